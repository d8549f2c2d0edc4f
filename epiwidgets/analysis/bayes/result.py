"""The draws of a posterior, what they come to, and whether they can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.bayes.prediction import Prediction, predicted
from epiwidgets.analysis.bayes.unknowns import Unknowns
from epiwidgets.analysis.controls import with_values
from epiwidgets.analysis.fits.observations import Observations, Origin
from epiwidgets.analysis.studies.sweep_tasks import r0_of_runs
from epiwidgets.analysis.thresholds.reproduction import r0
from epiwidgets.basics.display import as_text, html_table, number_text
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import TINY
from epiwidgets.charts.chart import BLUE, GREY, Chart, Line, rectangles
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.any_model import AnyModel
from epiwidgets.solvers.settings import SolverOptions

# The thresholds of Vehtari and others, Rank-normalization, folding, and localization (2021).
MOST_RHAT, LEAST_ESS = 1.01, 400
MOST_DIVERGING = 0.005
NOT_CONVERGED = "Not converged: do not trust this"
# A posterior leans on a bound if over this share of it lies within a tenth of its sd from there.
_LEANING = 0.02
_BARS, _MOST_PANELS = 40, 12


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Pictured):
    _given: AnyModel
    _data: Observations
    _unknowns: Unknowns
    # array[chain, draw, name], and its diagnostics by name.
    _draws: NDArray
    _rhat: NDArray
    _ess: NDArray
    divergences: int
    loss: str
    level: float
    solver: SolverOptions
    _about_data: tuple[str, ...]

    def _by_name(self, values: Any) -> dict[str, Any]:
        return dict(zip(self._unknowns.names, values, strict=True))

    @property
    def _rows(self) -> NDArray:
        return self._draws.reshape(-1, self._draws.shape[2])

    @property
    def samples(self) -> dict[str, NDArray]:
        """By name, an array [chain, draw]."""
        return self._by_name(np.moveaxis(self._draws, 2, 0))

    @property
    def priors(self) -> dict[str, str]:
        return self._by_name(prior.text for prior in self._unknowns.priors)

    @property
    def parameters(self) -> dict[str, float]:
        """The means."""
        return self._by_name(self._rows.mean(axis=0).tolist())

    @property
    def standard_errors(self) -> dict[str, float]:
        return self._by_name(self._rows.std(axis=0, ddof=1).tolist())

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return self._by_name(
            map(tuple, np.quantile(self._rows, [(1 - self.level) / 2, (1 + self.level) / 2], 0).T.tolist())
        )

    @property
    def rhat(self) -> dict[str, float]:
        return self._by_name(self._rhat.tolist())

    @property
    def ess(self) -> dict[str, float]:
        return self._by_name(self._ess.tolist())

    @cached_property
    def model(self) -> AnyModel:
        """At the medians."""
        return with_values(self._given, self._unknowns.own, np.median(self._rows, axis=0))

    @cached_property
    def r0(self) -> NDArray:
        """For each draw, as an array [chain, draw]. NaN where it is undefined."""
        at_the_medians = r0(self.model)  # which also refuses and warns
        own = self._unknowns.own
        if not own:
            return np.full(self._draws.shape[:2], at_the_medians)
        return r0_of_runs(self._given, own, self._rows[:, : len(own)]).reshape(self._draws.shape[:2])

    @property
    def last_time(self) -> float:
        """Of the data, in the model's time."""
        return float(self._data.t.max())

    @property
    def converged(self) -> bool:
        """Whether the chains agree, are long enough, and seldom diverged."""
        return not any(self._faults())

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._about_data, *self._faults(), *self._leanings()]))

    def _faults(self) -> Iterator[str]:
        names, rhat, ess = self._unknowns.names, np.nan_to_num(self._rhat, nan=np.inf), np.nan_to_num(self._ess)
        if rhat.max() > MOST_RHAT:
            yield (
                f"The chains have not converged: the R-hat of {names[rhat.argmax()]} is {number_text(rhat.max(), 4)}, "
                f"which is over {MOST_RHAT}. Make more draws, narrow the priors, or estimate fewer values."
            )
        if ess.min() < LEAST_ESS:
            yield (
                f"The effective sample size of {names[ess.argmin()]} is {ess.min():.0f}, which is under "
                f"{LEAST_ESS}. Make more draws."
            )
        if self.divergences > MOST_DIVERGING * len(self._rows):
            yield (
                f"{self.divergences / len(self._rows):.1%} of the draws diverged, so part of the posterior may be "
                "missing. Narrow the priors to values with which the model runs, or estimate fewer."
            )

    def _leanings(self) -> Iterator[str]:
        """A scatter may well be near zero."""
        (low, high, _), first = self._unknowns.limits, self._unknowns.first_scatter
        for k, (name, draws) in enumerate(self.samples.items()):
            for bound in (low[k], high[k]):
                if np.mean(abs(draws - bound) <= draws.std() / 10) > _LEANING and (k < first or bound):
                    yield (
                        f"The posterior of {name} leans on its bound, {bound:g}. If it can lie beyond, widen the "
                        "prior or the bounds."
                    )

    def predict(self, until: Origin = None) -> Prediction:
        """Bands at the data's times; and on to a time or a date, at their last spacing."""
        centred = replace(
            self._data, model=with_values(self._data.model, self._unknowns.own, np.median(self._rows, axis=0))
        )
        found = predicted(centred, self._unknowns, self._rows, self.loss, self.level, self.solver, until)
        return replace(found, doubt="" if self.converged else NOT_CONVERGED)

    def to_frame(self) -> pd.DataFrame:
        """A row for each name."""
        low, high = np.transpose(list(self.intervals.values()))
        columns = {"mean": self.parameters, "sd": self.standard_errors, "low": low, "high": high}
        return pd.DataFrame(columns | {"rhat": self.rhat, "ess": self.ess}, pd.Index(self._unknowns.names, name="name"))

    def to_arviz(self) -> Any:
        """The draws, for ArviZ's plots and tests. It is not installed with epiwidgets."""
        try:
            import arviz
        except ImportError:
            raise ModelError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
        is_old = arviz.__version__.startswith("0.")
        return arviz.from_dict(posterior=self.samples) if is_old else arviz.from_dict({"posterior": self.samples})

    def charts(self) -> tuple[Chart, ...]:
        """Each posterior over its prior, for the first dozen."""
        return tuple(map(self._chart, range(min(len(self._unknowns.names), _MOST_PANELS))))

    def _chart(self, k: int) -> Chart:
        draws, law = self._rows[:, k], self._unknowns.priors[k].law
        low, high = (end[k] for end in self._unknowns.limits[:2])
        first, last = np.quantile(draws, [0.001, 0.999])
        reach = (last - first) / 2 or abs(first) / 10 or 1.0
        counts, edges = np.histogram(draws, _BARS, (first, last))
        x = np.linspace(max(first - reach, low), min(last + reach, high), 202)[1:-1]
        heights, mass = counts / len(draws) / np.diff(edges), max(np.diff(law.cdf([low, high]))[0], TINY)
        layers = (
            rectangles(edges[:-1], edges[1:], 0, heights, "posterior", BLUE),
            Line(x, law.pdf(x) / mass, "prior", GREY, "dashed"),
        )
        title = "" if self.converged else NOT_CONVERGED
        return Chart(layers, self._unknowns.names[k], "density", title, y_range=(0, 1.15 * heights.max()))

    def _repr_png_(self) -> None:
        """A notebook shows the table."""

    def _repr_html_(self) -> str:
        chains, draws, _ = self._draws.shape
        rows = [
            (
                name,
                self.priors[name],
                row["mean"],
                f"{number_text(row['low'])} to {number_text(row['high'])}",
                f"{row['rhat']:.3f}",
                f"{row['ess']:,.0f}",
            )
            for name, row in self.to_frame().iterrows()
        ]
        verdict = f"From {chains} chains of {draws:,} draws" if self.converged else NOT_CONVERGED
        table = html_table(
            ("", "prior", "mean", f"{100 * self.level:g}% interval", "R-hat", "effective size"), rows, verdict
        )
        return table + "".join(f"<p><b>Caution:</b> {as_text(text)}</p>" for text in self.warnings)

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={number_text(mean)}" for name, mean in self.parameters.items())
        return f"<Posterior{'' if self.converged else ', NOT CONVERGED'}: {means}>"
