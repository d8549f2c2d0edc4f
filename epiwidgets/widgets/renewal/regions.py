"""The Lyapunov test's verdict over two entries of R, under the boundary that the roots give."""

from collections.abc import Iterator
from dataclasses import replace

import ipywidgets as w
import numpy as np

from epiwidgets.analysis.long_run.regions import MapAxis, stability_region
from epiwidgets.charts.chart import Chart
from epiwidgets.models.controls import cell_centres
from epiwidgets.models.solution import Solution
from epiwidgets.renewal import Renewal
from epiwidgets.renewal.examples import EXAMPLES
from epiwidgets.renewal.stability.regions import orders_chart
from epiwidgets.widgets.map_tab import Axis, MapTab
from epiwidgets.widgets.parts import column, note, set_hidden, set_options
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.renewal.choosers import Choosers

_MAX_ORDER = 12
# One group has one entry, so its map has the order on its other axis.
_STRIP_ORDERS, _STRIP_CELLS = 6, 280
_CAUTION = (
    "A failure proves that the system is unstable. A pass at low order is no proof that it is stable: the line, from "
    "the roots, is the true edge, and purple marks where the test is fooled."
)


class RegionsTab(MapTab[Renewal]):
    name, title, order = "regions", "Regions", 50
    group = "stability"
    resolutions = (20, 80)

    def build(self) -> w.Widget:
        self.choosers, self.caution = Choosers(self), w.HTML()
        self.method = w.Dropdown(options=[("Lyapunov test", "lyapunov"), ("roots", "spectrum")], description="by")
        self.test_order = w.IntSlider(1, 1, _MAX_ORDER, description="order", _dom_classes=["epi-order"])
        self._preset = ""
        self.watch(self.method, self.test_order)
        return column(self.choosers.row, super().build(), self.caution)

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
        if alone:
            return self._update_strip(model)
        self._take_axes_of_preset(model)
        return super().update(model, solution)

    def _take_axes_of_preset(self, model: Renewal) -> None:
        preset, names = self.choosers.choices.preset, list(model.parameters)
        if preset != self._preset:
            axes = EXAMPLES[preset].axes if preset in EXAMPLES else ()
            for menu, name in zip((self.x, self.y), axes or (names[1], names[model.groups]), strict=True):
                set_options(menu, names)
                menu.value = name
            self._preset = preset

    def _update_strip(self, model: Renewal) -> None:
        control = self.explorer.range_of("R11")
        low, high, base = control.low, control.high, Renewal(0, model.kernel)
        self.beside.show(time_chart(self.explorer))
        self._mark()

        def charts() -> Iterator[Chart]:
            centres = cell_centres(control, _STRIP_CELLS)
            yield replace(orders_chart(base, MapAxis("R11", centres), _STRIP_ORDERS), x_range=(low, high))

        self.in_background(charts, self._draw, (base, low, high), "Mapping…")

    def _mark(self) -> None:
        model = self.explorer.model
        if model.groups > 1:
            super()._mark()
        elif self.map.chart.layers:
            self.map.place_handles([model.parameters["R11"]], [min(self.test_order.value, _STRIP_ORDERS)])

    def _go_to(self, x: float, y: float) -> None:
        if self.explorer.model.groups > 1:
            return super()._go_to(x, y)
        control = self.explorer.range_of("R11")
        self.test_order.value = int(np.clip(round(y), 1, _STRIP_ORDERS))
        value = float(np.clip(round(x, 3), control.low, control.high))
        return self.attempt(lambda: self.explorer.set(R11=value), keep_message=lambda: True)
