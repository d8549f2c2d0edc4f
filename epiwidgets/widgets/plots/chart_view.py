"""The one live plot: it shows any Chart with bqplot, sending the browser only what has changed."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import UTC
from typing import TypedDict

import bqplot as bq
import ipywidgets as w
import numpy as np
from bqplot.interacts import BrushIntervalSelector
from numpy.typing import ArrayLike

from epiwidgets.charts.axes import Axis, chart_axes, has_crowded_names
from epiwidgets.charts.chart import Cells, Chart, Shades
from epiwidgets.charts.zoom import extent, is_over_time, zoomed
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.host import Host, ShownModel
from epiwidgets.widgets.parts import Change, button, close_all, html_pane, lean_traits, set_hidden, styled
from epiwidgets.widgets.plots.exporting import ExportPanel, Snapshot
from epiwidgets.widgets.plots.frame import axis_traits, margins
from epiwidgets.widgets.plots.marks import Trait, Traits, cells_png, legend_html, mark_traits
from epiwidgets.widgets.plots.python_lines import lines_of_runs, script
from epiwidgets.widgets.plots.zooming import Zoom

_UNIT = Axis(0.0, 1.0, False, (0.0, 1.0))
# bqplot has a toolbar from 0.13.
_NO_TOOLBAR = {"display_toolbar": False} if hasattr(bq.Figure, "display_toolbar") else {}
_DAY_ZERO = "epi-day-zero-"
# Of the model's, in a file name, which must have room for the plot's own.
_LONGEST_TITLE = 40


class ViewOptions(TypedDict, total=False):
    """The keywords of ChartView, for code that hands them on."""

    height: int
    legend: bool
    on_click: Callable[[float, float], None]
    on_drag: Callable[[np.ndarray, np.ndarray], None]
    drag_y_only: bool
    css: str
    lines: Callable[[], str | None]


class ChartView(w.VBox):
    """`on_click(x, y)` hears of clicks on the plot. `on_drag(xs, ys)` hears of the handles, as one is dragged.

    A plot over time that takes neither has a read-out, and zooms. `lines()` gives the Python that makes the chart.
    """

    def __init__(
        self,
        explorer: Host[ShownModel],
        tab_title: str,
        zoom: Zoom,
        export: ExportPanel,
        height: int = 340,
        legend: bool = True,
        on_click: Callable[[float, float], None] | None = None,
        on_drag: Callable[[np.ndarray, np.ndarray], None] | None = None,
        drag_y_only: bool = False,
        css: str = "",
        lines: Callable[[], str | None] = lambda: None,
    ) -> None:
        # The whole of it, whatever the zoom.
        self.chart = Chart(())
        self._explorer, self._tab_title, self._lines = explorer, tab_title, lines
        self.zoom, self._is_zoomed, self._is_timed = zoom, False, False
        self._dated = ""
        self._export = export
        self.export_button: w.ToggleButton | None = None
        self._zoom_out: w.Button | None = None
        self._tools: list[w.DOMWidget] = []
        self._height, self._on_click, self._on_drag, self._drag_y_only = height, on_click, on_drag, drag_y_only
        self._legend = html_pane(css="epi-key") if legend else None
        self._axes = (_UNIT, _UNIT)
        self._placing = Flag()
        # Whether the pointer holds a handle.
        self.held = False
        self.figure: bq.Figure = None
        self.handles: bq.Scatter = None
        classes = f"epi-chart {css}" + " epi-movable" * bool(on_click)
        super().__init__([self._legend] if self._legend else [], **lean_traits(w.VBox, classes))

    def show(self, chart: Chart) -> None:
        if chart.layers:
            self._is_timed = is_over_time(chart) and not (self._on_click or self._on_drag)
        seen = zoomed(chart, self.zoom.window) if self._is_timed and self.zoom.window else chart
        axes = chart_axes(seen) if chart.layers else self._axes
        rebuilt = self.figure is None or _form(axes, chart) != _form(self._axes, self.chart)
        self.chart, self._axes = chart, axes
        old = self.figure
        if rebuilt:  # a mark cannot change its kind of scale
            self._build()
        else:
            self._update()
        if self._legend is not None:
            self._legend.value = legend_html(chart)
        self._place_zoom(seen is not chart)
        if self.export_button is None:
            self.export_button = self._export.button(self, self.snapshot)
            self._tools.append(self.export_button)
        if rebuilt:
            self._arrange()
            close_all(*filter(None, [old]))
        self._export.renew()

    def snapshot(self) -> Snapshot:
        """The plot as it stands, with the Python that makes it."""
        model, zoom, dot = self._explorer.model, self.zoom.window if self._is_zoomed else None, None
        if self._on_click and self.handles is not None and len(self.handles.x) == 1:
            dot = float(self.handles.x[0]), float(self.handles.y[0])
        lines = None
        if self.chart.layers:
            lines = lines_of_runs(self.chart, model, self._explorer.solver_options) or self._lines()
        title = (self._explorer.title or model.title or "model").partition(":")[0]
        name = " ".join(filter(None, [title[:_LONGEST_TITLE], self._tab_title, self.chart.y_label]))
        return Snapshot(self.chart, zoom, dot, name, lines and script(model, lines, zoom, dot))

    def follow_zoom(self) -> None:
        if self._is_timed:
            self.show(self.chart)

    def clear(self) -> None:
        """Leaves the axes and takes away all that could be mistaken for a result."""
        if self.figure is not None:
            chart = self.chart
            self.show(
                Chart(
                    (),
                    chart.x_label,
                    chart.y_label,
                    x_names=chart.x_names,
                    y_names=chart.y_names,
                    day_zero=chart.day_zero,
                )
            )

    def place_handles(self, x: ArrayLike, y: ArrayLike) -> None:
        """Puts the draggable markers at these points. Call it after `show`."""
        if self.handles is not None and not self._placing:
            with self._placing:
                _assign(self.handles, {"x": np.array(x, float), "y": np.array(y, float)})
            self._export.renew()

    def _arrange(self) -> None:
        self.children = [part for part in (self._legend, self.figure, *self._tools) if part is not None]

    def _place_zoom(self, is_zoomed: bool) -> None:
        if is_zoomed != self._is_zoomed:
            self._is_zoomed = is_zoomed
            if self._zoom_out is None:
                hint = "Show the whole run again"
                self._zoom_out = button("Zoom out", lambda: self.zoom.to(None), hint, "epi-tool epi-zoom-out")
                self._tools.append(self._zoom_out)
                self._arrange()
            set_hidden(self._zoom_out, not is_zoomed)
        # The read-out learns from a class where the dates start.
        zero = self.chart.day_zero
        dated = "" if zero is None else f"{_DAY_ZERO}{zero.replace(tzinfo=UTC).timestamp():.0f}"
        if dated != self._dated:
            self.remove_class(self._dated)
            self._dated = dated
            if dated:
                self.add_class(dated)

    def _brushed(self, change: Change[object]) -> None:
        brush = change.owner
        with self._explorer.lock:
            if not brush.brushing and brush.selected is not None and len(brush.selected) == 2:
                (start, end), brush.selected, shown = brush.selected, None, self._axes[0]
                if self.chart.layers:
                    self.zoom.dragged((float(start), float(end)), (shown.low, shown.high), extent(self.chart))

    def _build(self) -> None:
        """The figure is made last, so that each widget opens as it will stand and needs no second message."""
        self._scales = {
            side: (bq.LogScale if axis.log else bq.LinearScale)(min=axis.low, max=axis.high, allow_padding=False)
            for side, axis in zip("xy", self._axes, strict=True)
        }
        (x, y), margin = self._scales.values(), margins(self.chart)
        across, up = axis_traits(self.chart, self._axes)
        grid = "none" if self.chart.x_names else "solid"
        self._marks: list[bq.Mark] = []
        self._image: bq.Image | None = None
        if self._on_drag is not None:
            self._make_handles()
        self._place_marks()
        self.figure = styled(
            bq.Figure,
            "epi-figure" + " epi-slanted" * has_crowded_names(self.chart),
            axes=[
                bq.Axis(scale=x, side="bottom", label_offset=f"{margin['bottom'] - 12}px", grid_lines=grid, **across),
                bq.Axis(scale=y, side="left", label_offset=f"{margin['left'] - 14}px", grid_lines=grid, **up),
            ],
            marks=self._all_marks(),
            interaction=self._new_brush() if self._is_timed else None,
            scale_x=x,  # or it opens two scales of its own, which nothing here uses
            scale_y=y,
            fig_margin=margin,
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            layout=w.Layout(height=f"{self._height}px", width="auto", min_width="0"),
            **_NO_TOOLBAR,
        )

    def _make_handles(self) -> None:
        style = {"colors": ["white"], "stroke": "black", "default_size": 70 if self._drag_y_only else 130}
        moves = {"enable_move": True, "update_on_move": True, "restrict_y": self._drag_y_only}
        self.handles = bq.Scatter(x=[], y=[], scales=self._scales, stroke_width=2, apply_clip=False, **style, **moves)
        # Unlike `on_drag` messages, changes of a trait are merged while the kernel is busy, so no backlog builds.
        self.handles.observe(self._dragged, ["x", "y"])
        self.handles.on_drag_start(lambda *_: setattr(self, "held", True))
        self.handles.on_drag_end(lambda *_: setattr(self, "held", False))

    def _new_brush(self) -> BrushIntervalSelector:
        brush = BrushIntervalSelector(scale=self._scales["x"])
        brush.observe(self._brushed, ["brushing", "selected"])
        return brush

    def _update(self) -> None:
        for drawn, axis, traits in zip(self.figure.axes, self._axes, axis_traits(self.chart, self._axes), strict=True):
            _assign(drawn.scale, {"min": axis.low, "max": axis.high})
            _assign(drawn, traits)
        spare, brush = self._place_marks(), self.figure.interaction
        self.figure.marks = self._all_marks()
        if self._is_timed != (brush is not None):
            self.figure.interaction = self._new_brush() if self._is_timed else None
            spare.append(brush)
        for widget in filter(None, spare):
            widget.close()

    def _all_marks(self) -> list[bq.Mark]:
        return [mark for mark in (self._image, *self._marks, self.handles) if mark is not None]

    def _place_marks(self) -> list[bq.Mark]:
        """Returns those that are left over."""
        spare, self._marks = self._marks, []
        for kind, traits in mark_traits(self.chart, self._axes):
            mark = next((mark for mark in spare if type(mark) is kind and mark.fill == traits["fill"]), None)
            if mark is None:
                mark = kind(scales=self._scales, **traits)
            else:
                spare.remove(mark)
                _assign(mark, traits)
            self._marks.append(mark)
        self._place_image()
        return spare

    def _place_image(self) -> None:
        cells = next((layer for layer in self.chart.layers if isinstance(layer, Cells | Shades)), None)
        if cells is None and self._on_click is None and self._image is None:
            return
        png = cells_png(cells, self._axes)
        corners = {side: np.array([axis.low, axis.high]) for side, axis in zip("xy", self._axes, strict=True)}
        if self._image is None:
            self._image = bq.Image(image=w.Image(value=png), scales=self._scales, **corners)
            self._image.on_element_click(self._clicked)
        old = self._image.image
        # bqplot does not repaint when the bytes of its image change, only when the image is another.
        _assign(self._image, corners | {"image": old if old.value == png else w.Image(value=png)})
        if old is not self._image.image:
            close_all(old)

    def _clicked(self, mark: bq.Mark, event: Mapping[str, Mapping[str, float]]) -> None:
        if self._on_click is not None:
            self._on_click(float(event["data"]["click_x"]), float(event["data"]["click_y"]))

    def _dragged(self, change: Change[np.ndarray]) -> None:
        if self._on_drag is not None and not self._placing:
            # A held handle must not be pulled back. Its last, merged move can arrive after it was let go.
            with self._placing if self.held else nullcontext():
                self._on_drag(np.array(self.handles.x, float), np.array(self.handles.y, float))


def _form(axes: tuple[Axis, Axis], chart: Chart) -> tuple[object, ...]:
    return axes[0].log, axes[1].log, max(map(len, chart.y_names), default=0), chart.x_names, chart.day_zero is None


def _assign(widget: w.Widget, traits: Traits) -> None:
    changed = {name: value for name, value in traits.items() if not _same(getattr(widget, name), value)}
    if changed:
        with widget.hold_sync():
            for name, value in changed.items():
                setattr(widget, name, value)


def _same(old: Trait, new: Trait) -> bool:
    if isinstance(new, np.ndarray):
        return isinstance(old, np.ndarray) and np.array_equal(
            np.squeeze(old), np.squeeze(new), equal_nan=new.dtype.kind == "f"
        )
    return bool(old == new)
