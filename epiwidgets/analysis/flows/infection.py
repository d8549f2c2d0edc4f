"""A model's infection: its infected states, and which of their gains are new infections."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infected import NoDisease, Reading, infected_of, keep_apart
from epiwidgets.analysis.flows.network import Network
from epiwidgets.analysis.flows.routes import Offspring, Routes, Tie, routes_of
from epiwidgets.analysis.flows.totals import MAX_STATES_FOR_TOTALS, conservation_laws, sampled_rates
from epiwidgets.analysis.plain_equations import without_delays
from epiwidgets.analysis.probes import Trial
from epiwidgets.basics.graphs import leading_to
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.program import Program, compile_program


@dataclass(frozen=True, eq=False)
class Infection:
    network: Network
    infected: NDArray
    # Marks the routes by which the infected cause new infections.
    entries: NDArray
    # The rate of new infections into each infected state; and the same without those that come from outside.
    new_cases: tuple[sp.Expr, ...]
    spreading: tuple[sp.Expr, ...]
    # Each state's rate, without the flows by which infection comes from outside.
    unforced_rates: tuple[sp.Expr, ...]
    # Other readings that remain, each with the line that settles it.
    notes: tuple[str, ...]
    # The program of the flows that may bring infection while nobody is infected.
    imports: Program

    @property
    def structure(self) -> Structure:
        return self.network.structure

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.structure.states[k] for k in self.infected)

    @cached_property
    def healthy(self) -> NDArray:
        return np.setdiff1d(np.arange(len(self.structure.states)), self.infected)

    @cached_property
    def program(self) -> Program:
        """The spreading, then the whole rates, of the infected states."""
        return compile_program(self.structure, [*self.spreading, *(self.unforced_rates[k] for k in self.infected)])

    @cached_property
    def new_cases_program(self) -> Program:
        """The rate of all new infections."""
        return compile_program(self.structure, [sp.Add(*self.new_cases)])

    @cached_property
    def healthy_program(self) -> Program:
        return compile_program(self.structure, [self.unforced_rates[k] for k in self.healthy])


def infection_of(model: Model) -> Infection:
    """Raises NoDisease where there is none, or where it cannot be told which states have it."""
    routes, known = routes_of(model), _known(model.structure)
    if routes not in known:
        try:
            known[routes] = _infection(model, routes)
        except NoDisease as refusal:
            known[routes] = str(refusal)
    found = known[routes]
    if isinstance(found, str):
        raise NoDisease(found)
    return found


def _infection(model: Model, routes: Routes) -> Infection:
    network = Network(routes, Trial.of(model))
    try:
        reading = infected_of(network)
    except NoDisease:
        if not model.structure.delays:
            raise
        # Where the latent have no state, only the present values show that what S loses is what I later gains.
        present = infection_of(replace(model, structure=without_delays(model.structure)))
        reading = Reading(network.marked(present.infected), present.notes)
    return _Sorting(model, network, reading).infection()


@per_structure
def _known(structure: Structure) -> dict[Routes, Infection | str]:
    return {}


class _Sorting:
    """Sorts the gains of the infected into new infections and passages."""

    def __init__(self, model: Model, network: Network, reading: Reading) -> None:
        self.model, self.net, self.listed = model, network, network.routes.listed
        self.infected, notes = reading
        self.notes = list(notes)
        self.raised = network.raised_by(~self.infected)
        self.into = network.ends_in(self.infected)
        # What the infected make with nobody else present.
        self.made = self.into & (network.source < 0) & network.alone[:, self.infected].any(axis=1)
        self.made &= ~network.tied(Tie.REMAINDER)

    def infection(self) -> Infection:
        net, infected = self.net, self.infected
        caught = self.into & ~self.made & ~net.starts_in(infected) & ~self._refunds()
        entries = caught & self.raised.any(axis=1)
        born, offspring = self._births(entries) if entries.any() else self._linear_gains()
        if not (entries | born).any() and not offspring:
            names = net.names(infected)
            raise NoDisease(
                f"No flow brings new infections into {names}. Check the line 'infected {names}' against the flows."
            )
        self._require_a_way_to_die_out()
        self._note_merged_numbers()
        imported = caught & net.running(~infected)
        return Infection(
            net,
            np.flatnonzero(infected),
            entries,
            self._totals(caught | born, offspring),
            self._totals(entries | born, offspring),
            self._unforced_rates(imported, entries),
            tuple(self.notes),
            net.routes.program.part(np.flatnonzero(imported)),
        )

    def _refunds(self) -> NDArray:
        """Gains that only cancel a loss while nobody is infected, as the halves of r*(1 - 1/(1 + I)) do."""
        net = self.net
        rates = net.trial.run(net.routes.program, ~self.infected)
        gained, lost = (np.bincount(ends + 1, rates, net.size + 1)[1:] for ends in (net.target, net.source))
        return (rates != 0) & net.ends_in(np.isclose(gained, lost, rtol=ACCUMULATED_ROUNDING, atol=0))

    def _births(self, entries: NDArray) -> tuple[NDArray, list[Offspring]]:
        """What the infected make by themselves is new where it starts the course of infection again; else it is a
        passage, as shedding is."""
        net, index = self.net, self.net.index
        arrivals, infectious = net.marked(net.target[entries]), self.raised[entries].any(axis=0)
        course = net.steps(net.starts_in(self.infected) & self.into)

        def starts_again(maker: int, target: int) -> bool:
            return bool(arrivals[target] and leading_to(net.size, course, net.marked([maker]))[target])

        born = self.made & net.ends_in(arrivals)
        for k in np.flatnonzero(born):
            makers = np.flatnonzero(net.alone[k] & self.infected & (infectious | net.marked([net.target[k]])))
            born[k] = any(starts_again(maker, net.target[k]) for maker in makers.tolist())
        offspring = [each for each in net.routes.offspring if self.infected[index[each.maker]]]
        offspring = [each for each in offspring if self._is_born(each, entries)]
        return born, [each for each in offspring if starts_again(index[each.maker], index[each.target])]

    def _is_born(self, offspring: Offspring, entries: NDArray) -> bool:
        """Whether its rate is a share of one at which all the healthy die. Births may cancel the susceptibles'."""
        net, maker = self.net, self.net.index[offspring.maker]
        healthy = (net.populations == net.populations[maker]) & ~self.infected & ~counters(net.structure)
        sharers = net.marked([net.index[state] for state in offspring.sharers])
        replenished = net.marked(net.source[entries]) & net.marked(net.target[net.source == maker])
        return bool((sharers & ~self.infected).any() and (sharers | replenished)[healthy].all())

    def _linear_gains(self) -> tuple[NDArray, list[Offspring]]:
        """With no susceptibles to show where infections arrive, they do where the infected make more of their own
        kind; or else in the state that the `infected` line names first."""
        net = self.net
        gains = self.made | (self.into & net.starts_in(self.infected) & net.tied(Tie.SCALED, Tie.PART))
        if not gains.any():  # gamma*(R0 - 1)*I
            offspring = [each for each in net.routes.offspring if each.maker == each.target]
            return gains, [each for each in offspring if self.infected[net.index[each.maker]]]
        arrivals = net.target[gains & net.alone[np.arange(len(gains)), net.target]]
        if not len(arrivals):
            named = [net.index[state] for state in net.structure.infected if net.index[state] in net.target[gains]]
            arrivals = np.array(named[:1], int)
            if len(named) > 1 and (self.made & (net.target != named[0])).any():
                first, second = (net.structure.states[k] for k in named[:2])
                self.notes.append(
                    f"This model has no susceptibles, so there are two readings. R₀ takes new infections to arrive in "
                    f"{first}. If they arrive in {second}, name it first on the 'infected' line."
                )
        return gains & np.isin(net.target, arrivals), []

    def _require_a_way_to_die_out(self) -> None:
        """Two chemicals that bind have a loop too, but their total stays what it was."""
        net = self.net
        used_up = net.starts_in(self.infected) & (net.target < 0) & ~net.spontaneous
        if used_up.any() and net.size <= MAX_STATES_FOR_TOTALS and self._keep_a_total():
            raise NoDisease(
                f"No disease was found in this model: {net.names(self.infected)} keep a total among themselves, so "
                "they can never die out. If there are infected states, name them with a line such as: infected E, I"
            )

    def _keep_a_total(self) -> bool:
        rates = sampled_rates(self.model, self.net.trial.values[None])[self.infected]
        return bool(conservation_laws(rates).any())

    def _note_merged_numbers(self) -> None:
        for state, total in self.net.routes.assumed_totals.items():
            if self.infected[self.net.index[state]]:
                self.notes.append(
                    f"The gain and the loss of {state} may be typed as one number, which has more than one reading. R₀ "
                    f"takes the population to be {total:g}. To settle it, {keep_apart(state)}"
                )

    def _totals(self, routes: NDArray, offspring: list[Offspring]) -> tuple[sp.Expr, ...]:
        rates: dict[str | None, list[sp.Expr]] = {
            self.net.structure.states[k]: [] for k in np.flatnonzero(self.infected)
        }
        for k in np.flatnonzero(routes):
            rates[self.listed[k].target].append(self.listed[k].rate)
        for born in offspring:
            rates[born.target].append(born.rate)
        return tuple(sp.Add(*each) for each in rates.values())

    def _unforced_rates(self, imported: NDArray, entries: NDArray) -> tuple[sp.Expr, ...]:
        """Those of the infected are put together from the routes, in which nothing is over a common denominator."""
        structure, net = self.net.structure, self.net
        touching = (self.into | net.starts_in(self.infected)) & (entries | ~imported)
        ill = structure.net_change(self.listed[k].flow for k in np.flatnonzero(touching))
        imports = structure.net_change(self.listed[k].flow for k in np.flatnonzero(imported))
        pairs = zip(structure.rates.items(), self.infected, strict=True)
        return tuple(ill[state] if is_ill else rate - imports[state] for (state, rate), is_ill in pairs)
