"""Which values matter most: a ranked bar chart, beside a fan of curves for one of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import ipywidgets as w

import epiwidgets
from epiwidgets.basics.display import number_text
from epiwidgets.basics.literals import call
from epiwidgets.charts.chart import Chart
from epiwidgets.equations.groups import family_of
from epiwidgets.files.writing import frame_csv
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.parts import column, csv_link, pair, row, set_options, soft
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab
from epiwidgets.widgets.traceable import traceable_options

if TYPE_CHECKING:
    from epiwidgets.analysis.studies.sensitivity import Sensitivity


_STRONGEST = "the top one"
_MAX_PARAMETERS = 40
_SAMPLES = 512


class _Analysis(NamedTuple):
    result: "Sensitivity"
    bars: Chart
    fan: Chart
    caption: str
    # The Python that makes the bars, and the fan.
    lines: tuple[str, str]


class SensitivityTab(Tab[AnyModel]):
    name, title, order, needs_solution = "sensitivity", "Sensitivity", 120, True
    group = "data"

    @classmethod
    def applies(cls, model: AnyModel) -> bool:
        return bool(model.parameters)

    def build(self) -> w.Widget:
        self.result: Sensitivity | None = None
        self._lines = "", ""
        self._series: tuple[str, ...] = ()
        self.quantity = w.Dropdown(description="effect on", options=["peak"])
        self.series = w.Dropdown(description="curve")
        self.parameter = w.Dropdown(description="fan for")
        self.scope = w.Dropdown(options=[("near the sliders", False), ("over the ranges (Sobol)", True)])
        self.bars = self.view(height=300, on_click=self._clicked, css="epi-bars", lines=lambda: self._lines[0])
        self.fan = self.view(height=300, lines=lambda: self._lines[1])
        self.caption = self.result_pane()
        self.watch(self.quantity, self.series, self.parameter, self.scope)
        return column(
            row(self.quantity, self.scope, self.series, self.parameter), pair(self.bars, self.fan), self.caption
        )

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        if model.series != self._series:
            from epiwidgets.analysis.observables import main_series

            self._series = model.series
            set_options(self.series, listed_series(model, model.series), main_series(model))
        names = self._names(model)
        set_options(self.parameter, [_STRONGEST, *names])
        asked = model, names, self.series.value, self.quantity.value, self.parameter.value, self.scope.value
        solver = traceable_options(self.explorer)
        self.in_background(lambda: _analyse(*asked, solver), self._draw, asked)

    def clear(self) -> None:
        super().clear()
        self.result = None

    def _names(self, model: AnyModel) -> list[str]:
        """The parameters; of very many, those that have a slider, and the names with groups that move as one."""
        controls, sliders = model.controls, self.explorer.sliders
        listed = listed_parameters(model, sliders)
        names = [name for name in listed if name in controls and not controls[name].integer]
        if 0 < len(names) <= _MAX_PARAMETERS:
            return names
        shown = [name for name in names if name in sliders]
        wholes = [name for name in listed if name not in controls and name not in map(family_of, shown)]
        return shown + wholes or (names or list(model.parameters))[:_MAX_PARAMETERS]

    def _draw(self, found: _Analysis) -> None:
        self.result, self.caption.value, self._lines = found.result, found.caption, found.lines
        self.bars.show(found.bars)
        self.fan.show(found.fan)
        with self.updating:
            set_options(self.quantity, list(found.result.values))

    def _clicked(self, x: float, y: float) -> None:
        if 0 <= round(y) < len(names := self.bars.chart.y_names) and names[round(y)] in self.parameter.options:
            self.parameter.value = names[round(y)]


def _analyse(
    model: AnyModel, names: list[str], series: str, quantity: str, parameter: str, wide: bool, solver: SolverOptions
) -> Iterator[_Analysis]:
    result = epiwidgets.sensitivity(model, None, names, series, **solver)
    quantity = quantity if quantity in result.values else "peak"
    if wide:
        indices = result.sobol(samples=_SAMPLES)
        shown = quantity if quantity in indices.total else "peak"
        bars, table = indices.bars(shown), indices.to_frame()
        bars_source = f"result.sobol(samples={_SAMPLES}).{call('bars', shown)}"
        words = f"From {indices.runs:,} runs over the typed ranges, or 25% to each side where there is none."
    else:
        bars, table = result.bars(quantity), result.to_frame()
        bars_source = call("result.bars", quantity)
        words = f"The {quantity} is {number_text(result.values[quantity])}. Click a bar for its fan."
    link = csv_link(f"{model.title} sensitivity", frame_csv(table))
    parameter = bars.y_names[-1] if parameter == _STRONGEST else parameter
    start = f"result = {call('ew.sensitivity', MODEL, None, names, series, **solver)}\nchart = "
    lines = start + bars_source, start + call("result.fan", parameter)
    yield _Analysis(result, bars, result.fan(parameter), f"{link} {soft(words)}", lines)
