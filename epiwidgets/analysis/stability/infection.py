"""Finds a model's infected states and its new infections, from what its rates do and never from their names.

A new infection is a flow that does not run on its source alone: it needs someone else, the infectious. The infected
states are those on a loop from infection to infectiousness and back.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.probes import probe
from epiwidgets.analysis.stability.terms import SMALL, Terms, terms_of
from epiwidgets.models.errors import ModelError
from epiwidgets.models.graphs import cycle_labels, leading_to
from epiwidgets.models.model import Model
from epiwidgets.models.program import Program, compile_program
from epiwidgets.models.structure import Structure, per_structure


class NoDisease(ModelError):
    """The model has no infection that can be found."""


@dataclass(frozen=True, eq=False)
class Infection:
    structure: Structure
    infected: NDArray
    # The rate of new infections into each infected state.
    new_cases: tuple[sp.Expr, ...]
    # For each infected state, the susceptible state that its people came from, or -1.
    origins: NDArray
    # Each state's rate. Those of the healthy leave out the flows by which infection comes from outside.
    unforced_rates: tuple[sp.Expr, ...]

    @cached_property
    def healthy(self) -> NDArray:
        return np.setdiff1d(np.arange(len(self.structure.states)), self.infected)

    @cached_property
    def program(self) -> Program:
        """The new infections, then the whole rates, of the infected states."""
        return compile_program(self.structure, [*self.new_cases, *(self.unforced_rates[k] for k in self.infected)])

    @cached_property
    def healthy_program(self) -> Program:
        return compile_program(self.structure, [self.unforced_rates[k] for k in self.healthy])


def infection_of(model: Model) -> Infection:
    terms, known = terms_of(model), _known(model.structure)
    if id(terms) not in known:
        known[id(terms)] = _Inference(model.structure, terms, model.span[0] + 0.37).result()
    found = known[id(terms)]
    if isinstance(found, str):
        raise NoDisease(found)
    return found


@per_structure
def counters(structure: Structure) -> NDArray:
    """Marks the states that only accumulate: no rate depends on them, except those of other such states."""
    uses = {state: structure.reach(rate) for state, rate in structure.rates.items()}
    active = set(structure.states)
    while idle := active - set().union(*(uses[state] for state in active)):
        active -= idle
    return np.array([state not in active for state in structure.states])


@per_structure
def _known(structure: Structure) -> dict[int, Infection | str]:
    return {}


class _Inference:
    def __init__(self, structure: Structure, terms: Terms, time: float) -> None:
        self.structure, self.terms, self.time, self.size = structure, terms, time, len(structure.states)
        index: dict[str | None, int] = {None: -1} | {state: k for k, state in enumerate(structure.states)}
        self.source = np.array([index[flow.source] for flow in terms.flows], int)
        self.target = np.array([index[flow.target] for flow in terms.flows], int)
        self.amounts = SMALL * np.random.default_rng(2).uniform(0.5, 1, self.size) / max(1, self.size / 30)
        nobody = np.zeros(self.size, bool)
        self.unprompted = self._running(nobody)
        self.alone = self._started_by_each(nobody)
        own = self.alone[np.arange(len(self.source)), self.source] | self.unprompted
        self.contagious = (self.source >= 0) & (self.target >= 0) & ~own & self._running(~nobody)

    def result(self) -> Infection | str:
        """The infection, or why there is none."""
        infected = np.isin(self.structure.states, self.structure.infected)
        for find in (self._by_contact, self._despite_imports, self._by_remainder):
            infected = infected if infected.any() else find()
        new = self._new_infections(infected) if infected.any() else np.zeros(0, bool)
        if not new.any():
            return self._why_not()
        flows, imported = self.terms.flows, new & self._running(~infected)
        cases = [
            sp.Add(*(flows[j].rate for j in np.flatnonzero(new & (self.target == k)))) for k in np.flatnonzero(infected)
        ]
        imports = self.structure.net_change(flows[j] for j in np.flatnonzero(imported))
        pairs = zip(self.structure.rates.items(), infected, strict=True)
        rates = tuple(rate if ill else rate - imports[state] for (state, rate), ill in pairs)
        origins = np.array([self._origin(k, infected) for k in np.flatnonzero(infected).tolist()])
        return Infection(self.structure, np.flatnonzero(infected), tuple(cases), origins, rates)

    def _rates(self, states: NDArray, program: Program | None = None) -> NDArray:
        return abs(probe(program or self.terms.program, self.time, states, self.terms.values))

    def _running(self, present: NDArray) -> NDArray:
        return self._rates((self.amounts * present)[:, None])[:, 0] > 0

    def _started_by_each(self, present: NDArray, program: Program | None = None) -> NDArray:
        """[flow, state]: whether adding that state to those present makes the flow run faster."""
        base = self.amounts * present
        before = self._rates(base[:, None], program)
        return self._rates(base[:, None] + np.diag(self.amounts * ~present), program) > before * (1 + 1e-9)

    def _spreading(self, infected: NDArray) -> NDArray:
        return np.asarray(self._started_by_each(~infected)[:, infected].any(axis=1))

    def _edges(self, started: NDArray) -> list[tuple[int, int]]:
        flows, states = np.nonzero(started & (self.target >= 0)[:, None])
        return list(zip(states.tolist(), self.target[flows].tolist(), strict=True))

    @cached_property
    def _infectious(self) -> NDArray:
        found = np.zeros(self.size, bool)
        for source in np.unique(self.source[self.contagious]):
            rates = [self.terms.flows[j].rate for j in np.flatnonzero(self.contagious & (self.source == source))]
            found |= self._started_by_each(np.arange(self.size) == source, compile_program(self.structure, rates)).any(
                axis=0
            )
        return found

    def _by_contact(self, ignored: NDArray | None = None) -> NDArray:
        alone = self.alone if ignored is None else self.alone & ~ignored[:, None]
        suspects = leading_to(self.size, self._edges(alone), self._infectious)
        started = self._started_by_each(~suspects) & suspects
        return self._loops_through(started, self.contagious & ~suspects[self.source])

    def _despite_imports(self) -> NDArray:
        """For infection that also comes from outside, as in (beta*I + epsilon)*S."""
        gain = (self.source >= 0) & (self.target >= 0)
        partly = np.zeros(len(gain), bool)
        for source in np.unique(self.source[gain]):
            partly |= (self.source == source) & self._started_by_each(np.arange(self.size) == source).any(axis=1)
        self.contagious |= gain & partly
        self.__dict__.pop("_infectious", None)
        routes = set(zip(self.source[self.contagious], self.target[self.contagious], strict=True))
        return self._by_contact(np.array([pair in routes for pair in zip(self.source, self.target, strict=True)], bool))

    @cached_property
    def _saturating(self) -> NDArray:
        """Gains from outside that one state starts alone and that fall short of proportion, like (N - I)*I."""
        few, more = self._rates(np.outer(self.amounts, [1, 1024])).T
        return (self.source < 0) & ~self.unprompted & self.alone.any(axis=1) & (more < 1024 * few * (1 - 1e-13))

    def _by_remainder(self) -> NDArray:
        """For a model whose susceptibles are what remains of a total, and have no state of their own."""
        loops = self._loops_through(self.alone, self._saturating)
        leaving = (self.source >= 0) & loops[self.source] & ((self.target < 0) | ~loops[self.target])
        return loops & leaving.any()

    def _loops_through(self, started: NDArray, infecting: NDArray) -> NDArray:
        labels = cycle_labels(self.size, self._edges(started))
        closing = {labels[a] for a, b in self._edges(started & infecting[:, None]) if labels[a] == labels[b] >= 0}
        return np.isin(labels, list(closing))

    def _new_infections(self, infected: NDArray) -> NDArray:
        into = (self.target >= 0) & infected[self.target]
        from_outside = into & (self.source < 0)
        by_contact = from_outside & (~self.alone[:, infected].any(axis=1) | self._saturating)
        new = by_contact | (into & (self.source >= 0) & ~infected[self.source])
        # What the infected make by themselves is new where infections arrive (births), and else a passage (shedding).
        arrivals = self.target[new & self._spreading(infected)]
        if not len(arrivals):  # a linear model: they arrive in the first infected state that has such a gain
            arrivals = np.sort(self.target[from_outside])[:1]
        return new | (from_outside & np.isin(self.target, arrivals))

    def _origin(self, state: int, infected: NDArray) -> int:
        transfer = (self.source >= 0) & (self.target >= 0)
        inner = transfer & infected[self.source] & infected[self.target]
        upstream = leading_to(
            self.size, zip(self.source[inner], self.target[inner], strict=True), np.arange(self.size) == state
        )
        entries = transfer & upstream[self.target] & ~infected[self.source]
        recovered = set(self.target[transfer & infected[self.source]].tolist())
        # Of several, the most susceptible: not the recovered, nor those whom a vaccine partly protects.
        risks = (
            np.bincount(self.source[entries], self._rates(self.amounts[:, None])[entries, 0], self.size) / self.amounts
        )
        return min(self.source[entries].tolist(), key=lambda k: (k in recovered, -risks[k]), default=-1)

    def _why_not(self) -> str:
        if self.structure.infected:
            names = ", ".join(self.structure.infected)
            return f"No flow brings new infections into {names}. Check the line 'infected {names}' against the flows."
        likely = np.flatnonzero(self._infectious)
        example = ", ".join(self.structure.states[k] for k in likely[:4]) or "E, I"
        if len(likely):
            opening = "It is ambiguous which states of this model are infected, if any."
        else:
            opening = "No disease was found in this model: no state spreads by contact with another."
        return f"{opening} If there are infected states, name them with a line such as: infected {example}"
