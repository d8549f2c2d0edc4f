"""Linear systems inside a compiled loop.

A LAPACK call stops XLA from making one kernel of the loop, so small systems are eliminated in plain `jnp`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.runtime import jax, jnp

UNROLLED_UP_TO = 4
# Measured on dense stiff models: the two are level at about this size.
LAPACK_FROM = 52

# From b to x.
LinearSolve: TypeAlias = Callable[[jax.Array], jax.Array]


class _Elimination(NamedTuple):
    matrix: jax.Array
    # The rows that have been a pivot, and the one chosen for each column.
    used: jax.Array
    pivots: jax.Array


def factorise(matrix: jax.Array) -> LinearSolve:
    """A function that solves `matrix @ x = b`, by elimination with partial pivoting."""
    size = len(matrix)
    if size >= LAPACK_FROM:
        return _by_lapack(matrix)
    return _unrolled(matrix) if size <= UNROLLED_UP_TO else _looped(matrix)


def _by_lapack(matrix: jax.Array) -> LinearSolve:
    """`lu_solve` would work out the permutation again at every solve."""
    factors, _, order = jax.lax.linalg.lu(matrix)
    triangular = partial(jax.lax.linalg.triangular_solve, factors, left_side=True)
    return lambda b: triangular(triangular(b[order][:, None], lower=True, unit_diagonal=True), lower=False)[:, 0]


def _unrolled(matrix: jax.Array) -> LinearSolve:
    """Every entry is a scalar of its own, which the compiler keeps in a register."""
    n = len(matrix)
    rows = [[matrix[i, j] for j in range(n)] for i in range(n)]
    swaps, multipliers = {}, {}
    for k in range(n):
        for i in range(k + 1, n):
            swap = swaps[k, i] = abs(rows[i][k]) > abs(rows[k][k])
            for j in range(k, n):
                rows[k][j], rows[i][j] = _swapped(swap, rows[k][j], rows[i][j])
        rows[k][k] = 1 / rows[k][k]
        for i in range(k + 1, n):
            multipliers[k, i] = rows[i][k] * rows[k][k]
            for j in range(k + 1, n):
                rows[i][j] -= multipliers[k, i] * rows[k][j]

    def solve(b: jax.Array) -> jax.Array:
        x = [b[i] for i in range(n)]
        for k in range(n):
            for i in range(k + 1, n):
                x[k], x[i] = _swapped(swaps[k, i], x[k], x[i])
            for i in range(k + 1, n):
                x[i] -= multipliers[k, i] * x[k]
        for k in reversed(range(n)):
            for j in range(k + 1, n):
                x[k] -= rows[k][j] * x[j]
            x[k] *= rows[k][k]
        return jnp.stack(x)

    return solve


def _swapped(swap: jax.Array, a: jax.Array, b: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jax.lax.select(swap, b, a), jax.lax.select(swap, a, b)


def _looped(matrix: jax.Array) -> LinearSolve:
    """Gauss-Jordan inversion in place, so that each solve is one product with a matrix."""
    n = len(matrix)
    index = jnp.arange(n)

    def eliminate(k: jax.Array, carry: _Elimination) -> _Elimination:
        a, used, pivots = carry
        column = a[:, k]
        p = jnp.argmax(jnp.where(used, -1.0, abs(column)))
        row = jnp.where(index == k, 1.0, a[p]) / column[p]
        cleared = jnp.where(index == k, 0.0, a) - column[:, None] * row
        return _Elimination(jnp.where((index == p)[:, None], row, cleared), used | (index == p), pivots.at[k].set(p))

    a, _, pivots = jax.lax.fori_loop(0, n, eliminate, _Elimination(matrix, jnp.zeros(n, bool), index))
    # Rows were never moved: row pivots[k] belongs to unknown k, and column k to equation pivots[k].
    inverse = a[pivots].T
    return lambda b: (inverse * b[pivots][:, None]).sum(axis=0)


def finite_slopes(slopes: Array) -> jax.Array:
    """An infinite slope, as of sqrt(t) at 0, is left to the error control."""
    return jnp.where(jnp.isfinite(slopes), slopes, 0.0)
