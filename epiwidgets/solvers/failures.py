"""Says, in the model's own terms, why a run failed or went below zero."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import compile_program
from epiwidgets.solvers.breaks.finder import MAX_CROSSINGS
from epiwidgets.solvers.events.firing import MAX_FIRINGS, MAX_ROUNDS
from epiwidgets.solvers.outcome import Outcome, Status
from epiwidgets.solvers.settings import COMPILED, Settings
from epiwidgets.solvers.system import system_of

UNDEFINED = "Look for a division by zero, or the log or root of a negative number."
# A state has exploded at this many times the largest initial value, which counts as no less than the second.
_EXPLODED, _LEAST_START = 1e5, 1e-3
# A state is blamed only if it falls to this share of the deepest fall. One that falls less may only follow another.
_BLAMED = 1e-3
# A state has turned negative once it is at this share of its lowest value, and not at rounding noise.
_TURNED = 1e-6
_MOST_LINES = 6


def explain_failure(model: Model, t: NDArray, settings: Settings, outcome: Outcome) -> str:
    when, method = f"t = {outcome.time:.4g}", outcome.stats["method"]
    if outcome.status == Status.TOO_MANY_BREAKS:
        return f"A condition on time switches more than {MAX_CROSSINGS:,} times, which is the limit. Shorten the span."
    if not np.isfinite(model.start).all():
        return f"{model.states[np.argmin(np.isfinite(model.start))]}(0) is not a finite number. {UNDEFINED}"
    if outcome.status in (Status.TOO_MANY_ROUNDS, Status.TOO_MANY_FIRINGS):
        return _endless(model, outcome, when)
    if outcome.status == Status.BAD_EVENT:
        what = "The amount moved, or the value assigned," if _assigns(model) else "The amount moved"
        return f"{_lines(model, outcome.rounds[-1:])}: {what} at {when} is not a finite number. {UNDEFINED}"
    largest = int(np.argmax(abs(outcome.state)))
    exploded = abs(outcome.state[largest]) > _EXPLODED * max(abs(model.start).max(), _LEAST_START)
    if settings.step is not None and outcome.time > t[0] and exploded:
        return (
            f"{method} with step {settings.step:g} breaks down near {when}: {model.states[largest]} overflows. "
            "Use a smaller step, or leave out the step and the method."
        )
    if exploded and outcome.status != Status.STEP_LIMIT:
        return (
            f"{model.states[largest]} grows without bound near {when}. "
            "Check the signs in its rate, or end the span before then."
        )
    if culprit := _undefined_rate(model, t, outcome):
        return f"The rate of {culprit} is not a finite number at {when}. {UNDEFINED}"
    if outcome.status != Status.STEP_LIMIT:
        return f"The solution cannot be continued past {when}: a rate is infinite or undefined there. {UNDEFINED}"
    system = system_of(model.structure)
    lags = evaluate(system.delays.lags, Point(t[0], None, model.values))
    if (shortest := lags[lags > 0].min(initial=np.inf)) * outcome.stats["steps"] < 2 * (outcome.time - t[0]):
        remedy = f"No step can be longer than the shortest delay, {shortest:g}. Lengthen that, or set it to zero."
    elif system.switches_on_states:
        remedy = 'A condition on a state may be switching back and forth. Smooth it with tanh, or use method="auto".'
    elif method in ("RK45", "RK23", "DOP853") or (method in COMPILED and not COMPILED[method].jacobians):
        remedy = 'The model may be stiff. Use method="auto".'
    else:
        remedy = "Shorten the span, loosen rtol, or raise max_steps."
    return f"{method} reached its limit of steps at {when}. {remedy}"


def _endless(model: Model, outcome: Outcome, when: str) -> str:
    if outcome.status == Status.TOO_MANY_ROUNDS:
        what = f"'when' sets itself or another 'when' off again and again at {when}, for over {MAX_ROUNDS} rounds"
    else:
        what = f"'when' has fired {MAX_FIRINGS:,} times by {when}, which is the limit"
    return (
        f"{_lines(model, outcome.rounds[-MAX_ROUNDS // 2 :], only_when=True)}: {what}. Use two thresholds with a gap "
        "between them, such as 'when I > 100' to switch on and 'when I < 20' to switch off."
    )


def _lines(model: Model, rounds: NDArray, only_when: bool = False) -> str:
    """Of the events that fired in those rounds."""
    fired = rounds[:, 1:].any(axis=0)
    places = [k for k in np.flatnonzero(fired) if not only_when or model.structure.events[k].word == "when"]
    *others, last = sorted({model.source.event_lines[k] for k in places or np.flatnonzero(fired)})[:_MOST_LINES]
    return f"Lines {', '.join(map(str, others))} and {last}" if others else f"Line {last}"


def _assigns(model: Model) -> bool:
    return any(event.assignments for event in model.structure.events)


def _undefined_rate(model: Model, t: NDArray, outcome: Outcome) -> str:
    """The first flow or equation that is undefined where the run stopped, or a moment later."""
    structure = model.structure
    named = [(flow.arrow, flow.rate) for flow in structure.flows] + list(structure.equations)
    program = compile_program(structure, [rate for _, rate in named])
    system, last = system_of(structure), outcome.rows[-1:, len(model.states) :].ravel()
    # What is assigned or delayed is known only as of the last output.
    extras = last if last.size else np.append(model.values[system.assigned], np.ones(system.delays.count))
    values, delayed = system.with_assigned(model.values, extras, np), extras[len(system.assigned) :]
    for time in (outcome.time, outcome.time + NEGLIGIBLE * (t[-1] - t[0])):
        defined = np.isfinite(evaluate(program, Point(time, outcome.state, values, delayed=delayed)))
        if not defined.all():
            return named[np.argmin(defined)][0]
    return ""


def explain_negative(model: Model, settings: Settings, t: NDArray, y: NDArray) -> str:
    """From a close-up that ends with a compartment below zero."""
    scale = np.maximum(abs(y).max(axis=0), TINY)
    lowest = np.where(system_of(model.structure).amounts, y.min(axis=0), 0.0)
    column = int(np.argmin(np.where(lowest < _BLAMED * lowest.min(), lowest / scale, 0.0)))
    name, series = model.states[column], y[:, column]
    below = int(np.argmax(series < _TURNED * series.min()))
    if series[0] < 0:
        return f"{name} is negative from the start. Check its initial value."
    time = np.interp(0.0, series[[below, below - 1]], t[[below, below - 1]])
    if settings.step is not None:
        return f"{name} turns negative at t = {time:.4g}. Unless the model does that itself, use a smaller step."
    if model.structure.delays:
        return (
            f"{name} turns negative at t = {time:.4g}. By a delay, some may leave it who never entered. Before the "
            "start each state is at its initial value, unless a line such as I(t < 0) = 0 gives it another past."
        )
    return (
        f"{name} turns negative at t = {time:.4g}: more leaves it than it holds. "
        f"Make what leaves {name} proportional to {name}."
    )
