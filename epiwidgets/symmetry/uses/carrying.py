"""What symmetries do to a computed solution: carry it into another, or straighten it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING, TINY
from epiwidgets.charts.axes import round_up
from epiwidgets.charts.chart import BLUE, GREY, INK, RED, Chart, Line, Points
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program
from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.uses.linearising import Linearisation

_STEPS = 40
_CHECKS = 25
# The numerical check is tighter than any run that is carried. Its atol needs a size above zero.
_CHECK_RTOL, _LEAST_SIZE = 1e-10, 1e-30
# A carried point is kept if halving the step moves it by less than this share: well under a pixel.
_STEP_AGREEMENT = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Carried(Pictured):
    """The curve (t, y) with slope p that a solution is carried to. NaN marks the points that ran off to infinity."""

    t: NDArray
    y: NDArray
    p: NDArray
    solution: Solution
    ode: Equation

    def check(self) -> tuple[NDArray, NDArray]:
        """Points of the second-order equation's numerical solution from the first point, which lie on the curve."""
        from scipy.integrate import solve_ivp

        known = np.flatnonzero(np.isfinite(self.t))
        steps = np.diff(self.t[known[0] :])
        forward = np.append(steps * steps[:1] > 0, False)  # up to where the curve breaks or turns back
        times = self.t[known[0] + np.unique(np.linspace(0, np.argmin(forward), _CHECKS).astype(int))]
        if len(times) < 2:
            return np.empty(0), np.empty(0)
        second, calls = _numeric(self.ode, (self.ode.rhs,)), iter(range(20_000))

        def rates(t: float, z: NDArray) -> list[float]:
            return [z[1], second(t, *z)[0]] if next(calls, None) is not None else [np.nan, np.nan]

        start, size = [self.y[known[0]], self.p[known[0]]], np.nanmin(abs(self.y)) + _LEAST_SIZE
        with np.errstate(all="ignore"):
            if not np.isfinite(rates(times[0], np.array(start))).all():
                return np.empty(0), np.empty(0)
            run = solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=_CHECK_RTOL, atol=_CHECK_RTOL * size)
        return np.asarray(run.t), np.reshape(run.y, (2, -1))[0]

    def charts(self) -> tuple[Chart, ...]:
        name, t = self.ode.y.name, self.solution.t
        y = self.solution[name]
        layers = (
            Line(t, y, "this run", GREY),
            Line(self.t, self.y, "carried along the generator", RED),
            Points(*self.check(), "solved afresh from its first point", INK, filled=False, size=6),
        )
        return (Chart(layers, "time", name, x_range=_frame(t, self.t, 0.4), y_range=_frame(y, self.y, 1.0)),)

    def __repr__(self) -> str:
        return f"<Carried solution for {self.ode.y} at {np.isfinite(self.t).sum()} points>"


@dataclass(frozen=True, eq=False, repr=False)
class StraightLine(Pictured):
    """A solution in the linearising variables, and the line U = intercept + slope*T that its start predicts.

    NaN marks the points at which the run is not accurate enough to give the new variables.
    """

    T: NDArray
    U: NDArray
    intercept: float
    slope: float
    names: tuple[str, ...]

    def charts(self) -> tuple[Chart, ...]:
        ends, every = np.array([np.nanmin(self.T), np.nanmax(self.T)]), max(len(self.T) // 50, 1)
        line = Line(ends, self.intercept + self.slope * ends, "line fixed by the start", BLUE)
        points = Points(self.T[::every], self.U[::every], "this run", RED, size=6)
        return (Chart((line, points), self.names[0], self.names[1]),)

    def __repr__(self) -> str:
        return f"<StraightLine with intercept {self.intercept:.6g} and slope {self.slope:.6g}>"


def carried(ode: Equation, generator: Generator, solution: Solution, amount: float) -> Carried:
    motion = _numeric(ode, (*generator, ode.prolonged(generator)))
    start, amount = _curve(ode, solution), finite_number("amount", amount)
    with np.errstate(all="ignore"):
        coarse, fine = (_flow(motion, start, amount, steps) for steps in (_STEPS, 2 * _STEPS))
        # A point on its way to infinity shows itself by depending on the step.
        sound = (abs(fine - coarse) <= _STEP_AGREEMENT * (abs(fine) + abs(start).max(axis=1, keepdims=True))).all(
            axis=0
        )
    sound &= np.isfinite(fine).all(axis=0)
    if not sound.any():
        raise SolveError(f"An amount of {amount:g} carries the whole solution to infinity. Use a smaller one.")
    t, y, p = np.where(sound, fine, np.nan)
    return Carried(t, y, p, solution, ode)


def visible_amount(ode: Equation, generator: Generator, solution: Solution) -> float:
    """An amount that moves the early part of the curve by about a quarter of its picture."""
    curve = _curve(ode, solution)
    extent = np.ptp(curve[:2], axis=1, keepdims=True) + NEGLIGIBLE * abs(curve[:2]).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        speeds = np.hypot(*(_numeric(ode, tuple(generator))(*curve) / extent))[: max(len(solution.t) // 2, 1)]
    speeds = speeds[np.isfinite(speeds) & (speeds > TINY)]
    return round_up(0.2 / float(np.median(speeds))) if speeds.size else 1.0


def straightened(ode: Equation, change: Linearisation, solution: Solution) -> StraightLine:
    new, (t, y, p) = _numeric(ode, (*change, ode.along(change.U) / ode.along(change.T))), _curve(ode, solution)
    with np.errstate(all="ignore"):
        values, nudged = new(t, y, p), new(t, y * (1 + (solution.stats.get("rtol") or ROUNDING)), p)
        # Close to an equilibrium the new variables can magnify the solver's error until nothing else is left.
        sound = abs(nudged - values)[:2] <= 0.01 * (abs(values) + abs(np.nan_to_num(values[:, :1])))[:2]
    finite = np.isfinite(values).all(axis=0) & sound.all(axis=0)
    if finite.sum() < 2:
        raise SolveError(f"The new variables are not defined on this run. Start {ode.y} at another value.")
    t, u, slope = np.where(finite, values, np.nan)
    first = int(np.argmax(finite))
    return StraightLine(t, u, u[first] - slope[first] * t[first], slope[first], tuple(map(str, change.names)))


def _curve(ode: Equation, solution: Solution) -> NDArray:
    """Rows t, y and y'."""
    model = model_of(solution, Model)
    rates = evaluate(rates_program(model.structure), Point(solution.t, solution.y.T, model.values))
    return np.array([solution.t, solution[ode.y.name], rates[model.states.index(ode.y.name)]])


@lru_cache(maxsize=32)
def _numeric(ode: Equation, expressions: tuple[sp.Expr, ...]) -> Callable[..., NDArray]:
    safe = sp.symbols("t y p")  # the user's names must not reach generated code
    renamed = dict(zip(ode.variables, safe, strict=True))
    parts = sp.lambdify(safe, [expr.xreplace(renamed).evalf(17) for expr in expressions], "numpy", cse=True)
    return lambda t, y, p: np.array(np.broadcast_arrays(t, *parts(t, y, p))[1:], float)


def _flow(motion: Callable[..., NDArray], z: NDArray, amount: float, steps: int) -> NDArray:
    """Classical Runge-Kutta with a fixed step, as one point that blows up would stop an adaptive solver for all."""
    h = amount / steps
    for _ in range(steps):
        k1 = motion(*z)
        k2 = motion(*(z + h / 2 * k1))
        k3 = motion(*(z + h / 2 * k2))
        z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + motion(*(z + h * k3)))
    return z


def _frame(original: NDArray, moved: NDArray, margin: float) -> tuple[float, float]:
    """A range for both curves that does not follow the moved one far away."""
    low, high = float(original.min()), float(original.max())
    reach = margin * (high - low or abs(high) or 1.0)
    low = max(min(low, np.nanmin(moved)), low - reach)
    high = min(max(high, np.nanmax(moved)), high + reach)
    return low - 0.03 * reach, high + 0.03 * reach
