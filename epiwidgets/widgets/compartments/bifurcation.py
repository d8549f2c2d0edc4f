"""The bifurcation diagram."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.controls import control_of
from epiwidgets.basics.display import html_table
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.axes import with_marker_line
from epiwidgets.charts.chart import Chart
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.host import ShownModel
from epiwidgets.widgets.parts import column, row, set_options
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.results import Bifurcation

PRESENT = "present value"


class BifurcationTab(Tab[ShownModel]):
    name, title, order = "bifurcation", "Bifurcation", 60
    group = "stability"

    def build(self) -> w.Widget:
        self.parameter, self.state = w.Dropdown(description="vary"), w.Dropdown(description="show")
        self.against_r0 = w.ToggleButton(description="Against R₀")
        self.plot, self.points = self.view(css="epi-bifurcation", lines=self._lines), self.result_pane()
        self.diagrams: list[Bifurcation] = []
        self.watch(self.parameter, self.state, self.against_r0)
        return column(row(self.parameter, self.state, self.against_r0, *self.more_controls()), self.plot, self.points)

    def more_controls(self) -> list[w.Widget]:
        return []

    def parameter_names(self, model: ShownModel) -> list[str]:
        return listed_parameters(model, self.explorer.sliders) or list(model.controls)

    def diagrams_of(self, model: ShownModel, parameter: str, bounds: tuple[float, float]) -> list["Bifurcation"]:
        """The diagrams to draw, of which the first has its points listed. It runs in the background."""
        return [epiwidgets.bifurcation(model, parameter, bounds)]

    def stages(self, model: ShownModel, parameter: str, bounds: tuple[float, float]) -> Iterator[list["Bifurcation"]]:
        """Those diagrams, and then any fuller ones."""
        yield self.diagrams_of(model, parameter, bounds)

    def chart(self) -> Chart:
        return self.diagrams[0].chart(self.state.value, self.against_r0.value)

    def chart_lines(self, parameter: str, bounds: tuple[float, float]) -> str:
        """The Python for `diagrams_of` and `chart`."""
        cycles = {"cycles": True} if self.diagrams and self.diagrams[0].cycles else {}
        diagram = call("ew.bifurcation", MODEL, parameter, bounds, **cycles)
        return f"diagram = {diagram}\nchart = {call('diagram.chart', self.state.value, self.against_r0.value)}"

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        set_options(self.parameter, self.parameter_names(model))
        control = self.explorer.range_of(self.parameter.value)
        name, bounds = control.name, (control.low, control.high)
        key = model.set({name: control.high}), name, bounds
        self.in_background(partial(self.stages, model, name, bounds), self._receive, key, "Following branches…")
        if self.diagrams and self.diagrams[0].parameter == name:
            self._draw()

    def clear(self) -> None:
        super().clear()
        self.diagrams = []

    def _receive(self, diagrams: list["Bifurcation"]) -> None:
        self.diagrams, branches = diagrams, diagrams[0].branches
        self.offer_states(branches[0].states if branches else [diagrams[0].shown], diagrams[0].shown)
        self._draw()

    def offer_states(self, states: Collection[str], preferred: str) -> None:
        listed = [name for name in listed_series(self.explorer.model, states) if name in states]
        with self.updating:
            set_options(self.state, listed, preferred)

    def _draw(self) -> None:
        chart, state, diagram = self.chart(), self.state.value, self.diagrams[0]
        self.plot.show(with_marker_line(chart, self.present(), PRESENT))
        header = ["point", diagram.parameter, "R₀", state, *["period"] * any(p.period > 0 for p in diagram.points)]
        rows = [
            (p.description, _figure(p.value), _figure(p.r0), p.state[state], _figure(p.period))[: len(header)]
            for p in diagram.points
        ]
        self.points.value = html_table(header, rows) if rows else ""

    def _lines(self) -> str:
        control = self.explorer.range_of(self.parameter.value)
        marked = call("ew.charts.with_marker_line", Source("chart"), self.present(), PRESENT)
        return f"{self.chart_lines(control.name, (control.low, control.high))}\nchart = {marked}"

    def present(self) -> float:
        from epiwidgets.analysis.thresholds.reproduction import r0_or_nan

        model = self.explorer.model
        return r0_or_nan(model) if self.against_r0.value else control_of(model, self.parameter.value).value


def _figure(value: float) -> str:
    return f"{value:.6g}".replace("nan", "")
