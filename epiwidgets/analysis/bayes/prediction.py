"""What a posterior expects of the curves, and of new observations, at the data's times and beyond."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.bayes.unknowns import Unknowns
from epiwidgets.analysis.fits.fit_charts import over_time
from epiwidgets.analysis.fits.observations import Comparison, Observations, Origin
from epiwidgets.analysis.runner import Runner
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import in_parts, require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.charts.chart import INK, Chart, Line, Points, assign_colors, band
from epiwidgets.charts.pictured import Pictured
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.tables.series.times import DAY, as_date

MAX_ROWS_AHEAD = 10_000
# Of more draws, so many are taken, evenly spread.
_MOST_DRAWS = 8000
# NumPy draws no Poisson count with a larger mean, whose own scatter is then nothing.
_LARGEST_MEAN = 1e15
_BANDS = ("low", "median", "high", "curve_low", "curve_median", "curve_high")


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Pictured):
    """`low`, `median` and `high` are for a new observation. The `curve_` ones are for the model's curve alone."""

    _data: Observations
    # For each row: the place of its column, its time, and its bands.
    _series: NDArray
    t: NDArray
    _bands: NDArray
    level: float
    # What has to be said of the posterior behind it.
    doubt: str = ""

    def to_frame(self) -> pd.DataFrame:
        """A row for each time of each column."""
        zero, columns = self._data.day_zero, [self._data.columns[k] for k in self._series]
        dates = {} if zero is None else {"date": zero + pd.to_timedelta(self.t, "D")}
        frame = pd.DataFrame({"t": self.t, **dates, "column": columns, **dict(zip(_BANDS, self._bands, strict=True))})
        return frame.assign(caution=self.doubt) if self.doubt else frame

    def charts(self) -> tuple[Chart, ...]:
        """One for each column."""
        data, percent = self._data, f"{100 * self.level:g}%"
        colors, charts = assign_colors([item.name for item in data.observed]), []
        for k, (column, item) in enumerate(zip(data.columns, data.observed, strict=True)):
            t = self.t[self._series == k]
            low, _, high, curve_low, curve, curve_high = self._bands[:, self._series == k]
            color, own = colors[item.name], data.series == k
            layers = (
                replace(band(t, low, high, f"{percent} of observations", color), opacity=0.15),
                replace(band(t, curve_low, curve_high, f"{percent} of curves", color), opacity=0.35),
                Line(t, curve, f"{item.name} (median)", color),
                Points(data.t[own], data.y[own], str(column), INK, size=7 if own.sum() < 60 else 4.5),
            )
            charts.append(over_time(Chart(layers, y_label=str(column), title=self.doubt), data, t[-1]))
        return tuple(charts)

    def chart(self) -> Chart:
        """All columns together."""
        first, *others = self.charts()
        layers = first.layers + tuple(layer for chart in others for layer in chart.layers)
        return replace(first, layers=layers, y_label="" if others else first.y_label)

    def __repr__(self) -> str:
        return (
            f"<Prediction at {len(self.t)} times up to t = {self.t.max():g}{f'. {self.doubt}' if self.doubt else ''}>"
        )


@interruptible("Predicting")
def predicted(
    data: Observations,
    unknowns: Unknowns,
    draws: NDArray,
    loss: str,
    level: float,
    solver: SolverOptions,
    until: Origin,
) -> Prediction:
    rows, draws = _rows(data, _last_time(data, until)), draws[:: -(-len(draws) // _MOST_DRAWS)]
    require_memory(6 * len(draws) * len(rows.t), f"A prediction at {len(rows.t):,} times", "End it sooner")
    compare, own, first = Comparison(rows), len(unknowns.own), unknowns.first_scatter
    runner = Runner(data.model, compare.times, compare.outputs, unknowns.own, solver)
    parts = in_parts(draws[:, :own], len(compare.times) * len(compare.outputs) + own)
    curves = np.concatenate([compare(runner.curves(part)) for part in parts])
    curves *= unknowns.shares.shares(draws[:, own:first])[:, rows.series]
    if not (ran := np.isfinite(curves).all(axis=1)).any():
        raise SolveError(f"No draw could be run up to t = {rows.t.max():g}. See why with ew.solve, or end sooner.")
    if not ran.all():
        warn(
            f"{np.mean(~ran):.1%} of the draws could not be run that far. The bands leave them out, and may be "
            "too narrow."
        )
    curves, scatters = curves[ran], draws[ran, first:]
    new = _observed(curves, scatters[:, rows.series] if scatters.size else None, loss)
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    bands = np.vstack([np.quantile(new, shares, 0, method="inverted_cdf"), np.quantile(curves, shares, 0)])
    return Prediction(data, rows.series, rows.t, bands, level)


def _last_time(data: Observations, until: Origin) -> float:
    if until is None:
        return -np.inf
    if isinstance(until, int | float | np.number):
        return finite_number("until", until)
    if data.day_zero is None:
        raise ModelError(
            f"These data have no dates, so until is a time, as in until={2 * data.t.max():g}; got {until!r:.60}."
        )
    return float((as_date("until", until) - data.day_zero) / DAY)


def _rows(data: Observations, until: float) -> Observations:
    """Each column's times, once each, and those that follow. A count keeps its last interval."""
    parts = []
    for k in range(len(data.columns)):
        t, first = np.unique(data.t[data.series == k], return_index=True)
        since = data.since[data.series == k][first]
        spacing = t[-1] - (t[-2] if len(t) > 1 else data.model.span[0]) or np.inf
        if (count := np.floor((max(until, t[-1]) - t[-1]) / spacing + NEGLIGIBLE)) > MAX_ROWS_AHEAD:
            raise ModelError(
                f"That is {count:,.0f} rows past the data, and the limit is {MAX_ROWS_AHEAD:,}. End it sooner."
            )
        ahead = spacing * np.arange(1, count + 1)
        parts.append(
            (np.full(len(t) + len(ahead), k), np.append(t, t[-1] + ahead), np.append(since, since[-1] + ahead))
        )
    series, t, since = map(np.concatenate, zip(*parts, strict=True))
    return replace(data, series=series, t=t, since=since)


def _observed(curves: NDArray, scatter: NDArray | None, loss: str) -> NDArray:
    """One new observation for each draw and row."""
    random = np.random.default_rng(0)
    if scatter is not None and loss == "least_squares":
        return random.normal(curves, scatter)
    means = np.maximum(curves, 0) * (1 if scatter is None else random.gamma(1 / scatter, scatter))
    return np.where(means < _LARGEST_MEAN, random.poisson(np.minimum(means, _LARGEST_MEAN)), means)
