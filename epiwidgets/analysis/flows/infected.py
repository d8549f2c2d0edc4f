"""Decides which of the things that spread in a model are its disease, and says so where that is in doubt."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.network import Network
from epiwidgets.analysis.flows.routes import Tie
from epiwidgets.analysis.flows.spreaders import Search, Spreader
from epiwidgets.basics.errors import NotApplicable

# Many strains are all of one kind, so a few of them tell as much as every pair would.
_MAX_COMPARED = 6
_MAX_OFFERED = 4


class NoDisease(NotApplicable):
    """The model has no infection that can be found, or it cannot be told which states have it."""


class Reading(NamedTuple):
    """`notes` tell of other readings that remain, and name the line that settles it."""

    infected: NDArray
    notes: tuple[str, ...] = ()


def infected_of(network: Network) -> Reading:
    """The states on the `infected` line if there is one, and else those that are found."""
    declared = np.isin(network.structure.states, network.structure.infected)
    return _completed(network, declared) if declared.any() else _Comparison(network).reading()


def keep_apart(state: str) -> str:
    return f"write each as a term of its own, in the form {state}' = beta*(N - {state})*{state} - gamma*{state}"


def _completed(net: Network, declared: NDArray) -> Reading:
    """With the states that the line leaves out of its own loop, as `infected I` leaves out the exposed."""
    if not (net.ends_in(declared) & net.running(~declared)).any():
        return Reading(declared)
    search, missing = Search(net), net.nobody.copy()
    for states, loops, _ in search.spreaders(net.nobody):
        missing |= states & np.isin(loops, loops[declared & (loops >= 0)])
    missing &= ~declared & ~net.marked(net.source[search.catching])
    note = (
        f"Infection passes through {net.names(missing)} too, so R₀ counts that as infected. "
        f"Write the line as: infected {net.names(declared | missing)}"
    )
    return Reading(declared | missing, (note,) if missing.any() else ())


class _Comparison:
    def __init__(self, network: Network) -> None:
        self.net, self.search = network, Search(network)
        self.found = self.search.spreaders(network.nobody)
        self.pairs = list(permutations(self.found[:_MAX_COMPARED], 2))

    def reading(self) -> Reading:
        found, hosts = self.found, self.search.hosts.any()
        if not found:
            raise NoDisease(self._why_none())
        everything, exact = _union(found), [self._is_one_for_one(each) for each in found]
        if hosts or not any(exact):  # what was found may be a predator with a disease of its own
            feeders = np.any([each.looped for each in found], axis=0)
            if deeper := [each for each in self.search.spreaders(feeders) if self._is_one_for_one(each)]:
                return self._without_predators(_union(deeper), feeders)
        diseases = [each for each in found if not self._is_predator(each, any(exact))]
        if 0 < len(diseases) < len(found):
            return self._without_predators(_union(diseases), everything & ~_union(diseases))
        if len(found) == 1:
            return Reading(everything)
        if (hosts and not any(exact)) or any(self._are_unlike(*pair) for pair in self.pairs):
            raise NoDisease(f"{self._readings()} Name the infected states with a line: {self._lines()}.")
        if hosts or len(set(exact)) > 1 or any(self._infects(*pair) for pair in self.pairs):
            note = f"{self._readings()} R₀ takes them for strains. To settle it, add a line: {self._lines()}."
            return Reading(everything, (note,))
        return Reading(everything)

    def _is_one_for_one(self, spreader: Spreader) -> bool:
        """An infection makes one case of one susceptible. What a predator eats is converted at some other rate."""
        return bool((spreader.entries & self.net.tied(Tie.WHOLE, Tie.REMAINDER)).any())

    def _is_predator(self, spreader: Spreader, beside_a_disease: bool) -> bool:
        net = self.net
        prey_breed = net.alone[np.arange(len(net.target)), net.target] & net.ends_in(self._pool(spreader))
        if beside_a_disease and prey_breed.any() and not self._is_one_for_one(spreader):
            return True
        return any(self._kills(a, b) and not self._kills(b, a) for a, b in self.pairs if a is spreader)

    def _pool(self, spreader: Spreader) -> NDArray:
        return self.net.marked(self.net.source[spreader.entries])

    def _kills(self, killer: Spreader, victim: Spreader) -> bool:
        net = self.net
        deaths = net.starts_in(victim.looped) & (net.target < 0)
        return bool(net.raised_by(~killer.looped, deaths).any())

    def _infects(self, one: Spreader, other: Spreader) -> bool:
        net = self.net
        return bool((self.search.by_contact & net.starts_in(other.looped) & net.ends_in(one.looped)).any())

    def _are_unlike(self, one: Spreader, other: Spreader) -> bool:
        """Whether the second looks like a way to behave: people give it up, but never recover from it or die of it;
        or it is taken up the faster the more there is of the first, from which nobody passes to it."""
        net = self.net
        if self._infects(one, other):
            return self._has_an_outcome(one) and not self._has_an_outcome(other)
        if self._infects(other, one) or (self._pool(one) & self._pool(other)).any():
            return False
        return bool(net.raised_by(~one.looped, other.entries).any())

    def _has_an_outcome(self, spreader: Spreader) -> bool:
        """Whether people pass from it to some state that they did not come from."""
        net = self.net
        onward = net.leaving(spreader.states) & net.spontaneous & net.transfer
        return bool((onward & ~net.ends_in(self._pool(spreader))).any())

    def _readings(self) -> str:
        each = " and ".join(self.net.names(each.looped) for each in self.found[:_MAX_OFFERED])
        return f"There are two readings: {each} each spread, as strains of one disease or as different things."

    def _lines(self) -> str:
        lines = " or ".join(f"'infected {self.net.names(each.states)}'" for each in self.found[:_MAX_OFFERED])
        return f"{lines} for one, or 'infected {self.net.names(_union(self.found))}' for all"

    def _without_predators(self, infected: NDArray, predators: NDArray) -> Reading:
        names = self.net.names
        note = (
            f"R₀ takes {names(predators)} for a predator, and not as infected. If that is right, add the line "
            f"'infected {names(infected)}'; if not, 'infected {names(infected | predators)}'."
        )
        return Reading(infected, (note,))

    def _why_none(self) -> str:
        net, remedy = self.net, "If there are infected states, name them with a line such as"
        likely = np.flatnonzero(net.contacts[self.search.by_contact].any(axis=0))[:_MAX_OFFERED]
        if len(likely):
            lines = " or ".join(f"'infected {net.structure.states[k]}'" for k in likely)
            return f"It is ambiguous which states of this model are infected, if any. {remedy} {lines}."
        opening = "No disease was found in this model: no state spreads by contact with another."
        for state in list(net.routes.assumed_totals)[:1]:
            opening += f" If a gain and a loss of {state} are typed as one number, {keep_apart(state)}."
        return f"{opening} {remedy}: infected E, I"


def _union(spreaders: list[Spreader]) -> NDArray:
    return np.any([each.states for each in spreaders], axis=0)
