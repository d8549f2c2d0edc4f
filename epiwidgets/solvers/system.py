"""What every solver needs to know of a model's structure, worked out once and without JAX."""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.graphs import cycle_labels
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.program import Program, compile_program, initial_program, rates_program
from epiwidgets.solvers.breaks import Switches, find_switches
from epiwidgets.solvers.compiling.backend import Scalar

# A model whose rates vary smoothly in time takes at least this many steps, or a short bump could go unseen.
FORCED_STEPS = 256
# The automatic atol, as a share of rtol times the smallest initial amount: a seed of infection may dip well below it.
_ATOL_SHARE = 1e-5
# A smaller initial amount counts as this, so that the automatic atol cannot underflow.
_LEAST_AMOUNT = 1e-200


@dataclass(frozen=True, eq=False)
class System:
    size: int
    rates: Program
    initial: Program
    switches: Switches
    # The time of each pulse; and its amount, to be multiplied by its row of `pulse_moves`.
    pulse_times: Program
    pulse_amounts: Program
    pulse_moves: NDArray
    # States that must not be negative: compartments with flows, and those under a fractional power.
    amounts: NDArray
    structure: Structure

    @cached_property
    def regrowing(self) -> NDArray:
        """Marks the states that feed their own growth, and so can come back from however deep a trough."""
        return _on_a_cycle_of_gains(self.structure)

    @property
    def forced(self) -> bool:
        return self.rates.uses("time")

    @property
    def switches_on_states(self) -> bool:
        return self.rates.uses("softness")

    def pulse_change(self, amounts: Array, due: Array, xp: ModuleType) -> Array:
        return (xp.where(due, amounts, 0.0)[:, None] * self.pulse_moves).sum(axis=0)


@per_structure
def system_of(structure: Structure) -> System:
    states, flows = structure.states, [pulse.flow for pulse in structure.pulses]
    rates, typed = rates_program(structure), dict(structure.equations)
    return System(
        size=len(states),
        rates=rates,
        initial=initial_program(structure),
        switches=find_switches(structure),
        pulse_times=compile_program(structure, [pulse.time for pulse in structure.pulses]),
        pulse_amounts=compile_program(structure, [flow.rate for flow in flows]),
        pulse_moves=np.array([[(s == flow.target) - (s == flow.source) for s in states] for flow in flows], float),
        amounts=np.array([state not in typed or k in rates.under_roots for k, state in enumerate(states)]),
        structure=structure,
    )


def _on_a_cycle_of_gains(structure: Structure) -> NDArray:
    index = {name: k for k, name in enumerate([*structure.states, *structure.formulas])}
    gains = {
        state: [term for term in sp.Add.make_args(rate) if term.as_coeff_Mul()[0] > 0]
        for state, rate in structure.rates.items()
    }
    uses = gains | {name: [formula] for name, formula in structure.named}
    edges = {
        (index[name], index[s.name]) for name in uses for e in uses[name] for s in e.free_symbols if s.name in index
    }
    return cycle_labels(len(index), edges)[: len(structure.states)] >= 0


def smallest_amount(start: Array, xp: ModuleType) -> Array:
    """The scale that default tolerances follow: the least initial value that is not zero, and at most 1."""
    return xp.where(start == 0, 1.0, xp.minimum(abs(start), 1.0)).min()


def default_atol(rtol: Scalar, start: Array, xp: ModuleType) -> Array:
    return _ATOL_SHARE * rtol * xp.maximum(smallest_amount(start, xp), _LEAST_AMOUNT)
