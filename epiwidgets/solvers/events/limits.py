"""Refuses, before a run, periods and delays that its values have taken out of range."""

import numpy as np

from epiwidgets.basics.errors import ModelError
from epiwidgets.models.fixed_times import bad_delay, bad_period
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.system import system_of

MAX_REPEATS = 100_000


def require_fixed_times(model: Model, start: float, end: float) -> None:
    if model.structure.delays and (delay := bad_delay(model)):
        raise ModelError(delay.message)
    if not model.structure.has_every:
        return
    plan, lines = system_of(model.structure).events, model.source.event_lines
    if bad := bad_period(model):
        raise ModelError(f"Line {lines[bad.place]}: {bad.message}")
    first, period, last = evaluate(plan.schedules, Point(start, None, model.values)).reshape(3, -1)
    with np.errstate(all="ignore"):
        repeats = np.nan_to_num((np.minimum(last, end) - np.maximum(first, start)) / period)
    if repeats.max() > MAX_REPEATS:
        raise ModelError(
            f"Line {lines[plan.scheduled[repeats.argmax()]]}: this 'every' would fire {repeats.max():,.0f} times, and "
            f"the limit is {MAX_REPEATS:,}. Lengthen its period, or write what it does as a flow."
        )
