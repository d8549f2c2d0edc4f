"""The base of every tab that maps two controls: menus for the axes, a marker that moves the sliders, and the curves."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ipywidgets as w
from numpy.typing import NDArray

from epiwidgets.analysis.controls import control_of
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import Control
from epiwidgets.models.controls import cell_centres, rounded_within
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.host import ShownModel
from epiwidgets.widgets.parts import column, html_pane, pair, row, set_hidden, set_options, soft
from epiwidgets.widgets.plots.python_lines import MODEL, centres_source, framing
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.tab import Tab

Axis = tuple[str, NDArray]
HOW_TO_MOVE = "Click the map, or drag the white dot, to move the sliders."


class MapTab(Tab[ShownModel]):
    """The axes span the sliders' ranges. The map is redrawn only when something off its axes changes."""

    # Cells a side: the coarse map is drawn first.
    resolutions: tuple[int, ...] = (16, 96)

    def build(self) -> w.Widget:
        self.x, self.y = w.Dropdown(description="across"), w.Dropdown(description="up")
        self.map = self.view(
            on_click=self._go_to, on_drag=lambda xs, ys: self._go_to(xs[0], ys[0]), css="epi-map", lines=self.map_lines
        )
        self.beside = self.view(css="epi-beside")
        self.caption = html_pane(soft(HOW_TO_MOVE))
        self.watch(self.x, self.y)
        return column(row(self.x, self.y, *self.more_controls()), pair(self.map, self.beside), self.caption)

    def more_controls(self) -> list[w.Widget]:
        return []

    def axis_names(self, model: ShownModel) -> list[str]:
        """The controls on offer; the first two are the axes at the start."""
        return listed_parameters(model, self.explorer.sliders)

    def span_of(self, name: str) -> Control:
        """A control, with the range that its axis has."""
        return self.explorer.range_of(name)

    def options(self) -> dict[str, Any]:
        """The values of `more_controls`, which `chart` is then given. They must be comparable."""
        return {}

    def chart(self, model: ShownModel, x: Axis, y: Axis, **options: Any) -> Chart:
        """The map itself. It runs in the background."""
        raise NotImplementedError

    def sharper(self, model: ShownModel, chart: Chart, x: Control, y: Control, **options: Any) -> Iterator[Chart]:
        """Ever finer forms of the last `chart`. It runs in the background."""
        return iter(())

    def region_source(self, x: tuple[str, Source], y: tuple[str, Source], **options: Any) -> Source:
        """The Python for the region that `chart` draws."""
        return call("ew.stability_region", MODEL, x, y, **options)

    def map_lines(self) -> str:
        options = self.options()
        x, y = (
            (menu.value, centres_source(self.axis_range(menu.value), self.resolutions[-1])) for menu in (self.x, self.y)
        )
        region = self.region_source(x, y, **options)
        return f"region = {region}\nchart = region.charts()[0]\n{framing(self.map.chart)}"

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        names = self.axis_names(model)
        if len(names) < 2:
            raise NotApplicable("A map needs two parameters. Give names to two of the numbers in this model.")
        set_options(self.x, names)
        others = [name for name in names if name != self.x.value]
        set_options(self.y, others)
        x, y, options = self.axis_range(self.x.value), self.axis_range(self.y.value), self.options()
        resolutions = self.resolutions
        self.beside.show(time_chart(self.explorer))
        self._mark()

        def charts() -> Iterator[Chart]:
            for cells in resolutions:
                chart = self.chart(model, (x.name, cell_centres(x, cells)), (y.name, cell_centres(y, cells)), **options)
                chart = replace(chart, x_range=(x.low, x.high), y_range=(y.low, y.high), x_log=x.log, y_log=y.log)
                yield chart
            yield from self.sharper(model, chart, x, y, **options)

        key = model.set({x.name: x.value, y.name: y.value}), x, y, options
        self.in_background(charts, self.draw, key, "Mapping…")

    def clear(self) -> None:
        self.map.clear()
        self.map.place_handles([], [])
        set_hidden(self.caption, True)

    def axis_range(self, name: str) -> Control:
        """Its value is the middle one, so that it stays the same while the slider moves."""
        control = self.span_of(name)
        return replace(control, value=float(cell_centres(control, 3)[1]))

    def draw(self, chart: Chart) -> None:
        self.map.show(chart)
        set_hidden(self.caption, False)
        self._mark()

    def _mark(self) -> None:
        if self.map.chart.layers:
            x, y = (control_of(self.explorer.model, menu.value).value for menu in (self.x, self.y))
            self.map.place_handles([x], [y])

    def _go_to(self, x: float, y: float) -> None:
        ranges = self.axis_range(self.x.value), self.axis_range(self.y.value)
        values = {control.name: rounded_within(control, value) for control, value in zip(ranges, (x, y), strict=True)}
        if self.map.chart.layers:
            self.move_sliders(values)
