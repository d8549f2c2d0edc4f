"""Checks a typed model's R0 against its equations as they were typed, and says what it rests on."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.routes import Tie
from epiwidgets.analysis.plain_equations import require_no_delay
from epiwidgets.analysis.probes import TRACE, eigenvalues, jacobians, slopes_along
from epiwidgets.analysis.thresholds.autonomy import depends_on_time, has_imports
from epiwidgets.analysis.thresholds.disease_free import (
    SMALL_STATE,
    Fate,
    Threshold,
    linearised,
    multiply_unaided,
    threshold,
)
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program

# Two sums agree if they differ by this share of their terms, which is far above rounding and below any real fault.
_AGREEMENT = 1e-7
BEFORE_EVENTS = "This model has events. R₀ is taken with the values at the start, and leaves the events out."
IMPORTS = "Infection also comes in from outside, so it never dies out. R₀ leaves those cases out."
_WITH_A_PERIOD = 'For seasons or pulses that repeat, give their period, as in ew.r0(model, period=1) or period="auto".'
REMARKS = {
    Fate.DIES_OUT: "Without the disease this population dies out, so R₀ is taken at its initial size.",
    Fate.DRAINS: (
        "Even without the disease the susceptibles run out, as when they are vaccinated and nobody replaces them. "
        "R₀ is taken at the start, and leaves that vaccination or other loss out."
    ),
    Fate.GROWS: "Without the disease this population grows without bound; R₀ is that of its lasting proportions.",
}


def checked_threshold(model: Model) -> Threshold:
    """That of the model's own values, with its warnings. One that fails a check is a ModelError."""
    require_no_delay(model, "R₀ is not computed")
    infection, found = infection_of(model), threshold(model, model.values[None])
    fate, state = Fate(found.fate[0]), found.state[0]
    if np.isnan(found.r0[0]):
        raise ModelError(why_undefined(infection, fate))
    imports = has_imports(infection, model)
    if not imports and (fault := _fault(model, infection, state, fate)):
        raise ModelError(f"R₀ cannot be trusted here: {fault}. {_other_states(infection)}")
    if model.structure.events:
        warn(f"{BEFORE_EVENTS} {_WITH_A_PERIOD}" if model.structure.has_every else BEFORE_EVENTS)
    if depends_on_time(model):
        warn(f"The rates change with time, so R₀ is taken at the start, t = {model.span[0]:g}. {_WITH_A_PERIOD}")
    if fate in REMARKS:
        warn(REMARKS[fate])
    if imports:
        warn(IMPORTS)
    if fate == Fate.SETTLES and _is_left_in_cycles(model, infection, state):
        warn("Without the disease this population goes round in cycles. R₀ is taken at the steady state inside them.")
    if np.isinf(found.r0[0]) and multiply_unaided(
        linearised(infection, model.span[0], found.state, model.values[None]).other
    ):
        warn(f"{', '.join(infection.names)} multiply even with no new infections, so R₀ is infinite.")
    for note in infection.notes:
        warn(note)
    return found


def _fault(model: Model, infection: Infection, state: NDArray, fate: Fate) -> str:
    time, values, typed = model.span[0], model.values, rates_program(model.structure)
    seeded, direction = state.copy(), np.zeros(len(state))
    seeded[infection.infected], direction[infection.infected] = (
        TRACE,
        infection.network.trial.amounts[infection.infected],
    )
    new, ours = np.split(slopes_along(infection.program, time, seeded, values, direction), 2)
    theirs = slopes_along(typed, time, seeded, values, direction)[infection.infected]
    # R0 - 1 has the sign of the growth rate of F - V, so it remains to show that F - V is the model's own Jacobian.
    if abs(ours - theirs).max() > _AGREEMENT * (abs(new) + abs(ours) + abs(theirs)).max():
        return "the infections and losses that were found do not add up to the equations"
    if fate == Fate.GROWS:
        return ""
    rates, traffic = _rates_and_traffic(model, infection, state)
    if fate == Fate.SETTLES and (abs(rates) > _AGREEMENT * traffic)[~counters(model.structure)].any():
        return "the disease-free state that was found is not steady"
    if not _keeps_totals(model, infection, state):
        return "the disease-free state that was found has not the population that the model starts with"
    return ""


def _rates_and_traffic(model: Model, infection: Infection, state: NDArray) -> tuple[NDArray, float]:
    """Each state's rate, and how large the rates are a little way off."""
    away = np.maximum(abs(state), SMALL_STATE * (abs(state).max() or abs(model.start).max() or 1.0))
    points = np.column_stack([np.where(state == 0, TRACE, state), away * infection.network.trial.spread])
    rates = evaluate(rates_program(model.structure), Point(model.span[0], points, model.values))
    return rates[:, 0], float(np.nanmax(abs(rates[:, 1]), initial=0))


def _keeps_totals(model: Model, infection: Infection, state: NDArray) -> bool:
    """Whether each population that nobody enters or leaves is as large as at the start."""
    net = infection.network
    whole, populations = net.tied(Tie.WHOLE), net.populations
    ends = np.concatenate([net.source[~whole], net.target[~whole]])
    closed = ~np.isin(populations, populations[ends[ends >= 0]])
    gained, size = (np.bincount(populations, each * closed) for each in (state - model.start, abs(model.start)))
    return bool((abs(gained) <= _AGREEMENT * size).all())


def _is_left_in_cycles(model: Model, infection: Infection, state: NDArray) -> bool:
    """Only where the healthy act on each other, as prey and predators do, can their steady state repel."""
    net, present = infection.network, (state != 0) & ~counters(model.structure)
    if not (net.running(present) & ~net.spontaneous & net.transfer).any():
        return False
    slopes = jacobians(
        rates_program(model.structure), model.span[0], state[None], model.values[None], np.flatnonzero(present)
    )
    leading = eigenvalues(slopes[:, present])[0, 0]
    return bool(leading.imag != 0 and leading.real > _AGREEMENT * abs(leading))


def why_undefined(infection: Infection, fate: Fate) -> str:
    if fate in (Fate.GROWS, Fate.UNKNOWN):
        return (
            "Without the disease this population does not settle, so it has no disease-free state and no R₀. "
            "Balance its births with deaths."
        )
    return f"R₀ is undefined: a rate is negative or not a number at the disease-free state. {_other_states(infection)}"


def _other_states(infection: Infection) -> str:
    names = ", ".join(infection.names)
    return f"It takes {names} as infected. Check the values, or name other states with a line such as: infected {names}"
