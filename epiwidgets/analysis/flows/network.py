"""A model's routes as arrays, with what makes each of them run."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.routes import Routes, Tie
from epiwidgets.analysis.probes import Trial
from epiwidgets.basics.graphs import linked_labels, reached_from

Edge = tuple[int, int]


class Network:
    """Boolean arrays mark routes, or states, or are [route, state]. The outside is state -1."""

    def __init__(self, routes: Routes, trial: Trial) -> None:
        self.routes, self.trial, self.structure = routes, trial, routes.structure
        self.size = len(self.structure.states)
        self.index: dict[str | None, int] = {None: -1} | {state: k for k, state in enumerate(self.structure.states)}
        self.source = np.array([self.index[route.source] for route in routes.listed], int)
        self.target = np.array([self.index[route.target] for route in routes.listed], int)
        self._ties = np.array([route.tie.value for route in routes.listed], int)
        self.transfer = (self.source >= 0) & (self.target >= 0)
        # Those that take people from a state, or from what remains of a total.
        self.takes_people = self.transfer | self.tied(Tie.REMAINDER)
        self.nobody = np.zeros(self.size, bool)
        # Whether the state makes the route run with nobody else present.
        self.alone = self.raised_by(self.nobody)
        unprompted, own = self.running(self.nobody), self.alone[np.arange(len(self.source)), self.source]
        self.spontaneous = unprompted | (own & (self.source >= 0))
        self.born_into = self.marked(self.target[unprompted & (self.source < 0)])

    def tied(self, *ties: Tie) -> NDArray:
        return np.isin(self._ties, [tie.value for tie in ties])

    def running(self, present: NDArray) -> NDArray:
        return self.trial.run(self.routes.program, present) != 0

    def raised_by(self, present: NDArray, routes: NDArray | None = None) -> NDArray:
        """Whether adding the state to those present makes the route, or each of the given routes, run faster."""
        program = self.routes.program
        return self.trial.raised_by(program if routes is None else program.part(np.flatnonzero(routes)), present)

    @cached_property
    def uses(self) -> NDArray:
        """Whether the state stands in the route's rate."""
        width = (self.size + 7) // 8
        packed = np.frombuffer(
            b"".join(bits.to_bytes(width, "little") for bits in self.routes.program.states_used), "B"
        )
        return np.unpackbits(packed.reshape(-1, width), axis=1, count=self.size, bitorder="little").astype(bool)

    @cached_property
    def contacts(self) -> NDArray:
        """Whether meeting the state makes people take the route, who would not without it, or would less often."""
        with_others = (self.uses & (np.arange(self.size) != self.source[:, None])).any(axis=1)
        wanted = with_others & self.takes_people
        found = self._met(wanted, self.nobody)
        # In beta*S*I the rate beta may be a state too.
        if (unexplained := wanted & ~self.spontaneous & ~found.any(axis=1)).any():
            found |= self._met(unexplained, self._surroundings)
        # Vaccinating at the rate nu*N is no contact with everyone.
        return found & ~(self.alone & self.spontaneous[:, None])

    def _met(self, routes: NDArray, present: NDArray) -> NDArray:
        found = np.zeros_like(self.alone)
        for source in np.unique(self.source[routes]):
            these = routes & (self.source == source)
            found[these] = self.raised_by(present | self.marked([source]), these)
        return found

    @property
    def _surroundings(self) -> NDArray:
        """The states that are there whether or not anybody catches anything."""
        caught = self.marked(self.target[~self.spontaneous & self.takes_people])
        return self.born_into | ~reached_from(self.size, self.causes(self.uses), caught)

    @cached_property
    def populations(self) -> NDArray:
        """A label that states share when people pass between them, or enter them from the same remainder."""
        drawing = self.target[self.tied(Tie.REMAINDER)].tolist()
        members = self.causes(self.uses & self.tied(Tie.REMAINDER)[:, None] & self.marked(drawing))
        return linked_labels(self.size, self.steps(self.tied(Tie.WHOLE, Tie.PART)) + members)

    def used_by(self, routes: NDArray) -> NDArray:
        return self.uses[routes].any(axis=0)

    def marked(self, states: NDArray | list[int]) -> NDArray:
        return np.isin(np.arange(self.size), states)

    def starts_in(self, states: NDArray) -> NDArray:
        return (self.source >= 0) & states[self.source]

    def ends_in(self, states: NDArray) -> NDArray:
        return (self.target >= 0) & states[self.target]

    def leaving(self, states: NDArray) -> NDArray:
        return self.starts_in(states) & ~self.ends_in(states)

    def steps(self, routes: NDArray) -> list[Edge]:
        """From source to target."""
        chosen = routes & self.transfer
        return list(zip(self.source[chosen].tolist(), self.target[chosen].tolist(), strict=True))

    def causes(self, raised: NDArray) -> list[Edge]:
        """From each state that raises a route to that route's target."""
        routes, states = np.nonzero(raised & (self.target >= 0)[:, None])
        return list(zip(states.tolist(), self.target[routes].tolist(), strict=True))

    def names(self, states: NDArray) -> str:
        return ", ".join(self.structure.states[k] for k in np.flatnonzero(states))
