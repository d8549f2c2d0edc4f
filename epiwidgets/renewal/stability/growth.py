"""R₀ and the growth rate, and the way from each to the other."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.tolerances import ROUNDING, TINY
from epiwidgets.renewal.checks import numbers
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal, require_starting_r, say_starting_r
from epiwidgets.renewal.stability.real_root import positive_growth_rate, spectral_radius
from epiwidgets.renewal.stability.spectrum import roots

# How near to 1 an eigenvalue of ∫F must be to count as a root at zero.
AT_THRESHOLD = 1e-11


def r0_of_renewal(model: Renewal, symbolic: bool = False) -> float:
    if symbolic:
        raise ModelError(
            "A renewal model's R₀ is the spectral radius of R times the kernel's mass. Drop symbolic=True."
        )
    say_starting_r(model)
    if not model.nonnegative:
        warn("With negative entries, R₀ does not decide stability. The sign of the growth rate does.")
    return float(spectral_radius(model.R * model.kernel.mass))


def growth_rate(model: Renewal) -> float:
    """The rate r at which an outbreak starts to grow, as exp(r t). It is negative where incidence falls.

    Parameters
    ----------
    model : Renewal
        Its history and its population make no difference.

    Returns
    -------
    float
        The real part of the rightmost characteristic root, per unit of the kernel's time; -inf if there is no root.

    Raises
    ------
    ModelError
        If the model is not a Renewal.
    SolveError
        If its entries are so extreme that the root cannot be computed.

    Examples
    --------
    >>> kernel = ew.Kernel.gamma(3, 1, cutoff=30)
    >>> round(ew.growth_rate(ew.Renewal(2, kernel)), 3)
    0.26
    """
    require_starting_r("growth_rate", model)
    return _rate(model)


def _rate(model: Renewal) -> float:
    if not model.nonnegative:
        return float(roots(model.set(changes=None), 1).values.real.max(initial=-math.inf))
    return positive_growth_rate(model)


def doubling_time(model: Renewal) -> float:
    """The time in which incidence doubles at the start of an outbreak: log(2) over `growth_rate`.

    Parameters
    ----------
    model : Renewal
        Its history and its population make no difference.

    Returns
    -------
    float
        In the kernel's unit of time. Where incidence falls it is minus the halving time, and at a rate of zero inf.

    Raises
    ------
    ModelError
        If the model is not a Renewal.
    SolveError
        If its entries are so extreme that the growth rate cannot be computed.

    Examples
    --------
    >>> kernel = ew.Kernel.gamma(3, 1, cutoff=30)
    >>> round(ew.renewal.doubling_time(ew.Renewal(2, kernel)), 2)
    2.67
    """
    require_starting_r("doubling_time", model)
    rate = _rate(model)
    return math.log(2) / rate if abs(rate) * model.kernel.cutoff > ROUNDING else math.inf


def r0_from_growth_rate(rate: ArrayLike, kernel: Kernel) -> float | NDArray:
    """The R with which `Renewal(R, kernel)` grows at a given rate. It is R₀ if the kernel's mass is 1.

    Parameters
    ----------
    rate : float or array of float
        One growth rate or many, per unit of the kernel's time.
    kernel : Kernel
        The generation intervals. It must hold single numbers, not matrices, and none negative.

    Returns
    -------
    float or ndarray
        1/G(rate), where G is the kernel's Laplace transform, in the shape of `rate`.

    Raises
    ------
    ModelError
        If the kernel is not of that sort, or a rate is not finite or is too far from zero for it.

    Examples
    --------
    >>> kernel = ew.Kernel.gamma(3, 1, cutoff=30)
    >>> round(ew.renewal.r0_from_growth_rate(0.26, kernel), 2)
    2.0
    """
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
