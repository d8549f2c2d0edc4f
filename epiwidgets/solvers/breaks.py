"""The times at which a model's rates jump or bend, as functions of its values. Written for NumPy and JAX alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.functions import TIME, Choice, Comparison, Condition, Kinked
from epiwidgets.equations.structure import Structure
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import Program, compile_program

SCAN_POINTS = 8192
MAX_CROSSINGS = 2048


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
    """`over_times(f, ts)` maps a function of one time over many, and `repeat(n, f, x)` applies f n times."""

    def __init__(self, switches: Switches, xp: Any, over_times: Any, repeat: Any, frozen: Any) -> None:
        self.xp, self.over_times, self.repeat, self.frozen = xp, over_times, repeat, frozen
        self.times, self.curves = evaluator(switches.times, xp), evaluator(switches.curves, xp)
        self.curve_count = len(switches.curves.outputs)

    def __call__(self, values: Any, start: Any, end: Any) -> tuple[Any, Any]:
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

    def _crossings(self, k: int, values: Any, grid: Any) -> tuple[Any, Any]:
        xp = self.xp

        def curve(ts: Any, at: Any = self.frozen(values)) -> Any:  # noqa: B008
            return self.over_times(lambda t: self.curves(Point(t, None, at))[k], ts)

        grid = self._onto_extremes(grid, curve(grid))
        above = curve(grid) > 0
        crossed = above[1:] != above[:-1]
        count = xp.cumsum(crossed)
        # A curve that swings faster than the grid shows its other sign between two points that agree.
        hidden = ~crossed & ((curve(grid[:-1] + 0.381966 * xp.diff(grid)) > 0) != above[1:])
        cell = xp.minimum(xp.searchsorted(count, np.arange(1, MAX_CROSSINGS + 1)), len(crossed) - 1)

        def halve(ends: Any) -> Any:
            middle = (ends[0] + ends[1]) / 2
            same = (curve(middle) > 0) == above[cell]
            return xp.where(same, middle, ends[0]), xp.where(same, ends[1], middle)

        root = self.repeat(44, halve, (grid[cell], grid[cell + 1]))[1]
        # This term is zero, but its derivative is that of the root by the implicit function theorem.
        nudge = 1e-8 * (grid[-1] - grid[0])
        slope = (curve(root + nudge) - curve(root - nudge)) / (2 * nudge)
        root = root - (curve(root, values) - curve(root)) / xp.where(abs(slope) > 0, slope, np.inf)
        genuine = (np.arange(MAX_CROSSINGS) < count[-1]) & xp.isfinite(root)
        return xp.where(genuine, root, np.inf), count[-1] + 8 * hidden.sum()

    def _onto_extremes(self, grid: Any, g: Any) -> Any:
        """Moves the point nearest each peak or trough onto it, so that a window narrower than the grid is seen."""
        xp = self.xp
        width, slope = xp.diff(grid), xp.diff(g) / xp.diff(grid)
        turns = slope[:-1] * slope[1:] < 0
        share = slope[:-1] / xp.where(turns, slope[:-1] - slope[1:], 1.0)
        vertex = grid[1:-1] - width[:-1] / 2 + share * (width[:-1] + width[1:]) / 2
        even = abs(width[:-1] - width[1:]) < 1e-6 * width[1:]
        return xp.concatenate([grid[:1], xp.where(turns & even, vertex, grid[1:-1]), grid[-1:]])


def numpy_breaks(switches: Switches, values: Any, start: float, end: float) -> tuple[np.ndarray, bool]:
    """The break points strictly inside the span, in order."""

    def repeat(count: int, function: Any, carry: Any) -> Any:
        for _ in range(count):
            carry = function(carry)
        return carry

    with np.errstate(all="ignore"):
        times, overflow = BreakFinder(switches, np, lambda f, ts: f(ts), repeat, lambda x: x)(values, start, end)
    return np.unique(times[(times > start) & (times < end)]), bool(overflow)
