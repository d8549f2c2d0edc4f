"""The warning for rates that jump with a state, which no derivative of a run follows."""

from epiwidgets.basics.errors import warn
from epiwidgets.equations.functions import Rounded, Stepwise
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.solvers.breaks.switches import argument, follows_a_state, switches_in


def warn_of_jumps(structure: Structure, remedy: str = "Use interpolate, or an event with 'when'.") -> None:
    if _steps_on_a_state(structure):
        warn(
            "This model has floor, ceil, mod or stepwise of a state, and derivatives miss the moving of its jumps. "
            + remedy
        )


@per_structure
def _steps_on_a_state(structure: Structure) -> bool:
    switches = switches_in(structure, structure.rates.values())
    return any(isinstance(each, Rounded | Stepwise) and follows_a_state(structure, argument(each)) for each in switches)
