"""Step-size control: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4."""

from typing import Any

import numpy as np


def judge_step(y0: Any, y1: Any, error: Any, rtol: Any, atol: Any, order: int, xp: Any) -> tuple[Any, Any]:
    """Whether to keep a step, and the factor for the next one's size.

    The largest scaled error decides, since a mean would let one small compartment among many go wrong.
    """
    scaled = abs(error) / (atol + rtol * xp.maximum(abs(y0), abs(y1)))
    size = xp.where(xp.isfinite(y1) & ~xp.isnan(scaled), scaled, np.inf).max()
    return size <= 1, xp.clip(0.9 * size ** (-1 / order), 0.2, 6.0)
