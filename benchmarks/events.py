"""Forty lockdowns by threshold, so eighty crossings, with 201 output times. The peer is `solve_ivp` with a terminal
event, started again at each, by its default method and by LSODA. Errors are measured as for the small problems, against
DOP853 at rtol 1e-12; ours has the loosest tolerance at which it is as accurate as the peer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.problems import Problem
from benchmarks.solvers import Contest, Run
from benchmarks.timing import Row

PEOPLE, HIGH, LOW, FIRINGS = 1e6, 100, 20, 80
TEXT = f"""
    S -> I : beta*(1 - cut*lockdown)*S*I/N
    I -> R : gamma*I
    when I > high: lockdown = 1
    when I < low: lockdown = 0
    lockdown = 0; N = {PEOPLE}; beta = 0.3; gamma = 0.1; cut = 0.85; high = {HIGH}; low = {LOW}
    S(0) = N - I(0); I(0) = 1
"""


def rates(t: float, y: Any, is_locked: bool) -> Any:
    s, i, _ = y
    new = 0.3 * (1 - 0.85 * is_locked) * s * i / PEOPLE
    return -new, new - 0.1 * i, 0.1 * i


def threshold(t: float, y: Any, is_locked: bool) -> float:
    return y[1] - (LOW if is_locked else HIGH)


threshold.terminal = True  # type: ignore[attr-defined]
LOCKDOWNS = Problem("Forty lockdowns", TEXT, rates, [PEOPLE - 1, 1, 0], np.linspace(0, 1510, 201), 1e-6)


def by_solve_ivp(method: str, rtol: float = 1e-6) -> Run:
    times = LOCKDOWNS.times

    def run() -> Any:
        t, y, columns = 0.0, LOCKDOWNS.start, []
        for firings in range(FIRINGS + 1):
            options = {"events": threshold, "args": (firings % 2 == 1,), "rtol": rtol, "atol": rtol}
            leg = solve_ivp(rates, (t, times[-1]), y, method, times[times >= t], **options)
            columns += [leg.y] * bool(len(leg.t))
            assert leg.status == (firings < FIRINGS)
            if leg.status:
                t, y = leg.t_events[0][0], leg.y_events[0][0]
        return np.hstack(columns).T

    return run


def rows() -> Iterator[Row]:
    contest = Contest(LOCKDOWNS, by_solve_ivp("DOP853", 1e-12))
    for method in ("RK45", "LSODA"):
        yield contest.row(f"solve_ivp {method}", by_solve_ivp(method), same_error=True, target=20)
