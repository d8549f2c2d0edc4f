"""The one real root that leads where no entry is negative, and the bound that it sets on any other system."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.scalar_roots import FULL_PRECISION, Probe, root_beyond
from epiwidgets.renewal.model import Renewal

_MAX_STRIDES = 400


def spectral_radius(matrices: NDArray) -> NDArray:
    return abs(np.linalg.eigvals(matrices)).max(axis=-1)


def positive_growth_rate(model: Renewal) -> float:
    """Of a model with no negative entry. -inf if there is no root."""
    if not spectral_radius(model.R * model.kernel.mass):
        return -math.inf

    def radius(s: float) -> float:
        transform = model.R * model.kernel.laplace(s)
        return float(spectral_radius(transform)) if np.isfinite(transform).all() else math.nan

    return _rate_where_one(radius, model.kernel.cutoff)


def _rate_where_one(falling: Callable[[float], float], cutoff: float) -> float:
    """Where a falling function of the rate passes 1."""
    start = Probe(0.0, falling(0.0) - 1)
    stride = (1 if start.value > 0 else -1) / cutoff
    rate = root_beyond(lambda s: falling(s) - 1, start, stride, FULL_PRECISION / cutoff, _MAX_STRIDES)
    if rate is None:
        raise SolveError(
            "The growth rate is too far from zero to compute. Use less extreme entries, or a shorter cutoff."
        )
    return rate


def fastest_rate(model: Renewal) -> float:
    """Roughly the growth rate if every entry were positive, which no mode of the system outruns; 0 for decay."""
    if model.nonnegative:
        return positive_growth_rate(model) if spectral_radius(model.R * model.kernel.mass) > 1 else 0.0
    ages, weights = model.kernel.pieces.rule(model.kernel.pieces.edges, 32)

    def radius(s: float) -> float:
        return float(spectral_radius(abs(model.R) * np.tensordot(np.exp(-s * ages), abs(weights), 2)))

    return _rate_where_one(radius, model.kernel.cutoff) if radius(0.0) > 1 else 0.0
