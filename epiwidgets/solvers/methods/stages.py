"""The stages of a step: as one loop, in which the rates are traced and compiled once; or written out.

Written out, a step of a few states takes a half to two thirds as long, and compiling it nearly twice as long.
"""

from collections.abc import Callable
from typing import TypeAlias

from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.loops import entry, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp

# array[stage, state], with zeros for those still to come; or, written out, a list of those so far.
Stages: TypeAlias = jax.Array | list[jax.Array]
# With more states, XLA may hand a sum over an axis to a library, and that breaks up the loop's one kernel.
_SUMMED_UP_TO = 64


def stages(stage: Callable[..., jax.Array], tables: tuple[NDArray, ...], size: int, written_out: bool) -> Stages:
    """Each is `stage(the earlier ones, its row of each table)`."""
    if written_out:
        found: list[jax.Array] = []
        for row in zip(*tables, strict=True):
            found.append(stage(found, *row))
        return found

    def add(i: jax.Array, k: jax.Array) -> jax.Array:
        return set_row(k, i, stage(k, *(entry(table, i) for table in tables)))

    return jax.lax.fori_loop(0, len(tables[0]), add, jnp.zeros((len(tables[0]), size)))


def combined(weights: Array, k: Stages) -> jax.Array:
    """`weights @ k`. It is no `dot`, which XLA hands to a library at any size."""
    if not isinstance(k, list) and k.shape[1] <= _SUMMED_UP_TO:
        return jnp.sum(weights[..., None] * k, axis=-2)
    if weights.ndim > 1:
        return jnp.stack([combined(row, k) for row in weights])
    terms = [weights[i] * row for i, row in enumerate(k) if isinstance(weights, jax.Array) or weights[i]]
    return sum(terms[1:], terms[0]) if terms else jnp.zeros(())
