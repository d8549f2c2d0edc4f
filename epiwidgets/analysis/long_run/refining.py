"""Sharpens the boundaries of a map, by judging smaller cells only where two regimes meet."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.chart import Cells


def refined(cells: Cells, x: NDArray, y: NDArray, judge: Callable[[NDArray, NDArray], NDArray]) -> Cells:
    """The map on the finer centres `x` and `y`, which span the same ranges. `judge` gives the regime of each point.

    A boundary is followed wherever it leads, so a thin band is found from any one cell that shows it.
    """
    rows, columns = (
        np.arange(len(fine)) * coarse // len(fine) for fine, coarse in zip((y, x), cells.category.shape, strict=True)
    )
    category = cells.category[np.ix_(rows, columns)].astype(object)
    judged = np.zeros(category.shape, bool)
    while (doubtful := _on_a_boundary(category) & ~judged).any():
        up, across = np.nonzero(doubtful)
        category[up, across] = judge(x[across], y[up])
        judged |= doubtful
    return replace(cells, x=x, y=y, category=category.astype(str))


def _on_a_boundary(category: NDArray) -> NDArray:
    around = np.pad(category, 1, mode="edge")
    neighbours = around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]
    return np.any([neighbour != category for neighbour in neighbours], axis=0)
