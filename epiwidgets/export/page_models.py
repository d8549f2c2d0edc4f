"""A model as the plain data that the page's solvers run. No user's name or text is in a Program."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.model_text import read_model
from epiwidgets.models.model import Model
from epiwidgets.programs.program import Program, names_program, rates_program
from epiwidgets.solvers.breaks import MAX_CROSSINGS, SCAN_POINTS
from epiwidgets.solvers.methods.tableaus import RODAS5P
from epiwidgets.solvers.system import FORCED_STEPS, system_of

if TYPE_CHECKING:
    from epiwidgets.adaptive import Adaptive
    from epiwidgets.renewal import Renewal
    from epiwidgets.renewal.kernels.pieces import Pieces

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
_ALWAYS_IMPLICIT_UP_TO = 24
_DAY_AT_FIXED_CONTACTS = """
s' = mu*(1 - s) - new
i' = new + phi*z*i - (gamma + mu)*i
z' = gamma*i - phi*z*i - mu*z
cases' = new
new = beta*Ci*Cs*s*i/max(Cs*s + Ci*i + Cz*z, 1e-150)
beta = 1; gamma = 1; mu = 1; phi = 1; Cs = 1; Ci = 1; Cz = 1
s(0) = 1; i(0) = 1; z(0) = 1; cases(0) = 0
"""


def model_data(model: Any) -> dict[str, Any]:
    """`names` and `values` are the model's vector of values. The rest is what the solver of its `kind` reads."""
    describe: Any = {"compartments": _compartments, "adaptive": _adaptive, "renewal": _renewal}[model.kind]
    values = [None if math.isnan(value) else value for value in model.values.tolist()]
    return {"kind": model.kind, "start": model.span[0], "end": model.span[1], "values": values, **describe(model)}


def program_data(program: Program) -> dict[str, Any]:
    operations = [[name, args, *([] if data is None else [_spelled(data)])] for name, args, data in program.operations]
    return {"operations": operations, "outputs": program.outputs}


def _spelled(data: Any) -> Any:
    """JSON has no infinity, so that goes as the text that JavaScript reads it from."""
    if isinstance(data, tuple):
        return [_spelled(number) for number in data]
    return data if math.isfinite(data) else str(data).replace("inf", "Infinity")


def _compartments(model: Model) -> dict[str, Any]:
    structure, system = model.structure, system_of(model.structure)
    programs = {
        "rates": system.rates,
        "initial": system.initial,
        "definitions": names_program(structure, structure.definitions),
        "breakTimes": system.switches.times,
        "breakCurves": system.switches.curves,
        "pulseTimes": system.pulse_times,
        "pulseAmounts": system.pulse_amounts,
    }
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


def _dormand_prince() -> dict[str, Any]:
    from scipy.integrate import RK45

    rows = [*(row[:i].tolist() for i, row in enumerate(RK45.A)), RK45.B.tolist()]
    return {"a": rows, "alpha": [*RK45.C.tolist(), 1.0], "error": RK45.E.tolist(), "dense": RK45.P.T.tolist()}


def _adaptive(model: "Adaptive") -> dict[str, Any]:
    from epiwidgets.adaptive.model import MAX_HORIZON, VALUE_NAMES, Scheme
    from epiwidgets.adaptive.search import SHARES

    if model.utility is not None:
        raise ModelError("A page cannot run a utility function of your own. Leave it out, or share the notebook.")
    usual = {name: getattr(Scheme(), name) for name in ("others", "forecast", "v_infected")} | {"contact_step": None}
    if unusual := [f"{name}={getattr(model, name)!r}" for name in usual if getattr(model, name) != usual[name]]:
        raise ModelError(
            f"A page runs only the default scheme of an Adaptive model, and this one has {', '.join(unusual)}. "
            "Leave that out, or share the notebook."
        )
    day = read_model(_DAY_AT_FIXED_CONTACTS).structure
    return {
        "names": VALUE_NAMES,
        "series": model.series,
        "rates": program_data(rates_program(day)),
        "rateInputs": day.parameters,
        "rosenbrock": asdict(RODAS5P),
        "scan": SHARES.tolist(),
        "maxHorizon": MAX_HORIZON,
    }


def _renewal(model: "Renewal") -> dict[str, Any]:
    from epiwidgets.renewal.runs.quadrature import kink_spacing

    kernel, profile = model.kernel.pieces, model.history.profile
    nodes, weights = np.polynomial.legendre.leggauss(
        (kernel.degree + max(profile.degree if profile else 0, 1)) // 2 + 1
    )
    return {
        "names": model.value_names,
        "series": model.series,
        "groups": model.groups,
        "kernel": _entries(kernel),
        "profile": _entries(profile) if profile else None,
        "rule": {"nodes": nodes.tolist(), "weights": weights.tolist()},
        "historyCases": model.history.cases(kernel.end).tolist(),
        "mean": float(model.kernel.mean),
        "kinkSpacing": kink_spacing(model) or 0,
    }


def _entries(pieces: "Pieces") -> dict[str, Any]:
    """The Legendre terms as [entry, piece, degree]."""
    terms = pieces.terms.reshape(*pieces.terms.shape[:2], -1)
    return {"edges": pieces.edges.tolist(), "entries": np.moveaxis(terms, -1, 0).tolist()}
