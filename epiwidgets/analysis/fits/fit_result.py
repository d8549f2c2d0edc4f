"""The result of a fit, and its pictures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.fits.losses import LOSSES
from epiwidgets.analysis.fits.observations import Comparison, Observations
from epiwidgets.models.chart import GREY, INK, Chart, Layer, Line, Points, assign_colors
from epiwidgets.models.display import Pictured, as_text, html_table, number_text
from epiwidgets.solvers.solve import solve

_MARKERS: tuple[Any, ...] = ("circle", "square", "diamond", "triangle-up", "cross")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Pictured):
    """`model` has the fitted values. `parameters`, `intervals` and `standard_errors` hold the free ones alone."""

    model: Any
    parameters: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    standard_errors: Mapping[str, float]
    correlation: NDArray
    level: float
    loss: str
    # The sum of squares, or for counts the deviance.
    cost: float
    log_likelihood: float
    # The negative binomial's k for each column.
    dispersion: Mapping[str, float]
    converged: bool
    runs: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    solver: Mapping[str, Any]
    _data: Observations
    _mean: NDArray

    @property
    def origin(self) -> Any:
        """The date at which the model starts, if the data have dates."""
        return self._data.origin

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better, among fits to the same data."""
        noise = len(self.dispersion) + (self.loss == "least_squares")
        return 2 * (len(self.parameters) + noise) - 2 * self.log_likelihood

    @property
    def residuals(self) -> pd.DataFrame:
        """One row for each observed number. `residual` is observed minus fitted."""
        data, columns = self._data, [self._data.columns[k] for k in self._data.series]
        return pd.DataFrame(
            {"t": data.t, "column": columns, "observed": data.y, "fitted": self._mean, "residual": data.y - self._mean}
        )

    def to_frame(self) -> pd.DataFrame:
        rows = [(n, value, *self.intervals[n], self.standard_errors[n]) for n, value in self.parameters.items()]
        return pd.DataFrame(rows, columns=["name", "estimate", "low", "high", "standard_error"])

    def charts(self) -> tuple[Chart, ...]:
        data = self._data
        return overlay_chart(data, self.solver, self.parameters)[0], residual_chart(data, self._mean)

    @property
    def caption(self) -> str:
        measure = "sum of squares" if self.loss == "least_squares" else "deviance"
        return (
            f"Fit to {len(self._mean):,} points by {LOSSES[self.loss]}{' likelihood' * (measure == 'deviance')}: "
            f"{measure} {number_text(self.cost)}, AIC {self.aic:,.1f}."
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        return [
            (name, number_text(value, 5), " to ".join(map(number_text, self.intervals[name])))
            for name, value in self.parameters.items()
        ]

    def _repr_html_(self) -> str:
        table = html_table(("fitted", "estimate", f"{100 * self.level:g}% interval"), self._rows())
        return table + "".join(f"<div>{as_text(text)}</div>" for text in (self.caption, *self.notes))

    def __repr__(self) -> str:
        rows = (
            f"{name} = {value} ({100 * self.level:g}% interval {interval})" for name, value, interval in self._rows()
        )
        return "\n".join([self.caption, *rows, *self.notes, *self.warnings])


def overlay_chart(
    data: Observations, solver: Mapping[str, Any], values: Mapping[str, float], kept: Mapping[str, str] | None = None
) -> tuple[Chart, NDArray]:
    """The points over the model's curves with these values; and what it predicts for each point."""
    model, compare = data.model.set(values), Comparison(data)
    start, end = compare.times[[0, -1]]
    between = np.arange(start, end) if model.kind == "adaptive" else np.linspace(start, end, 301)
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
        Points(data.t[data.series == k], y[data.series == k], str(column), color, _MARKERS[k % 5], size=size)
        for k, (column, color) in enumerate(zip(data.columns, colors, strict=True))
    ]


def _colors(data: Observations, kept: Mapping[str, str] | None) -> Sequence[str]:
    colors = assign_colors([item.name for item in data.observed], kept)
    return [colors[item.name] for item in data.observed]


def _padded(start: float, end: float) -> tuple[float, float]:
    return float(start), float(end + 0.03 * (end - start))
