"""Bellman's backward recursion over a finite horizon (equation 5.7 of Calvo-Monge's proposal)."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp


class Choice(NamedTuple):
    """The actions taken. For each state, its immediate utility, and the value that it can expect at the next stage."""

    actions: Sequence[jax.Array] | jax.Array
    utilities: Sequence[Scalar] | jax.Array
    expected: jax.Array


class Stages(NamedTuple):
    """Arrays [stage, state] and [stage, action]."""

    values: jax.Array
    actions: jax.Array


# From the stage k, the values V_(k+1) and the actions of stage k + 1, to the choice.
Stage = Callable[[jax.Array, jax.Array, jax.Array], Choice]
# The values and the actions of the stage last solved, and those that are kept.
_Solved = tuple[jax.Array, jax.Array, Stages | None]


def expected_values(chances: Iterable[Iterable[Scalar]], later: jax.Array) -> jax.Array:
    """From each state's row of chances of the next states."""
    return jnp.stack([sum(chance * later[j] for j, chance in enumerate(row)) for row in chances])


def backward_induction(
    stage: Stage, discount: Scalar, horizon: jax.Array | int, terminal: Array, actions: Array, kept: int = 1
) -> Stages:
    """V_k = u + discount * P V_(k+1), for k = horizon, ..., 0. The horizon may be a traced number.

    It returns the first `kept` stages.
    """

    def back(count: jax.Array, carry: _Solved) -> _Solved:
        k, (later, actions, tables) = horizon - count, carry
        choice = stage(k, later, actions)
        values, actions = jnp.asarray(choice.utilities) + discount * choice.expected, jnp.asarray(choice.actions)
        return (
            values,
            actions,
            tables and Stages(set_row(tables.values, k, values), set_row(tables.actions, k, actions)),
        )

    tables = Stages(jnp.zeros((kept, len(terminal))), jnp.zeros((kept, len(actions)))) if kept > 1 else None
    start: _Solved = jnp.asarray(terminal), jnp.asarray(actions), tables
    values, today, tables = jax.lax.fori_loop(0, horizon + 1, back, start)
    return tables or Stages(values[None], today[None])
