"""Compiled work over the cells of a map.

It holds no LAPACK call: JAX splits a batch of those over its own threads, and two such calls at once can deadlock.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epiwidgets.solvers.compiling.runtime import jax, jnp, on_all_cores

# Numbers in one batch's largest array, and its most cells.
_ROOM, _MAX_CELLS = 500_000, 512
_LANES = 16
# No rows are exchanged, so a smaller pivot would cost half of the digits.
_LEAST_PIVOT = 1e-7


def in_batches(function: Callable[..., NDArray], arrays: tuple[NDArray, ...], cost: int) -> NDArray:
    """`function` of the cells along each array's first axis. All batches have one size, so it is compiled once."""
    count = len(arrays[0])
    size = 2 ** int(math.log2(np.clip(_ROOM / cost, 1, _MAX_CELLS)))
    batches = [np.minimum(np.arange(start, start + size), count - 1) for start in range(0, count, size)]
    return np.concatenate(on_all_cores(lambda cells: function(*(array[cells] for array in arrays)), batches))[:count]


def determinants(rows: jax.Array) -> jax.Array:
    """The determinants of [row, column, ...], for all the matrices along the last axes at once, by elimination.

    No rows are exchanged, so the caller must distrust a result near a zero pivot.
    """
    index = jnp.arange(len(rows)).reshape(-1, *[1] * (rows.ndim - 1))

    def clear(rows: jax.Array, k: jax.Array) -> tuple[jax.Array, jax.Array]:
        pivot, column = rows[k, k], rows[:, k, None]
        row = rows[k] / pivot
        return jnp.where(index == k, row, rows - column * row), pivot

    return jax.lax.scan(clear, rows, jnp.arange(len(rows)))[1].prod(axis=0)


def solved(rows: jax.Array) -> jax.Array:
    """The solutions of systems [row, column, ...] whose last column is the right side; NaN where a pivot is tiny.

    A few at a time stay in the processor's nearest cache, which is three times as fast as all at once.
    """
    lanes = math.gcd(math.prod(rows.shape[2:]), _LANES)
    tiles = jnp.moveaxis(rows.reshape(*rows.shape[:2], -1, lanes), 2, 0)
    return jnp.moveaxis(jax.lax.map(_solved_tile, tiles), 0, 1).reshape(len(rows), *rows.shape[2:])


def _solved_tile(rows: jax.Array) -> jax.Array:
    tops, least = [], jnp.asarray(np.inf)
    for _ in range(len(rows)):
        tops.append(rows[0, 1:] / rows[0, 0])
        least, rows = jnp.minimum(least, abs(rows[0, 0])), rows[1:, 1:] - rows[1:, :1] * tops[-1]
    x: list[jax.Array] = []
    for top in reversed(tops):
        x.insert(0, top[-1] - sum(top[k] * known for k, known in enumerate(x)))
    return jnp.where(least > _LEAST_PIVOT, jnp.stack(x), np.nan)
