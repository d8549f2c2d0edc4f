"""An Adaptive model as a typed one with a Habit. The long run of every scheme but the default is found so."""

from functools import cache, lru_cache, partial

import numpy as np

from epiwidgets.adaptive.model import CONTACTS, VALUE_NAMES, Adaptive, Scheme
from epiwidgets.adaptive.planner import Planner
from epiwidgets.analysis.long_run.day_map import DayMapProblem, Habit, Plan
from epiwidgets.analysis.long_run.steady_states import Posing
from epiwidgets.basics.types import Array
from epiwidgets.language.model_text import read_model
from epiwidgets.models.model import Model
from epiwidgets.solvers.compiling.runtime import jnp

_FLOWS = """
s -> i : hazard*Cs*s
z -> i : (phi*i + rho*hazard*Cz)*z
i -> z : gamma*i
-> s : mu; s -> : mu*s; i -> : mu*i; z -> : mu*z
hazard = beta*Ci*i/(Cs*s + Ci*i + Cz*z)
s(0) = 1 - i(0) - z(0)
infected i
"""


def as_typed(model: Adaptive) -> tuple[Model, Posing]:
    values = dict(zip(VALUE_NAMES, model.values.tolist(), strict=True))
    limits = np.array([[0.0] * len(CONTACTS), [np.inf] * len(CONTACTS)])
    habit = Habit(_plan(model.scheme), np.zeros(0), CONTACTS, limits, 1.0, remembers=True)
    usual = dict(zip(CONTACTS, (most / 2 for most in model.b), strict=True))
    return _typed().set(values | usual), partial(DayMapProblem, habit)


@cache
def _typed() -> Model:
    return read_model(_FLOWS + "\n".join(f"{name} = 0.1" for name in (*VALUE_NAMES, *CONTACTS)))


@lru_cache(maxsize=4)
def _plan(scheme: Scheme) -> Plan:
    places = np.array([_typed().position(name) for name in VALUE_NAMES])

    def plan(y: Array, yesterday: Array, values: Array, setting: Array) -> Array:
        return Planner(scheme, values[places]).contacts(jnp.append(y, 0.0), jnp.asarray(yesterday))

    return plan
