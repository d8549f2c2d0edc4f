"""`bifurcation`, for every kind of model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import control_of, entries_of
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.long_run.diagram import diagram
from epiwidgets.analysis.long_run.results import Bifurcation
from epiwidgets.analysis.long_run.steady_states import Grid, Posing, SteadyProblem
from epiwidgets.analysis.thresholds.disease_free import Fate, limiting_matrices, strain_radii
from epiwidgets.analysis.totals_by_name import Amounts, states_called
from epiwidgets.basics.arguments import checked_range
from epiwidgets.basics.errors import warn
from epiwidgets.basics.graphs import cycle_labels
from epiwidgets.basics.stopping import interruptible
from epiwidgets.equations.groups import family_of
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model


@interruptible("Following branches")
def bifurcation(model: AnyModel, parameter: str, bounds: tuple[float, float] | None = None) -> Bifurcation:
    """Follow the steady states, stable or not, as one parameter varies.

    Parameters
    ----------
    model : Model or Adaptive
        Its rates must not change with time.
    parameter : str
        The name of a parameter, or of an initial value such as "S(0)". One with groups moves all its entries as one.
    bounds : (float, float), optional
        The lowest and the highest value. By default the range of its slider.

    Returns
    -------
    Bifurcation
        `.branches` are the curves, each with `.values` of the parameter, `.states` by name, `.stable` and `.r0`.
        `.points` are the special points, each with `.kind` ("fold", "branch" or "hopf"), `.value` and `.state`.
        `.direction` says how the endemic states leave the disease-free one: "forward", "backward",
        "forward-backward", or "" if they do not. `.plot()` draws the diagram, and `.to_frame()` gives it as a table.

    Raises
    ------
    ModelError
        If the name is unknown, the bounds are not two rising numbers that the model can have, the rates change with
        time, or the model is a Renewal. Also if it has a delay, a `when`, an `every` or an assignment.

    Warns
    -----
    EpiWarning
        If a branch could not be followed to its end. The result's `.notes` say so too.

    Examples
    --------
    The disease can stay once beta passes gamma, which is 0.1:

    >>> diagram = ew.bifurcation(ew.catalog.get("sirs"), "beta", (0.05, 0.5))
    >>> diagram.direction
    'forward'
    >>> [(point.kind, round(point.value, 6)) for point in diagram.points]
    [('branch', 0.1)]
    """
    require_model("bifurcation", model)
    if bounds is None:
        control = control_of(model, parameter)
        bounds = control.low, control.high
    bounds = checked_range(parameter, bounds)
    for end in bounds:
        model.set({parameter: end})
    return kind_of(model).bifurcation(model, parameter, bounds)


def bifurcation_of_compartments(
    model: Model, parameter: str, bounds: tuple[float, float], pose: Posing = SteadyProblem
) -> Bifurcation:
    family = _Compartments(model, parameter, bounds, pose)
    found = family.problem.threshold(model.values[None])
    if found is not None and found.fate[0] == Fate.DRAINS:
        warn("Even without the disease the susceptibles run out. The disease-free line shows them as at the start.")
    elif found is not None and found.fate[0] != Fate.SETTLES:
        warn("Without the disease this population does not settle. The disease-free line shows it at its initial size.")
    shown = [name for name, infected in zip(family.names, family.cases, strict=True) if infected] or family.names[:1]
    total = family_of(shown[-1])
    is_whole = set(states_called(model.states, total)) <= set(shown if family.cases.any() else family.names)
    drawn = diagram(family, parameter, bounds, total if is_whole else shown[-1])
    return replace(
        drawn,
        branches=tuple(replace(branch, states=Amounts(branch.states, model.states)) for branch in drawn.branches),
        points=tuple(replace(point, state=Amounts(point.state, model.states)) for point in drawn.points),
    )


class _Compartments:
    """A typed model as a `diagram.Family`."""

    def __init__(self, model: Model, parameter: str, bounds: tuple[float, float], pose: Posing) -> None:
        self.model = model
        self.direction = np.isin(model.structure.value_names, entries_of(model, parameter)).astype(float)
        samples = self._values(np.interp([0.137, 0.519, 0.871], [0, 1], bounds))
        self.problem = pose(model, samples)
        self._strains = self._separate_strains(samples) if self.problem.cases.sum() > 1 else []
        self.names, self.cases = tuple(model.states[k] for k in self.problem.active), self.problem.cases

    def _values(self, p: ArrayLike) -> NDArray:
        return np.where(self.direction > 0, np.asarray(p)[..., None], self.model.values)

    def disease_free(self, p: NDArray) -> tuple[NDArray, NDArray] | None:
        found = self.problem.threshold(self._values(p))
        return found and (found.state[:, self.problem.active], found.r0)

    def strains(self, p: NDArray) -> NDArray:
        if len(self._strains) < 2:
            return np.zeros((len(p), 0))
        with np.errstate(all="ignore"):
            return strain_radii(*self._matrices(self._values(p)), self._strains)

    def _matrices(self, values: NDArray) -> tuple[NDArray, NDArray]:
        problem, found = self.problem, self.problem.threshold(values)
        assert found is not None
        acting = problem.acting(found.state[:, problem.active], values)
        return limiting_matrices(infection_of(self.model), problem.time, found.state, acting)

    def _separate_strains(self, samples: NDArray) -> list[NDArray]:
        """Among the infected states, those that infect each other and have new infections."""
        new, other = ((matrix != 0).any(axis=0) for matrix in self._matrices(samples))
        labels = cycle_labels(len(new), map(tuple, np.argwhere(new | other)))
        strains = (np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0]))
        return [strain for strain in strains if new[np.ix_(strain, strain)].any()]

    def seeds(self, p: NDArray) -> Iterable[tuple[float, NDArray]]:
        problem, values = self.problem, self._values(p)
        grid = Grid(problem, values, problem.sizes(values, problem.threshold(values)), len(p))
        grid.fill(int(np.clip(2000 // len(self.names) ** 2, 2, 60)))
        return zip(p[grid.found.cells].tolist(), grid.found.states, strict=True)

    def linearise(self, y: NDArray, p: float) -> tuple[NDArray, NDArray]:
        return self.problem.linearise(y, self._values(p), self.direction)

    def growth_rates(self, y: NDArray, p: float) -> NDArray:
        return self.problem.eigenvalues(y[None], self._values([p]))[0]
