"""Curves from formulas. A formula is right near its start; a numerical run shows how far that goes."""

import math

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import SolveError, collect_warnings
from epiwidgets.equations.structure import initial_name
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.solve import solve
from epiwidgets.symmetry.formulas.curves import curve
from epiwidgets.symmetry.solutions.deriving import Derivation

CLOSE_RTOL = 1e-13
# A wrong branch of a formula is off by far more than this share of the largest value, and the solver by far less.
_AGREEMENT = 1e-6
# Where a solver stops and the formula is so many times its start, that is a pole.
_UNBOUNDED = 1e4
_GRID, _MAX_RESTARTS, _MAX_STEPS = 65, 8, 30_000


def close_run(model: Model, t: NDArray, rtol: float = CLOSE_RTOL, max_steps: int | None = None) -> Solution:
    """A numerical run to about as many digits as floats allow. It needs no compiling."""
    size = min((abs(value) for value in model.start if value), default=1.0)
    with collect_warnings():
        return solve(model, t, "LSODA", rtol, atol=rtol * size * _AGREEMENT, max_steps=max_steps)


def values_at(found: Derivation, t: NDArray) -> NDArray:
    """array[time, state]."""
    problem, formulas = found.problem, found.derived.formulas
    return np.column_stack([curve(formulas[x], problem.variable, t, problem.values) for x in problem.states])


def end_of_validity(found: Derivation, t: NDArray) -> tuple[float, str]:
    """The time at which the formulas stop being the solution, and why; infinity if they hold throughout."""
    model, grid = found.posing.model, np.linspace(t[0], t[-1], _GRID)
    y = values_at(found, grid)
    first = 0
    for _ in range(_MAX_RESTARTS):
        run, stopped = _as_far_as_it_goes(model, grid[first:])
        size = np.maximum.accumulate(abs(run).max(axis=1))
        apart = ~(abs(y[first:][: len(run)] - run).max(axis=1) <= _AGREEMENT * size)
        if not apart.any():
            return _at_a_failure(found, stopped, y[0])
        if apart[:2].any():
            return float(grid[first]), "holds only until about"
        # On an unstable solution it is the solver that drifts, so it starts again from the formulas.
        first += int(apart.argmax()) - 1
        model = model.set({initial_name(x): value for x, value in zip(model.states, y[first].tolist(), strict=True)})
    return math.inf, ""


def _as_far_as_it_goes(model: Model, t: NDArray) -> tuple[NDArray, float]:
    try:
        return close_run(model, t, _AGREEMENT**2, _MAX_STEPS).y, math.inf
    except SolveError as error:
        if error.partial is None or error.time is None:
            raise
        return error.partial.y, error.time


def _at_a_failure(found: Derivation, time: float, start: NDArray) -> tuple[float, str]:
    """The solver can also stop for want of steps, where the formulas are fine."""
    if math.isfinite(time):
        if not abs(values_at(found, np.array([time]))).max() <= _UNBOUNDED * (abs(start).max() or 1.0):
            return time, "becomes infinite at"
        if not found.problem.is_solved_by(found.derived.formulas, (0.37, 0.71, 1.0)):
            return time, "holds only until about"
    return math.inf, ""
