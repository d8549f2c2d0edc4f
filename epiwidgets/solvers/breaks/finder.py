"""The times at which a model's rates jump or bend, as functions of its values. Written for NumPy and JAX alike."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY
from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.solvers.breaks.switches import Switches
from epiwidgets.solvers.compiling.backend import NUMPY, Backend, Flag, Scalar
from epiwidgets.solvers.roots import Bracket, bisect, turning_points

# Two times that differ by a smaller share differ by rounding alone, and no solver can step between them.
SAME_TIME = 1e-13
SCAN_POINTS = 8192
MAX_CROSSINGS = 2048
# These take a cell of the scan down to the rounding of time.
_HALVINGS = 44
# The step for a curve's slope, as a share of the span: about the root of the rounding error.
_NUDGE = 1e-8
# Cells whose widths differ by a smaller share are of the even grid, and have no break point between them.
_SAME_WIDTH = 1e-6


def just_after(t: Scalar) -> Scalar:
    return t + _blur(t)


def just_before(t: Scalar) -> Scalar:
    return t - _blur(t)


def _blur(t: Scalar) -> Scalar:
    return SAME_TIME * t.__abs__() + TINY


def clock_after(t: Scalar, length: Scalar) -> Scalar:
    """A time just after `t`, in a span of that length: far enough that rounding in mod(t + 2000, 7) sees it."""
    return just_after(t) + NEGLIGIBLE * length


class BreakFinder:
    def __init__(self, switches: Switches, on: Backend) -> None:
        self.on, self.xp, self.frozen = on, on.xp, on.frozen
        self.times, self.curves = evaluator(switches.times, on.xp), evaluator(switches.curves, on.xp)
        self.curve_count = len(switches.curves.outputs)

    def next_after(self, values: Array, scanned: Array, t: Scalar, length: Scalar) -> Array:
        """The first break point after `t`, or infinity."""
        times = self.xp.concatenate([self.times(Point(self.frozen(clock_after(t, length)), None, values)), scanned])
        return self.xp.where((times > just_after(t)) & (times < np.inf), times, np.inf).min(initial=np.inf)

    def scanned(self, values: Array, start: Scalar, end: Scalar) -> tuple[Array, Flag]:
        """The break points that have no formula, in no order and padded with infinity; and whether some did not fit."""
        xp = self.xp
        if not self.curve_count:
            return xp.zeros(0), False
        times = self.times(Point(clock_after(start, end - start), None, values))
        even = start + (end - start) * np.linspace(0, 1, SCAN_POINTS)
        grid = self.frozen(xp.sort(xp.concatenate([even, xp.clip(xp.where(xp.isnan(times), end, times), start, end)])))
        found = [self._crossings(k, values, grid) for k in range(self.curve_count)]
        roots, counts = zip(*found, strict=True)
        return xp.concatenate(roots), xp.stack(counts).max() > MAX_CROSSINGS

    def _crossings(self, k: int, values: Array, grid: Array) -> tuple[Array, Array]:
        xp = self.xp

        def curve(ts: Array, at: Array = self.frozen(values)) -> Array:  # noqa: B008
            return self.on.vectorised(lambda t: self.curves(Point(t, None, at))[k])(ts)

        grid = self._onto_extremes(grid, curve(grid))
        above = curve(grid) > 0
        crossed = above[1:] != above[:-1]
        count = xp.cumsum(crossed)
        # A curve that swings faster than the grid shows its other sign between two points that agree.
        hidden = ~crossed & ((curve(grid[:-1] + 0.381966 * xp.diff(grid)) > 0) != above[1:])
        cell = xp.minimum(xp.searchsorted(count, np.arange(1, MAX_CROSSINGS + 1)), len(crossed) - 1)

        def is_before(t: Array) -> Array:
            return (curve(t) > 0) == above[cell]

        root = bisect(is_before, Bracket(grid[cell], grid[cell + 1]), _HALVINGS, self.on).high
        # This term is zero, but its derivative is that of the root by the implicit function theorem.
        nudge = _NUDGE * (grid[-1] - grid[0])
        slope = (curve(root + nudge) - curve(root - nudge)) / (2 * nudge)
        root = root - (curve(root, values) - curve(root)) / xp.where(abs(slope) > 0, slope, np.inf)
        genuine = (np.arange(MAX_CROSSINGS) < count[-1]) & xp.isfinite(root)
        return xp.where(genuine, root, np.inf), count[-1] + 8 * hidden.sum()

    def _onto_extremes(self, grid: Array, g: Array) -> Array:
        """Moves the point nearest each peak or trough onto it, so that a window narrower than the grid is seen."""
        xp = self.xp
        width, (turns, vertex) = xp.diff(grid), turning_points(grid, g, xp)
        even = abs(width[:-1] - width[1:]) < _SAME_WIDTH * width[1:]
        return xp.concatenate([grid[:1], xp.where(turns & even, vertex, grid[1:-1]), grid[-1:]])


def break_points(switches: Switches, values: NDArray, start: float, end: float) -> Iterator[float]:
    """Those strictly inside the span, in order, while no event changes the values. There may be millions."""
    finder, t = BreakFinder(switches, NUMPY), start
    with np.errstate(all="ignore"):
        scanned, _ = finder.scanned(values, start, end)
    while True:
        with np.errstate(all="ignore"):
            t = float(finder.next_after(values, scanned, t, end - start))
        if t >= end:
            return
        yield t
