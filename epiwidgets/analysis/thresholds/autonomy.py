"""Whether a model, at its present values, has steady states to look for."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import Infection
from epiwidgets.analysis.plain_equations import require_plain, without_delays
from epiwidgets.analysis.probes import CANCELLED
from epiwidgets.basics.errors import NotApplicable, warn
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.breaks.finder import break_points
from epiwidgets.solvers.system import system_of

# Stands in for an empty state, so that the terms with it in them show.
_NEARLY_EMPTY = 1e-4


def depends_on_time(model: Model, values: NDArray | None = None) -> bool:
    """By trial, so that a seasonal model with its amplitude at zero counts as steady."""
    values, program = model.values if values is None else values, rates_program(without_delays(model.structure))
    if not (program.uses("time") or program.uses("clock")):
        return False
    start, end = model.span
    edges = np.array([start, *islice(break_points(system_of(model.structure).switches, values, start, end), 50), end])
    times = np.concatenate(
        [(edges[1:] + edges[:-1])[:50] / 2, np.random.default_rng(3).uniform(start, end, 50), [start, end]]
    )
    rates = evaluate(program, Point(times, some_state(model), values))
    return bool((np.ptp(rates, axis=1) > CANCELLED * abs(rates).max(axis=1)).any())


def require_steady(model: Model, samples: NDArray) -> None:
    require_plain(model, "Equilibria and their stability are not sought", allow_pulses=True)
    if any(depends_on_time(model, values) for values in samples):
        raise NotApplicable(
            "This model's rates change with time, so it has no equilibria. Set the parameter that drives the change, "
            "such as a seasonal amplitude, to zero; or replace t by a number. "
            "For seasons, see ew.cycle and ew.orbit_diagram."
        )
    if model.structure.pulses:
        warn("Equilibria take no account of the pulses.")


def has_imports(infection: Infection, model: Model, values: NDArray | None = None) -> bool:
    """Whether infections arise while nobody is infected."""
    state = some_state(model)
    state[infection.infected] = 0.0
    point = Point(model.span[0], state, model.values if values is None else values)
    return bool((evaluate(infection.imports, point) > 0).any())


def some_state(model: Model) -> NDArray:
    return np.random.default_rng(4).uniform(0.5, 1, len(model.states)) * (abs(model.start) + _NEARLY_EMPTY)
