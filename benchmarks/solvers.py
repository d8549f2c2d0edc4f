"""Warm `ew.solve` through the public call, with 201 output times. An error is the largest over all times and states,
relative to each state's greatest value, against a far more accurate run of `odeint`.

"Same tolerance" gives every solver rtol 1e-6 and the same atol. "Same error" keeps that for the peer, and gives ours
the loosest tolerance, in steps of a quarter decade, at which it and all tighter ones are as accurate as the peer."""

from collections.abc import Callable, Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

import epiwidgets as ew
from benchmarks.problems import ROBERTSON, SIR, SMALL, Problem, towns
from benchmarks.timing import Row, warm

Run = Callable[[], Any]


class Contest:
    def __init__(self, problem: Problem, accurate: Run | None = None) -> None:
        self.problem, self.model = problem, ew.model(problem.text)
        self.accurate = (accurate or by_odeint(problem, 1e-6))()

    def ours(self, factor: float = 1.0) -> Run:
        model, times, rtol, atol = self.model, self.problem.times, 1e-6 * factor, self.problem.atol * factor
        return lambda: ew.solve(model, times, rtol=rtol, atol=atol).y

    def error(self, run: Run) -> float:
        return float((abs(run() - self.accurate) / abs(self.accurate).max(axis=0)).max())

    def row(self, name: str, peer: Run, same_error: bool, target: float | None = None) -> Row:
        factor, limit = 10 ** (-2.0 * same_error), self.error(peer)
        while same_error and factor < 1e3 and self.error(self.ours(factor * 10**0.25)) <= limit:
            factor *= 10**0.25
        ours, theirs = warm(self.ours(factor), peer, seconds=0.4)
        case = f"{self.problem.name}, same {'error' if same_error else 'tolerance'}"
        return Row(case, ours, name, theirs, target, f"errors {self.error(self.ours(factor)):.1e} and {limit:.1e}")


def by_odeint(problem: Problem, factor: float = 1.0) -> Run:
    options = {"rtol": 1e-6 * factor, "atol": problem.atol * factor, "mxstep": 10**7}
    return lambda: odeint(problem.rates, problem.start, problem.times, **options)


def by_solve_ivp(problem: Problem, method: str) -> Run:
    span, options = problem.times[[0, -1]], {"t_eval": problem.times, "rtol": 1e-6, "atol": problem.atol}
    return lambda: solve_ivp(lambda t, y: problem.rates(y, t), span, problem.start, method, **options).y.T


def by_kvaerno5(problem: Problem) -> Run:
    """On our own compiled rates, so that only the method differs."""
    import diffrax

    from epiwidgets.programs.evaluation import Point, evaluator
    from epiwidgets.programs.program import rates_program
    from epiwidgets.solvers.compiling.runtime import jax, jnp

    model, times = ew.model(problem.text), problem.times
    rates = evaluator(rates_program(model.structure), jnp)
    term = diffrax.ODETerm(lambda t, y, values: rates(Point(t, y, values)))
    options = {"saveat": diffrax.SaveAt(ts=times), "stepsize_controller": diffrax.PIDController(1e-6, problem.atol)}

    @jax.jit
    def run(start: Any, values: Any) -> Any:
        return diffrax.diffeqsolve(
            term, diffrax.Kvaerno5(), *times[[0, -1]], None, start, values, throw=False, **options
        ).ys

    return lambda: np.asarray(run(model.start, model.values))


def by_numbalsoda(problem: Problem) -> Run:
    import numba
    from numbalsoda import lsoda, lsoda_sig

    rates, size = numba.njit(inline="always")(problem.rates), len(problem.start)

    @numba.cfunc(lsoda_sig)
    def derivative(t: float, y: Any, change: Any, data: Any) -> None:
        found = rates(numba.carray(y, size), t)
        for k in range(size):
            change[k] = found[k]

    start, times, address = np.array(problem.start, float), problem.times, derivative.address
    return lambda: lsoda(address, start, times, rtol=1e-6, atol=problem.atol, mxstep=10**7)[0]


def against_all(
    name: str, peer_of: Callable[[Problem], Run], target: float, each: float | None = None
) -> Iterator[Row]:
    rows = [Contest(problem).row(name, peer_of(problem), True, each) for problem in SMALL]
    yield from rows
    yield Row(
        "Geometric mean of the five",
        geometric_mean(r.ours for r in rows),
        name,
        geometric_mean(r.theirs for r in rows),
        target,
    )


def rows() -> Iterator[Row]:
    for problem in (SIR, ROBERTSON, towns(30)):
        contest = Contest(problem)
        yield contest.row("odeint", by_odeint(problem), False, 5 if len(problem.start) < 30 else 1)
        for method in ("LSODA", "Radau"):
            yield contest.row(f"solve_ivp {method}", by_solve_ivp(problem, method), False)
        yield contest.row("diffrax Kvaerno5", by_kvaerno5(problem), False)
    yield from against_all("odeint", by_odeint, 10)
    try:
        yield from against_all("numbalsoda", by_numbalsoda, 1.5, each=0.8)
    except ImportError:
        print("| numbalsoda is not installed |")
