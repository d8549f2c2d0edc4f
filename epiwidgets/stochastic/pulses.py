"""Events in a stochastic run. They fire in rounds as in a smooth one, but move only whole people who are there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import reactions_of
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import compile_program
from epiwidgets.solvers.compiling.loops import entry, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.course import Course, Given
from epiwidgets.solvers.events.firing import MAX_ROUNDS, Tally
from epiwidgets.solvers.events.plan import plan_events
from epiwidgets.stochastic.generator import Stream, rounded_at_random
from epiwidgets.stochastic.scheme import Changes, Scheme
from epiwidgets.stochastic.walker import Fault, added, most_firings


class Fired(NamedTuple):
    y: jax.Array
    tally: Tally
    stream: Stream
    # Which events are about to fire, and how many rounds have gone before.
    due: jax.Array
    rounds: jax.Array


class Pulses:
    def __init__(self, scheme: Scheme, course: Course) -> None:
        structure, self.course, self.is_whole = scheme.structure, course, scheme.is_whole
        moves = [
            (k, move) for k, event in enumerate(structure.events) for move in reactions_of(event.moves, event.compounds)
        ]
        self.owners, self.changes = np.array([k for k, _ in moves]), Changes.of(structure, [move for _, move in moves])
        self.amounts = evaluator(compile_program(structure, [move.rate for _, move in moves]), jnp)
        assigning = replace(structure, events=tuple(event._replace(moves=()) for event in structure.events))
        self.assignments = evaluator(plan_events(assigning).outcome, jnp)
        names = {name for event in structure.events for name, _ in event.assignments}
        self.assigned_states = np.flatnonzero(np.isin(structure.states, list(names)) & scheme.is_whole)

    def __call__(self, given: Given, point: Point, tally: Tally, timely: Array, stream: Stream) -> tuple[Fired, Array]:
        """All that fires at the point, where `timely` marks the scheduled events whose time it is; and any fault."""
        course, firing = self.course, self.course.firing

        def point_of(now: Fired) -> Point:
            return point._replace(state=now.y, value=course.values(given, now.tally.assigned))

        def looked_at(now: Fired, timely: Array) -> Fired:
            holds = firing.conditions(point_of(now)) > 0
            due = jnp.concatenate([timely, holds & ~now.tally.holds])[firing.in_text_order]
            return now._replace(tally=now.tally._replace(holds=holds), due=due)

        def fire(now: Fired) -> Fired:
            before = point_of(now)._replace(clock=None, fired=1.0 * now.due)
            y, assigned = jnp.split(jnp.asarray(self.assignments(before)), [len(now.y)])
            y, stream = self._moved(*self._made_whole(y, now.stream), jnp.asarray(self.amounts(before)), now.due)
            after = Fired(y, now.tally._replace(assigned=assigned), stream, now.due, now.rounds + 1)
            return looked_at(after, np.zeros(len(timely), bool))

        first = looked_at(
            Fired(jnp.asarray(point.state), tally, stream, jnp.asarray(timely), jnp.zeros((), int)), timely
        )
        last = jax.lax.while_loop(lambda now: now.due.any() & (now.rounds < MAX_ROUNDS), fire, first)
        is_sound = jnp.isfinite(jnp.append(last.y, last.tally.assigned)).all() & ~(self.is_whole & (last.y < 0)).any()
        return last, jnp.where(is_sound, jnp.where(last.due.any(), Fault.ENDLESS_EVENTS, Fault.NONE), Fault.BAD_EVENT)

    def _made_whole(self, y: jax.Array, stream: Stream) -> tuple[jax.Array, Stream]:
        def one(j: jax.Array, now: tuple[jax.Array, Stream]) -> tuple[jax.Array, Stream]:
            state = entry(self.assigned_states, j)
            amount, stream = rounded_at_random(entry(now[0], state), now[1])
            return set_row(now[0], state, amount), stream

        count = len(self.assigned_states)
        return jax.lax.fori_loop(0, count, one, (y, stream)) if count else (y, stream)

    def _moved(self, y: jax.Array, stream: Stream, amounts: jax.Array, due: jax.Array) -> tuple[jax.Array, Stream]:
        """Each move in turn. A negative amount goes the other way, and one that is no number spoils the states."""

        def one(k: jax.Array, now: tuple[jax.Array, Stream]) -> tuple[jax.Array, Stream]:
            wanted = jnp.where(entry(due, entry(self.owners, k)), entry(amounts, k), 0.0)
            states, change = entry(self.changes.states, k), jnp.sign(wanted) * entry(self.changes.amounts, k)
            count, stream = rounded_at_random(jnp.abs(wanted), now[1])
            moved = change * jnp.minimum(count, most_firings(now[0], states, change))
            if not self.changes.are_whole:
                sizes, stream = rounded_at_random(jnp.abs(moved), stream)
                moved = jnp.sign(moved) * sizes
            return added(now[0], states, moved), stream

        return jax.lax.fori_loop(0, len(self.owners), one, (y, stream)) if len(self.owners) else (y, stream)
