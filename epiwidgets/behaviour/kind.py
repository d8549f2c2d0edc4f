"""All that shared code needs of an adapted model. Its names, counts and text are those of a typed one."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.bifurcation import bifurcation_of_compartments
from epiwidgets.analysis.long_run.equilibria import equilibria_of_compartments
from epiwidgets.analysis.long_run.regions import MapAxis, region_of_compartments
from epiwidgets.analysis.long_run.results import Bifurcation, Equilibria, Region
from epiwidgets.analysis.thresholds.reproduction import effective_of_compartments
from epiwidgets.basics.arguments import saved_field
from epiwidgets.basics.errors import DataError, ModelError, NotApplicable
from epiwidgets.basics.literals import call
from epiwidgets.basics.types import Json
from epiwidgets.behaviour import long_run
from epiwidgets.behaviour.simulation import solve_adapted, trace_adapted
from epiwidgets.compartments import scenario
from epiwidgets.compartments.kind import TypedKind
from epiwidgets.equations.conduct import HORIZON
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.solution import Solution


class BehaviourKind(TypedKind[Adapted]):
    tab_package = "epiwidgets.widgets.behaviour"
    page_scripts = ()

    solve = staticmethod(solve_adapted)
    trace = staticmethod(trace_adapted)
    r0 = staticmethod(long_run.r0)
    depends_on_time = staticmethod(long_run.depends_on_time)

    def effective_r(self, model: Adapted, run: Solution) -> NDArray:
        return effective_of_compartments(model, run)

    def equilibria(self, model: Adapted) -> Equilibria:
        return equilibria_of_compartments(model.plain, long_run.posing(model))

    def bifurcation(self, model: Adapted, parameter: str, bounds: tuple[float, float]) -> Bifurcation:
        if parameter == HORIZON:
            raise ModelError(
                "horizon is a whole number, so no branch runs along it. Use it on an axis of a region map."
            )
        return bifurcation_of_compartments(model.plain, parameter, bounds, long_run.posing(model))

    def region(self, model: Adapted, x: MapAxis, y: MapAxis, options: Mapping[str, object]) -> Region:
        for axis in (x, y):
            for value in np.unique(axis.values) if axis.name == HORIZON else ():
                model.set(horizon=value)
        return region_of_compartments(model.plain, x, y, options, long_run.posing(model))

    def to_dict(self, model: Adapted) -> Mapping[str, Json]:
        return {**scenario.to_dict(model), "others": model.others, "step": model.step}

    def from_dict(self, data: Mapping[str, Json]) -> Adapted:
        if not isinstance(model := scenario.from_dict(data), Adapted):
            raise ModelError("Nobody chooses anything in this text. Add a 'chooses' line, or set kind to compartments.")
        return model.with_options(saved_field(data, "others", str, "nash"), data.get("step", 1))

    def text(self, model: Adapted) -> str:
        if _options(model):
            raise DataError("Model text cannot hold this model's others or step. End the name in .json for a scenario.")
        return super().text(model)

    def source(self, model: Adapted) -> str:
        return super().source(model) + (call(".with_options", **_options(model)) if _options(model) else "")

    def page_data(self, model: Adapted) -> Mapping[str, Json]:
        raise NotApplicable("A page cannot run a model in which people choose. Share the notebook, or model.plain.")


def _options(model: Adapted) -> dict[str, str | float]:
    """Those that are not the usual ones."""
    return {name: getattr(model, name) for name in ("others", "step") if getattr(model, name) != getattr(Adapted, name)}
