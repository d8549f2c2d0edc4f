"""The result of a fit."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.fits.fit_charts import overlay_chart, residual_chart
from epiwidgets.analysis.fits.losses import LOSSES
from epiwidgets.analysis.fits.observations import Observations
from epiwidgets.basics.display import as_text, html_table, number_text
from epiwidgets.charts.chart import Chart
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.any_model import AnyModel
from epiwidgets.solvers.settings import SolverOptions


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Pictured):
    """`model` has the fitted values. `parameters`, `intervals` and `standard_errors` hold the free ones alone."""

    model: AnyModel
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
    dispersion: Mapping[Hashable, float]
    # The share of the model's number that each column counts, whether fixed or fitted.
    reported: Mapping[Hashable, float]
    converged: bool
    runs: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    solver: SolverOptions
    _data: Observations
    _mean: NDArray
    # The free values that are the model's, and no share reported.
    _own: tuple[str, ...]

    @property
    def origin(self) -> pd.Timestamp | float | None:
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
        """One row for each free value: its estimate, interval and standard error."""
        rows = [(n, value, *self.intervals[n], self.standard_errors[n]) for n, value in self.parameters.items()]
        return pd.DataFrame(rows, columns=["name", "estimate", "low", "high", "standard_error"])

    def charts(self) -> tuple[Chart, ...]:
        data = self._data
        values = {name: self.parameters[name] for name in self._own}
        return overlay_chart(data, self.solver, values, list(self.reported.values()))[0], residual_chart(
            data, self._mean
        )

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
