"""The chance that a few cases die out, while they are too few to use up anyone: a branching process of several types.

See Allen, A primer on stochastic epidemic models (2017).
"""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.origins import origins_of
from epiwidgets.analysis.probes import TRACE, jacobians
from epiwidgets.analysis.thresholds.autonomy import depends_on_time, has_imports
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE
from epiwidgets.models.model import Model
from epiwidgets.stochastic.scheme import scheme_of

_MAX_ITERATIONS = 200
# A rate for each case that is this large comes from a power below 1, and has no limit.
_ENDLESS = 1e20


def branching_extinction(model: Model, start: NDArray) -> float:
    """From these whole numbers; or NaN where the process does not apply."""
    infection, scheme = infection_of(model), scheme_of(model.structure)
    if (
        model.structure.events
        or depends_on_time(model)
        or has_imports(infection, model)
        or not scheme.changes.are_whole
    ):
        return np.nan
    ill = infection.infected
    state = origins_of(model, infection).returned(ill, start[None])
    state[:, ill] = TRACE
    changes = scheme.changes.matrix(len(start))[:, ill]
    rates = jacobians(scheme.rates, model.span[0], state, model.values[None], ill)[0] * changes.any(
        axis=1, keepdims=True
    )
    reactions, makers = np.nonzero(abs(rates) > np.sqrt(TRACE))
    # When a reaction fires by one case of a type, that case is replaced by these.
    offspring, rates = changes[reactions] + np.eye(len(ill))[makers], rates[reactions, makers]
    if (offspring < 0).any() or not ((rates > 0) & (rates < _ENDLESS)).all():
        return np.nan
    shares = (makers == np.arange(len(ill))[:, None]) * rates / np.bincount(makers, rates, len(ill))[makers]
    return float(np.prod(_least_fixed_point(shares, offspring) ** start[ill]))


def _least_fixed_point(shares: NDArray, offspring: NDArray) -> NDArray:
    """Of the generating functions. From zero, Newton's method rises to it and never passes it."""
    q, unit = np.zeros(len(shares)), np.eye(len(shares))
    for _ in range(_MAX_ITERATIONS):
        near = np.maximum(q, NEGLIGIBLE**3)
        terms = np.prod(near**offspring, axis=1)
        slopes = shares @ (terms[:, None] * offspring / near)
        step = np.linalg.lstsq(unit - slopes, shares @ terms - q)[0]
        q = np.clip(q + step, 0, 1)
        if abs(step).max() < ACCUMULATED_ROUNDING:
            break
    return q
