"""A typed model as the plain data that the page's solver runs."""

from dataclasses import asdict

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.basics.display import shortened
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.types import Json
from epiwidgets.compartments.counting import infected_states
from epiwidgets.equations.structure import names_in
from epiwidgets.models.epidemic_series import NEW_CASES
from epiwidgets.models.model import Model
from epiwidgets.programs.as_data import shared_operations
from epiwidgets.programs.program import names_program
from epiwidgets.solvers.breaks.finder import MAX_CROSSINGS, SCAN_POINTS
from epiwidgets.solvers.events.firing import MAX_FIRINGS, MAX_ROUNDS
from epiwidgets.solvers.events.limits import MAX_REPEATS
from epiwidgets.solvers.methods.tableaus import RODAS5P
from epiwidgets.solvers.system import FORCED_STEPS, system_of

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
_ALWAYS_IMPLICIT_UP_TO = 24
_LONGEST_QUOTE = 70
_LIMITS = {
    "scanPoints": SCAN_POINTS,
    "crossings": MAX_CROSSINGS,
    "rounds": MAX_ROUNDS,
    "firings": MAX_FIRINGS,
    "repeats": MAX_REPEATS,
}


def page_data(model: Model) -> dict[str, Json]:
    if delays := model.structure.delays:
        raise ModelError(
            f"A page cannot run a model with a delay, and this one has {delays[0].of}(t - …). Write the wait as a "
            "chain of stages, as in the catalog's 'stages', or share the notebook."
        )
    structure, system = model.structure, system_of(model.structure)
    programs = {
        "rates": system.rates,
        "initial": system.initial,
        "breakTimes": system.switches.times,
        "breakCurves": system.switches.curves,
        "schedules": system.events.schedules,
        "conditions": system.events.conditions,
        "watched": system.events.watched,
        "outcome": system.events.outcome,
        "definitions": names_program(structure, structure.definitions),
    }
    if infected_states(model):
        programs[NEW_CASES] = infection_of(model).new_cases_program
    operations, outputs = shared_operations(programs)
    formulas = dict(zip(structure.definitions, outputs.pop("definitions"), strict=True))
    if NEW_CASES in outputs:
        (formulas[NEW_CASES],) = outputs.pop(NEW_CASES)
    return {
        "names": structure.value_names,
        "states": structure.states,
        "assigned": system.assigned.tolist(),
        "operations": operations,
        "programs": outputs,
        # As pairs, since a name such as __proto__ is no safe key of a JavaScript object.
        "formulas": list(formulas.items()),
        "totals": [(name, sorted(names_in(total))) for name, total in structure.totals.items()],
        "events": _events(model),
        "amounts": system.amounts.astype(int).tolist(),
        "regrowing": system.regrowing.astype(int).tolist(),
        "switchesOnStates": system.switches_on_states,
        "leastSteps": FORCED_STEPS if system.forced else 1,
        "limits": _LIMITS,
        "rosenbrock": asdict(RODAS5P),
        "explicit": _dormand_prince() if system.size > _ALWAYS_IMPLICIT_UP_TO else None,
    }


def _events(model: Model) -> dict[str, Json]:
    plan, lines = system_of(model.structure).events, model.source.event_lines
    texts = model.source.outline().event_texts if lines else {}
    return {
        "scheduled": plan.scheduled.tolist(),
        "waiting": plan.waiting.tolist(),
        "repeating": [k for k, event in enumerate(model.structure.events) if event.word == "every"],
        "lines": lines,
        "texts": {str(line): shortened(texts[line], _LONGEST_QUOTE) for line in lines},
    }


def _dormand_prince() -> dict[str, Json]:
    from scipy.integrate import RK45

    rows = [*(row[:i].tolist() for i, row in enumerate(RK45.A)), RK45.B.tolist()]
    return {"a": rows, "alpha": [*RK45.C.tolist(), 1.0], "error": RK45.E.tolist(), "dense": RK45.P.T.tolist()}
