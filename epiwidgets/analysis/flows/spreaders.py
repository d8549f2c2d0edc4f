"""Finds what spreads in a model, from what its rates do and never from their names.

An infection is a route that needs someone besides its source: the infectious. What spreads is on a loop from infection
to infectiousness and back.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.network import Network
from epiwidgets.analysis.flows.routes import Tie
from epiwidgets.basics.graphs import cycle_labels, leading_to, linked_labels, reached_from


class Spreader(NamedTuple):
    """States that keep themselves going: a disease, a strain, a predator or an opinion."""

    states: NDArray
    # A label that the states of one loop share, and -1 for a state on none.
    loops: NDArray
    # The routes by which it gains from other states.
    entries: NDArray

    @property
    def looped(self) -> NDArray:
        return self.states & (self.loops >= 0)


class Search:
    def __init__(self, network: Network) -> None:
        self.net = network
        self.from_remainder = network.tied(Tie.REMAINDER) & network.contacts.any(axis=1)
        self.catching = network.transfer & network.contacts.any(axis=1)
        self.by_contact = self.catching & ~network.spontaneous

    @cached_property
    def hosts(self) -> NDArray:
        """States that multiply up to a limit and are fed upon.

        They look like a strain whose susceptibles have no state, and which another strain infects. But that is so only
        if the feeding is in proportion to the other's own transmission rate.
        """
        net, listed = self.net, self.net.routes.listed
        drivers = [names for k in np.flatnonzero(self.from_remainder) for names in listed[k].drivers]
        multiplying = net.contacts[self.from_remainder].any(axis=0)
        fed_upon = np.flatnonzero(self.by_contact & net.starts_in(multiplying))
        feeding = (k for k in fed_upon if not any(names <= net.structure.reach(listed[k].rate) for names in drivers))
        return net.marked([net.source[k] for k in feeding])

    @cached_property
    def _susceptible(self) -> NDArray:
        """Sources of infection that are not infected themselves: people are born there, or no infection leads there."""
        net = self.net
        sources, steps = net.marked(net.source[self.catching]), net.steps(net.transfer)

        def entered_by(routes: NDArray) -> NDArray:
            return reached_from(net.size, steps, net.marked(net.target[routes | self.from_remainder]))

        found = sources & (net.born_into | ~entered_by(self.catching))
        for source in np.flatnonzero(sources & ~found):
            found[source] = not entered_by(self.catching & (net.source != source))[source]
        return found

    def spreaders(self, healthy: NDArray) -> list[Spreader]:
        """Those among the states that are not known to be `healthy`."""
        net, healthy = self.net, healthy | self.hosts | self._susceptible
        # A gain that the healthy make by themselves is their births.
        infecting = self.by_contact | (self.from_remainder & ~net.contacts[:, healthy].any(axis=1))
        if found := self._loops(infecting, healthy):
            return found
        # Infection may also come from outside, as in (beta*I + epsilon)*S.
        return self._loops(infecting | self.catching, healthy | net.marked(net.source[self.by_contact]))

    def _loops(self, infecting: NDArray, healthy: NDArray) -> list[Spreader]:
        net, size = self.net, self.net.size
        passages = net.causes(net.alone & ~healthy & ~(self.from_remainder & ~infecting)[:, None])
        suspects = leading_to(size, passages, net.contacts[infecting].any(axis=0) & ~healthy)
        raised = net.raised_by(~suspects) & net.ends_in(suspects)[:, None]
        causes, entries = net.causes(raised), infecting & ~net.starts_in(suspects)
        loops = cycle_labels(size, causes)
        closed = [loops[a] for a, b in net.causes(raised & entries[:, None]) if loops[a] == loops[b] >= 0]
        looped = np.isin(loops, closed)
        linked = reached_from(size, causes, looped) & leading_to(size, causes, looped)
        labels = linked_labels(size, ((a, b) for a, b in causes if linked[a] and linked[b]))
        # Those who carry two strains at once are on no loop, but they come from one and lead to one.
        after = reached_from(size, causes + net.steps(net.starts_in(suspects)), looped) & ~linked
        groups = (labels == label for label in np.unique(labels[looped]))
        found = [
            Spreader(group | (after & leading_to(size, causes, group)), loops, entries & net.ends_in(group))
            for group in groups
        ]
        return self._without_growth(found)

    def _without_growth(self, found: list[Spreader]) -> list[Spreader]:
        """A loop that runs on a remainder alone may be logistic growth, or a habit that spreads beside a disease."""
        net = self.net
        if by_contact := [each for each in found if (each.entries & net.transfer).any()]:
            members = net.used_by(np.any([each.entries for each in by_contact], axis=0) & self.from_remainder)
            return [each for each in found if (each.entries & net.transfer).any() or (each.states & members).any()]
        return [each for each in found if (net.starts_in(each.states) & net.spontaneous).any()]
