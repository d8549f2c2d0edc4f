"""What a page needs to find R0 by numbers: the infected, where they came from, and the rates that give F and V.

The page repeats the plain cases of analysis/thresholds/disease_free.py, and shows no R0 in the others.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.origins import NOWHERE, REMAINDER, Origins, origins_of
from epiwidgets.analysis.probes import Trial
from epiwidgets.analysis.thresholds.disease_free import Fate
from epiwidgets.analysis.thresholds.threshold_checks import checked_threshold
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.basics.graphs import linked_labels
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Json
from epiwidgets.models.model import Model
from epiwidgets.programs.as_data import shared_operations
from epiwidgets.programs.program import compile_program

# With more, the matrices would hold up each move of a slider.
MOST_INFECTED = 256


def page_matrices(model: Model) -> dict[str, Json] | None:
    with suppress(EpiError), collect_warnings(), np.errstate(all="ignore"):
        infection = infection_of(model)
        if len(infection.infected) <= MOST_INFECTED and _has_fixed_weights(model, infection):
            return None if checked_threshold(model).fate[0] == Fate.GROWS else _description(model, infection)
    return None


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
        "rivals": _rivals(infection, origins),
        "hasRemainder": bool((origins.states == REMAINDER).any()),
        "isClosed": not (~net.transfer & net.ends_in(~idle)).any(),
    }


def _rivals(infection: Infection, origins: Origins) -> dict[str, Json] | None:
    """If a course of infection is entered from several states, the page ranks them anew as the values change."""
    net = infection.network
    people = net.marked(infection.infected[origins.states != NOWHERE])
    entries = np.flatnonzero(infection.entries & net.takes_people)
    passages = net.steps(net.starts_in(people) & net.ends_in(people))
    courses, sources = linked_labels(net.size, passages)[net.target[entries]].tolist(), net.source[entries].tolist()
    if len(set(zip(courses, sources, strict=True))) == len(set(courses)):
        return None
    recovered = net.target[net.starts_in(net.marked(infection.infected))].tolist()
    described = [
        {"route": k, "source": source, "target": int(net.target[k]), "course": course}
        | {"isRecoveredInto": source in recovered}
        for k, source, course in zip(entries.tolist(), sources, courses, strict=True)
    ]
    return {"entries": described, "passages": passages}


def _has_fixed_weights(model: Model, infection: Infection) -> bool:
    """They convert between the units of states, as from vectors to hosts, and a page cannot work them out anew."""
    other = replace(model, values=Trial.of(model).values)
    return np.allclose(origins_of(other, infection).weights, origins_of(model, infection).weights, rtol=NEGLIGIBLE)
