"""All that shared code needs of a typed model.

The first curve loads this file, so whatever is slow to load is imported where it is used.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from numpy.typing import NDArray

from epiwidgets.analysis.seasons.periods import Period, found_period, is_forced
from epiwidgets.analysis.thresholds.autonomy import depends_on_time
from epiwidgets.analysis.thresholds.reproduction import effective_of_compartments, r0_of_compartments
from epiwidgets.analysis.thresholds.threshold_checks import BEFORE_EVENTS
from epiwidgets.analysis.unseen_jumps import warn_of_jumps
from epiwidgets.basics.types import Json, Times
from epiwidgets.compartments import counting, families, many_values, scenario
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.any_model import Control
from epiwidgets.models.kind import Kind
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.settings import DEFAULTS, NAMES, Settings
from epiwidgets.solvers.solve import preview, solve_compartments
from epiwidgets.solvers.system import system_of

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.regions import MapAxis
    from epiwidgets.analysis.long_run.results import Bifurcation, Equilibria, Region
    from epiwidgets.solvers.tracing.traced import Traced


_Typed = TypeVar("_Typed", bound=Model)


class TypedKind(Kind[_Typed]):
    """What follows from model text, whether or not people choose in it."""

    entries = staticmethod(families.value_entries)
    seldom_fitted = staticmethod(families.seldom_fitted)
    infected_states = staticmethod(counting.infected_states)
    initial_total = staticmethod(many_values.initial_total)
    counts = staticmethod(counting.counts)
    new_cases = staticmethod(counting.new_cases)

    def with_counts(self, model: _Typed, names: Sequence[str]) -> tuple[_Typed, dict[str, str]]:
        return counting.with_counts(model, names)

    def text(self, model: _Typed) -> str:
        return scenario.model_text(model)

    def source(self, model: _Typed) -> str:
        return scenario.source(model)

    def once_compiled(self, model: Model) -> threading.Event:
        return _compiled_flag(model.structure)

    def control_name(self, model: Model, name: str) -> str:
        return model.structure.value_names[model.position(name)]

    def has_disease(self, model: Model) -> bool:
        return bool(counting.infected_states(model))

    def has_rt(self, model: Model) -> bool:
        return not model.structure.delays

    def r0_caveats(self, model: Model) -> list[str]:
        return [BEFORE_EVENTS] if model.structure.events else []

    def event_lines(self, model: Model) -> tuple[int, ...]:
        return model.source.event_lines


class CompartmentsKind(TypedKind[Model]):
    tab_package = "epiwidgets.widgets.compartments"
    page_scripts = ("program", "methods", "stepping", "breaks", "compartments")
    has_dense_output = needs_tight_rtol = runs_without_jax = True

    solve = staticmethod(solve_compartments)
    preview = staticmethod(preview)
    with_event_clock = staticmethod(counting.with_event_clock)
    r0 = staticmethod(r0_of_compartments)
    r0_of_runs = staticmethod(many_values.r0_of_runs)
    effective_r = staticmethod(effective_of_compartments)
    depends_on_time = staticmethod(depends_on_time)
    to_dict = staticmethod(scenario.to_dict)
    from_dict = staticmethod(scenario.from_dict)

    def trace(self, model: Model, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
        from epiwidgets.solvers.tracing.typed_trace import trace_compartments

        warn_of_jumps(model.structure)
        return trace_compartments(model, times, outputs, settings)

    def may_start_explicit(self, model: Model) -> bool:
        return not system_of(model.structure).switches_on_states

    def r0_slope(self, model: Model, control: Control) -> float:
        from epiwidgets.analysis.thresholds.exact_slopes import exact_r0_slope

        return exact_r0_slope(model, control)

    def period(self, model: Model, given: Period) -> float | None:
        return None if not is_forced(model) else found_period(model) if given == "auto" else given

    def equilibria(self, model: Model) -> Equilibria:
        from epiwidgets.analysis.long_run.equilibria import equilibria_of_compartments

        return equilibria_of_compartments(model)

    def bifurcation(self, model: Model, parameter: str, bounds: tuple[float, float]) -> Bifurcation:
        from epiwidgets.analysis.long_run.bifurcation import bifurcation_of_compartments
        from epiwidgets.analysis.long_run.cycles.onset import with_onsets

        return with_onsets(model, bifurcation_of_compartments(model, parameter, bounds))

    def region(self, model: Model, x: MapAxis, y: MapAxis, options: Mapping[str, object]) -> Region:
        from epiwidgets.analysis.long_run.regions import region_of_compartments

        return region_of_compartments(model, x, y, options)

    def flow_lines(self, model: Model) -> str:
        from epiwidgets.compartments.flow_lines import flow_lines

        return flow_lines(model)

    def generation_interval(self, model: Model) -> tuple[float, float] | None:
        from epiwidgets.analysis.thresholds.generation_interval import interval_moments

        return interval_moments(model)

    def for_sbml(self, model: Model) -> Model:
        return model

    def branching_extinction(self, model: Model, start: NDArray) -> float:
        from epiwidgets.analysis.thresholds.branching import branching_extinction

        return branching_extinction(model, start)

    def settings_behind(self, run: Solution) -> Sequence[str]:
        # A closed form reports a method of its own, which `solve` does not take.
        return list(DEFAULTS) if run.stats.get("method") in NAMES else super().settings_behind(run)

    def page_data(self, model: Model) -> Mapping[str, Json]:
        from epiwidgets.compartments.page import page_data

        return page_data(model)

    def page_r0(self, model: Model, sliders: Mapping[str, Control]) -> Mapping[str, Json] | None:
        from epiwidgets.compartments.page_r0 import page_r0

        return page_r0(model, sliders)


@per_structure
def _compiled_flag(structure: Structure) -> threading.Event:
    return threading.Event()
