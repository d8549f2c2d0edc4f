"""SciPy's optimisers, put to work on a fit. Each local one goes from a Trial to a better one."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from epiwidgets.analysis.fits.fit_problem import Problem, Trial
from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.basics.quiet import silenced
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING, TINY

Local = Callable[[Problem, Trial], Trial]
# The places of the values that may change.
Moving = slice | NDArray

EVOLUTION = "differential_evolution"
_WITH_GRADIENT, _WITHOUT = ("L-BFGS-B", "TNC", "SLSQP"), ("Nelder-Mead", "Powell")
OPTIMIZERS = ("gauss_newton", EVOLUTION, *_WITH_GRADIENT, *_WITHOUT)
_SCREENED_PER_START = 16

# Shares of the cost. With less than this to gain, a search is so near that plain steps mostly finish the work.
_NEAR = 1e-3
# With more than this to gain, a search has stopped short.
_CONVERGED = 1e-4
# Costs that differ by less are equal, as far as the solver can tell.
TIE = 1e-7
# Below the solver's error, so that an optimiser goes on for as long as it gains; the last one to try, a little longer.
_FINAL, _LAST_RESORT = 1e-10, 1e-11

# Shares of a value. So short a step needs no run: the slopes predict it.
_LINEAR = 1e-3
# A value this near to a bound is tried on it.
_AT_A_BOUND = 1e-5
# MINPACK stops at a step this short: about the square root of rounding, to which a minimum can be placed.
_LEAST_STEP = 1e-8

# Added to a curvature whose diagonal is 1, so that values which the data cannot separate leave it invertible.
_RIDGE = 1e-10


class _Step(NamedTuple):
    change: NDArray
    # The share of the cost that it would gain.
    gain: float


class _Linearised(NamedTuple):
    residuals: NDArray
    # None where the run failed. That step is taken back, so its Jacobian is never asked for.
    jacobian: NDArray | None


def optimizer_name(given: object) -> str:
    name = next((name for name in OPTIMIZERS if name.lower() == str(given).lower().replace(" ", "_")), None)
    if name is None:
        raise ModelError(f"There is no optimizer called {given!r:.60}. {suggest(given, OPTIMIZERS)}")
    return name


def local_optimizer(name: str) -> Local:
    return partial(_minimized, method=name) if name in _WITH_GRADIENT + _WITHOUT else gauss_newton


def gauss_newton(problem: Problem, start: Trial, moving: Moving = slice(None)) -> Trial:
    """Only the `moving` values change. MINPACK is several times quicker, but knows no bounds, so it goes first."""
    for tolerance in (_NEAR, _FINAL):
        start = _plain_steps(problem, _levenberg_marquardt(problem, start, moving, tolerance), moving)
        if start.settled:
            return start
    return _trust_region(problem, start, moving)


def _plain_steps(problem: Problem, trial: Trial, moving: Moving) -> Trial:
    for _ in range(4):
        step, gain = _newton_step(problem, trial, moving)
        x = trial.x + step
        inside = ((problem.box.low <= x) & (x <= problem.box.high)).all()
        if gain <= problem.loss.tolerance:
            if inside and (abs(step) <= _LINEAR * abs(x)).all():
                trial = problem.judged(x, trial.mean + step @ trial.slopes, trial.slopes)
            return trial._replace(settled=True)
        if not (gain < _NEAR and inside and problem.at(x).cost < trial.cost):
            break
        trial = problem.at(x)
    return trial


def has_converged(problem: Problem, trial: Trial) -> bool:
    return trial.settled or _newton_step(problem, trial, slice(None)).gain <= _CONVERGED


def _newton_step(problem: Problem, trial: Trial, moving: Moving) -> _Step:
    """The Gauss-Newton step for the values that no bound holds back."""
    gradient, box = trial.jacobian @ trial.residuals, problem.box
    curvature, scale = trial.jacobian @ trial.jacobian.T, np.zeros(len(gradient))
    free = np.where(gradient > 0, trial.x > box.low, trial.x < box.high)
    scale[moving] = (free / np.sqrt(curvature.diagonal() + TINY))[moving]
    curvature *= scale
    curvature *= scale[:, None]
    curvature.flat[:: len(scale) + 1] += _RIDGE
    step = -scale * np.linalg.solve(curvature, gradient * scale)
    # A perfect fit leaves only the solver's own error, which has no minimum.
    return _Step(step, float(-gradient @ step) / (trial.cost + problem.floor))


class _Tracker:
    """Runs the model for an optimiser that moves some of the values, and keeps the best that it has seen."""

    def __init__(self, problem: Problem, start: Trial, moving: Moving) -> None:
        self.problem, self.best, self.moving, self._x = problem, start._replace(settled=False), moving, start.x.copy()
        self.low, self.high = problem.box.low[moving], problem.box.high[moving]
        # What a failed run is shown as: far worse than the start, so that the step is taken back.
        self.wall = np.full(len(start.residuals), 10 * math.sqrt(start.cost) + 1)

    def at(self, x: NDArray) -> Trial:
        self._x[self.moving] = x
        trial = self.best if self._x.tobytes() == self.best.x.tobytes() else self.problem.at(self._x)
        if trial.cost < self.best.cost:
            self.best = trial
        return trial

    def residuals(self, x: NDArray) -> NDArray:
        trial = self.at(x)
        return trial.residuals if trial.cost < math.inf else self.wall


def _levenberg_marquardt(problem: Problem, start: Trial, moving: Moving, tolerance: float) -> Trial:
    """In logarithms where values are positive. Each coordinate starts at 1, and the first step is at most that long."""
    tracker, origin = _Tracker(problem, start, moving), start.x[moving]
    positive, unit = (origin > 0) & (tracker.low >= 0), _units(problem, start)[moving]
    ones, limits = np.ones(len(origin)), list(zip(tracker.low.tolist(), tracker.high.tolist(), strict=True))
    failed = _Linearised(tracker.wall, None)
    # MINPACK asks for the residuals and the Jacobian apart, and one run gives both.
    known = {ones.tobytes(): _Linearised(start.residuals, start.jacobian[moving] * unit[:, None])}

    def both(u: NDArray) -> _Linearised:
        if (key := u.tobytes()) not in known:
            rate = unit * np.exp((u - 1) * positive)
            x = np.where(positive, rate, origin + unit * (u - 1))
            inside = all(low <= value <= high for value, (low, high) in zip(x.tolist(), limits, strict=True))
            usable = inside and (trial := tracker.at(x)).cost < math.inf
            known[key] = _Linearised(trial.residuals, trial.jacobian[moving] * rate[:, None]) if usable else failed
        return known[key]

    def jacobian(u: NDArray) -> NDArray:
        found = both(u).jacobian
        assert found is not None
        return found.copy()

    options = {"ftol": tolerance, "xtol": _LEAST_STEP, "maxfev": 30 + 5 * len(ones), "factor": 0.7, "diag": ones}
    # With full output, running out of steps gives no warning.
    optimize.leastsq(
        lambda u: both(u).residuals.copy(), ones, Dfun=jacobian, col_deriv=True, full_output=True, **options
    )
    return tracker.best


def _trust_region(problem: Problem, start: Trial, moving: Moving) -> Trial:
    tracker, unit = _Tracker(problem, start, moving), _units(problem, start)[moving]

    def jacobian(u: NDArray) -> NDArray:
        return np.nan_to_num(tracker.at(values(u)).jacobian[moving].T * unit)

    def values(u: NDArray) -> NDArray:
        return np.clip(u * unit, tracker.low, tracker.high)

    bounds, limits = (
        (tracker.low / unit, tracker.high / unit),
        {"ftol": _LAST_RESORT, "xtol": _LAST_RESORT, "gtol": None},
    )
    optimize.least_squares(
        lambda u: tracker.residuals(values(u)), start.x[moving] / unit, jacobian, bounds, max_nfev=150, **limits
    )
    return _onto_bounds(tracker, unit)


def _onto_bounds(tracker: _Tracker, unit: NDArray) -> Trial:
    """The trust-region method stays strictly inside, however near an end it comes."""
    best, x = tracker.best, tracker.best.x[tracker.moving]
    rising = (best.jacobian @ best.residuals > 0)[tracker.moving]
    end = np.where(rising, tracker.low, tracker.high)
    near = abs(x - end) < _AT_A_BOUND * np.maximum(unit, abs(tracker.problem.box.start[tracker.moving]))
    snapped = tracker.at(np.where(near, end, x))
    return snapped if snapped.cost <= best.cost * (1 + TIE) else best


def _minimized(problem: Problem, start: Trial, method: str) -> Trial:
    tracker, unit, scale = _Tracker(problem, start, slice(None)), _units(problem, start), start.cost or 1.0

    def cost(u: NDArray) -> float | tuple[float, NDArray]:
        # The logarithm makes the optimisers' absolute tolerances relative ones.
        trial = tracker.at(np.clip(u * unit, tracker.low, tracker.high))
        level = min(trial.cost, 1e6 * scale) + ROUNDING * scale
        slope = 2 * np.nan_to_num(trial.jacobian @ trial.residuals) * unit / level
        return (math.log(level / scale), slope) if method in _WITH_GRADIENT else math.log(level / scale)

    bounds = optimize.Bounds(tracker.low / unit, tracker.high / unit)
    with silenced(RuntimeWarning):  # SLSQP tells of each step that it clips to the bounds
        optimize.minimize(cost, start.x / unit, method=method, jac=method in _WITH_GRADIENT, bounds=bounds, tol=_FINAL)
    return _onto_bounds(tracker, unit)


def _units(problem: Problem, trial: Trial) -> NDArray:
    """A typical size for each value."""
    sizes = zip(trial.x.tolist(), problem.box.controls, strict=True)
    return np.array([abs(x) or 0.01 * (control.high - control.low) or 1.0 for x, control in sizes])


def promising_starts(problem: Problem, count: int, seed: int) -> list[Trial]:
    """The best of many points spread over the box. Some are taken as they come, since the best tend to be alike."""
    from scipy.stats import qmc

    shares = qmc.Halton(len(problem.box.start), rng=seed).random(_SCREENED_PER_START * count)
    points = problem.box.spread(shares)
    costs = np.array([problem.at(point).cost for point in points])
    usable = np.flatnonzero(np.isfinite(costs))
    order = dict.fromkeys([*usable[costs[usable].argsort()][: count - count // 3], *usable])
    return [problem.at(points[k]) for k in list(order)[:count]]


def evolved(problem: Problem, seed: int) -> Trial:
    """Storn and Price's differential evolution, with each generation run as one batch."""
    box = problem.box
    found = optimize.differential_evolution(
        lambda shares: np.minimum(problem.costs(box.spread(shares.T)), 1e150),
        [(0, 1)] * len(box.start),
        strategy="randtobest1bin",
        popsize=20,
        maxiter=400,
        tol=_NEAR,
        atol=NEGLIGIBLE * float((problem.data.y**2).sum()),
        rng=seed,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return problem.at(box.spread(found.x[None])[0])
