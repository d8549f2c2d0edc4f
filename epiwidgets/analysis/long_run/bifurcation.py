"""`bifurcation`, for every kind of model."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import control_of, places_set_by
from epiwidgets.analysis.long_run.corrector import Corrector
from epiwidgets.analysis.long_run.cycles.branches import with_cycles
from epiwidgets.analysis.long_run.cycles.flights import require_few_states
from epiwidgets.analysis.long_run.diagram import diagram
from epiwidgets.analysis.long_run.results import Bifurcation
from epiwidgets.analysis.long_run.steady_states import Grid, Posing, SteadyProblem
from epiwidgets.analysis.long_run.strains import Strains
from epiwidgets.analysis.thresholds.disease_free import Fate, Threshold
from epiwidgets.analysis.totals_by_name import Amounts, states_called
from epiwidgets.basics.arguments import checked_range
from epiwidgets.basics.errors import warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.equations.groups import family_of
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model, require_typed


@interruptible("Following branches")
def bifurcation(
    model: AnyModel, parameter: str, bounds: tuple[float, float] | None = None, cycles: bool = False
) -> Bifurcation:
    """Follow the steady states, stable or not, as one parameter varies.

    Parameters
    ----------
    model : Model or Adaptive
        Its rates must not change with time.
    parameter : str
        The name of a parameter, or of an initial value such as "S(0)". One with groups moves all its entries as one.
    bounds : (float, float), optional
        The lowest and the highest value. By default the range of its slider.
    cycles : bool, default False
        Also follow the cycles that are born at each Hopf point. For typed models only.

    Returns
    -------
    Bifurcation
        `.branches` are the curves, each with `.values` of the parameter, `.states` by name, `.stable` and `.r0`.
        `.points` are the special points, each with `.kind` ("fold", "branch" or "hopf"), `.value` and `.state`.
        `.direction` says how the endemic states leave the disease-free one: "forward", "backward",
        "forward-backward", or "" if they do not. `.plot()` draws the diagram, and `.to_frame()` gives it as a table.
        A typed model's Hopf point has a `.period`, and an `.onset`: "supercritical" if stable cycles grow from it,
        "subcritical" if unstable ones close in on it, or "" if that cannot be told.
        With `cycles`, `.cycles` lists their branches, each with `.values`, `.periods`, `.low` and `.high` by name,
        `.stable`, and an `.end`: "hopf", "bound", "long period" or "lost". `.cycles_at(value)` gives the orbits there.
        `.points` gains "cycle fold", "doubling", "torus" and "cycle branch", whose `.state` has the cycle's highs.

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
    if not cycles:
        return kind_of(model).bifurcation(model, parameter, bounds)
    typed = require_typed("cycles=True", model)
    require_few_states(typed)
    return with_cycles(typed, kind_of(typed).bifurcation(typed, parameter, bounds))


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
        self._varies = places_set_by(model, parameter)
        self.direction = self._varies.astype(float)
        # Each value of the parameter is asked about several times.
        self._rows: dict[float, int] = {}
        self._known: Threshold | None = None
        samples = self._values(np.interp([0.137, 0.519, 0.871], [0, 1], bounds))
        self.problem = pose(model, samples)
        self._strains = Strains(self.problem, samples)
        self.names, self.cases = tuple(model.states[k] for k in self.problem.active), self.problem.cases

    def _values(self, p: ArrayLike) -> NDArray:
        return np.where(self._varies, np.asarray(p)[..., None], self.model.values)

    def _threshold(self, p: NDArray) -> Threshold | None:
        if new := [value for value in dict.fromkeys(p.tolist()) if value not in self._rows]:
            if (found := self.problem.threshold(self._values(new))) is None:
                return None
            self._rows.update(zip(new, count(len(self._rows))))
            self._known = (
                Threshold(*map(np.concatenate, zip(self._known, found, strict=True))) if self._known else found
            )
        rows = np.array([self._rows[value] for value in p.tolist()], int)
        return self._known and Threshold(*(part[rows] for part in self._known))

    def disease_free(self, p: NDArray) -> tuple[NDArray, NDArray] | None:
        found = self._threshold(p)
        return found and (found.state[:, self.problem.active], found.r0)

    def strains(self, p: NDArray) -> NDArray:
        return self._strains.numbers(self._values(p))

    def seeds(self, p: NDArray) -> Iterable[tuple[float, NDArray]]:
        problem, values = self.problem, self._values(p)
        grid = Grid(problem, values, problem.sizes(values, self._threshold(p)), len(p))
        grid.fill(int(np.clip(2000 // len(self.names) ** 2, 2, 60)))
        return zip(p[grid.found.cells].tolist(), grid.found.states, strict=True)

    def linearise(self, y: NDArray, p: float) -> tuple[NDArray, NDArray]:
        return self.problem.linearise(y, self._values(p), self.direction)

    def corrector(self, origin: NDArray, scale: NDArray) -> Corrector | None:
        return self.problem.corrector(self._values(0.0), self.direction, origin, scale)

    def growth_rates(self, y: NDArray, p: NDArray) -> NDArray:
        return self.problem.eigenvalues(y, self._values(p))
