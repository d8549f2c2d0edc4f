"""R₀ and the growth rate, and the way from each to the other."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from epiwidgets.analysis.thresholds.reproduction import r0
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.renewal.checks import numbers
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal, require_renewal

# How near to 1 an eigenvalue of ∫F must be to count as a root at zero.
AT_THRESHOLD = 1e-11


def spectral_radius(matrices: NDArray) -> NDArray:
    return abs(np.linalg.eigvals(matrices)).max(axis=-1)


@r0.register
def _r0_of_renewal(model: Renewal, symbolic: bool = False) -> float:
    if symbolic:
        raise ModelError(
            "A renewal model's R₀ is the spectral radius of R times the kernel's mass. Drop symbolic=True."
        )
    if not model.nonnegative:
        warn("With negative entries, R₀ does not decide stability. The sign of the growth rate does.")
    return float(spectral_radius(model.R * model.kernel.mass))


def growth_rate(model: Renewal) -> float:
    """The real part of the rightmost root: the rate at which an outbreak starts to grow. -inf if there is no root."""
    require_renewal("growth_rate", model)
    if not model.nonnegative:
        from epiwidgets.renewal.stability.spectrum import roots

        return float(roots(model, 1).values.real.max(initial=-math.inf))
    if not spectral_radius(model.R * model.kernel.mass):
        return -math.inf

    def radius(s: float) -> float:
        transform = model.R * model.kernel.laplace(s)
        return float(spectral_radius(transform)) if np.isfinite(transform).all() else math.nan

    return rate_where_one(radius, model.kernel.cutoff)


def rate_where_one(falling: Callable[[float], float], cutoff: float) -> float:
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
        return growth_rate(model) if spectral_radius(model.R * model.kernel.mass) > 1 else 0.0
    ages, weights = model.kernel.pieces.rule(model.kernel.pieces.edges, 32)

    def radius(s: float) -> float:
        return float(spectral_radius(abs(model.R) * np.tensordot(np.exp(-s * ages), abs(weights), 2)))

    return rate_where_one(radius, model.kernel.cutoff) if radius(0.0) > 1 else 0.0


def doubling_time(model: Renewal) -> float:
    """The time in which incidence doubles. It is negative, minus the halving time, where incidence falls."""
    require_renewal("doubling_time", model)
    rate = growth_rate(model)
    return math.log(2) / rate if abs(rate) * model.kernel.cutoff > 1e-14 else math.inf


def r0_from_growth_rate(rate: ArrayLike, kernel: Kernel) -> Any:
    """1/G(rate): the R with which `Renewal(R, kernel)` grows at this rate. It takes one rate or many."""
    if not isinstance(kernel, Kernel) or kernel.pieces.shape or not kernel.pieces.nonnegative:
        raise ModelError("This takes a rate and then a kernel of single numbers, none negative, such as a histogram.")
    transform = kernel.laplace(numbers("rate", rate, "0.15"))
    if not np.all((transform > 1e-300) & np.isfinite(transform)):
        raise ModelError("This rate is too far from zero for the kernel. Give it in the kernel's unit of time.")
    return 1 / transform if np.ndim(transform) else float(1 / transform)


def resting_matrix(model: Renewal) -> NDArray | None:
    """K0 = (∫F - I)⁻¹, or None where there is a root at zero."""
    shifted = model.R * model.kernel.mass - np.eye(model.groups)
    return np.linalg.inv(shifted) if abs(np.linalg.eigvals(shifted)).min() > AT_THRESHOLD else None
