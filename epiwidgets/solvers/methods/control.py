"""Step-size control: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4."""

from types import ModuleType

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar

# The first step to try, as a share of the span. A step may grow sixfold, so starting short costs little.
FIRST_STEP = 1e-4
# No step is shorter, even at t = 0, where the rounding of time sets no limit. Its inverse is still finite.
LEAST_STEP = 1e-290


def judge_step(
    y0: Array, y1: Array, error: Array, rtol: Scalar, atol: Scalar, order: int, xp: ModuleType
) -> tuple[Array, Array]:
    """Whether to keep a step, and the factor for the next one's size.

    The largest scaled error decides, since a mean would let one small compartment among many go wrong.
    """
    scaled = abs(error) / (atol + rtol * xp.maximum(abs(y0), abs(y1)))
    size = xp.where(xp.isfinite(y1) & ~xp.isnan(scaled), scaled, np.inf).max()
    return size <= 1, xp.clip(0.9 * size ** (-1 / order), 0.2, 6.0)
