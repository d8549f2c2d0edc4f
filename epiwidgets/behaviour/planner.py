"""One day's plan in an adapted model, by the recursion that `ew.Adaptive` uses too."""

import numpy as np

from epiwidgets.adaptive.recursion import Choice, Stages, backward_induction
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.behaviour.prospects import Day, Problem, sum_of_slots
from epiwidgets.behaviour.replies import Replies
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp


def plan(problem: Problem, others: str, day: Day, kept: int = 1) -> Stages:
    """Its first `kept` stages. Where one has no equilibrium, or a negative chance, the values are NaN from there on."""
    # Rounding can take an emptied compartment just below zero.
    day = day._replace(y=day.y - frozen(jnp.where(_people(problem), jnp.minimum(day.y, 0.0), 0.0)))
    everyone, choosers, is_nash = problem.everyone, problem.choosers, others == "nash"
    replies, discount = Replies(choosers, day, is_nash), day.values[problem.discount]

    def stage(k: jax.Array, later: jax.Array, guess: jax.Array) -> Choice:
        own = replies(discount * choosers.gains(later), guess)
        crowd = own if is_nash else day.yesterday
        chances = everyone.chances(day, own, crowd)
        moves = jnp.where(chances < -NEGLIGIBLE, np.nan, chances) * everyone.gains(later)
        return Choice(own, everyone.utilities(day, own, crowd), later + sum_of_slots(moves))

    horizon = jnp.clip(jnp.round(frozen(day.values[problem.horizon])), 0, MAX_HORIZON).astype(int)
    return backward_induction(stage, discount, horizon, jnp.zeros(len(everyone.sources)), frozen(day.typed), kept)


def today(problem: Problem, others: str, day: Day) -> tuple[jax.Array, jax.Array]:
    """Each choice, NaN if the plan failed; and the value of each state."""
    values, choices = plan(problem, others, day)
    return jnp.where(jnp.isfinite(values[0]).all(), choices[0], np.nan), values[0]


def _people(problem: Problem) -> np.ndarray:
    return np.isin(problem.structure.states, problem.conduct.states)
