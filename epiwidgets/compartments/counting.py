"""Counts what flows in a typed model, in states that are added to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.routes import routes_of
from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.equations.structure import Flow, Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.along import evaluate_along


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
    entered = {flow.target for flow in _flows(model)}
    names = [*[NEW_CASES] * bool(infected_states(model)), *(f"new {s}" for s in model.states if s in entered)]
    return {name: name for name in names}


def with_counts(model: Model, names: Sequence[str]) -> tuple[Model, dict[str, str]]:
    """For names such as "new cases", "new I" and "S -> I"."""
    counters = tuple(counter for name in dict.fromkeys(names) if (counter := _counter(model, name)))
    if counters:
        structure = _with_counters(model.structure, counters)
        model = replace(model, structure=structure, values=np.append(model.values, np.zeros(len(counters))))
    return model, {counter.name: counter.name for counter in counters}


def _flows(model: Model) -> Sequence[Flow]:
    if not model.structure.equations:
        return model.flows
    return [Flow(route.source, route.target, route.rate) for route in routes_of(model).listed]


def _counter(model: Model, name: str) -> _Counter | None:
    def amounts(is_counted: Callable[[Flow], bool]) -> tuple[tuple[sp.Expr, ...], ...]:
        return tuple(tuple(move.rate for move in event.moves if is_counted(move)) for event in model.structure.events)

    if name == NEW_CASES:
        rate, infected = sp.Add(*infection_of(model).new_cases), infected_states(model)
        return _Counter(name, rate, amounts(lambda move: move.target in infected and move.source not in infected))
    source, arrow, target = (part.strip() or None for part in name.partition("->"))
    if not arrow and name.removeprefix("new ") not in model.states:
        return None

    def matches(flow: Flow) -> bool:
        return (flow.source, flow.target) == (source, target) if arrow else flow.target == name.removeprefix("new ")

    rates = [flow.rate for flow in _flows(model) if matches(flow)]
    if not rates and not any(amounts(matches)):
        raise ModelError(
            f"No flow of this model matches {name!r:.60}. {suggest(name, [*model.series, *counts(model)])}"
        )
    return _Counter(name, sp.Add(*rates), amounts(matches))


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
