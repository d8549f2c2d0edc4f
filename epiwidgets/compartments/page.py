"""A typed model as the plain data that the page's solver runs."""

from dataclasses import asdict

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.basics.types import Json
from epiwidgets.compartments.counting import infected_states
from epiwidgets.models.model import Model
from epiwidgets.programs.as_data import program_data
from epiwidgets.programs.program import compile_program, names_program
from epiwidgets.solvers.breaks.finder import MAX_CROSSINGS, SCAN_POINTS
from epiwidgets.solvers.methods.tableaus import RODAS5P
from epiwidgets.solvers.system import FORCED_STEPS, system_of

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
_ALWAYS_IMPLICIT_UP_TO = 24


def page_data(model: Model) -> dict[str, Json]:
    structure, system = model.structure, system_of(model.structure)
    programs = {
        "rates": system.rates,
        "initial": system.initial,
        "definitions": names_program(structure, structure.definitions),
        "breakTimes": system.switches.times,
        "breakCurves": system.switches.curves,
        "pulseTimes": compile_program(structure, [pulse.time for pulse in structure.pulses]),
        "pulseAmounts": compile_program(structure, [pulse.flow.rate for pulse in structure.pulses]),
    }
    if infected_states(model):
        programs["newCases"] = infection_of(model).new_cases_program
    places: dict[str | None, int] = {state: k for k, state in enumerate(structure.states)}
    return {
        "names": structure.value_names,
        "states": structure.states,
        "definitions": structure.definitions,
        "programs": {name: program_data(program) for name, program in programs.items()},
        "pulses": [(places.get(flow.source), places.get(flow.target)) for _, flow in structure.pulses],
        "amounts": system.amounts.astype(int).tolist(),
        "regrowing": system.regrowing.astype(int).tolist(),
        "switchesOnStates": system.switches_on_states,
        "leastSteps": FORCED_STEPS if system.forced else 1,
        "scanPoints": SCAN_POINTS,
        "maxCrossings": MAX_CROSSINGS,
        "rosenbrock": asdict(RODAS5P),
        "explicit": _dormand_prince() if system.size > _ALWAYS_IMPLICIT_UP_TO else None,
    }


def _dormand_prince() -> dict[str, Json]:
    from scipy.integrate import RK45

    rows = [*(row[:i].tolist() for i, row in enumerate(RK45.A)), RK45.B.tolist()]
    return {"a": rows, "alpha": [*RK45.C.tolist(), 1.0], "error": RK45.E.tolist(), "dense": RK45.P.T.tolist()}
