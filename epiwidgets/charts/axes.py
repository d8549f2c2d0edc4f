"""Round ranges and ticks for a chart's axes. Round ends keep an axis still while a slider moves."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY
from epiwidgets.charts.chart import GREY, Cells, Chart, Line, Points, cell_edges

MAX_DECADES = 12
# On each side of a heat map.
_MOST_NAMES = 20
# The letters that fit side by side under a narrow plot.
_NAMES_ACROSS = 36
# An axis this near to zero is one around zero. A negligible share of it is still above TINY.
_LEAST_SCALE = 1e-280
# Data that pass a tick by this share of a step, far less than a pixel, do not add a step to the axis.
_OVERHANG = 1e-4


class Axis(NamedTuple):
    low: float
    high: float
    log: bool
    ticks: tuple[float, ...]

    def share(self, values: ArrayLike) -> NDArray:
        """Where values lie along the axis, from 0 to 1; NaN where a log axis has no place for them."""
        values = np.asarray(values, float)
        if self.log:
            return np.log(np.where(values > 0, values, np.nan) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def at(self, share: float) -> float:
        return self.low * (self.high / self.low) ** share if self.log else self.low + (self.high - self.low) * share


def chart_axes(chart: Chart) -> tuple[Axis, Axis]:
    if chart.x_names:
        return _named_axis(len(chart.x_names), from_end=False), _named_axis(len(chart.y_names), from_end=True)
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
    """The chart with a dotted upright line, which leaves its axes as they were.

    Parameters
    ----------
    chart : Chart
    x : float
        Where the line stands.
    label : str
        Its name in the legend.

    Returns
    -------
    Chart

    Raises
    ------
    ModelError
        If `chart` is no Chart.

    Examples
    --------
    >>> chart = ew.solve(ew.catalog.get("sir")).charts()[0]
    >>> ew.charts.with_marker_line(chart, 30, "schools close").layers[-1].label
    'schools close'
    """
    if not isinstance(chart, Chart):
        raise ModelError(f"with_marker_line takes one chart, such as result.charts()[0]; got {type(chart).__name__}.")
    across, up = chart_axes(chart)
    line = Line([x, x], (up.low, up.high), label, GREY, "dotted")
    return replace(chart, layers=(*chart.layers, line), x_range=(across.low, across.high), y_range=(up.low, up.high))


def _named_axis(count: int, from_end: bool) -> Axis:
    places = range(count)[:: math.ceil(count / _MOST_NAMES) * (-1 if from_end else 1)]
    return Axis(-0.5, count - 0.5, False, tuple(sorted(places)))


def has_crowded_names(chart: Chart) -> bool:
    """Whether the names along its horizontal axis must slant to fit."""
    return min(len(chart.x_names), _MOST_NAMES) * max(map(len, chart.x_names), default=0) > _NAMES_ACROSS


def _axis(values: NDArray, bounds: tuple[float, float] | None, log: bool, rounded: bool) -> Axis:
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    low, high = map(float, bounds or ((values.min(), values.max()) if len(values) else (1, 10) if log else (0, 1)))
    rounded = bounds is None and rounded
    if log:
        return _log_axis(low if bounds else max(low, high / 10**MAX_DECADES), high, rounded)
    if high - low <= NEGLIGIBLE * max(abs(low), abs(high), _LEAST_SCALE):
        low, high = low - (0.1 * abs(low) or 0.0), high + (0.1 * abs(high) if abs(high) > _LEAST_SCALE else 1.0)
    step = round_up((high - low) / 6)
    if rounded:
        low, high = step * math.floor(low / step + _OVERHANG), step * math.ceil(high / step - _OVERHANG)
    ticks = range(math.ceil(low / step - NEGLIGIBLE), math.floor(high / step + NEGLIGIBLE) + 1)
    return Axis(low, high, False, tuple(float(f"{k * step:.12g}") for k in ticks))


def _log_axis(low: float, high: float, rounded: bool) -> Axis:
    first, last = math.log10(max(low, TINY)), math.log10(max(high, TINY))
    if rounded or last - first < NEGLIGIBLE:
        first = math.floor(first + _OVERHANG)
        last = min(max(math.ceil(last - _OVERHANG), first + 1), 308)
    decades = range(math.floor(first), math.floor(last) + 1, math.ceil((last - first) / 7))
    ticks = [float(f"{k}e{decade}") for decade in decades for k in ((1, 2, 5) if last - first < 2 else (1,))]
    low, high = 10.0**first, 10.0**last
    return Axis(low, high, True, tuple(tick for tick in ticks if low * 0.999 <= tick <= high * 1.001))


def round_up(size: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that reaches `size`."""
    size = min(max(size, TINY), 1e300)
    exponent = math.floor(math.log10(size))
    return next(
        number for k in (1, 2, 5, 10) if (number := float(f"{k}e{exponent}")) >= size * (1 - ACCUMULATED_ROUNDING)
    )
