"""R0 and the long run of an adapted model."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.long_run.day_map import DayMapProblem, Habit, Plan, settled_without_disease
from epiwidgets.analysis.long_run.steady_states import Posing
from epiwidgets.analysis.thresholds import autonomy
from epiwidgets.analysis.thresholds.reproduction import r0_of_compartments
from epiwidgets.basics.errors import NotApplicable, SolveError
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.behaviour.decisions import choices_on
from epiwidgets.behaviour.failures import why_not_on
from epiwidgets.behaviour.planner import today
from epiwidgets.behaviour.prospects import Day, first_day, problem_of
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.adapted import Adapted
from epiwidgets.programs.evaluation import evaluate

_MOST_DAYS, _TRIALS = 200, 50


def r0(model: Adapted, symbolic: bool = False) -> float | sp.Expr:
    """In a formula, a choice stands for the value that is chosen without disease."""
    places, day = problem_of(model.structure).places, first_day(model)

    def acting(states: NDArray) -> NDArray:
        values, yesterday = model.values[None].copy(), day.typed
        for _ in range(_MOST_DAYS):
            chosen = choices_on(model, day._replace(y=states[0], yesterday=yesterday))
            if np.isnan(chosen).any() and np.isfinite(states).all():
                raise SolveError(why_not_on(model, day._replace(y=states[0]), "Without the disease"))
            if model.others == "nash" or np.allclose(chosen, yesterday, rtol=0, atol=ACCUMULATED_ROUNDING):
                break
            yesterday = (yesterday + chosen) / 2
        values[0, places] = chosen
        return values

    found, values = settled_without_disease(model.plain, model.values[None], acting)
    settled = replace(model.plain, values=np.where(np.isnan(values[0]), model.values, values[0]))
    number = r0_of_compartments(settled, symbolic)
    if np.isnan(found.r0[0]):
        raise NotApplicable("Even without the disease the choices never settle, so there is no R₀. Use ew.solve.")
    return number


def depends_on_time(model: Adapted) -> bool:
    """A utility that changes with time counts too."""
    program, day = problem_of(model.structure).everyone.utility_program, first_day(model)
    if program.uses("time") or program.uses("clock"):
        times = np.random.default_rng(3).uniform(*model.span, _TRIALS)
        middle = (day.low + 2 * day.high) / 3
        worths = evaluate(program, day._replace(y=day.y + 1e-4).point(middle, middle)._replace(time=times))
        if np.ptp(worths, axis=1).any():
            return True
    return autonomy.depends_on_time(model.plain)


def posing(model: Adapted) -> Posing:
    """How to pose the steady states of `model.plain` so that its people choose."""
    structure, everyone = model.structure, problem_of(model.structure).everyone
    if depends_on_time(model) and not autonomy.depends_on_time(model.plain):
        raise NotApplicable("A utility changes with time, so this model has no equilibria. Take t out of it.")
    read = {operation.data for operation in everyone.utility_program.operations if operation.name == "state"}
    if idle := [structure.states[k] for k in np.flatnonzero(counters(model.plain.structure)) if k in read]:
        raise NotApplicable(
            f"A utility rests on {idle[0]}, which only counts and so never settles. Let people forget it, with a flow "
            f"out of {idle[0]}; or use ew.solve."
        )
    setting = np.array([model.span[0], model.step, *model.limits.ravel()])
    plan, remembers = _plan(structure, model.others), model.others == "previous"
    return partial(DayMapProblem, Habit(plan, setting, model.conduct.chosen, model.limits, model.step, remembers))


@per_structure
def _plan(structure: Structure, others: str) -> Plan:
    problem = problem_of(structure)

    def plan(y: Array, yesterday: Array, values: Array, setting: Array) -> Array:
        low, high = setting[2:].reshape(2, -1)
        return today(
            problem, others, Day(setting[0], y, values, setting[1], low, high, values[problem.places], yesterday)
        )[0]

    return plan
