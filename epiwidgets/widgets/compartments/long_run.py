"""The map and the diagram of a typed model: with curves and cycles once the rest is drawn, or else with its seasons."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.seasons.periods import Period, is_forced
from epiwidgets.basics.errors import EpiError, warn
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.axes import with_marker_line
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import cell_centres
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.common.regions import RegionsTab
from epiwidgets.widgets.compartments.bifurcation import PRESENT, BifurcationTab
from epiwidgets.widgets.controls.period_box import PeriodBox
from epiwidgets.widgets.map_tab import HOW_TO_MOVE, Axis
from epiwidgets.widgets.parts import set_hidden, set_options, soft
from epiwidgets.widgets.plots.python_lines import MODEL, centres_source
from epiwidgets.widgets.worker import Worker

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.curves.result import BifurcationCurves
    from epiwidgets.analysis.long_run.results import Bifurcation, Region
    from epiwidgets.analysis.seasons.orbit_diagram import OrbitDiagram

_Result = TypeVar("_Result")

# With more states, curves and cycles take minutes, and are left to Python.
MOST_STATES = 30
# The values of an orbit diagram, and the cells a side of a map with seasons: first coarse, then fine.
_ORBIT_VALUES, _SEASONAL_CELLS = (20, 120), (10, 40)


def _if_it_can(worker: Worker, what: str, work: Callable[[], _Result]) -> Iterator[_Result]:
    """A further layer, whose failure leaves standing what is drawn already."""
    try:
        yield worker.unless_outdated(work)
    except EpiError as error:
        warn(f"{what} are not drawn. {error}")


class TypedRegionsTab(RegionsTab):
    def more_controls(self) -> list[w.Widget]:
        self.period = PeriodBox(self.explorer)  # type: ignore[arg-type]
        self._region: Region | None = None
        self._curves: BifurcationCurves | None = None
        self.watch(self.period.widget)
        return [self.period.widget]

    def axis_names(self, model: AnyModel) -> list[str]:
        """With repeated pulses, the first map is over how much they move and how often."""
        names, structure = super().axis_names(model), require_typed("A map", model).structure
        if set(self.x.options) == set(names):
            return names
        used: set[str] = set()
        for event in structure.events:
            if event.schedule and event.schedule.period is not None:
                used |= structure.reach(event.schedule.period, *(move.rate for move in event.moves))
        return sorted(names, key=lambda name: name not in used)

    def options(self) -> dict[str, Any]:
        middle = {menu.value: self.axis_range(menu.value).value for menu in (self.x, self.y)}
        period = self.period.asked(is_forced(require_typed("A map", self.explorer.model).set(middle)))
        self.resolutions = _SEASONAL_CELLS if period else RegionsTab.resolutions
        return {"period": period} if period else {}

    def chart(self, model: AnyModel, x: Axis, y: Axis, **options: Any) -> Chart:
        mapping = partial(epiwidgets.stability_region, model, x, y, **options)
        self._region = self.worker.unless_outdated(mapping) if options else mapping()
        return self._region.charts()[0]

    def sharper(self, model: AnyModel, chart: Chart, x: Control, y: Control, **options: Any) -> Iterator[Chart]:
        if options or len(model.states) > MOST_STATES or (region := self._region) is None:
            return
        box = (x.name, (region.x.min(), region.x.max())), (y.name, (region.y.min(), region.y.max()))
        following = partial(epiwidgets.bifurcation_curves, require_typed("A map", model), *box)
        for curves in _if_it_can(self.worker, "The curves", following):
            self._region = replace(region, curves=curves)
            yield replace(chart, layers=self._region.charts()[0].layers)

    def draw(self, chart: Chart) -> None:
        super().draw(chart)
        self._curves = self._region.curves if self._region else None
        self.caption.value = soft(f"{self._curves.explanation if self._curves else ''} {HOW_TO_MOVE}".lstrip())

    def region_source(self, x: tuple[str, Source], y: tuple[str, Source], **options: Any) -> Source:
        return call("ew.stability_region", MODEL, x, y, **options, **({"curves": True} if self._curves else {}))


class TypedBifurcationTab(BifurcationTab[Model]):
    def more_controls(self) -> list[w.Widget]:
        self.period = PeriodBox(self.explorer)
        self.orbits: OrbitDiagram | None = None
        self.watch(self.period.widget)
        return [self.period.widget]

    def stages(self, model: Model, parameter: str, bounds: tuple[float, float]) -> Iterator[list["Bifurcation"]]:
        yield (diagrams := self.diagrams_of(model, parameter, bounds))
        if len(model.states) <= MOST_STATES and any(point.kind == "hopf" for point in diagrams[0].points):
            following = partial(epiwidgets.bifurcation, model, parameter, bounds, cycles=True)
            yield from ([diagram] for diagram in _if_it_can(self.worker, "The cycles", following))

    def update(self, model: Model, solution: Solution | None) -> None:
        set_options(self.parameter, self.parameter_names(model))
        control = self.explorer.range_of(self.parameter.value)
        model_at_end = model.set({control.name: control.high})
        period = self.period.asked(is_forced(model_at_end) or is_forced(model))
        set_hidden(self.against_r0, period is not None)
        if period is None:
            self.orbits = None
            return super().update(model, solution)
        self.diagrams, self.against_r0.value = [], False
        key = model_at_end, control.name, control.low, control.high, period
        self.in_background(
            partial(self._orbits, model, control, period), self._receive_orbits, key, "Following the seasons…"
        )
        if self.orbits and self.orbits.parameter == control.name:
            self._draw_orbits(self.orbits)
        return None

    def clear(self) -> None:
        super().clear()
        self.orbits = None

    def _orbits(self, model: Model, control: Control, period: Period) -> Iterator["OrbitDiagram"]:
        for count in _ORBIT_VALUES:
            values = cell_centres(control, count)
            yield self.worker.unless_outdated(partial(epiwidgets.orbit_diagram, model, control.name, values, period))

    def _receive_orbits(self, orbits: "OrbitDiagram") -> None:
        self.orbits = orbits
        self.offer_states(orbits.samples, orbits.shown)
        self._draw_orbits(orbits)

    def _draw_orbits(self, orbits: "OrbitDiagram") -> None:
        self.plot.show(with_marker_line(orbits.chart(self.state.value), self.present(), PRESENT))
        doublings = ", ".join(f"{value:.6g}" for value in orbits.doublings)
        where = f" The orbit of one period doubles at {orbits.parameter} = {doublings}." if doublings else ""
        self.points.value = soft(f"Each dot is the end of one period, long after the start.{where}")

    def chart_lines(self, parameter: str, bounds: tuple[float, float]) -> str:
        if self.orbits is None:
            return super().chart_lines(parameter, bounds)
        values = centres_source(self.explorer.range_of(parameter), len(self.orbits.values))
        diagram = call("ew.orbit_diagram", MODEL, parameter, values, period=self.explorer.period)
        return f"diagram = {diagram}\nchart = {call('diagram.chart', self.state.value)}"
