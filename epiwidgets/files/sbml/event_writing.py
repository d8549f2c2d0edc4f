"""A model's events as SBML has them: a trigger, and new values. It has no moves and no schedules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Event, Schedule
from epiwidgets.models.model import Model


class Triggered(NamedTuple):
    trigger: sp.Expr
    assignments: dict[str, sp.Expr]


# Makes a parameter from a name for it, its first value, and whether it stays at that.
NewValue = Callable[[str, sp.Expr, bool], sp.Symbol]


@dataclass(eq=False)
class _Together:
    """The events that have one schedule or one condition, by their places in the text."""

    trigger: sp.Expr
    events: dict[int, Event]
    # The time, if it is a number and comes once.
    moment: sp.Expr | None = None
    counter: sp.Symbol | None = None
    # 1 from a firing until the trigger is false again, where another event has to know.
    flag: sp.Symbol | None = None
    moved: set[str] = field(default_factory=set)
    targets: list[str] = field(default_factory=list)


def triggered_events(model: Model, new_value: NewValue) -> Iterator[Triggered]:
    """Of two events at one time, SBML lets one overwrite the other. So each gives what they come to together."""
    by_trigger: dict[object, dict[int, Event]] = {}
    for k, event in enumerate(model.structure.events):
        by_trigger.setdefault(event.schedule or event.condition, {})[k] = event
    groups = [_together(model, events, new_value) for events in by_trigger.values()]
    rivals = {group: [other for other in groups if _may_clash(group, other)] for group in groups}
    for group in groups:
        if rivals[group] and group.counter is None:
            group.flag = new_value("fired", sp.S.Zero, False)
    for group in groups:
        firing = {k: (sp.S.One, event) for k, event in group.events.items()}
        for other in rivals[group]:
            due = other.trigger if other.flag is None else fn.Both(other.trigger, fn.Equal(other.flag, 0))
            firing |= {k: (due, event) for k, event in other.events.items()}
        assignments = {name: _outcome(name, [firing[k] for k in sorted(firing)]) for name in group.targets}
        if group.counter is not None:
            assignments[group.counter.name] = group.counter + 1
        if group.flag is not None:
            assignments[group.flag.name] = sp.S.One
            yield Triggered(fn.Not(group.trigger), {group.flag.name: sp.S.Zero})
        yield Triggered(group.trigger, assignments)


def _together(model: Model, events: dict[int, Event], new_value: NewValue) -> _Together:
    first = next(iter(events.values()))
    if first.schedule is None:
        # Here `when t > 5` shows its effect at 5 itself.
        strict = [each for each in sp.preorder_traversal(first.condition) if each.func is fn.Less]
        closed = {each: fn.LessEqual(*each.args) for each in strict if each.args[1] == fn.TIME}
        group = _Together(sp.Tuple(first.condition).xreplace(closed)[0], events)
    else:
        group = _scheduled(model, first.schedule, events, new_value)
    ends = [end for event in events.values() for move in event.moves for end in move[:2] if end]
    assigned = [name for event in events.values() for name, _ in event.assignments]
    group.moved, group.targets = set(ends), list(dict.fromkeys(assigned + ends))
    return group


def _scheduled(model: Model, schedule: Schedule, events: dict[int, Event], new_value: NewValue) -> _Together:
    def fixed(time: sp.Expr | None) -> sp.Expr | None:
        """A schedule reads the starting values."""
        is_plain = time is None or model.structure.reach(time).isdisjoint(model.structure.assigned)
        return time if is_plain else new_value("scheduled", time, True)

    (first, period, last), start = map(fixed, schedule), sp.Float(model.span[0])
    assert first is not None
    if period is None:
        come, is_within = fn.LessEqual(first, fn.TIME), first.is_number and first >= start
        trigger = come if is_within else fn.Both(come, fn.LessEqual(start, first))
        return _Together(trigger, events, first if first.is_number else None)
    missed = fn.Most(0, fn.Ceiling((start - first) / period))
    counter = new_value("count", sp.S.Zero if first.is_number and first >= start else missed, False)
    time = first + counter * period
    trigger = fn.LessEqual(time, fn.TIME)
    if last is not None:  # as here, a last time that is missed only by rounding counts
        trigger = fn.Both(trigger, fn.LessEqual(time, last + period * sp.Float(NEGLIGIBLE)))
    return _Together(trigger, events, counter=counter)


def _may_clash(one: _Together, other: _Together) -> bool:
    if one is other or (one.moment is not None and other.moment is not None):
        return False
    return bool(one.moved.intersection(other.targets) or other.moved.intersection(one.targets))


def _outcome(name: str, firing: list[tuple[sp.Expr, Event]]) -> sp.Expr:
    """Assignments come first, the later winning; then the moves are added."""
    value, moved = sp.Symbol(name), []
    for due, event in firing:
        value = fn.Choice(due, dict(event.assignments).get(name, value), value)
        amounts = [((move.target == name) - (move.source == name)) * move.rate for move in event.moves]
        moved.append(fn.Choice(due, sp.Add(*amounts), 0))
    return sp.Add(value, *moved)
