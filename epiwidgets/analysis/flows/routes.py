"""A model's rates as flows with positive rates. Flows that were typed between two states stay as they are."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.joining import joined
from epiwidgets.analysis.flows.ledger import Expansion, Ledger, Term
from epiwidgets.analysis.flows.monomials import Monomial, divides, over
from epiwidgets.analysis.flows.pairing import Bundle, paired, shed_states
from epiwidgets.analysis.flows.remainders import Remainders
from epiwidgets.analysis.plain_equations import present_program
from epiwidgets.analysis.probes import Trial
from epiwidgets.equations.functions import Delayed
from epiwidgets.equations.structure import Flow, Structure, latest_answer, names_in, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.program import Program


class Tie(Enum):
    """How a gain is tied to a loss."""

    # One for one.
    WHOLE = auto()
    # The source loses more in the same way, by another route to the outside.
    PART = auto()
    # The gain is some multiple of a loss, as a predator's is. That loss is a route of its own, to the outside.
    SCALED = auto()
    # It is drawn from what remains of a total, which has no state.
    REMAINDER = auto()
    NONE = auto()


class Route(NamedTuple):
    source: str | None
    target: str | None
    rate: sp.Expr
    tie: Tie
    # For a scaled route, the loss that it is a multiple of.
    drain: sp.Expr = sp.S.Zero
    # For a remainder, the names that each of its parts is in proportion to.
    drivers: tuple[frozenset[str], ...] = ()
    # Whether it takes from its source those who came a delay ago, as E -> I : infections(t - tau) does.
    ends_a_stay: bool = False

    @property
    def flow(self) -> Flow:
        """What it does to the states."""
        return Flow(None if self.tie is Tie.SCALED else self.source, self.target, self.rate)


class Offspring(NamedTuple):
    """A gain such as p*mu*I, which the routes net against its maker's loss mu*I. If everyone is among the `sharers` of
    that rate of loss, it is the death rate, and the gain is births."""

    maker: str
    target: str
    rate: sp.Expr
    sharers: frozenset[str]


@dataclass(frozen=True, eq=False)
class Routes:
    structure: Structure
    listed: tuple[Route, ...]
    offspring: tuple[Offspring, ...]
    # For each state whose gain and loss were typed as one number, the population that was assumed to split it.
    assumed_totals: Mapping[str, float]

    @cached_property
    def program(self) -> Program:
        """With delays, it tells only what makes each route run. The end of a fixed stay then counts as a passage."""
        rates = (sp.Symbol(str(route.source)) if route.ends_a_stay else route.rate for route in self.listed)
        return present_program(self.structure, rates)


def routes_of(model: Model) -> Routes:
    """One object for all values that give the terms the same signs, since nothing else in it depends on them."""
    return latest_answer(model.structure, "routes", (model.values.tobytes(), model.span), lambda: _routes(model))


def _routes(model: Model) -> Routes:
    trial, expansion, known = Trial.of(model), _expansion(model.structure), _known(model.structure)
    negative = expansion.negative_atoms(trial)
    if negative.tobytes() not in known:
        known[negative.tobytes()] = _with_stays(_Assembly(Ledger(expansion, trial, negative)).routes(), trial)
    routes = known[negative.tobytes()]
    backwards = (trial.run(routes.program) < 0) & _can_turn(routes)
    if backwards.any() and model.structure.assigned:
        # The trial switches every phase on a little, and a later one's formula may be negative before its time.
        backwards &= trial.before_events(model).run(routes.program) < 0
    if not backwards.any():
        return routes
    key = negative.tobytes() + backwards.tobytes()
    if key not in known:
        turned = (r._replace(source=r.target, target=r.source, rate=-r.rate) for r in routes.listed)
        listed = tuple(b if turn else a for a, b, turn in zip(routes.listed, turned, backwards, strict=True))
        known[key] = replace(routes, listed=listed)
    return known[key]


def _with_stays(routes: Routes, trial: Trial) -> Routes:
    """Marks the delayed routes that would run even from an empty source, or that run whenever one into it does."""
    structure = routes.structure
    if not structure.delays:
        return routes
    holding = structure.resting_on(name for name, formula in structure.named if formula.has(Delayed))
    delayed = [r.rate.has(Delayed) or not holding.isdisjoint(names_in(r.rate)) for r in routes.listed]
    stopped = trial.run(routes.program, ~np.eye(len(structure.states), dtype=bool)) == 0
    needs = [frozenset(compress(structure.states, row)) for row in stopped]
    listed = list(routes.listed)
    waiting = {k for k, route in enumerate(listed) if delayed[k] and route.source}
    while True:  # the end of one stay may begin another
        arrivals = {(r.target, needs[k]) for k, r in enumerate(listed) if r.ends_a_stay or not delayed[k]}
        found = {k for k in waiting if listed[k].source not in needs[k] or (listed[k].source, needs[k]) in arrivals}
        if not found:
            return replace(routes, listed=tuple(listed))
        listed = [route._replace(ends_a_stay=True) if k in found else route for k, route in enumerate(listed)]
        waiting -= found


def drawn_flows(model: Model) -> list[Flow]:
    """The flows as typed; and, for equations, the flows that they amount to."""
    equations, flows = dict(model.structure.equations), list(model.flows)
    for source, target, rate in (route.flow for route in routes_of(model).listed) if equations else ():
        source, target = (end if end in equations else None for end in (source, target))
        if source or target:
            flows.append(Flow(source, target, sp.factor_terms(rate) if rate.is_Add else rate))
    return flows


@per_structure
def _expansion(structure: Structure) -> Expansion:
    return Expansion(structure)


@per_structure
def _known(structure: Structure) -> dict[bytes, Routes]:
    return {}


def _can_turn(routes: Routes) -> NDArray:
    return np.array([route.tie in (Tie.WHOLE, Tie.PART) for route in routes.listed], bool)


class _Assembly:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.structure = ledger, ledger.expansion.structure
        self.remainders = [Remainders(ledger, state) for state in self.structure.states]
        idle = {state for state, counts in zip(self.structure.states, counters(self.structure), strict=True) if counts}
        self.bundles = joined(ledger, paired(ledger, idle), idle)
        self.shed = shed_states(ledger)
        self.losses: dict[Monomial, list[Bundle]] = defaultdict(list)
        for bundle in self.bundles:
            if bundle.target is None:
                self.losses[bundle.lead.shape].append(bundle)

    def routes(self) -> Routes:
        listed = tuple(
            route for route in (*self._typed(), *self._from_remainders(), *self._paired()) if route.rate != 0
        )
        totals = {each.state: float(each.assumed_total) for each in self.remainders if each.assumed_total}
        return Routes(self.structure, listed, tuple(self._offspring()), totals)

    def _typed(self) -> Iterator[Route]:
        ledger = self.ledger
        for flow in ledger.expansion.transfers:
            terms = ledger.signed(ledger.expansion.two_way[flow]) if flow in ledger.expansion.two_way else []
            back = [term for term in terms if flow.source not in ledger.needs(term.shape)]
            returns = all(flow.target in ledger.needs(term.shape) for term in back) and any(t.number < 0 for t in back)
            if returns and len(back) < len(terms):
                yield Route(flow.source, flow.target, ledger.rate(t for t in terms if t not in back), Tie.WHOLE)
                yield Route(flow.target, flow.source, -ledger.rate(back), Tie.WHOLE)
            else:
                yield Route(*flow, Tie.WHOLE)

    def _from_remainders(self) -> Iterator[Route]:
        for state, (terms, drivers) in ((each.state, found) for each in self.remainders for found in each.found):
            names = (self.structure.reach(self.ledger.expansion.form.product(each)) for each in drivers if each)
            yield Route(None, state, self.ledger.rate(terms), Tie.REMAINDER, drivers=tuple(map(frozenset, names)))

    def _paired(self) -> Iterator[Route]:
        """One route between two states; and from the outside, one for each shape."""
        terms: dict[tuple[str | None, str | None, bool, Monomial], list[Term]] = defaultdict(list)
        drains: dict[tuple[str | None, str | None], dict[Bundle, None]] = defaultdict(dict)
        for bundle in self.bundles:
            if bundle.source is None and (loss := self._supply(bundle)):
                terms[loss.source, bundle.target, True, ()] += bundle.terms
                drains[loss.source, bundle.target][loss] = None
            else:
                terms[bundle.source, bundle.target, False, () if bundle.source else bundle.lead.shape] += bundle.terms
        lost = {(loss.source, loss.lead.key) for losses in self.losses.values() for loss in losses}
        for (source, target, scaled, _), parts in terms.items():
            rate = self.ledger.rate(parts)
            if scaled:
                drain = self.ledger.rate(term for loss in drains[source, target] for term in loss.terms)
                yield Route(source, target, rate, Tie.SCALED, drain)
            elif source and target:
                partly = any((source, term.key) in lost for term in parts if term.number > 0)
                yield Route(source, target, rate, Tie.PART if partly else Tie.WHOLE)
            else:
                yield Route(source, target, rate, Tie.NONE)

    def _supply(self, gain: Bundle) -> Bundle | None:
        """The loss that feeds a gain. sigma*E feeds p*sigma*E, but recovery gamma*I does not feed shedding xi*I."""
        needs = self.ledger.needs(gain.lead.shape)
        losses = [loss for loss in self.losses.get(gain.lead.shape, ()) if loss.source in needs - {gain.target}]
        if not self.ledger.is_meeting(gain.lead.shape):
            losses = [loss for loss in losses if loss.lead.factor and divides(loss.lead.factor, gain.lead.factor)]
        return min(losses, key=lambda loss: loss.source in self.shed, default=None)

    def _offspring(self) -> Iterator[Offspring]:
        ledger, losers = self.ledger, defaultdict[Monomial, set[str]](set)
        for state, terms in ledger.terms.items():
            for term in terms:
                if term.number < 0 and ledger.lone_state(term.shape) == state:
                    losers[term.factor].add(state)
        unsupplied = (bundle for bundle in self.bundles if bundle.source is None and not self._supply(bundle))
        free = {(bundle.target, term.key) for bundle in unsupplied for term in bundle.terms}
        for state, _ in self.structure.equations:
            for gain in ledger.terms[state]:
                maker = ledger.lone_state(gain.shape)
                if maker and gain.number > 0 and (state, gain.key) not in free and not ledger.waves(gain.factor):
                    rates = [t.factor for t in ledger.terms[maker] if t.shape == gain.shape and t.number < 0]
                    # The p of p*gamma in another loss too, or no p at all, tells of people who are passed on.
                    for rate in (rate for rate in rates if rate and divides(rate, gain.factor)):
                        if not any(divides(over(gain.factor, rate), other) for other in rates):
                            yield Offspring(maker, state, ledger.rate([gain]), frozenset(losers[rate]))
                            break
