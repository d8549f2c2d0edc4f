"""The periods of a model's events and the lengths of its delays, which its values must keep in range."""

from typing import NamedTuple

import numpy as np

from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, compile_program


class BadTime(NamedTuple):
    """`place` is among the structure's events, or its delays."""

    place: int
    message: str


@per_structure
def lags_program(structure: Structure) -> Program:
    return compile_program(structure, [delay.lag for delay in structure.delays])


@per_structure
def _periods(structure: Structure) -> tuple[list[int], Program]:
    periods = {k: e.schedule.period for k, e in enumerate(structure.events) if e.schedule and e.word == "every"}
    return list(periods), compile_program(structure, periods.values())


def bad_period(model: Model) -> BadTime | None:
    events, program = _periods(model.structure)
    for k, period in zip(events, evaluate(program, Point(0.0, None, model.values)) if events else (), strict=True):
        if not 0 < period < np.inf:
            return BadTime(k, f"The period after 'every' must be above zero, but it is {period:g}. Change it.")
    return None


def bad_delay(model: Model) -> BadTime | None:
    delays = model.structure.delays
    for k, lag in enumerate(evaluate(lags_program(model.structure), Point(0.0, None, model.values)) if delays else ()):
        if not 0 <= lag < np.inf:
            return BadTime(k, f"The delay of {delays[k].of} is {lag:g}, but it must be zero or more. Change it.")
    return None
