"""Small tools for loops that XLA can make one kernel of."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Backend, Scalar
from epiwidgets.solvers.compiling.runtime import (
    CORES,
    compiled,
    jax,
    jnp,
    not_stopped,
    on_all_cores,
    watched_flag,
    watching,
)

_Carry = TypeVar("_Carry")
Index: TypeAlias = Array | int

frozen = jax.lax.stop_gradient


def entry(array: Array, index: Index) -> jax.Array:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def set_row(array: Array, index: Index, row: Array) -> jax.Array:
    """Unlike `array.at[index].set`, this is no scatter, which would break up the kernel."""
    return jax.lax.dynamic_update_index_in_dim(array, row, index, 0, allow_negative_indices=False)


def repeat(count: Index, function: Callable[[_Carry], _Carry], carry: _Carry) -> _Carry:
    return jax.lax.fori_loop(0, count, lambda _, carry: function(carry), carry)


def _frozen_array(number: Scalar) -> Array:
    return frozen(jnp.asarray(number))


JAX = Backend(jnp, partial(jax.vmap, in_axes=-1, out_axes=-1), repeat, _frozen_array, jax.lax.while_loop, set_row)


def count_up(first: int, end: Index, function: Callable[[jax.Array, _Carry], _Carry], carry: _Carry) -> _Carry:
    """`jax.lax.fori_loop` for long loops, which ends early if the user interrupts."""

    def under_way(state: tuple[jax.Array, _Carry]) -> jax.Array:
        k, _ = state
        return (k < end) & not_stopped(k)

    def step(state: tuple[jax.Array, _Carry]) -> tuple[jax.Array, _Carry]:
        k, carry = state
        return k + 1, function(k, carry)

    _, carry = jax.lax.while_loop(under_way, step, (jnp.asarray(first), carry))
    return carry


def in_turn(change: Callable[..., jax.Array], array: jax.Array, *columns: Array) -> jax.Array:
    """`array = change(array, *row)` for each row of the columns. It does the work of a scatter, in one kernel."""
    if not len(columns[0]):
        return array
    return jax.lax.fori_loop(0, len(columns[0]), lambda k, a: change(a, *(entry(c, k) for c in columns)), array)


def first_rows(function: Callable[..., Array]) -> Callable[..., NDArray]:
    """From `function(row, *shared)` to a compiled function of (rows, count, *shared), which runs the first `count`.

    Rows run one after another. Under `vmap` each would wait for the slowest, and take every branch.
    """
    one = jax.jit(watching(function))

    def kernel(rows: jax.Array, count: Index, *shared: object) -> jax.Array:
        flag = watched_flag()
        blank = jnp.zeros((len(rows), *one.eval_shape(flag, rows[0], *shared).shape))
        return count_up(0, count, lambda k, done: set_row(done, k, one(flag, entry(rows, k), *shared)), blank)

    return compiled(kernel, stoppable=True)


def row_by_row(function: Callable[..., Array], chunk: int) -> Callable[..., NDArray]:
    """From `function(row, *shared)` to a function of a table, which uses all cores and compiles once for any length."""
    kernel, ready = first_rows(function), threading.Event()

    def over(table: NDArray, *shared: object, are_slow: bool = False) -> NDArray:
        """Rows that `are_slow` are shared out among the cores, however few they are."""
        evenly = math.ceil(len(table) / max(1, math.ceil(len(table) / chunk)))
        size = max(1, min(chunk, len(table) // (4 * CORES)) if are_slow else evenly)

        def run(rows: NDArray) -> NDArray:
            padded = np.zeros((chunk, table.shape[1]))
            padded[: len(rows)] = rows
            return kernel(padded, len(rows), *shared)[: len(rows)]

        first, *others = [table[k : k + size] for k in range(0, max(len(table), 1), size)]
        # The first chunk goes alone if it has to compile, or every thread would.
        done = on_all_cores(run, [first, *others]) if ready.is_set() else [run(first), *on_all_cores(run, others)]
        ready.set()
        return np.concatenate(done)

    return over
