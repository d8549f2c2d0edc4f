"""The kernel, as bars that can be dragged under their fitted gamma, beside the incidence that it gives."""

from dataclasses import replace
from typing import NamedTuple

import ipywidgets as w
import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.display import number_text
from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.charts.chart import BLUE, ORANGE, PURPLE, Chart, Layer
from epiwidgets.models.solution import Solution
from epiwidgets.renewal import Kernel, Renewal
from epiwidgets.renewal.source import kernel_source
from epiwidgets.widgets.parts import column, html_pane, note, pair, soft
from epiwidgets.widgets.plots.python_lines import framing
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.renewal.choosers import FITTED, HISTOGRAM, PAPER, Choosers, companions
from epiwidgets.widgets.tab import Tab

_MAX_HANDLES = 60
_COLORS = {HISTOGRAM: BLUE, PAPER: PURPLE}
# A sum any nearer to 1 would read as 1.000 in the caption.
_VISIBLE_EXCESS = 5e-4


class _Drawn(NamedTuple):
    """Dragged bars stay where they were put, and so need not sum to 1. `total` is their sum."""

    histogram: Kernel | None
    total: float


class KernelTab(Tab[Renewal]):
    name, title, order = "kernel", "Kernel", -10

    def build(self) -> w.Widget:
        self.choosers = Choosers(self)
        self.bars = self.view(on_drag=self._dragged, drag_y_only=True, css="epi-bars", lines=self._lines)
        self.beside = self.view(css="epi-beside")
        self.caption = html_pane()
        self._drawn = _Drawn(None, 1.0)
        self._shown: Kernel | None = None
        return column(self.choosers.row, pair(self.bars, self.beside), self.caption)

    def update(self, model: Renewal, solution: Solution | None) -> None:
        self.beside.show(time_chart(self.explorer))
        self.choosers.show(model)
        if model.kernel is not self._shown:  # no slider changes it
            self._show_kernel(model)

    def clear(self) -> None:
        super().clear()
        self._shown = None

    def _let_go(self, *_: object) -> None:
        """The axis fits the bars again, and a dot that was let go below it returns to its bar."""
        self._shown = None
        self.refresh()

    def _show_kernel(self, model: Renewal) -> None:
        self._shown = model.kernel
        histogram, total = self.choosers.choices.kernels.get(HISTOGRAM), self._total()
        chart, first = self._chart(model, total), self.bars.handles is None
        self.bars.show(replace(chart, y_range=self.bars.chart.y_range) if self.bars.held else chart)
        if first:
            self.bars.handles.on_drag_end(self._let_go)
        text = f"Mean generation interval {number_text(model.kernel.mean, 3)}."
        if histogram is not None and len(histogram.frequencies) <= _MAX_HANDLES:
            middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
            self.bars.place_handles(middles, total * histogram(middles))
            text += " Drag a white dot to change its bar."
        else:
            self.bars.place_handles([], [])
        if abs(total - 1) > _VISIBLE_EXCESS:
            text += f" The bars sum to {total:.3f}, so the model scales them to sum to 1."
        self.caption.value = soft(text)

    def _total(self) -> float:
        return self._drawn.total if self.choosers.choices.kernels.get(HISTOGRAM) == self._drawn.histogram else 1.0

    def _compared(self, model: Renewal) -> list[tuple[Kernel, str, str]]:
        """Each kernel to draw, with its label and its colour."""
        return [
            (kernel, f"fitted {kernel}" if name == FITTED else name, _COLORS.get(name, ORANGE))
            for name, kernel in self.choosers.choices.kernels.items()
            if name != PAPER or kernel == model.kernel
        ]

    def _lines(self) -> str:
        if HISTOGRAM not in self.choosers.choices.kernels:
            return "chart = model.kernel.charts()[0]"
        model, chart, total = self.explorer.model, self.bars.chart, self._total()
        kernels = [
            (Source("model.kernel") if kernel == model.kernel else kernel_source(kernel), label, color)
            for kernel, label, color in self._compared(model)
        ]
        scaled = "" if total == 1 else f", y=np.multiply({literal(total)}, layer.y)"
        return (
            f"layers = []\nfor kernel, label, color in {literal(kernels)}:\n"
            f"    layers += [replace(layer, label=label{scaled}) for layer in kernel.layers(color)]\n"
            f"chart = {call('ew.charts.Chart', Source('layers'), chart.x_label, chart.y_label)}\n{framing(chart)}"
        )

    def _chart(self, model: Renewal, total: float) -> Chart:
        if HISTOGRAM not in self.choosers.choices.kernels:
            return model.kernel.charts()[0]
        layers: list[Layer] = [
            replace(layer, y=np.multiply(total, layer.y), label=label)
            for kernel, label, color in self._compared(model)
            for layer in kernel.layers(color)
        ]
        top = 1.35 * max(np.nanmax(layer.y) for layer in layers)  # room to drag upwards
        return Chart(tuple(layers), "time since infection", "density", "", (0, model.kernel.cutoff), (0, top))

    def _dragged(self, xs: NDArray, heights: NDArray) -> None:
        self.attempt(lambda: self._reshape(heights), keep_message=lambda: True)

    def _reshape(self, heights: NDArray) -> None:
        choices, model = self.choosers.choices, self.explorer.model
        edges, used = choices.kernels[HISTOGRAM].edges, choices.name_of(model.kernel)
        masses = np.maximum(heights, 0) * np.diff(edges)
        if not masses.any():
            self.message.value = note("At least one bar must stay above zero.", "warning")
            return
        histogram = Kernel.histogram(masses / masses.sum(), edges=edges)
        self._drawn, choices.kernels = _Drawn(histogram, float(masses.sum())), companions(histogram)
        self.explorer.follow(model.set(kernel=choices.kernels[HISTOGRAM if used == HISTOGRAM else FITTED]))
