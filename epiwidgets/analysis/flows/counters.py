"""The states that only count."""

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.equations.structure import Structure, per_structure


@per_structure
def counters(structure: Structure) -> NDArray:
    """Marks the states that only accumulate: no rate depends on them, except those of other such states."""
    active = _acting({state: structure.reach(rate) for state, rate in structure.rates.items()}, set())
    return np.array([state not in active for state in structure.states])


@per_structure
def acting_in_a_run(structure: Structure) -> frozenset[str]:
    """The states that do more than count, where events are heeded too; and the assigned parameters that follow them."""
    uses = {
        name: structure.reach(structure.rates.get(name, sp.S.Zero)) for name in structure.states + structure.assigned
    }
    for event in structure.events:
        moved = [(end, move.rate) for move in event.moves for end in (move.source, move.target) if end]
        for name, formula in (*moved, *event.assignments):
            uses[name] |= structure.reach(formula)
    levels = {name for name in structure.assigned if uses[name].isdisjoint(structure.states)}
    return frozenset(_acting(uses, structure.reach(*structure.conditions)) - levels)


def _acting(uses: dict[str, set[str]], watched: set[str]) -> set[str]:
    active = set(uses)
    while idle := active - watched.union(*(uses[name] for name in active)):
        active -= idle
    return active
