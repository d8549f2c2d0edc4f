"""What can be observed of a model: a series, or what has flowed since the last observation."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.routes import routes_of
from epiwidgets.basics.errors import ModelError, UnknownName, suggest
from epiwidgets.equations.structure import Flow, Pulse, Structure, per_structure
from epiwidgets.models.model import Model

NEW_CASES = "new cases"


class Observable(NamedTuple):
    """With `counted`, `output` accumulates, and what is observed is its rise over an interval."""

    name: str
    output: str
    counted: bool


class _Counter(NamedTuple):
    name: str
    rate: sp.Expr
    pulses: tuple[Pulse, ...]


def observables(model: Any, names: Sequence[str]) -> tuple[Any, list[Observable]]:
    """For names such as "I", "new cases", "new I" and "S -> I": a model that has a series for each, and those."""
    found: list[Observable] = []
    counters: dict[str, _Counter] = {}
    for given in names:
        name = given if given in model.series else _spelled(given)
        if name in model.series:
            found.append(Observable(name, name, False))
        elif isinstance(model, Model) and (counter := _counter(model, name)):
            counters[name] = counter
            found.append(Observable(name, name, True))
        elif name in case_counters(model):
            found.append(Observable(name, case_counters(model)[name], True))
        else:
            raise UnknownName(
                f"This model has nothing called {given!r:.60} to observe. {suggest(name, choices(model))}"
            )
    if counters:
        structure = _with_counters(model.structure, tuple(counters.values()))
        model = replace(model, structure=structure, values=np.append(model.values, np.zeros(len(counters))))
    return model, found


def choices(model: Any) -> list[str]:
    """The names worth offering in a menu."""
    if not isinstance(model, Model):
        return [*model.series, *case_counters(model)]
    entered = {flow.target for flow in _flows(model)}
    return [
        *model.series,
        *[NEW_CASES] * bool(infected_states(model)),
        *(f"new {s}" for s in model.states if s in entered),
    ]


@singledispatch
def infected_states(model: Any) -> list[str]:
    """Each kind of model that has such states registers them here."""
    return []


@infected_states.register
def _infected_of_compartments(model: Model) -> list[str]:
    try:
        return list(infection_of(model).names)
    except NoDisease:
        return []


@singledispatch
def case_counters(model: Any) -> dict[str, str]:
    """The series in which a kind of model adds up its own infections, by the names under which they are observed."""
    return {}


def main_series(model: Any) -> str:
    """The curve that people mean by "the epidemic"; in a model with no disease, the first."""
    infected = infected_states(model)
    return next((state for state in infected if state.lower().startswith("i")), (infected or model.states[:1])[-1])


def _flows(model: Model) -> Sequence[Flow]:
    if not model.structure.equations:
        return model.flows
    return [Flow(route.source, route.target, route.rate) for route in routes_of(model).listed]


def _spelled(name: Any) -> str:
    text = " ".join(re.sub("->|→", " -> ", str(name)).split())
    return NEW_CASES if text.lower().replace("_", " ") in (NEW_CASES, "new infections", "incidence") else text


def _counter(model: Model, name: str) -> _Counter | None:
    pulses = model.structure.pulses
    if name == NEW_CASES:
        rate, infected = sp.Add(*infection_of(model).new_cases), infected_states(model)
        return _Counter(
            name, rate, tuple(p for p in pulses if p.flow.target in infected and p.flow.source not in infected)
        )
    source, arrow, target = (part.strip() or None for part in name.partition("->"))
    if not arrow and name.removeprefix("new ") not in model.states:
        return None

    def counts(flow: Flow) -> bool:
        return (flow.source, flow.target) == (source, target) if arrow else flow.target == name.removeprefix("new ")

    rates = [flow.rate for flow in _flows(model) if counts(flow)]
    pulses = tuple(pulse for pulse in pulses if counts(pulse.flow))
    if not rates and not pulses:
        raise ModelError(f"No flow of this model matches {name!r:.60}. {suggest(name, choices(model))}")
    return _Counter(name, sp.Add(*rates), pulses)


@per_structure
def _with_counters(structure: Structure, counters: tuple[_Counter, ...]) -> Structure:
    """The counters' names hold a space, so they clash with none that was typed."""
    pulses = (Pulse(p.time, Flow(None, counter.name, p.flow.rate)) for counter in counters for p in counter.pulses)
    return replace(
        structure,
        states=structure.states + tuple(counter.name for counter in counters),
        equations=structure.equations + tuple((counter.name, counter.rate) for counter in counters),
        pulses=structure.pulses + tuple(pulses),
    )
