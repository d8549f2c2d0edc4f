"""Invented outbreaks in a town of 2,000, computed with SciPy, and files that hold them."""

import numpy as np
import pandas as pd
from scipy.integrate import odeint

TOWN = "S -> I : beta*S*I/2000; I -> R : gamma*I; S(0) = 1995; I(0) = 5; beta = 0.5; gamma = 0.1"
DATES = pd.date_range("2031-03-01", periods=40)


def new_cases(beta, gamma, rows=40, apart=1):
    def rates(y, t):
        return [-beta * y[0] * y[1] / 2000, beta * y[0] * y[1] / 2000 - gamma * y[1]]

    return -np.diff(odeint(rates, [1995, 5], apart * np.arange(rows + 1), rtol=1e-11, atol=1e-11)[:, 0])


ASHBY, BROOK = (new_cases(beta, 0.2).round().astype(int) for beta in (0.6, 0.4))
WEEKLY = new_cases(0.3, 0.15, 16, 7).round().astype(int)


def lines(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header], *rows])


TWO_TOWNS = lines(
    "date,town,cases",
    [(day.date(), town, n[k]) for k, day in enumerate(DATES) for town, n in (("Ashby", ASHBY), ("Brook", BROOK))],
)
# In the shape of the files of Johns Hopkins University.
WIDE_TOTALS = lines(
    "Province/State,Country/Region,Lat,Long," + ",".join(f"{day.month}/{day.day}/{day:%y}" for day in DATES),
    [
        ("", "Brook", 33.93911, 67.709953, *BROOK.cumsum()),
        ("North", '"Isles, The"', -35.4735, 149.0124, *ASHBY.cumsum()),
        ("South", '"Isles, The"', "", "", *(2 * BROOK).cumsum()),
        ("", "Ashby", 41.1533, 20.1683, *ASHBY.cumsum()),
    ],
)
