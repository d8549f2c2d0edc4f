"""What the planning horizon does to the epidemic of an adapted model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.horizons import summaries_by_horizon
from epiwidgets.analysis.observables import NEW_CASES, main_series
from epiwidgets.basics.stopping import interruptible
from epiwidgets.behaviour.prospects import first_day
from epiwidgets.charts.chart import GREEN, RED, Chart, Line, assign_colors
from epiwidgets.charts.pictured import Pictured
from epiwidgets.equations.conduct import HORIZON
from epiwidgets.models.adapted import Adapted, require_adapted
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

# Where the infections are this many times the peak, the axis is logarithmic.
_DWARFS = 20


@dataclass(frozen=True, eq=False)
class HorizonEffect(Pictured):
    """One entry for each horizon; NaN where that run failed."""

    horizon: NDArray
    series: str
    peak: NDArray
    infections: NDArray
    farthest: Mapping[str, NDArray]

    def to_frame(self) -> "pd.DataFrame":
        """One row a horizon."""
        import pandas as pd

        choices = {f"farthest {name}": values for name, values in self.farthest.items()}
        return pd.DataFrame({HORIZON: self.horizon, "peak": self.peak, "infections": self.infections, **choices})

    def charts(self) -> tuple[Chart, ...]:
        across, colors = "planning horizon, in days", assign_colors(self.farthest)
        sizes = [Line(self.horizon, self.peak, f"peak of {self.series}", RED)]
        if np.isfinite(self.infections).any():
            sizes.append(Line(self.horizon, self.infections, "all infections", GREEN))
        choices = tuple(Line(self.horizon, values, name, colors[name]) for name, values in self.farthest.items())
        is_dwarfed = bool((self.infections > _DWARFS * self.peak).any())
        farthest = Chart(choices, across, "choice farthest from the typed one")
        return Chart(tuple(sizes), across, y_log=is_dwarfed), farthest


@interruptible("Computing")
def horizon_effect(model: Adapted, horizons: Iterable[int] = range(61)) -> HorizonEffect:
    """Run an adapted model once for each planning horizon.

    Parameters
    ----------
    model : Adapted
    horizons : iterable of int, default 0 to 60
        In whole days, from 0 to 1,000.

    Returns
    -------
    HorizonEffect
        The arrays `horizon`; `peak`, of the infectious; `infections`, the new cases of the whole run; and
        `farthest["c"]`, the value of each choice that lay farthest from its typed one. A run that fails gives NaN and
        a warning. It has `.to_frame()`, and shows as a plot.

    Raises
    ------
    ModelError
        If nobody adapts in the model, or a horizon is not a whole number in range.

    Examples
    --------
    >>> ew.behaviour.horizon_effect(ew.catalog.get("adaptive_sir"), [0, 12]).peak.round(2).tolist()
    [0.11, 0.09]
    """
    series, typed = main_series(require_adapted("horizon_effect", model)), first_day(model).typed
    kind, size = kind_of(model), len(model.states)
    counting, counts = kind.with_counts(
        model, [NEW_CASES] * (kind.has_disease(model) and NEW_CASES not in model.series)
    )

    def summary(run: Solution) -> NDArray:
        choices = run.y[:, size + len(counts) :]
        farthest = choices[abs(choices - typed).argmax(axis=0), np.arange(len(typed))]
        return np.array([run[series].max(), run[NEW_CASES][-1] if counts else np.nan, *farthest])

    days, table = summaries_by_horizon(counting, HORIZON, horizons, summary, 2 + len(typed))
    return HorizonEffect(days, series, table[0], table[1], dict(zip(model.choices, table[2:], strict=True)))
