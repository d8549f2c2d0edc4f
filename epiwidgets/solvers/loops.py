"""Small tools for loops that XLA can make one kernel of."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.solvers.runtime import jax, jnp, on_all_cores

frozen = jax.lax.stop_gradient


def entry(array: Any, index: Any) -> Any:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def set_row(array: Any, index: Any, row: Any) -> Any:
    """Unlike `array.at[index].set`, this is no scatter, which would break up the kernel."""
    return jax.lax.dynamic_update_index_in_dim(array, row, index, 0, allow_negative_indices=False)


def repeat(count: Any, function: Callable[[Any], Any], carry: Any) -> Any:
    return jax.lax.fori_loop(0, count, lambda _, carry: function(carry), carry)


def row_by_row(function: Callable[..., Any], chunk: int) -> Callable[..., NDArray]:
    """From `function(row, *shared)` to a function of a table, which compiles once for any number of rows.

    Rows run one after another, on all cores. Under `vmap` each would wait for the slowest, and take every branch.
    """
    one = jax.jit(function)

    @jax.jit
    def kernel(rows: Any, count: Any, *shared: Any) -> Any:
        blank = jnp.zeros((chunk, *jax.eval_shape(one, rows[0], *shared).shape))
        return jax.lax.fori_loop(0, count, lambda k, done: set_row(done, k, one(entry(rows, k), *shared)), blank)

    def over(table: NDArray, *shared: Any) -> NDArray:
        def run(rows: NDArray) -> NDArray:
            padded = np.zeros((chunk, table.shape[1]))
            padded[: len(rows)] = rows
            return np.asarray(kernel(padded, len(rows), *shared))[: len(rows)]

        first, *others = [table[k : k + chunk] for k in range(0, max(len(table), 1), chunk)]
        # The first chunk goes alone if it has to compile, or every thread would.
        cold = kernel._cache_size() == 0
        return np.concatenate([run(first), *on_all_cores(run, others)] if cold else on_all_cores(run, [first, *others]))

    return over
