"""The Lyapunov test's verdict over two entries of R, under the boundary that the roots give."""

from collections.abc import Iterator
from dataclasses import replace

import ipywidgets as w
import numpy as np

from epiwidgets.analysis.long_run.regions import MapAxis, stability_region
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import Control
from epiwidgets.models.controls import cell_centres
from epiwidgets.models.solution import Solution
from epiwidgets.renewal import Renewal
from epiwidgets.renewal.examples import EXAMPLES
from epiwidgets.renewal.stability.map_axes import crossing_axes
from epiwidgets.renewal.stability.regions import orders_chart
from epiwidgets.widgets.map_tab import Axis, MapTab
from epiwidgets.widgets.parts import column, html_pane, note, set_hidden, set_options
from epiwidgets.widgets.plots.python_lines import centres_source, framing
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.renewal.choosers import Choosers

_MAX_ORDER = 12
# One group has one entry, so its map has the order on its other axis.
_STRIP_ORDERS, _STRIP_CELLS = 6, 280
_NO_EDGE = "The edge of stability is not on this map. Choose other axes, or change the other entries."
_CAUTION = (
    "A failure proves that the system is unstable. A pass at low order is no proof that it is stable: the line, from "
    "the roots, is the true edge, and purple marks where the test is fooled."
)


class RegionsTab(MapTab[Renewal]):
    name, title, order = "regions", "Regions", 50
    group = "stability"
    resolutions = (20, 80)

    def build(self) -> w.Widget:
        self.choosers, self.caution = Choosers(self), html_pane()
        self.method = w.Dropdown(options=[("Lyapunov test", "lyapunov"), ("roots", "spectrum")], description="by")
        self.test_order = w.IntSlider(1, 1, _MAX_ORDER, description="order")
        self.no_edge, self._chosen_for = html_pane(), ("", 0)
        # For the axes whose sliders' ranges would not show the edge.
        self._own_ranges: dict[str, Control] = {}
        self.watch(self.method, self.test_order)
        return column(self.choosers.row, super().build(), self.no_edge, self.caution)

    def more_controls(self) -> list[w.Widget]:
        return [self.method, self.test_order]

    def options(self) -> dict[str, int]:
        return {"order": self.test_order.value} if self.method.value == "lyapunov" else {}

    def chart(self, model: Renewal, x: Axis, y: Axis, **options: int) -> Chart:
        return stability_region(model, x, y, order=options.get("order")).charts()[0]

    def update(self, model: Renewal, solution: Solution | None) -> None:
        self.choosers.show(model)
        alone = model.groups == 1
        for control in (self.x, self.y, self.method):
            set_hidden(control, alone)
        set_hidden(self.test_order, alone or not self.options())
        self.caution.value = note(_CAUTION) if alone or self.options() else ""
        self._choose_axes(model)
        if alone:
            return self._update_strip(model)
        return super().update(model, solution)

    def _choose_axes(self, model: Renewal) -> None:
        """Once for each model that is put in place, so that the map stays still while the sliders move."""
        preset, names = self.choosers.choices.preset, list(model.parameters)
        if (preset, model.groups) == self._chosen_for:
            return
        self._chosen_for = preset, model.groups
        papers = EXAMPLES[preset].axes if preset in EXAMPLES and model.groups == 2 else ()
        preferred = papers or ((names[1], names[model.groups]) if model.groups > 1 else (names[0],))
        sliders = {name: self.explorer.range_of(name) for name in names}
        axes = [sliders[name] for name in papers] or crossing_axes(model, sliders, preferred)
        self._own_ranges = {axis.name: axis for axis in axes if axis != sliders[axis.name]}
        for menu, axis in zip((self.x, self.y), axes, strict=False):
            set_options(menu, names)
            menu.value = axis.name

    def span_of(self, name: str) -> Control:
        slider = self.explorer.range_of(name)
        own = self._own_ranges.get(name, slider)
        if own.log and slider.value > 0:
            return replace(own, low=min(own.low, slider.value), high=max(own.high, slider.high))
        return replace(slider, high=max(own.high, slider.high))

    def draw(self, chart: Chart) -> None:
        super().draw(chart)
        self.no_edge.value = note(_NO_EDGE) if len(chart.layers) == 1 else ""

    def clear(self) -> None:
        super().clear()
        self.no_edge.value = ""

    def _update_strip(self, model: Renewal) -> None:
        control = self.span_of("R11")
        low, high, base = control.low, control.high, Renewal(0, model.kernel)
        self.beside.show(time_chart(self.explorer))
        self._mark()

        def charts() -> Iterator[Chart]:
            centres = cell_centres(control, _STRIP_CELLS)
            chart = orders_chart(base, MapAxis("R11", centres), _STRIP_ORDERS)
            yield replace(chart, x_range=(low, high), x_log=control.log)

        self.in_background(charts, self.draw, (base, low, high), "Mapping…")

    def map_lines(self) -> str:
        if self.explorer.model.groups > 1:
            return super().map_lines()
        values = centres_source(self.span_of("R11"), _STRIP_CELLS)
        found = call("ew.renewal.verdicts_by_order", Source("model.kernel"), values, _STRIP_ORDERS)
        return f"verdicts = {found}\nchart = verdicts.charts()[0]\n{framing(self.map.chart)}"

    def _mark(self) -> None:
        model = self.explorer.model
        if model.groups > 1:
            super()._mark()
        elif self.map.chart.layers:
            self.map.place_handles([model.parameters["R11"]], [min(self.test_order.value, _STRIP_ORDERS)])

    def _go_to(self, x: float, y: float) -> None:
        if self.explorer.model.groups > 1:
            return super()._go_to(x, y)
        control = self.span_of("R11")
        self.test_order.value = int(np.clip(round(y), 1, _STRIP_ORDERS))
        value = float(np.clip(round(x, 3), control.low, control.high))
        return self.move_sliders({"R11": value})
