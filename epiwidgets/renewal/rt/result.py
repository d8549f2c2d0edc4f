"""Rt over time, as it was estimated from counts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.display import number_text
from epiwidgets.charts.axes import round_up
from epiwidgets.charts.chart import BLUE, GREY, INK, Chart, Layer, Line, band
from epiwidgets.charts.date_ticks import date_label
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.solution import Solution
from epiwidgets.renewal.changes import Changes
from epiwidgets.renewal.checks import positive
from epiwidgets.renewal.kernels.history import History
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.kernels.pieces import Pieces
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.rt.counts import Counts

# An estimate is reliable if its standard deviation is at most this share of it, which takes about a dozen cases.
RELIABLE = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class RtEstimate(Pictured):
    """Each array has an entry for each window. `t` is the time or the date of its last row."""

    t: NDArray
    mean: NDArray
    sd: NDArray
    low: NDArray
    high: NDArray
    level: float
    window: int
    step: float
    kernel: Kernel
    _counts: Counts

    @property
    def reliable(self) -> NDArray:
        return self.sd <= RELIABLE * self.mean

    @property
    def _is_dated(self) -> bool:
        return self.t.dtype.kind == "M"

    @property
    def days(self) -> NDArray:
        """`t` as numbers. Dates count from the first row of the data."""
        return self.step * (self.window + np.arange(len(self.t))) if self._is_dated else self.t

    @property
    def changes(self) -> Changes:
        """For `Renewal(1, kernel, changes=rt)`. Each estimate holds for the row in the middle of its window."""
        return tuple(zip((self.days - self.step * (self.window + 1) / 2).tolist(), self.mean.tolist(), strict=True))

    def projection(self, length: float = 21, R: float | None = None) -> Renewal:
        """A renewal model that carries on from the last counts, for so long, with the last estimate or another R."""
        counts, cutoff, now = self._counts, self.kernel.cutoff, float(self.days[-1])
        edges = np.append(np.arange(0, cutoff * (1 - 1e-9), self.step), cutoff)
        latest = ((counts.local + counts.imported) / counts.reported)[::-1][: len(edges) - 1] / self.step
        history = History((1.0,), Pieces.steps(edges, np.pad(latest, (0, len(edges) - 1 - len(latest)))[:, None]))
        number = (self.mean[-1] if R is None else finite_number("R", R)) / self.kernel.mass
        return Renewal(number, self.kernel, history, span=(now, now + positive("length", length)), title="Projection")

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: getattr(self, name) for name in ("t", "mean", "sd", "low", "high", "reliable")})

    def chart(self, beside: Solution | None = None, shift: float = 0.0) -> Chart:
        """With a run's own Rt, if one is given. `shift` is then the run's time, less `days`."""
        x, is_sure = self.days + shift, self.reliable
        unsure = np.convolve(~is_sure, [1, 1, 1])[1:-1] > 0
        layers: list[Layer] = [
            band(x, self.low, self.high, f"{100 * self.level:g}% interval"),
            Line(x[[0, -1]] + [0, self.step / 2], [1, 1], "R = 1", GREY, "dashed", 1.5),
        ]
        if is_sure.any():
            layers.append(Line(x, np.where(is_sure, self.mean, np.nan), "from the counts", BLUE, width=2.5))
        if unsure.any():
            layers.append(Line(x, np.where(unsure, self.mean, np.nan), "too few cases", BLUE, "dotted"))
        layers += [Line(beside.t, beside["Rt"], "the model's", INK)] if beside else []
        # Where there are few cases the band is that of the prior, and would leave no room for the rest.
        highs = self.high[is_sure] if is_sure.any() else self.high
        top = round_up(1.05 * max(1.5, *highs, *(beside["Rt"][:1] if beside else ())))
        ends = float(x[0] - self.step * self.window), float(x[-1] + self.step / 2)
        chart = Chart(tuple(layers), "time", "Rt", x_range=ends, y_range=(0, top))
        if not self._is_dated:
            return chart
        zero = pd.Timestamp(self._counts.t[0]) - pd.Timedelta(days=shift)
        return replace(chart, x_label=date_label(zero, *ends), day_zero=zero)

    def charts(self) -> tuple[Chart, ...]:
        return (self.chart(),)

    def __repr__(self) -> str:
        mean, low, high = (number_text(float(each[-1]), 3) for each in (self.mean, self.low, self.high))
        doubt = "" if self.reliable[-1] else ", from too few cases"
        return f"<Rt in {len(self.t)} windows; the last is {mean} ({low} to {high}){doubt}>"
