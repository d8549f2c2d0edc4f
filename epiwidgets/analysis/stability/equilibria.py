"""`equilibria`, for every kind of model."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.stability.conservation import counted_in
from epiwidgets.analysis.stability.disease_free import Fate, Threshold
from epiwidgets.analysis.stability.results import Equilibria, Equilibrium
from epiwidgets.analysis.stability.steady_states import MAX_PER_CELL, Found, Grid, SteadyProblem
from epiwidgets.models.errors import warn
from epiwidgets.models.evaluation import Point, evaluate
from epiwidgets.models.kind import not_a_model
from epiwidgets.models.model import Model
from epiwidgets.models.program import rates_program


@singledispatch
def equilibria(model: Any) -> Equilibria:
    """The steady states with no negative part, stable or not, as a list: disease-free ones, then by rising prevalence.

    Each has `.state`, `.eigenvalues` and `.stable`. Counters are left out, and a continuum is reported as one.
    """
    raise not_a_model("equilibria", model)


@equilibria.register
def _equilibria_of_compartments(model: Model) -> Equilibria:
    values = model.values[None]
    problem = SteadyProblem(model, values)
    found = problem.threshold(values)
    sizes = problem.sizes(values, found)
    tries = int(np.clip(20_000 // len(problem.active) ** 2, 16, 600))
    grid = Grid(problem, values, sizes, 1)
    grid.fill(tries)
    if grid.counts[0] == MAX_PER_CELL and (problem.eigenvalues(grid.found.states, values[grid.found.cells]) != 0).all():
        warn(f"This model has more than {MAX_PER_CELL} equilibria; only that many are listed.")
    states = sorted(grid.found.states, key=lambda y: (y[problem.cases].sum(), *y))
    endemic = [_equilibrium(problem, y, disease_free=False) for y in states]
    return Equilibria(_one_of_each_continuum(_disease_free(problem, found, sizes, tries) + endemic))


def _disease_free(problem: SteadyProblem, found: Threshold | None, sizes: NDArray, tries: int) -> list[Equilibrium]:
    if found is None:
        return []
    values, settled = problem.model.values[None], found.state[:, problem.active]
    if found.fate[0] != Fate.SETTLES:
        warn(
            "Without the disease this population grows or dies out, so it has no disease-free equilibrium to speak of."
        )
    elif problem.free_to_drift(settled, values)[0]:
        members = np.flatnonzero(counted_in(problem.model, problem.sampled_rates))
        counted = {problem.model.states[k]: float(found.state[0, k]) for k in members}
        return [_equilibrium(problem, settled[0], True, counted, continuum=True)]
    grid = Grid(problem, values, sizes, 1)
    if found.fate[0] == Fate.SETTLES:
        grid.add(Found(np.zeros(1, int), settled))
    grid.add(problem.search(values, sizes, tries // 8, diseased=False))
    return [_equilibrium(problem, y, True) for y in grid.found.states if _is_defined(problem, y)]


def _is_defined(problem: SteadyProblem, y: NDArray) -> bool:
    """An empty population is no equilibrium of a model that divides by its size."""
    full = np.zeros(len(problem.model.states))
    full[problem.active] = y
    return bool(
        np.isfinite(evaluate(rates_program(problem.structure), Point(problem.time, full, problem.model.values))).all()
    )


def _equilibrium(
    problem: SteadyProblem,
    y: NDArray,
    disease_free: bool,
    counted: dict[str, float] | None = None,
    continuum: bool = False,
) -> Equilibrium:
    model = problem.model
    spectrum = problem.eigenvalues(y[None], model.values[None])[0]
    amounts = dict(zip((model.states[k] for k in problem.active), y.tolist(), strict=True)) | (counted or {})
    # Along a continuum nothing pulls back or pushes away, which is no instability.
    stable = bool((spectrum.real <= 0).all() if continuum else (spectrum.real < 0).all())
    state = {name: amounts[name] for name in model.states if name in amounts}
    return Equilibrium(
        state, spectrum, stable, disease_free, continuum, kind="" if problem.infection else "equilibrium"
    )


def _one_of_each_continuum(found: list[Equilibrium]) -> list[Equilibrium]:
    """Several states with a zero eigenvalue and the same empty compartments lie on one continuum."""
    groups: dict[Any, list[Equilibrium]] = {}
    for k, e in enumerate(found):
        sizes = abs(e.eigenvalues)
        neutral = len(sizes) > 0 and sizes.min() <= 1e-10 * sizes.max() and not e.continuum
        groups.setdefault(tuple(amount > 0 for amount in e.state.values()) if neutral else k, []).append(e)
    continua = [key for key, group in groups.items() if len(group) > 2]
    merged = []
    for key, group in groups.items():
        if key in continua:
            middle = group[len(group) // 2]
            stable = bool((middle.eigenvalues.real <= 1e-10 * abs(middle.eigenvalues).max()).all())
            group = [replace(middle, continuum=True, stable=stable)]
        on_an_edge = isinstance(key, tuple) and any(key != o and all(np.less_equal(key, o)) for o in continua)
        merged += [] if on_an_edge else group
    return merged
