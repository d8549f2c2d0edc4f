"""Where the infected of the initial state came from, so that they can be put back for the disease-free state."""

from collections import deque
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection
from epiwidgets.analysis.flows.routes import Tie
from epiwidgets.analysis.flows.totals import MAX_STATES_FOR_TOTALS, conservation_laws, sampled_rates
from epiwidgets.analysis.probes import jacobians
from epiwidgets.basics.graphs import linked_labels
from epiwidgets.equations.structure import Structure, latest_answer, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, compile_program

# The susceptibles who are what remains of a total; and the origin of what never was anybody, such as virus.
REMAINDER, NOWHERE = -1, -2
# The infected, as a share of the population, when risks are compared.
_FEW = 1e-9


class Origins(NamedTuple):
    """For each infected state: the state that its people came from, and how many of those make one of it."""

    states: NDArray
    weights: NDArray

    def returned(self, infected: NDArray, amounts: NDArray) -> NDArray:
        """amounts[..., state], with the infected back where they came from."""
        returned = amounts.copy()
        for state, origin, weight in zip(infected, self.states, self.weights, strict=True):
            if origin >= 0:
                returned[..., origin] += weight * amounts[..., state]
        returned[..., infected] = 0.0
        return returned


def origins_of(model: Model, infection: Infection) -> Origins:
    key = infection, model.values.tobytes(), model.span
    return latest_answer(model.structure, "origins", key, lambda: _origins(model, infection))


def _origins(model: Model, infection: Infection) -> Origins:
    net, ill = infection.network, infection.network.marked(infection.infected)
    entries = np.flatnonzero(infection.entries & net.takes_people)
    passages = net.starts_in(ill) & net.ends_in(ill)
    passages &= ~_multiplies(model, infection, passages)
    onward: dict[int, list[int]] = {}
    for source, target in net.steps(passages):
        onward.setdefault(source, []).append(target)
    origins = np.full(net.size, NOWHERE)
    for rank in _ranked(model, infection, entries, passages):
        pending = deque(zip(net.source[rank].tolist(), net.target[rank].tolist(), strict=True))
        while pending:  # breadth first, so that the nearest entry wins
            origin, state = pending.popleft()
            if origins[state] == NOWHERE:
                origins[state] = origin
                pending.extend((origin, target) for target in onward.get(state, ()))
    found = Origins(origins[ill], np.ones(len(infection.infected)))
    converted = (infection.entries | passages) & net.tied(Tie.PART, Tie.SCALED)
    return _weighted(model, infection, found) if converted.any() and net.size <= MAX_STATES_FOR_TOTALS else found


def _multiplies(model: Model, infection: Infection, passages: NDArray) -> NDArray:
    """Marks the routes that give more than they take, as the bursting of a cell does."""
    net = infection.network
    scaled = np.flatnonzero(passages & net.tied(Tie.SCALED))
    found = np.zeros(len(passages), bool)
    if len(scaled):
        routes = [net.routes.listed[k] for k in scaled]
        surplus = _program(model.structure, tuple(route.rate - route.drain for route in routes))
        found[scaled] = evaluate(surplus, Point(model.span[0], net.trial.amounts, model.values)) > 0
    return found


@per_structure
def _program(structure: Structure, expressions: tuple[sp.Expr, ...]) -> Program:
    return compile_program(structure, expressions)


def _ranked(model: Model, infection: Infection, entries: NDArray, passages: NDArray) -> list[NDArray]:
    """The entries from those who have never had it, then from the recovered; each with the most at risk first."""
    net, ill = infection.network, infection.network.marked(infection.infected)
    courses, sources = linked_labels(net.size, net.steps(passages))[net.target[entries]], net.source[entries]
    if len(set(zip(courses.tolist(), sources.tolist(), strict=True))) == len(set(courses.tolist())):
        return [entries]
    time, values, count = model.span[0], _lively(model, infection), len(infection.infected)
    few = _FEW * (np.nansum(abs(model.start)) or 1.0)
    with np.errstate(all="ignore"):
        nearly_free = np.where(ill, few, model.start)
        slopes = jacobians(infection.program, time, nearly_free[None], values[None], sources[sources >= 0])
    # One more of a state is one fewer of the remainder, whose own risk is thus the zero of this scale.
    risks = np.zeros(len(entries))
    risks[sources >= 0] = np.nan_to_num(slopes[0, :count]).sum(axis=0)
    flows = np.nan_to_num(evaluate(net.routes.program, Point(time, model.start + few * ill, values)))[entries]
    supplied = np.bincount(sources + 1, flows)[sources + 1]
    # People recover into the susceptibles too, but those then supply the most cases at the start.
    lesser = np.array([supplied[k] < supplied[courses == course].max() for k, course in enumerate(courses)])
    recovered = np.isin(sources, net.target[net.starts_in(ill)]) & lesser
    order = np.argsort(-risks, kind="stable")
    return [entries[order][~recovered[order]], entries[order][recovered[order]]]


def _lively(model: Model, infection: Infection) -> NDArray:
    """The model's values, but with no parameter at zero, so that turning a rate off changes nobody's origin."""
    return np.where(model.values == 0, infection.network.trial.values, model.values)


def _weighted(model: Model, infection: Infection, origins: Origins) -> Origins:
    """Where states are counted in different units, the conserved totals tell how to convert them."""
    laws = conservation_laws(sampled_rates(model, _lively(model, infection)[None]))
    active, weights = ~counters(model.structure), origins.weights.copy()
    for k, (state, origin) in enumerate(zip(infection.infected, origins.states, strict=True)):
        shared = laws[(laws[:, origin] != 0) & (laws[:, state] != 0)] if origin >= 0 and active[origin] else []
        if len(shared) and shared[0][state] / shared[0][origin] > 0:
            weights[k] = shared[0][state] / shared[0][origin]
    return origins._replace(weights=weights)
