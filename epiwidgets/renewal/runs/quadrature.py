"""All that the time stepping needs to know of a kernel and a history, as plain arrays."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.renewal.model import Renewal

# An edge this near to a simple fraction of the cutoff is that fraction. Edges from a table are rounded to 12 digits.
_SAME_EDGE = 1e-11


class Weights(NamedTuple):
    """Arrays [k, i, j], with an axis of length 1 where the entries are all alike. Past their end they are zero.

    With incidence x_k at the times k·step, joined by straight lines, group j's infectiousness to group i at step k is
        past[k]·level_j + first[k]·x_0 + Σ lags[m]·x_(k-m) over m = 0 .. k-1.
    """

    lags: NDArray
    first: NDArray
    past: NDArray


def quadrature_weights(model: Renewal, step: float, steps: int) -> Weights:
    """The exact integrals of the kernel against each node's hat function, and against the history."""
    kernel = model.kernel.pieces
    count = min(math.ceil(kernel.end / step), steps) + 1
    grid = step * np.arange(count + 1)
    edges = np.union1d(kernel.edges, grid)
    edges = edges[edges <= grid[-1]]
    ages, masses = kernel.rule(edges, 1)
    masses = masses.reshape(*ages.shape, *(kernel.shape or (1, 1)))
    cell = grid.searchsorted(edges[:-1], "right") - 1
    rising = np.einsum("pq,pqij->pij", ages / step - cell[:, None], masses)
    starts = edges.searchsorted(grid[:-1])
    older, whole = np.add.reduceat(rising, starts), np.add.reduceat(masses.sum(axis=1), starts)
    first = np.concatenate([0 * older[:1], older[:-1]])
    return Weights(whole - older + first, first, model.history.infectiousness(kernel, grid[:-1]))


def kink_spacing(model: Renewal) -> float | None:
    """The length whose multiples are the only times at which the run can have a kink, if there is a useful one."""
    kernel, profile = model.kernel.pieces, model.history.profile
    edges = [*(() if kernel.degree else kernel.edges), *(() if profile is None or profile.degree else profile.edges)]
    parts = 1
    for share in np.array(edges) / kernel.end:
        fraction = Fraction(share).limit_denominator(400)
        parts = math.lcm(parts, fraction.denominator)
        if abs(fraction - share) > _SAME_EDGE or parts > 400:
            return None
    return kernel.end / parts


def interpolation(elapsed: NDArray, step: float, spacing: float | None) -> tuple[NDArray, NDArray]:
    """Four nodes for each time, and the weights of the cubic through them. They straddle no kink."""
    place = elapsed / step
    start = np.maximum(np.floor(place) - 1, 0)
    per_kink = (spacing or 0) / step
    if per_kink > 2.5 and abs(per_kink - round(per_kink)) < NEGLIGIBLE:
        kink = round(per_kink) * np.floor(place / round(per_kink))
        start = np.clip(start, kink, kink + round(per_kink) - 3)
    u = place - start
    weights = [math.prod((u - m) / (k - m) for m in range(4) if m != k) for k in range(4)]
    return start.astype(int)[:, None] + np.arange(4), np.stack(weights, axis=1)
