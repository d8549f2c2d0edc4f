"""The pictures of a fit: the points over the curves, and the residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.observations import Comparison, Observations
from epiwidgets.basics.display import number_text
from epiwidgets.charts.chart import GREY, INK, MARKERS, Chart, Layer, Line, Points, assign_colors
from epiwidgets.charts.date_ticks import date_label
from epiwidgets.models.any_model import days_between
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.solve import solve


def overlay_chart(
    data: Observations,
    solver: SolverOptions,
    values: Mapping[str, float],
    shares: Sequence[float],
    kept: Mapping[str, str] | None = None,
) -> tuple[Chart, NDArray]:
    """The points over the model's curves with these values; and what it predicts for each point.

    `shares` has the share that each column reports.
    """
    model, compare = data.model.set(values), Comparison(data)
    start, end = compare.times[[0, -1]]
    between = days_between(model, start, end)[:-1] if model.whole_days else np.linspace(start, end, 301)
    run = solve(model, np.union1d(compare.times, between), **solver)
    curves = np.column_stack([run[name] for name in compare.outputs])
    mean = compare(curves[None, run.t.searchsorted(compare.times)])[0] * np.array(shares)[data.series]
    lines: list[Layer] = []
    for k, (item, color) in enumerate(zip(data.observed, _colors(data, kept), strict=True)):
        own = np.flatnonzero(data.series == k)[data.t[data.series == k].argsort()]
        x, y = (data.t[own], mean[own]) if item.counted else (run.t, shares[k] * run[item.output])
        part = "" if shares[k] == 1 else f", {number_text(100 * shares[k], 3)}% reported"
        lines.append(Line(x, y, f"{item.name} (model{part})", color, width=2.4))
    layers = (*lines, *_points(data, data.y, kept))
    return over_time(Chart(layers), data, end), mean


def residual_chart(data: Observations, mean: NDArray, kept: Mapping[str, str] | None = None) -> Chart:
    span = _padded(data.model.span[0], data.t.max())
    layers: tuple[Layer, ...] = (Line(span, (0, 0), color=GREY, width=1), *_points(data, data.y - mean, kept))
    return over_time(Chart(layers, y_label="observed − model"), data, data.t.max())


def over_time(chart: Chart, data: Observations, end: float) -> Chart:
    zero, span = data.day_zero, _padded(data.model.span[0], end)
    label = "time" if zero is None else date_label(zero, data.t.min(), end)
    return replace(chart, x_label=label, x_range=span, day_zero=zero)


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
