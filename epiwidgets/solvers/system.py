"""What every solver needs to know of a model's structure, worked out once and without JAX."""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.graphs import cycle_labels
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, names_in, per_structure
from epiwidgets.programs.program import Program, initial_program, rates_program
from epiwidgets.solvers.breaks.switches import Switches, find_switches
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.delays.plan import DelayPlan, plan_delays
from epiwidgets.solvers.events.plan import EventPlan, plan_events

# A model whose rates vary smoothly in time takes at least this many steps, or a short bump could go unseen.
# So does one with a condition to watch, which may turn though the states are as smooth as a line.
FORCED_STEPS = 256
# The automatic atol, as a share of rtol times the smallest initial amount: a seed of infection may dip well below it.
_ATOL_SHARE = 1e-5
# A smaller initial amount counts as this, so that the automatic atol cannot underflow.
_LEAST_AMOUNT = 1e-200
# A compartment that empties by a delay keeps the error of every step, as nothing in its rate pulls it back. So each
# step is held to this share of rtol, down to what rounding allows; and it may end this many such errors below zero.
_DELAYED_SHARE, _LEAST_RTOL, _DELAYED_SLACK = 1e-3, 1e-12, 1e3


@dataclass(frozen=True, eq=False)
class System:
    size: int
    rates: Program
    initial: Program
    switches: Switches
    events: EventPlan
    delays: DelayPlan
    # The places, among the values, of the parameters that events assign.
    assigned: NDArray
    # States that must not be negative: compartments with flows, and those under a fractional power.
    amounts: NDArray
    structure: Structure

    @cached_property
    def regrowing(self) -> NDArray:
        """Marks the states that feed their own growth, and so can come back from however deep a trough."""
        return _on_a_cycle_of_gains(self.structure)

    @cached_property
    def forced(self) -> bool:
        timed = self.rates, self.delays.subjects, self.delays.past
        return any(p.uses("time") for p in timed) or self.delays.past.uses("clock") or bool(self.events.watched.outputs)

    @cached_property
    def switches_on_states(self) -> bool:
        return self.rates.uses("softness") or self.delays.subjects.uses("softness")

    @property
    def has_stops(self) -> bool:
        """Whether a run may have to stop before its end, and start afresh."""
        return bool(self.switches or self.events.count or self.delays.count)

    @cached_property
    def scans_again(self) -> bool:
        """Whether an event can move the break points that are found by a scan."""
        return any(name == "value" and data in self.assigned for name, _, data in self.switches.curves.operations)

    @property
    def width(self) -> int:
        """Of a row of a run's result: the states, the assigned parameters, and the value of each delay."""
        return self.size + len(self.assigned) + self.delays.count

    def rtol_of_step(self, rtol: float) -> float:
        return max(_DELAYED_SHARE * rtol, min(rtol, _LEAST_RTOL)) if self.delays.count else rtol

    def with_assigned(self, values: Array, assigned: Array, xp: ModuleType) -> Array:
        if not self.assigned.size:
            return values
        places = np.full(len(values), -1)
        places[self.assigned] = np.arange(len(self.assigned))
        return xp.where(places >= 0, assigned[np.maximum(places, 0)], values)


@per_structure
def system_of(structure: Structure) -> System:
    states, rates, typed = structure.states, rates_program(structure), dict(structure.equations)
    return System(
        size=len(states),
        rates=rates,
        initial=initial_program(structure),
        switches=find_switches(structure),
        events=plan_events(structure),
        delays=plan_delays(structure),
        assigned=np.array([structure.parameters.index(name) for name in structure.assigned], int),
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
    edges = {(index[name], index[used]) for name in uses for used in names_in(*uses[name]) if used in index}
    return cycle_labels(len(index), edges)[: len(structure.states)] >= 0


def smallest_amount(start: Array, xp: ModuleType) -> Array:
    """The scale that default tolerances follow: the least initial value that is not zero, and at most 1."""
    return xp.where(start == 0, 1.0, xp.minimum(abs(start), 1.0)).min()


def negative_slack(system: System, usual: float) -> float:
    """How far below zero an amount may go unremarked, in units of rtol times its highest value."""
    return _DELAYED_SLACK if system.delays.count else usual


def default_atol(rtol: Scalar, start: Array, xp: ModuleType) -> Array:
    return _ATOL_SHARE * rtol * xp.maximum(smallest_amount(start, xp), _LEAST_AMOUNT)
