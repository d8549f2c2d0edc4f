"""Round ranges and ticks for a chart's axes. Round ends keep an axis still while a slider moves."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.chart import GREY, Cells, Chart, Line, Points, cell_edges

MAX_DECADES = 12


class Axis(NamedTuple):
    low: float
    high: float
    log: bool
    ticks: tuple[float, ...]

    def share(self, values: Any) -> NDArray:
        """Where values lie along the axis, from 0 to 1; NaN where a log axis has no place for them."""
        values = np.asarray(values, float)
        if self.log:
            return np.log(np.where(values > 0, values, np.nan) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


def chart_axes(chart: Chart) -> tuple[Axis, Axis]:
    cells = next((layer for layer in chart.layers if isinstance(layer, Cells)), None)
    # Curves run from edge to edge; markers need some room around them.
    roomy = any(isinstance(layer, Points) for layer in chart.layers)
    axes = []
    for side, bounds, log in (("x", chart.x_range, chart.x_log), ("y", chart.y_range, chart.y_log)):
        if bounds is None and cells is not None:
            edges = cell_edges(getattr(cells, side))
            bounds = edges.min(), edges.max()
        values = [] if bounds else [np.ravel(getattr(layer, side)) for layer in chart.layers]
        axes.append(_axis(np.concatenate([[], *values]), bounds, log, rounded=side == "y" or roomy))
    if chart.y_names:
        axes[1] = Axis(-0.6, len(chart.y_names) - 0.4, False, tuple(range(len(chart.y_names))))
    return axes[0], axes[1]


def with_marker_line(chart: Chart, x: float, label: str) -> Chart:
    """The chart with a dotted upright line, which leaves its axes as they were."""
    across, up = chart_axes(chart)
    line = Line([x, x], up[:2], label, GREY, "dotted")
    return replace(chart, layers=(*chart.layers, line), x_range=across[:2], y_range=up[:2])


def _axis(values: NDArray, bounds: tuple[float, float] | None, log: bool, rounded: bool) -> Axis:
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    low, high = map(float, bounds or ((values.min(), values.max()) if len(values) else (1, 10) if log else (0, 1)))
    rounded = bounds is None and rounded
    if log:
        return _log_axis(low if bounds else max(low, high / 10**MAX_DECADES), high, rounded)
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-280):
        low, high = low - (0.1 * abs(low) or 0.0), high + (0.1 * abs(high) if abs(high) > 1e-280 else 1.0)
    step = round_up((high - low) / 6)
    if rounded:
        low, high = step * math.floor(low / step + 1e-4), step * math.ceil(high / step - 1e-4)
    ticks = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return Axis(low, high, False, tuple(float(f"{k * step:.12g}") for k in ticks))


def _log_axis(low: float, high: float, rounded: bool) -> Axis:
    first, last = math.log10(max(low, 1e-300)), math.log10(max(high, 1e-300))
    if rounded or last - first < 1e-9:
        first = math.floor(first + 1e-4)
        last = min(max(math.ceil(last - 1e-4), first + 1), 308)
    decades = range(math.floor(first), math.floor(last) + 1, math.ceil((last - first) / 7))
    ticks = [float(f"{k}e{decade}") for decade in decades for k in ((1, 2, 5) if last - first < 2 else (1,))]
    low, high = 10.0**first, 10.0**last
    return Axis(low, high, True, tuple(tick for tick in ticks if low * 0.999 <= tick <= high * 1.001))


def round_up(size: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that reaches `size`."""
    size = min(max(size, 1e-300), 1e300)
    exponent = math.floor(math.log10(size))
    return next(number for k in (1, 2, 5, 10) if (number := float(f"{k}e{exponent}")) >= size * (1 - 1e-12))
