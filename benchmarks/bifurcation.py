"""A warm bifurcation diagram of SEIRS with births, over beta from 0.02 to 1, beside 15 runs of that model by `odeint`
for a year at its default tolerances. The larger model has 16 groups and a full contact matrix, and
its peer is vectorised."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint

import epiwidgets as ew
from benchmarks.problems import SEIRS, Problem
from benchmarks.timing import Row, warm

RUNS = 15


def in_groups(count: int) -> Problem:
    contacts = (0.25 / (1 + abs(np.subtract.outer(range(count), range(count))))).round(4)
    text = f"""
        group age: 1 to {count}
        S[age] -> E[age] : beta*S[age]*sum(C[age, j]*I[j] for j in age)/1000
        E[age] -> I[age] : sigma*E[age]; I[age] -> R[age] : gamma*I[age]; R[age] -> S[age] : omega*R[age]
        -> S[age] : mu*1000
        S[age] -> : mu*S[age]; E[age] -> : mu*E[age]; I[age] -> : mu*I[age]; R[age] -> : mu*R[age]
        C[age, age] = {contacts.tolist()}
        beta = 0.5; sigma = 0.2; gamma = 0.1; omega = 0.005; mu = 4e-5; S[age](0) = 990; I[age](0) = 10
    """

    def rates(y: Any, t: float) -> Any:
        s, e, i, r = y.reshape(4, count)
        new = 0.5 * s * (contacts @ i) / 1000
        return (
            np.concatenate([0.04 - new + 0.005 * r, new - 0.2 * e, 0.2 * e - 0.1 * i, 0.1 * i - 0.005 * r]) - 4e-5 * y
        )

    return SEIRS._replace(
        name=f"{4 * count} states", text=text, rates=rates, start=np.repeat(SEIRS.start, count).tolist()
    )


def row(problem: Problem, target: float | None) -> Row:
    model = ew.model(problem.text)
    ours, one_run = warm(
        lambda: ew.bifurcation(model, "beta", (0.02, 1)), lambda: odeint(problem.rates, problem.start, problem.times)
    )
    return Row(problem.name, ours, f"{RUNS} runs", RUNS * one_run, target, f"as long as {ours / one_run:.1f} runs")


def rows() -> Iterator[Row]:
    yield row(SEIRS, 1)
    yield row(in_groups(16), None)
