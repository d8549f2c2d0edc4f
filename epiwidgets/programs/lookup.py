"""The value of a table at x, by one search. Written for NumPy and JAX alike."""

from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias

import numpy as np

from epiwidgets.basics.types import Array

# The xs, and the ys. Where those are left out, they come as operands.
Points: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]


def stepwise(xp: ModuleType, points: Points, x: Array, *ys: Array) -> Array:
    k = xp.maximum(_points_reached(xp, points, x) - 1, 0)
    return xp.where(xp.isnan(x), np.nan, _reader(xp, points, x, ys)(k))


def interpolate(xp: ModuleType, points: Points, x: Array, *ys: Array) -> Array:
    xs, y_at = xp.asarray(points[0]), _reader(xp, points, x, ys)
    k = xp.clip(_points_reached(xp, points, x) - 1, 0, len(xs) - 2)
    share = (x - xs[k]) / (xs[k + 1] - xs[k])
    # At a point, the slope is that of the line which starts there.
    share = xp.where(share.real < 0, 0.0, xp.where(share.real >= 1, 1.0, share))
    return (1 - share) * y_at(k) + share * y_at(k + 1)


def _points_reached(xp: ModuleType, points: Points, x: Array) -> Array:
    # Unrolled, the search is no loop of its own, and XLA joins it to the operations around it.
    how = {} if xp is np else {"method": "scan_unrolled"}
    return xp.searchsorted(xp.asarray(points[0]), x.real, side="right", **how)


def _reader(xp: ModuleType, points: Points, x: Array, ys: tuple[Array, ...]) -> Callable[[Array], Array]:
    if not ys:
        numbers = xp.asarray(points[1])
        return lambda k: numbers[k]
    rows = xp.stack(xp.broadcast_arrays(x, *ys)[1:])
    return lambda k: xp.take_along_axis(rows, xp.broadcast_to(k, rows.shape[1:])[None], axis=0)[0]
