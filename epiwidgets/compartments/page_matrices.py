"""What a page needs to find R0 by numbers: the infected, where they came from, and the rates that give F and V.

The page repeats the plain cases of analysis/thresholds/disease_free.py, and shows no R0 in the others.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.origins import REMAINDER, origins_of
from epiwidgets.analysis.thresholds.disease_free import Fate, threshold
from epiwidgets.analysis.thresholds.threshold_checks import checked_threshold
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.basics.types import Json
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model
from epiwidgets.programs.as_data import shared_operations
from epiwidgets.programs.program import compile_program

# With more, the matrices would hold up each move of a slider.
MOST_INFECTED = 256
# Far finer than the four digits that a page shows.
AGREEMENT = 1e-6
# Trials reach up to this many times a slider's top, for values that are typed in.
BEYOND = 100.0
_TRIALS = 12


def values_and_tops(model: Model, sliders: Mapping[str, Control]) -> tuple[NDArray, NDArray]:
    """The model's values, with a number also where a formula gives one; and the greatest size on each slider."""
    ranges = [sliders[name] for name in model.structure.value_names]
    tops = [max(abs(control.low), abs(control.high), abs(control.value)) or 1.0 for control in ranges]
    return np.array([control.value for control in ranges]), np.array(tops)


def page_matrices(model: Model, sliders: Mapping[str, Control]) -> dict[str, Json] | None:
    try:
        with collect_warnings(), np.errstate(all="ignore"):
            infection = infection_of(model)
            if len(infection.infected) > MOST_INFECTED or checked_threshold(model).fate[0] == Fate.GROWS:
                return None
            values, tops = values_and_tops(model, sliders)
            # The last keeps each share below 1, where a slider that was guessed runs past it.
            reaches = BEYOND * tops, tops, np.where(abs(values) <= 1, np.minimum(tops, 1), tops)
            most = next((most for most in reaches if _keeps_origins(model, infection, values, most)), None)
    except EpiError:
        return None
    return None if most is None else {**_description(model, infection), "most": most.tolist()}


def _description(model: Model, infection: Infection) -> dict[str, Json]:
    net, origins = infection.network, origins_of(model, infection)
    idle = counters(model.structure) | net.marked(infection.infected)
    healthy = [sp.S.Zero if is_idle else rate for rate, is_idle in zip(infection.unforced_rates, idle, strict=True)]
    operations, programs = shared_operations(
        {
            "infection": infection.program,
            "healthy": compile_program(model.structure, healthy),
            # The sorting into F and V holds while none of these runs backwards.
            "routes": net.routes.program,
        }
    )
    return {
        "operations": operations,
        "programs": programs,
        "infected": infection.infected.tolist(),
        "origins": origins.states.tolist(),
        "weights": origins.weights.tolist(),
        "hasRemainder": bool((origins.states == REMAINDER).any()),
        "isClosed": not (~net.transfer & net.ends_in(~idle)).any(),
    }


def _keeps_origins(model: Model, infection: Infection, values: NDArray, most: NDArray) -> bool:
    """Whether R0 stays right, up to these sizes, with the first cases put back where they came from at export.

    That can change with the values, where several states are open to infection.
    """
    random, usual = np.random.default_rng(0), origins_of(model, infection)
    for share in np.linspace(0.2, 1, _TRIALS):
        moved = random.random(len(values)) < share
        row = np.where(moved, np.where(values < 0, -most, most) * random.random(len(values)), model.values)
        other = replace(model, values=row)
        if not all(map(np.allclose, origins_of(other, infection), usual)):
            ours, right = (threshold(each, row[None]).r0[0] for each in (model, other))
            if np.isfinite(ours) and not np.isclose(ours, right, rtol=AGREEMENT, atol=0):
                return False
    return True
