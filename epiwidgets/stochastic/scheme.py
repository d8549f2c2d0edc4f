"""A model as reactions: what one firing of each flow does, and the program of their rates."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epiwidgets.equations.structure import Reaction, Structure, per_structure, reactions_of
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.stochastic.counted import counted_flows


@dataclass(frozen=True, eq=False)
class Changes:
    """Arrays [reaction, end]: the states that each changes, and by how much. A spare end changes state 0 by nothing."""

    states: NDArray
    amounts: NDArray

    @classmethod
    def of(cls, structure: Structure, reactions: list[Reaction]) -> "Changes":
        """The state that loses most comes first."""
        place = {name: k for k, name in enumerate(structure.states)}
        ends = max((len(reaction.change) for reaction in reactions), default=1)
        states, amounts = np.zeros((len(reactions), ends), int), np.zeros((len(reactions), ends))
        for k, reaction in enumerate(reactions):
            for end, (state, amount) in enumerate(sorted(reaction.change, key=lambda pair: pair[1])):
                states[k, end], amounts[k, end] = place[state], amount
        return cls(states, amounts)

    @property
    def are_whole(self) -> bool:
        return not (self.amounts % 1).any()

    def matrix(self, size: int) -> NDArray:
        """array[reaction, state]."""
        matrix = np.zeros((len(self.states), size))
        np.add.at(matrix, (np.arange(len(self.states))[:, None], self.states), self.amounts)
        return matrix


@dataclass(frozen=True, eq=False)
class Scheme:
    structure: Structure
    # As they were typed. `changes` also has the counters that they raise.
    reactions: list[Reaction]
    changes: Changes

    @cached_property
    def rates(self) -> Program:
        return compile_program(self.structure, [reaction.rate for reaction in self.reactions])

    @cached_property
    def is_whole(self) -> NDArray:
        """Marks the states that have no equation."""
        return ~np.isin(self.structure.states, [state for state, _ in self.structure.equations])

    def infections(self, infected: NDArray) -> NDArray:
        """Marks the reactions that take someone healthy into these states; or, if none does, those that add to them."""
        ill, amounts = np.isin(self.changes.states, infected), self.changes.amounts
        adds = (amounts * ill).sum(axis=1) > 0
        takes = adds & ((amounts < 0) & ~ill).any(axis=1)
        return takes if takes.any() else adds


@per_structure
def scheme_of(structure: Structure) -> Scheme:
    reactions = reactions_of(structure.flows, structure.compounds)
    counting = list(reactions)
    for counter, places in counted_flows(structure, reactions).items():
        for k in places:
            counting[k] = counting[k]._replace(change=(*counting[k].change, (counter, Fraction(1))))
    return Scheme(structure, reactions, Changes.of(structure, counting))
