"""The one real root that leads where no entry is negative, and the bound that it sets on any other system."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from epiwidgets.basics.errors import SolveError
from epiwidgets.renewal.model import Renewal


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
    """Where a falling function of the rate passes 1. Steps are cut back where it overflows."""
    side = 1 if falling(0.0) > 1 else -1
    near, stride = 0.0, side / cutoff
    for _ in range(400):
        value = falling(near + stride)
        if not math.isfinite(value):
            stride /= 4
        elif side * (value - 1) > 0:
            near, stride = near + stride, 2 * stride
        else:
            return float(
                optimize.brentq(lambda s: falling(s) - 1, near, near + stride, xtol=1e-15 / cutoff, maxiter=999)
            )
    raise SolveError("The growth rate is too far from zero to compute. Use less extreme entries, or a shorter cutoff.")


def fastest_rate(model: Renewal) -> float:
    """Roughly the growth rate if every entry were positive, which no mode of the system outruns; 0 for decay."""
    if model.nonnegative:
        return positive_growth_rate(model) if spectral_radius(model.R * model.kernel.mass) > 1 else 0.0
    ages, weights = model.kernel.pieces.rule(model.kernel.pieces.edges, 32)

    def radius(s: float) -> float:
        return float(spectral_radius(abs(model.R) * np.tensordot(np.exp(-s * ages), abs(weights), 2)))

    return _rate_where_one(radius, model.kernel.cutoff) if radius(0.0) > 1 else 0.0
