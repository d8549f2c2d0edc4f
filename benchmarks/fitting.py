"""A whole warm call of `ew.fit` on the 1978 boarding-school influenza, against SciPy's `least_squares` over `odeint`.

Both start from the same values, keep them positive, solve at rtol 1e-7 and minimise the same sum. The peer has a plain
Python right-hand side and takes its Jacobian by differences. Our time includes reading the DataFrame, the intervals
and the checks of identifiability; the peer's includes none of these. Compiling is shown apart.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epiwidgets as ew
from benchmarks.timing import Row, once, warm

# British Medical Journal, 4 March 1978, p. 587; read from its figure.
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
DAYS = np.arange(15.0)
SIR = "S -> I : beta*S*I/N; I -> R : gamma*I; N = S + I + R; beta = 1; gamma = 0.5; S(0) = 762; I(0) = 1"


def _rates(y: Any, t: float, beta: float, gamma: float) -> Any:
    s, i, _ = y
    infections = beta * s * i / 763
    return [-infections, infections - gamma * i, gamma * i]


def _peer(start: tuple[float, float]) -> Any:
    def residuals(values: Any) -> Any:
        return odeint(_rates, [762.0, 1.0, 0.0], DAYS, tuple(values), rtol=1e-7)[1:, 1] - IN_BED

    return least_squares(residuals, start, bounds=(0, np.inf)).x


def rows() -> Iterator[Row]:
    data, model = pd.DataFrame({"day": DAYS[1:], "in_bed": IN_BED}), ew.model(SIR)

    def ours(start: tuple[float, float]) -> Any:
        found = ew.fit(model.set(beta=start[0], gamma=start[1]), data, {"in_bed": "I"}, ["beta", "gamma"])
        return np.array(list(found.parameters.values()))

    yield Row("first fit, with imports and compiling", once(lambda: ours((1.0, 0.5))))
    for start in ((1.0, 0.5), (0.5, 0.1), (1.5, 0.5)):
        mine, theirs = warm(lambda start=start: ours(start), lambda start=start: _peer(start))
        remark = f"estimates differ by {abs(ours(start) - _peer(start)).max():.0e}"
        yield Row(f"warm fit from beta {start[0]}, gamma {start[1]}", mine, "least_squares + odeint", theirs, 5, remark)
