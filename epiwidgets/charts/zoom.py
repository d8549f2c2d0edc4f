"""A stretch of a chart's horizontal axis, with the vertical axis fitted to what lies in it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.axes import chart_axes
from epiwidgets.charts.chart import Chart, Line, Points

Window = tuple[float, float]


def is_over_time(chart: Chart) -> bool:
    return chart.day_zero is not None or (chart.x_label in ("time", "day") and not chart.x_log)


def extent(chart: Chart) -> Window:
    """The stretch that a chart has something to show in. It must have a layer."""
    if chart.x_range:
        return chart.x_range
    x = np.concatenate([np.ravel(layer.x) for layer in chart.layers], dtype=float)
    return float(np.fmin.reduce(x, initial=np.inf)), float(np.fmax.reduce(x, initial=-np.inf))


def zoomed(chart: Chart, window: Window) -> Chart:
    """The chart itself if the window misses it."""
    if not chart.layers:
        return chart
    first, last = extent(chart)
    low, high = max(window[0], first), min(window[1], last)
    if not low < high:
        return chart
    seen = np.concatenate(
        [[], *(_seen(layer, low, high) for layer in chart.layers if isinstance(layer, Line | Points))]
    )
    if chart.y_range:  # it may be there to cut off a curve that blows up
        seen = seen.clip(*chart.y_range)
    if not np.isfinite(seen).any():
        return replace(chart, x_range=(low, high))
    up = chart_axes(Chart((Line((), seen),), x_range=(low, high), y_log=chart.y_log))[1]
    return replace(chart, x_range=(low, high), y_range=(up.low, up.high))


def _seen(layer: Line | Points, low: float, high: float) -> NDArray:
    """The heights within the window, and those at which a curve crosses its edges."""
    x, y = np.asarray(layer.x, float), np.asarray(layer.y, float)
    inside = y[(x >= low) & (x <= high)]
    if isinstance(layer, Points) or not len(x) or not (x[1:] >= x[:-1]).all():
        return inside
    return np.append(inside, np.interp([low, high], x, y, np.nan, np.nan))
