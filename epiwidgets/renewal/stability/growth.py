"""R₀ and the growth rate, and the way from each to the other."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.tolerances import ROUNDING, TINY
from epiwidgets.renewal.checks import numbers
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal, require_renewal
from epiwidgets.renewal.stability.real_root import positive_growth_rate, spectral_radius
from epiwidgets.renewal.stability.spectrum import roots

# How near to 1 an eigenvalue of ∫F must be to count as a root at zero.
AT_THRESHOLD = 1e-11


def r0_of_renewal(model: Renewal, symbolic: bool = False) -> float:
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
        return float(roots(model, 1).values.real.max(initial=-math.inf))
    return positive_growth_rate(model)


def doubling_time(model: Renewal) -> float:
    """The time in which incidence doubles. It is negative, minus the halving time, where incidence falls."""
    require_renewal("doubling_time", model)
    rate = growth_rate(model)
    return math.log(2) / rate if abs(rate) * model.kernel.cutoff > ROUNDING else math.inf


def r0_from_growth_rate(rate: ArrayLike, kernel: Kernel) -> float | NDArray:
    """1/G(rate): the R with which `Renewal(R, kernel)` grows at this rate. It takes one rate or many."""
    if not isinstance(kernel, Kernel) or kernel.pieces.shape or not kernel.pieces.nonnegative:
        raise ModelError("This takes a rate and then a kernel of single numbers, none negative, such as a histogram.")
    transform = kernel.laplace(numbers("rate", rate, "0.15"))
    if not np.all((transform > TINY) & np.isfinite(transform)):
        raise ModelError("This rate is too far from zero for the kernel. Give it in the kernel's unit of time.")
    return 1 / transform if np.ndim(transform) else float(1 / transform)


def resting_matrix(model: Renewal) -> NDArray | None:
    """K0 = (∫F - I)⁻¹, or None where there is a root at zero."""
    shifted = model.R * model.kernel.mass - np.eye(model.groups)
    return np.linalg.inv(shifted) if abs(np.linalg.eigvals(shifted)).min() > AT_THRESHOLD else None
