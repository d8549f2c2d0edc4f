"""How well the data pin down each fitted value."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from epiwidgets.analysis.fits.fit_problem import Problem, Trial
from epiwidgets.analysis.fits.losses import Poisson
from epiwidgets.analysis.fits.optimizers import gauss_newton
from epiwidgets.basics.display import number_text
from epiwidgets.basics.scalar_roots import Probe, root_beyond
from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY

# Directions in which the fit changes less than this, relative to the others, are lost in the solver's error.
_FLAT = 3e-6
# A value with more than this part in such a direction is left open by the data.
_INVOLVED = 1e-3
# A value is tangled with others if they widen its interval tenfold, to more than half its size.
_TANGLED = 100.0
# The end of a profile interval is placed to this share of the first stride, which is more digits than are shown.
_PROFILE_TOLERANCE = 1e-5
_PROFILE_TRIES = 24


class Spread(NamedTuple):
    """`errors` are standard errors, infinite for a value that the data leave open."""

    errors: NDArray
    correlation: NDArray
    # How many standard errors an interval reaches to each side.
    reach: float
    # For each value, the rise in the cost that ends its profile interval.
    rise: NDArray
    idle: NDArray
    tangled: NDArray


def spread_at(problem: Problem, best: Trial, level: float) -> Spread:
    """From the curvature at the best fit, in the sandwich form that allows each series its own noise."""
    loss, spare = problem.loss, len(best.mean) - len(best.x)
    precision = loss.precision(best.mean)
    rows = best.slopes * precision
    sizes = np.sqrt((rows**2).sum(axis=1))
    typical = np.array(
        [max(abs(x), c.high - c.low) for x, c in zip(best.x.tolist(), problem.box.controls, strict=True)]
    )
    idle = sizes * typical <= NEGLIGIBLE * np.linalg.norm(best.mean * precision)
    sizes[idle] = np.inf
    directions, strengths, loads = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
    flat = strengths < _FLAT
    unknown = idle | (abs(directions[:, flat]) > _INVOLVED).any(axis=1)
    influence = (directions[:, ~flat] / strengths[~flat]) @ loads[~flat]
    covariance = (influence * loss.noise(best.mean, spare)) @ influence.T
    inflation, deviations = (influence**2).sum(axis=1), np.sqrt(np.diag(covariance))
    errors = np.where(unknown, np.inf, deviations / sizes)
    tail = (1 + level) / 2
    reach = float(special.ndtri(tail) if type(loss) is Poisson else special.stdtrit(spare, tail))
    rise = reach**2 * np.where(unknown, loss.noise(best.mean, spare).mean(), deviations**2 / inflation)
    correlation = np.where(unknown | unknown[:, None], np.nan, covariance / np.outer(deviations, deviations))
    tangled = ~idle & (unknown | ((inflation > _TANGLED) & (reach * errors > 0.5 * abs(best.x))))
    return Spread(errors, correlation, reach, rise, idle, tangled)


def wald_interval(problem: Problem, best: Trial, spread: Spread, k: int) -> tuple[float, float]:
    half, box = spread.reach * spread.errors[k], problem.box
    return float(max(best.x[k] - half, box.low[k])), float(min(best.x[k] + half, box.high[k]))


def profile_interval(problem: Problem, best: Trial, spread: Spread, k: int) -> tuple[float, float]:
    """The values at which, with all others fitted again, the cost has risen by no more than chance would allow."""
    low, high = (_Profile(problem, best, spread, k).end(side) for side in (-1, 1))
    return low, high


class _Profile:
    def __init__(self, problem: Problem, best: Trial, spread: Spread, k: int) -> None:
        self.problem, self.best, self.k, self.rise = problem, best, k, spread.rise[k]
        self.others, self.inside = np.delete(np.arange(len(best.x)), k), best
        self.step = min(spread.reach * spread.errors[k], abs(best.x[k]) / 2 or np.inf)
        if math.isinf(self.step):
            self.step = 0.01 * (problem.box.controls[k].high - problem.box.controls[k].low)

    def end(self, side: int) -> float:
        centre, bound = self.best.x[self.k], (self.problem.box.low if side < 0 else self.problem.box.high)[self.k]
        if not self.step > 0:
            return float(centre)
        self.inside, start = self.best, Probe(centre, self._shortfall(self.best))
        found = root_beyond(
            self._excess, start, side * self.step, _PROFILE_TOLERANCE * self.step, _PROFILE_TRIES, bound
        )
        return float(bound) if found is None else found

    def _excess(self, value: float) -> float:
        x = self.inside.x.copy()
        x[self.k] = value
        trial = self.problem.at(x)
        if len(self.others) and trial.cost < math.inf:
            trial = gauss_newton(self.problem, trial, self.others)
        if (excess := self._shortfall(trial)) <= 0:
            self.inside = trial
        return excess

    def _shortfall(self, trial: Trial) -> float:
        """On the scale of a square root, where a profile is nearly straight."""
        return min(math.sqrt(max(trial.cost - self.best.cost, 0.0) / max(self.rise, TINY)), 1e3) - 1


def doubts(problem: Problem, best: Trial, spread: Spread) -> list[str]:
    """What a reader must know before trusting the estimates."""
    box, found = problem.box, []
    names = np.array(box.names)
    if spread.idle.any():
        found.append(
            f"The data cannot determine {_joined(names[spread.idle])}, which has no effect on the observed series "
            "here. Leave it out of free, or observe another series."
        )
    if spread.tangled.any():
        others = " from the other free values" if spread.tangled.sum() == 1 else ""
        found.append(
            f"The data cannot separate {_joined(names[spread.tangled])}{others}: a change in one is made up for by "
            "another, so they are not identifiable. Fix one of them, or observe more."
        )
    for k in np.flatnonzero(((best.x <= box.low) | (best.x >= box.high)) & ~spread.idle):
        found.append(
            f"{names[k]} stopped at the end of its range, {number_text(best.x[k])}, so its interval is rough. "
            "If it may lie beyond, widen the range in the model, or with bounds=."
        )
    return found


def _joined(names: NDArray) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
