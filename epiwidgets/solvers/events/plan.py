"""A model's events as programs."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Flow, Structure, fired_name
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.solvers.breaks.switches import argument, follows_a_state, marker, switches_in

# An `at` is an `every` that has no second time.
_NEVER = sp.oo


@dataclass(frozen=True, eq=False)
class EventPlan:
    # The places, among the structure's events, of those with a schedule and of those with a condition.
    scheduled: NDArray
    waiting: NDArray
    # For the first kind: all the first times, then the periods, then the last times.
    schedules: Program
    # For the second: 1 where the condition holds.
    conditions: Program
    # The switches on states in the conditions, which are all that can turn one between two break points. First the
    # value of each; then a marker for each, which is 0 where that value changes.
    watched: Program
    # The states and the assigned parameters after one round, given which events fire in it.
    outcome: Program

    @property
    def count(self) -> int:
        return len(self.scheduled) + len(self.waiting)


def plan_events(structure: Structure) -> EventPlan:
    schedules = [event.schedule for event in structure.events if event.schedule]
    columns = zip(*schedules, strict=True)
    watched = [
        switch
        for switch in switches_in(structure, structure.conditions)
        if isinstance(switch, fn.Less | fn.LessEqual | fn.Rounded | fn.Stepwise)
        and follows_a_state(structure, argument(switch))
    ]
    has_schedule = np.array([event.schedule is not None for event in structure.events], bool)
    return EventPlan(
        scheduled=np.flatnonzero(has_schedule),
        waiting=np.flatnonzero(~has_schedule),
        schedules=compile_program(structure, (_NEVER if time is None else time for row in columns for time in row)),
        conditions=compile_program(structure, structure.conditions),
        watched=compile_program(structure, [*watched, *map(marker, watched)]),
        outcome=compile_program(structure, _outcome(structure) if structure.events else ()),
    )


def _outcome(structure: Structure) -> list[sp.Expr]:
    """All read the values from before. Assignments come first, the later line winning; then the moves are added."""
    options: dict[str, list[tuple[sp.Expr, sp.Expr]]] = defaultdict(list)
    moves: list[Flow] = []
    for k, event in enumerate(structure.events):
        fired = sp.Symbol(fired_name(k))
        moves += [move._replace(rate=fn.Choice(fired, move.rate, 0)) for move in event.moves]
        for name, value in event.assignments:
            options[name].append((fired, value))
    moved = structure.net_change(moves)
    names = structure.states + structure.assigned
    return [_last_fired([(sp.S.One, sp.Symbol(name)), *options[name]]) + moved.get(name, 0) for name in names]


def _last_fired(options: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """By halves, so that a thousand lines which set one name nest ten deep."""
    if len(options) == 1:
        return options[0][1]
    earlier, later = options[: len(options) // 2], options[len(options) // 2 :]
    return fn.Choice(sp.Add(*(fired for fired, _ in later)), _last_fired(later), _last_fired(earlier))
