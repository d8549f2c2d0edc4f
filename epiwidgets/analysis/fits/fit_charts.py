"""The pictures of a fit: the points over the curves, and the residuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.observations import Comparison, Observations
from epiwidgets.models.chart import GREY, INK, MARKERS, Chart, Layer, Line, Points, assign_colors
from epiwidgets.solvers.solve import solve


def overlay_chart(
    data: Observations, solver: Mapping[str, Any], values: Mapping[str, float], kept: Mapping[str, str] | None = None
) -> tuple[Chart, NDArray]:
    """The points over the model's curves with these values; and what it predicts for each point."""
    model, compare = data.model.set(values), Comparison(data)
    start, end = compare.times[[0, -1]]
    between = np.arange(start, end) if model.whole_days else np.linspace(start, end, 301)
    run = solve(model, np.union1d(compare.times, between), **solver)
    curves = np.column_stack([run[name] for name in compare.outputs])
    mean = compare(curves[None, run.t.searchsorted(compare.times)])[0]
    lines: list[Layer] = []
    for k, (item, color) in enumerate(zip(data.observed, _colors(data, kept), strict=True)):
        own = np.flatnonzero(data.series == k)[data.t[data.series == k].argsort()]
        x, y = (data.t[own], mean[own]) if item.counted else (run.t, run[item.output])
        lines.append(Line(x, y, f"{item.name} (model)", color, width=2.4))
    layers = (*lines, *_points(data, data.y, kept))
    return Chart(layers, data.time_label, x_range=_padded(start, end)), mean


def residual_chart(data: Observations, mean: NDArray, kept: Mapping[str, str] | None = None) -> Chart:
    span = _padded(data.model.span[0], data.t.max())
    layers: tuple[Layer, ...] = (Line(span, (0, 0), color=GREY, width=1), *_points(data, data.y - mean, kept))
    return Chart(layers, data.time_label, "observed − model", x_range=span)


def _points(data: Observations, y: NDArray, kept: Mapping[str, str] | None) -> list[Points]:
    colors = _colors(data, kept) if len(data.columns) > 1 else [INK]
    size = 7 if len(y) < 60 else 4.5
    return [
        Points(data.t[data.series == k], y[data.series == k], str(column), color, MARKERS[k % len(MARKERS)], size=size)
        for k, (column, color) in enumerate(zip(data.columns, colors, strict=True))
    ]


def _colors(data: Observations, kept: Mapping[str, str] | None) -> Sequence[str]:
    colors = assign_colors([item.name for item in data.observed], kept)
    return [colors[item.name] for item in data.observed]


def _padded(start: float, end: float) -> tuple[float, float]:
    return float(start), float(end + 0.03 * (end - start))
