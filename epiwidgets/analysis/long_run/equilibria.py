"""`equilibria`, for every kind of model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.totals import counted_in
from epiwidgets.analysis.long_run.results import Equilibria, Equilibrium
from epiwidgets.analysis.long_run.steady_states import MAX_PER_CELL, Found, Grid, Posing, SteadyProblem
from epiwidgets.analysis.thresholds.disease_free import Fate, Threshold
from epiwidgets.analysis.totals_by_name import Amounts
from epiwidgets.basics.errors import warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program

# An eigenvalue below this share of the largest is the zero that a continuum has along itself.
_ZERO_EIGENVALUE = 1e-10


@interruptible("Searching")
def equilibria(model: AnyModel) -> Equilibria:
    """Find the steady states in which nothing is negative, and whether each is stable.

    For a typed model, Newton's method runs from many fixed random starts, which is thorough but no proof that none is
    missed. Conserved totals keep their initial size. States that only count, and act on no rate, are left out, unless
    they complete the population of a disease-free continuum.

    Parameters
    ----------
    model : Model, Adapted or Adaptive
        Its rates must not change with time.

    Returns
    -------
    Equilibria
        A list: the disease-free states, then the others by rising prevalence. Each has `.state`, a mapping by name;
        `.eigenvalues`, the leading one first; `.stable`; `.disease_free`; and `.continuum`, which is True if it stands
        for a whole line or surface of steady states. `.to_frame()` gives a table, and `.plot()` draws the eigenvalues.

    Raises
    ------
    ModelError
        If the rates change with time, no rate depends on a state, or the model is a Renewal. Also if it has a delay,
        a `when`, an `every` or an assignment.

    Examples
    --------
    >>> free, endemic = ew.equilibria(ew.catalog.get("sirs"))
    >>> free.stable, endemic.stable
    (False, True)
    >>> round(endemic.state["S"]), round(endemic.state["I"])
    (200, 73)
    """
    require_model("equilibria", model)
    return kind_of(model).equilibria(model)


def equilibria_of_compartments(model: Model, pose: Posing = SteadyProblem) -> Equilibria:
    values = model.values[None]
    problem = pose(model, values)
    found = problem.threshold(values)
    sizes = problem.sizes(values, found)
    tries = int(np.clip(20_000 // len(problem.active) ** 2, 16, 600))
    grid = Grid(problem, values, sizes, 1)
    grid.fill(tries)
    if grid.counts[0] == MAX_PER_CELL and (problem.eigenvalues(grid.found.states, values[grid.found.cells]) != 0).all():
        warn(f"This model has more than {MAX_PER_CELL} equilibria; only that many are listed.")
    states = sorted(grid.found.states, key=lambda y: (y[problem.cases].sum(), *y))
    endemic = [_equilibrium(problem, y, disease_free=False) for y in states]
    listed = _one_of_each_continuum(_disease_free(problem, found, sizes, tries) + endemic)
    return Equilibria(map(problem.described, listed))


def _disease_free(problem: SteadyProblem, found: Threshold | None, sizes: NDArray, tries: int) -> list[Equilibrium]:
    if found is None:
        return []
    values, grid = problem.model.values[None], Grid(problem, problem.model.values[None], sizes, 1)
    if found.fate[0] in (Fate.SETTLES, Fate.DRAINS):
        grid.add(problem.verified(Found(np.zeros(1, int), found.settled[:, problem.active]), values, sizes))
    else:
        warn(
            "Without the disease this population grows or dies out, so it has no disease-free equilibrium to speak of."
        )
    if len(settled := grid.found.states) and problem.free_to_drift(settled, values)[0]:
        members = np.flatnonzero(counted_in(problem.model, problem.sampled_rates))
        counted = {problem.model.states[k]: float(found.settled[0, k]) for k in members}
        return [_equilibrium(problem, settled[0], True, counted, continuum=True)]
    grid.add(problem.search(values, sizes, tries // 8, diseased=False))
    return [_equilibrium(problem, y, True) for y in grid.found.states if _is_defined(problem, y)]


def _is_defined(problem: SteadyProblem, y: NDArray) -> bool:
    """An empty population is no equilibrium of a model that divides by its size."""
    point = Point(problem.time, problem.in_full(y[None])[0], problem.model.values)
    return bool(np.isfinite(evaluate(rates_program(problem.structure), point)).all())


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
    stable = bool(((spectrum.real < 0) | (continuum & (spectrum == 0))).all())
    state = Amounts({name: amounts[name] for name in model.states if name in amounts}, model.states)
    return Equilibrium(
        state, spectrum, stable, disease_free, continuum, kind="" if problem.infection else "equilibrium"
    )


def _one_of_each_continuum(found: list[Equilibrium]) -> list[Equilibrium]:
    """Several states with a zero eigenvalue and the same empty compartments lie on one continuum."""
    groups: dict[int | tuple[bool, ...], list[Equilibrium]] = {}
    for k, e in enumerate(found):
        sizes = abs(e.eigenvalues)
        neutral = len(sizes) > 0 and sizes.min() <= _ZERO_EIGENVALUE * sizes.max() and not e.continuum
        groups.setdefault(tuple(amount > 0 for amount in e.state.values()) if neutral else k, []).append(e)
    continua = [key for key, group in groups.items() if len(group) > 2]
    merged = []
    for key, group in groups.items():
        if key in continua:
            middle = group[len(group) // 2]
            stable = bool((middle.eigenvalues.real <= _ZERO_EIGENVALUE * abs(middle.eigenvalues).max()).all())
            group = [replace(middle, continuum=True, stable=stable)]
        on_an_edge = isinstance(key, tuple) and any(key != o and all(np.less_equal(key, o)) for o in continua)
        merged += [] if on_an_edge else group
    return merged
