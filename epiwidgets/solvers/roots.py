"""Roots of a function of one number, once a scan has bracketed them. Written for NumPy and JAX alike."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Backend


class Bracket(NamedTuple):
    """Each end may be an array, for many brackets at once."""

    low: Array
    high: Array


def bisect(
    is_before: Callable[[Array], Array], bracket: Bracket, halvings: Array | int, on: Backend, geometric: bool = False
) -> Bracket:
    """Closes in on the place where `is_before`, which is true at the low end, turns false. A jump is found too.

    `geometric` halves the ratio of two positive ends, so that a root near 0 is found to all its digits. The count is
    fixed, so a batch of brackets is one plain loop. The ends carry no derivative of the root.
    """
    xp = on.xp

    def halve(ends: Bracket) -> Bracket:
        middle = xp.sqrt(ends.low) * xp.sqrt(ends.high) if geometric else (ends.low + ends.high) / 2
        before = is_before(middle)
        return Bracket(xp.where(before, middle, ends.low), xp.where(before, ends.high, middle))

    return on.repeat(halvings, halve, bracket)


def turning_points(grid: Array, samples: Array, xp: ModuleType) -> tuple[Array, Array]:
    """For each inner point of a scan: whether the samples turn there, and the vertex of the parabola through three.

    Two roots closer than the grid lie on both sides of such a vertex. `samples` may have a row for each of many scans.
    """
    width, slope = xp.diff(grid), xp.diff(samples) / xp.diff(grid)
    before, after = slope[..., :-1], slope[..., 1:]
    turns = before * after < 0
    share = before / xp.where(turns, before - after, 1.0)
    return turns, grid[1:-1] - width[:-1] / 2 + share * (width[:-1] + width[1:]) / 2
