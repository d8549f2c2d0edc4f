"""SEIR by age with a full contact matrix, typed with groups, beside `odeint` on vectorised NumPy at the same achieved
error, measured as for the small problems. Reading the text is set against the first run, less a warm one, with no
cache; each is the median of five texts that differ in their names."""

import os
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

import epiwidgets as ew
from benchmarks.problems import Problem
from benchmarks.solvers import Contest, by_odeint
from benchmarks.timing import Row, once


def ages(count: int, matrix: str = "C") -> Problem:
    contacts = (np.random.default_rng(0).uniform(2, 18, (count, count)) / count).round(5)
    people = np.linspace(1500, 500, count).round()
    text = f"""
        group age: 1 to {count}
        S[age] -> E[age] : lambda[age]*S[age]
        E[age] -> I[age] : sigma*E[age]
        I[age] -> R[age] : gamma*I[age]
        lambda[age] = beta*sum({matrix}[age, j]*I[j]/N[j] for j in age)
        {matrix}[age, age] = {contacts.tolist()}
        N[age] = {people.tolist()}
        beta = 0.05; sigma = 0.33; gamma = 0.2
        S[age](0) = N[age] - I[age](0); I[1](0) = 5
    """

    def rates(y: Any, t: float) -> Any:
        s, e, i, _ = y.reshape(4, count)
        new, onsets, recoveries = 0.05 * s * (contacts @ (i / people)), 0.33 * e, 0.2 * i
        return np.concatenate([-new, new - onsets, onsets - recoveries, recoveries])

    start = np.zeros((4, count))
    start[0], start[:, 0] = people, (people[0] - 5, 0, 5, 0)
    return Problem(f"{count} ages", text, rates, start.ravel().tolist(), np.linspace(0, 200, 201), 1e-6)


def read_and_compile(problem: Problem) -> tuple[float, float]:
    models = []
    reading = once(lambda: models.append(ew.model(problem.text)))
    first, second = (once(lambda: ew.solve(models[0], problem.times)) for _ in range(2))
    return reading, first - second


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    ew.solve(ew.model("x' = 1"))
    for count in (16, 85):
        reading, compiling = map(median, zip(*(read_and_compile(ages(count, name)) for name in "ABCDF"), strict=True))
        yield Row(f"{count} ages, reading the text", reading, "compiling it", compiling, 5)
        yield Contest(problem := ages(count)).row("odeint", by_odeint(problem), same_error=True, target=3)
