"""Finds the first time within a step at which a watched switch changes. Written for NumPy and JAX alike."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Backend, Flag, Scalar
from epiwidgets.solvers.roots import Bracket, bisect

_CELLS = 8
# With the least number of steps that a span has, these take a cell down to the rounding of time.
_HALVINGS = 42
# A parabola may misjudge a peak by this share of its own bend over a cell, so one that comes so near is looked at.
_DOUBT = 0.25


class Crossing(NamedTuple):
    is_found: Array
    # The first time on the far side; or the end of the step.
    time: Array


def first_crossing(
    watched: Callable[[Array], Array], at_start: Array, t0: Scalar, t1: Scalar, wanted: Flag, on: Backend
) -> Crossing:
    """`watched(t)` and `at_start` have the value of each switch and then its marker. The time has no derivative."""
    xp, count = on.xp, len(at_start) // 2

    def is_before(t: Array) -> Array:
        return ~xp.any(changed_sides(at_start, watched(t), xp))

    cell = (t1 - t0) / _CELLS
    grid = t1 - cell * np.arange(_CELLS - 1, -1, -1)
    samples = on.vectorised(watched)(grid)
    changed = changed_sides(at_start[:, None], samples, xp).any(axis=0)
    high = xp.where(changed, grid, np.inf).min()
    peak = t0 + cell * _first_doubtful_peak(xp.concatenate([at_start[count:, None], samples[count:]], axis=1), xp)
    high = xp.where(is_before(xp.minimum(peak, t1)) | (peak > t1), high, xp.minimum(peak, high))
    is_found = wanted & (high <= t1)
    high = xp.where(is_found, high, t1)
    bracket = Bracket(xp.where(grid < high, grid, t0).max(), high)
    return Crossing(is_found, bisect(is_before, bracket, xp.where(is_found, _HALVINGS, 0), on).high)


def changed_sides(before: Array, after: Array, xp: ModuleType) -> Array:
    """For each switch. One that is undefined has not changed."""
    return xp.abs(after - before)[: len(before) // 2] > 0


def _first_doubtful_peak(markers: Array, xp: ModuleType) -> Array:
    """In cells from the start: where a parabola through three samples of a marker turns back near 0, or beyond."""
    before, middle, after = markers[:, :-2], markers[:, 1:-1], markers[:, 2:]
    slope, bend = (after - before) / 2, after - 2 * middle + before
    offset = -slope / xp.where(bend == 0, 1.0, bend)
    height = middle + slope * offset / 2
    # Of two parabolas that share a cell, the one with its middle nearer to the peak is the better.
    reach = np.full((2, _CELLS - 1), 0.6)
    reach[0, 0] = reach[1, -1] = 1.0
    is_near = (-reach[0] < offset) & (offset < reach[1])
    doubtful = is_near & (bend * (before + after) > 0) & (height * xp.sign(bend) < _DOUBT * abs(bend))
    return xp.where(doubtful, np.arange(1, _CELLS) + offset, np.inf).min()
