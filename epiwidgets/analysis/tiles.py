"""A map is worked out a tile at a time, so that its cells times a model's size never has to fit in memory."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import part_slices

# 400 MB. Tiles are large because a steady state found in one cell is followed only into the cells of its own tile.
TILE_NUMBERS = 50_000_000


def by_tiles(compute: Callable[[NDArray, NDArray], list[NDArray]], x: NDArray, y: NDArray, cost: int) -> list[NDArray]:
    """Arrays [iy, ix], where a cell needs `cost` numbers. `compute(across, up)` takes the two values of each cell of a
    tile, as `np.meshgrid` lays them out, and gives arrays with an entry for each."""
    cells = max(1, TILE_NUMBERS // cost)
    width = min(len(x), max(math.isqrt(cells), cells // len(y)))

    def tile(rows: slice, columns: slice) -> list[NDArray]:
        across, up = np.meshgrid(x[columns], y[rows])
        return [found.reshape(across.shape) for found in compute(across, up)]

    bands = [
        [np.hstack(like) for like in zip(*(tile(rows, part) for part in part_slices(len(x), 1, width)), strict=True)]
        for rows in part_slices(len(y), width, cells)
    ]
    return [np.vstack(like) for like in zip(*bands, strict=True)]
