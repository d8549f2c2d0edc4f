"""What the two methods share: a run's state, and its rates with the flows shut that cannot fire."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.results import take
from epiwidgets.programs.staging import Prepared, Staged
from epiwidgets.solvers.compiling.loops import entry, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.system import system_of
from epiwidgets.stochastic.generator import Stream
from epiwidgets.stochastic.scheme import Changes, Scheme

# Up to so many states, a change is one row of a table; with more, only its ends are touched.
_DENSE_UP_TO = 16


class Fault(IntEnum):
    NONE = 0
    BAD_RATE = 1
    TOO_LONG = 2
    BAD_EVENT = 3
    ENDLESS_EVENTS = 4
    TOO_MANY_BREAKS = 5
    TOO_LARGE = 6


class Walk(NamedTuple):
    """`t` is the time of the last change. `plan` is what the method keeps in hand."""

    t: jax.Array
    y: jax.Array
    stream: Stream
    plan: tuple[jax.Array, ...]
    # Events or leaps so far; and how many of the firings were infections.
    moves: jax.Array
    infections: jax.Array
    is_sound: jax.Array


class Stretch(NamedTuple):
    """What stays the same from one break point or event to the next."""

    values: Array
    clock: Array
    prepared: Prepared | None
    # Which conditions of `when` held at its start.
    holds: Array
    # The next break point, though it be after the end.
    jump: Array


class Terms(NamedTuple):
    """What stays the same in all runs."""

    start: Array
    length: Array
    # Of a leap; or 0 to choose it.
    step: Array
    # A rate that is no further below zero than this is zero but for rounding.
    slack: Array
    # 1 for each reaction that is an infection.
    infections: Array


class Walker(ABC):
    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.system = scheme, system_of(scheme.structure)
        self.program, self.conditions = Staged(scheme.rates, jnp), evaluator(self.system.events.conditions, jnp)
        # Whether conditions on time read the time itself, since their break points are not all known.
        self.follows_the_clock = False

    @abstractmethod
    def planned(self, walk: Walk, stretch: Stretch, terms: Terms) -> Walk:
        """Afresh, at the start of a stretch. The first plan is empty."""

    @abstractmethod
    def is_due(self, walk: Walk, until: Array) -> Array:
        """Whether a step remains before that time is reached."""

    @abstractmethod
    def stepped(self, walk: Walk, stretch: Stretch, terms: Terms, until: Array) -> Walk: ...

    def point(self, t: Array, y: Array, stretch: Stretch) -> Point:
        return Point(t, y, stretch.values, t if self.follows_the_clock else stretch.clock)

    def rates(self, t: Array, y: Array, stretch: Stretch, terms: Terms) -> tuple[jax.Array, jax.Array]:
        """And whether all are numbers from zero up."""
        rates = self.where_possible(self.program(self.point(t, y, stretch), stretch.prepared), y)
        return jnp.maximum(rates, 0), ((rates >= -terms.slack) & (rates < np.inf)).all()

    def where_possible(self, rates: Array, y: Array) -> jax.Array:
        changes = self.scheme.changes
        for states, amounts in zip(changes.states.T, changes.amounts.T, strict=True):
            if (amounts < 0).any():
                rates = jnp.where(take(y, states) < np.where(amounts < 0, -amounts, -np.inf), 0.0, rates)
        return jnp.asarray(rates)

    def has_turned(self, walk: Walk, stretch: Stretch) -> Array | bool:
        """Whether the condition of a `when` has changed."""
        if not self.system.events.waiting.size:
            return False
        return ((self.conditions(self.point(walk.t, walk.y, stretch)) > 0) != stretch.holds).any()


def changed(y: Array, changes: Changes, k: Array, times: Array | float = 1.0) -> jax.Array:
    """After reaction k has fired so many times."""
    if len(y) <= _DENSE_UP_TO:
        return y + times * entry(changes.matrix(len(y)), k)
    return added(y, entry(changes.states, k), times * entry(changes.amounts, k))


def added(y: Array, states: Array, amounts: Array) -> jax.Array:
    for end in range(len(states)):
        y = set_row(y, states[end], entry(y, states[end]) + amounts[end])
    return jnp.asarray(y)


def most_firings(y: Array, states: Array, amounts: Array) -> jax.Array:
    """Of one reaction, before a state would turn negative."""
    held = jnp.stack([entry(y, states[end]) for end in range(len(states))])
    return jnp.where(amounts < 0, jnp.floor(jnp.maximum(held, 0) / -amounts), np.inf).min()
