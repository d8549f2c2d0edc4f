"""The times at which a model's rates jump or bend, as functions of its values. Written for NumPy and JAX alike."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.types import Array
from epiwidgets.equations.functions import TIME, Choice, Comparison, Condition, Kinked
from epiwidgets.equations.structure import Structure
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.solvers.compiling.backend import NUMPY, Backend, Flag, Scalar
from epiwidgets.solvers.roots import Bracket, bisect, turning_points

SCAN_POINTS = 8192
MAX_CROSSINGS = 2048
# These take a cell of the scan down to the rounding of time.
_HALVINGS = 44
# The step for a curve's slope, as a share of the span: about the root of the rounding error.
_NUDGE = 1e-8
# Cells whose widths differ by a smaller share are of the even grid, and have no break point between them.
_SAME_WIDTH = 1e-6


@dataclass(frozen=True)
class Switches:
    """`times` gives the break points that have a formula. Each output of `curves` marks one wherever it crosses 0."""

    times: Program
    curves: Program

    def __bool__(self) -> bool:
        return bool(self.times.outputs or self.curves.outputs)


def find_switches(structure: Structure) -> Switches:
    times, curves = [pulse.time for pulse in structure.pulses], []
    used, states = structure.reach(*structure.rates.values()), set(structure.states)
    expressions = [*structure.rates.values(), *(formula for name, formula in structure.named if name in used)]
    switches = {switch for expr in expressions for switch in expr.atoms(Comparison, Kinked)} if "t" in used else ()
    for switch in sorted(switches, key=str):
        gap = switch.args[0] - sp.Add(*switch.args[1:])
        names = structure.reach(gap)
        if "t" in names and not names & states:
            root = _linear_root(structure, gap)
            curves += [gap] if root is None else []
            times += [] if root is None else [root]
    unique = (dict.fromkeys(found) for found in (times, curves))
    return Switches(*(compile_program(structure, found) for found in unique))


def _linear_root(structure: Structure, gap: sp.Expr) -> sp.Expr | None:
    try:
        gap = structure.expand(gap, limit=200)
    except ModelError:
        return None
    if any(part.has(TIME) for part in gap.atoms(Condition, Choice, Kinked)):
        return None
    slope = gap.diff(TIME)
    return None if slope.has(TIME) or slope == 0 else -gap.xreplace({TIME: sp.S.Zero}) / slope


class BreakFinder:
    def __init__(self, switches: Switches, on: Backend) -> None:
        self.on, self.xp, self.frozen = on, on.xp, on.frozen
        self.times, self.curves = evaluator(switches.times, on.xp), evaluator(switches.curves, on.xp)
        self.curve_count = len(switches.curves.outputs)

    def __call__(self, values: Array, start: Scalar, end: Scalar) -> tuple[Array, Flag]:
        """Break points in no order, padded with infinity, the pulses' among them; and whether some did not fit."""
        xp = self.xp
        times = self.times(Point(start, None, values))
        times = xp.where(xp.isnan(times), np.inf, times)
        if not self.curve_count:
            return times, False
        even = start + (end - start) * np.linspace(0, 1, SCAN_POINTS)
        grid = self.frozen(xp.sort(xp.concatenate([even, xp.clip(times, start, end)])))
        found = [self._crossings(k, values, grid) for k in range(self.curve_count)]
        roots, counts = zip(*found, strict=True)
        return xp.concatenate([times, *roots]), xp.stack(counts).max() > MAX_CROSSINGS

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


def numpy_breaks(switches: Switches, values: NDArray, start: float, end: float) -> tuple[np.ndarray, bool]:
    """The break points strictly inside the span, in order."""
    with np.errstate(all="ignore"):
        times, overflow = BreakFinder(switches, NUMPY)(values, start, end)
    return np.unique(times[(times > start) & (times < end)]), bool(overflow)
