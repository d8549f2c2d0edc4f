"""Flows and events, from their declarations to expressions."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import sympy as sp

from epiwidgets.equations.structure import Compound, Event, Flow, Reaction, Schedule
from epiwidgets.language.declarations import DeclaredEvent, TypedFlow
from epiwidgets.language.lowering import Lowering, truth
from epiwidgets.language.parsing.forms import is_transfer


def lowered_flows(flows: Iterable[TypedFlow], lower: Lowering) -> tuple[Flow, ...]:
    return tuple(part for flow in flows for part in _parts(flow, lower))


def compounds_in(flows: Iterable[TypedFlow], lower: Lowering) -> tuple[Compound, ...]:
    found, place = [], 0
    for flow in flows:
        sizes = sorted(flow.change.values())
        count = 1 if is_transfer(flow.change) else len(sizes)
        if sizes not in ([-1], [1], [-1, 1]):
            found.append(Compound(Reaction(tuple(flow.change.items()), lower(flow.rate)), range(place, place + count)))
        place += count
    return tuple(found)


def _parts(flow: TypedFlow, lower: Lowering) -> Iterator[Flow]:
    """Its net change, as flows with at most one state at each end.

    Unless one state gains just what one other loses, the text does not say who becomes what. Each change is then a
    flow from or to the outside, and is matched with the others as the terms of equations are.
    """
    rate = lower(flow.rate)

    def times(size: Fraction) -> sp.Expr:
        return rate if size == 1 else lower.checked(flow.rate, sp.Rational(size.numerator, size.denominator) * rate)

    if is_transfer(flow.change):
        source, target = sorted(flow.change, key=flow.change.__getitem__)
        yield Flow(source, target, times(flow.change[target]))
    else:
        for state, size in flow.change.items():
            yield Flow(state, None, times(-size)) if size < 0 else Flow(None, state, times(size))


def lowered_event(event: DeclaredEvent, lower: Lowering) -> Event:
    first, *others = (None if part is None else lower(part) for part in event.trigger)
    moves = lowered_flows(event.moves, lower)
    compounds = compounds_in(event.moves, lower)
    assignments = tuple((str(token), lower(value)) for token, value in event.assignments)
    if event.word == "when":
        return Event(None, truth(first), moves, assignments, compounds)
    if event.word == "at":
        return Event(Schedule(first), None, moves, assignments, compounds)
    start, end = others
    return Event(Schedule(first if start is None else start, first, end), None, moves, assignments, compounds)
