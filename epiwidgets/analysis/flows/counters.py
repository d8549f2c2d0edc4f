"""The states that only count."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.equations.structure import Structure, per_structure


@per_structure
def counters(structure: Structure) -> NDArray:
    """Marks the states that only accumulate: no rate depends on them, except those of other such states."""
    uses = {state: structure.reach(rate) for state, rate in structure.rates.items()}
    active = set(structure.states)
    while idle := active - set().union(*(uses[state] for state in active)):
        active -= idle
    return np.array([state not in active for state in structure.states])
