"""Level curves of a quantity sampled on a grid."""

import contourpy
import numpy as np
from numpy.typing import NDArray


def level_curve(x: NDArray, y: NDArray, z: NDArray, level: float) -> tuple[NDArray, NDArray]:
    """Where z[iy, ix] equals `level`, as one polyline with NaN between its pieces."""
    if min(len(x), len(y)) < 2:
        return np.empty(0), np.empty(0)
    pieces = contourpy.contour_generator(x, y, np.ma.masked_invalid(z)).lines(level)
    rows = [row for piece in pieces for row in (np.asarray(piece), np.full((1, 2), np.nan))]
    points = np.concatenate(rows)[:-1] if rows else np.empty((0, 2))
    return points[:, 0], points[:, 1]
