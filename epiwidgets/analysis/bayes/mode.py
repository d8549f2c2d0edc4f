"""The best mode that a few searches find, and the posterior's shape there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from epiwidgets.analysis.bayes.density import Density
from epiwidgets.analysis.bayes.unknowns import Unknowns
from epiwidgets.basics.errors import SolveError

# Of so many draws from the priors, the best few start a search each, beside the model's own values.
_TRIED, _SEARCHES = 64, 3
# A start is at most this far along the line, since one on a bound would never leave it.
_NEAR_A_BOUND = 1e-3
# As shares of the posterior's width, the steps of the differences that give its curvature.
_NUDGE = 0.05


class Shape(NamedTuple):
    """A point on the line is centre + axes @ u, where u is about standard normal."""

    centre: NDArray
    axes: NDArray


def best_mode(density: Density, unknowns: Unknowns, random: np.random.Generator) -> NDArray:
    limits, count = unknowns.limits, len(unknowns.names)
    drawn = unknowns.quantiles(random.uniform(0.02, 0.98, (_TRIED, count)))
    drawn[:, unknowns.first_scatter :] = _inside(unknowns)[unknowns.first_scatter :]
    tried = limits.on_the_line(np.vstack([_inside(unknowns), drawn]))
    heights = np.array([density(z)[0] if np.isfinite(z).all() else -np.inf for z in tried])
    starts = [k for k in dict.fromkeys([0, *np.argsort(-heights)[:_SEARCHES]]) if heights[k] > -np.inf]
    if not starts:
        raise SolveError(
            "The model could not be run from its own values, nor from any that the priors gave. See why with "
            "ew.solve(model), and start from values that run."
        )
    return max((climbed(density, tried[k]) for k in starts), key=lambda z: density(z)[0])


def _inside(unknowns: Unknowns) -> NDArray:
    """The start, kept off the bounds."""
    low, high, _ = unknowns.limits
    room = _NEAR_A_BOUND * np.where(
        np.isfinite(high - low), high - low, abs(unknowns.quantiles(np.full(len(low), 0.5))) + 1e-9
    )
    start = unknowns.start
    return np.where(start <= low, low + room, np.where(start >= high, high - room, start))


def climbed(density: Density, start: NDArray) -> NDArray:
    first = density(start)[0]

    def depth(z: NDArray) -> tuple[float, NDArray]:
        """Finite even where the run fails, or the line search would give up there."""
        height, slopes = density(z)
        return (-height, -slopes) if height > -np.inf else (abs(first) + 1 + 1e3 * np.linalg.norm(z - start), z - start)

    found = optimize.minimize(depth, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12, "maxfun": 2000}).x
    return found if density(found)[0] >= first else start


def shape_at(density: Density, mode: NDArray) -> tuple[Shape, bool]:
    """And whether it curves down every way. A second pass takes its differences along the axes of the first."""
    axes = np.eye(len(mode)) * 1e-3 / _NUDGE
    for _ in range(2):
        change = np.array([density(mode - _NUDGE * axis)[1] - density(mode + _NUDGE * axis)[1] for axis in axes.T])
        curvature = change @ axes / (2 * _NUDGE)
        bends, turned = np.linalg.eigh((curvature + curvature.T) / 2)
        axes = axes @ turned
        # No axis is longer than a prior's own width on the line is likely to be.
        axes = axes / np.maximum(np.sqrt(abs(bends)), np.linalg.norm(axes, axis=0) / 3)
    return Shape(mode, axes), bool(bends.min() > 0)
