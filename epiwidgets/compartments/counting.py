"""Counts what flows in a typed model, in states that are added to it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.routes import routes_of
from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.analysis.totals_by_name import state_families, states_called
from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.equations.functions import TIME
from epiwidgets.equations.groups import family_of
from epiwidgets.equations.structure import Flow, Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.along import evaluate_along

# No name that was typed has a space.
_CLOCK = "last event"
_Typed = TypeVar("_Typed", bound=Model)


class _Counter(NamedTuple):
    name: str
    rate: sp.Expr
    # For each event, the amounts that it adds.
    amounts: tuple[tuple[sp.Expr, ...], ...]


def infected_states(model: Model) -> list[str]:
    try:
        return list(infection_of(model).names)
    except NoDisease:
        return []


def new_cases(model: Model, run: Solution) -> NDArray:
    """Those who are infected by a pulse arrive in no time, so they are in no rate."""
    return evaluate_along(infection_of(model).new_cases_program, run)[0]


def counts(model: Model) -> dict[str, str]:
    """What can be entered: first the names with groups, from outside them, and then each state."""
    flows = [*_flows(model), *(move for event in model.structure.events for move in event.moves)]
    entered = {flow.target for flow in flows}
    joined = {family_of(to) for source, to, _ in flows if to and family_of(source or "") != family_of(to)}
    places = [*(f for f in state_families(model.states) if f in joined), *(s for s in model.states if s in entered)]
    return {name: name for name in [*[NEW_CASES] * bool(infected_states(model)), *(f"new {p}" for p in places)]}


def with_counts(model: _Typed, names: Sequence[str]) -> tuple[_Typed, dict[str, str]]:
    """For names such as "new cases", "new I" and "S -> I"."""
    counters = tuple(counter for name in dict.fromkeys(names) if (counter := _counter(model, name)))
    if counters:
        model = _with_more_states(model, _with_counters(model.structure, counters))
    return model, {counter.name: counter.name for counter in counters}


def with_event_clock(model: Model) -> tuple[Model, list[str]]:
    if not model.structure.events:
        return model, []
    return _with_more_states(model, _with_clock(model.structure)), [_CLOCK]


def _with_more_states(model: _Typed, structure: Structure) -> _Typed:
    zeros = np.zeros(len(structure.states) - len(model.states))
    return replace(model, structure=structure, values=np.append(model.values, zeros))


def _flows(model: Model) -> Sequence[Flow]:
    return _routes(model) if model.structure.equations else model.flows


def _routes(model: Model) -> list[Flow]:
    return [Flow(route.source, route.target, route.rate) for route in routes_of(model).listed]


def _counter(model: Model, name: str) -> _Counter | None:
    def amounts(is_counted: Callable[[Flow], bool]) -> tuple[tuple[sp.Expr, ...], ...]:
        return tuple(tuple(move.rate for move in event.moves if is_counted(move)) for event in model.structure.events)

    if name == NEW_CASES:
        rate, infected = sp.Add(*infection_of(model).new_cases), infected_states(model)
        return _Counter(name, rate, amounts(lambda move: move.target in infected and move.source not in infected))
    if (matches := _test_of(model, name)) is None:
        return None
    rates = [flow.rate for flow in _flows(model) if matches(flow)]
    if not rates and not any(amounts(matches)):
        # A flow with several ends is typed as losses and gains, which only the routes pair up.
        rates = [flow.rate for flow in _routes(model) if matches(flow)]
        if not rates:
            raise ModelError(
                f"No flow of this model matches {name!r:.60}. {suggest(name, [*model.series, *counts(model)])}"
            )
    return _Counter(name, sp.Add(*rates), amounts(matches))


def _test_of(model: Model, name: str) -> Callable[[Flow], bool] | None:
    """Whether a flow counts for "new I" or "S -> I". A move from one entry of I to another makes no new I."""
    if name.startswith("new ") and (inside := set(states_called(model.states, name.removeprefix("new ")))):
        return lambda flow: flow.target in inside and flow.source not in inside

    def end(text: str) -> set[str | None]:
        return set(states_called(model.states, text.strip())) if text.strip() else {None}

    # A member may have an arrow in it too.
    splits = [(end(name[: arrow.start()]), end(name[arrow.end() :])) for arrow in re.finditer("->", name)]
    if not splits:
        return None
    sources, targets = max(splits, key=all)
    return lambda flow: flow.source in sources and flow.target in targets


@per_structure
def _with_clock(structure: Structure) -> Structure:
    events = (event._replace(assignments=(*event.assignments, (_CLOCK, TIME))) for event in structure.events)
    equations = (*structure.equations, (_CLOCK, sp.S.Zero))
    return replace(structure, states=(*structure.states, _CLOCK), equations=equations, events=tuple(events))


@per_structure
def _with_counters(structure: Structure, counters: tuple[_Counter, ...]) -> Structure:
    """The counters' names hold a space, so they clash with none that was typed."""
    events = []
    for k, event in enumerate(structure.events):
        counted = (Flow(None, counter.name, amount) for counter in counters for amount in counter.amounts[k])
        events.append(event._replace(moves=(*event.moves, *counted)))
    return replace(
        structure,
        states=structure.states + tuple(counter.name for counter in counters),
        equations=structure.equations + tuple((counter.name, counter.rate) for counter in counters),
        events=tuple(events),
    )
