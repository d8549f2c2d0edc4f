"""Bellman's backward recursion over a finite horizon (equation 5.7 of Calvo-Monge's proposal)."""

from collections.abc import Callable
from typing import Any, NamedTuple

from epiwidgets.solvers.compiling.loops import set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp


class Choice(NamedTuple):
    """For each state: the action taken, its immediate utility, and a row of chances of the next states."""

    actions: Any
    utilities: Any
    chances: Any


# From the stage k, the values V_(k+1) and the actions of stage k + 1, to the values to look ahead to and the choice.
Stage = Callable[[Any, Any, Any], tuple[Any, Choice]]


def backward_induction(stage: Stage, discount: Any, horizon: Any, terminal: Any, actions: Any, kept: int = 1) -> Any:
    """V_k = u + discount * P V_(k+1), for k = horizon, ..., 0. The horizon may be a traced number.

    It returns values[k, state] and actions[k, state] for the first `kept` stages.
    """

    def back(count: Any, carry: Any) -> Any:
        k, (later, actions, tables) = horizon - count, carry
        later, choice = stage(k, later, actions)
        values = jnp.stack(
            [
                utility + discount * sum(chance * later[j] for j, chance in enumerate(row))
                for utility, row in zip(choice.utilities, choice.chances, strict=True)
            ]
        )
        actions = jnp.stack(list(choice.actions))
        return values, actions, tables and (set_row(tables[0], k, values), set_row(tables[1], k, actions))

    tables = (jnp.zeros((kept, len(terminal))),) * 2 if kept > 1 else None
    values, actions, tables = jax.lax.fori_loop(0, horizon + 1, back, (terminal, actions, tables))
    return tables or (values[None], actions[None])
