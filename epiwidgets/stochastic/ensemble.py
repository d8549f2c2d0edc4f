"""Many stochastic runs of one model, and what is asked of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.arguments import finite_values, listed_names, whole_number
from epiwidgets.basics.errors import ModelError, NotApplicable
from epiwidgets.basics.memory import require_memory
from epiwidgets.charts.chart import GREY, INK, RED, Chart, Layer, Line, assign_colors, band, rectangles
from epiwidgets.charts.pictured import Drawing, Pictured
from epiwidgets.models.grouped import whole_names
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.along import derive_definition
from epiwidgets.stochastic.scheme import scheme_of

if TYPE_CHECKING:
    import pandas as pd

    from epiwidgets.charts.figures import Picture

_RUNS_DRAWN, _BARS, _MOST_PANELS = 5, 40, 4
# The normal quantile for 95%.
_Z = 1.959963984540054


class Share(NamedTuple):
    """Of the runs, with Wilson's 95% interval for the chance behind it."""

    value: Any
    low: Any
    high: Any

    @classmethod
    def of(cls, value: NDArray | float, runs: int) -> "Share":
        pull = _Z**2 / runs
        middle, half = value + pull / 2, np.sqrt(pull * value * (1 - value) + pull**2 / 4)
        return cls(value, *np.clip([(middle - half) / (1 + pull), (middle + half) / (1 + pull)], 0, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Pictured):
    """`runs["I"]` is an array [run, time]. So are `y`, by state, and `extras`, by the parameters that events assign."""

    model: Model
    t: NDArray
    y: NDArray
    extras: NDArray
    # The places of the infected states, and the infections in each run.
    infected: NDArray
    infections: NDArray
    stats: dict[str, Any]

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, name: str) -> NDArray:
        if name in self.model.states:
            return self.y[..., self.model.states.index(name)]
        require_memory(
            3 * self.y[..., 0].size, f"{name} in {len(self):,} runs", "Make fewer runs, or ask for fewer times"
        )
        return self._as_one(slice(None))[name].reshape(len(self), -1)

    def __contains__(self, name: object) -> bool:
        return name in self.run(0)

    def __iter__(self) -> Iterator[Solution]:
        return map(self.run, range(len(self)))

    def run(self, number: int) -> Solution:
        """One run, counted from 0. It does not list the events that fired."""
        k = whole_number("The number of a run", number, len(self) - 1, least=-len(self)) % len(self)
        return self._as_one(slice(k, k + 1))

    def _as_one(self, runs: slice) -> Solution:
        """One after another."""
        structure, (y, extras) = self.model.structure, (each[runs] for each in (self.y, self.extras))
        t = np.tile(self.t, len(y))
        rows, assigned = y.reshape(len(t), -1), extras.reshape(len(t), -1) if extras.size else None
        stats = {"status": "ok", "seed": self.stats["seed"], "method": self.stats["method"]}
        return Solution(t, rows, structure.states, stats, self.model, structure.derived, derive_definition, assigned)

    def mean(self, name: str) -> NDArray:
        """Over the runs, at each time."""
        return self[name].mean(axis=0)

    def quantile(self, name: str, q: ArrayLike) -> NDArray:
        """Over the runs, at each time; as array[q, time] for several. Each is a value that some run has."""
        if (shares := finite_values("q", q)) is None or not ((shares >= 0) & (shares <= 1)).all():
            raise ModelError(f"q is one or more shares from 0 to 1, as in [0.05, 0.5, 0.95]; got {q!r:.60}.")
        found = np.quantile(self[name], shares, axis=0, method="inverted_cdf")
        return found if np.ndim(q) else found[0]

    @cached_property
    def _is_extinct(self) -> NDArray:
        if not len(self.infected):
            raise NotApplicable(
                "No disease was found in this model. Name its infected states in a line such as: infected E, I"
            )
        return reduce(np.logical_and, (self.y[..., k] == 0 for k in self.infected))

    @property
    def extinction(self) -> NDArray:
        """At each time, the share of the runs in which every infected state is empty."""
        return self._is_extinct.mean(axis=0)

    @property
    def final_sizes(self) -> NDArray:
        """For each run: its first cases, and all whom a flow has infected by the end."""
        return self._first_cases + self.infections

    @cached_property
    def _first_cases(self) -> NDArray:
        """Without what is only shed, as bacteria are."""
        self._is_extinct  # noqa: B018  it refuses a model with no disease
        changes = scheme_of(self.model.structure).changes
        moved = changes.states[(changes.amounts > 0) & (changes.amounts[:, :1] < 0)]
        people = np.intersect1d(self.infected, moved)
        return self.y[:, 0, people if len(people) else self.infected].sum(axis=1)

    @property
    def largest_minor(self) -> float:
        """The most cases of a minor outbreak: N^(2/3) beyond the first, which is the size of one at the threshold."""
        healthy = np.delete(self.y[0, 0] * scheme_of(self.model.structure).is_whole, self.infected).sum()
        return float(np.floor(self._first_cases.max() + healthy ** (2 / 3))) if healthy else np.inf

    @property
    def minor_outbreaks(self) -> Share:
        """The share of the runs in which the disease has died out by the end, with no more cases than that."""
        return Share.of(float((self._is_extinct[:, -1] & (self.final_sizes <= self.largest_minor)).mean()), len(self))

    @cached_property
    def branching_extinction(self) -> float:
        """The chance of a minor outbreak by the branching process. NaN with imports, events, or rates that vary."""
        return kind_of(self.model).branching_extinction(self.model, self.y[0, 0])

    def to_frame(self) -> "pd.DataFrame":
        """One row for each run and time."""
        import pandas as pd

        require_memory(2 * (self.y.size + self.extras.size + self.y[..., 0].size), "This table", "Make fewer runs")
        names = self.model.states + self.model.structure.assigned
        number = "run_" if "run" in names else "run"
        columns = {number: np.repeat(np.arange(len(self)), len(self.t)), "t": np.tile(self.t, len(self))}
        return pd.DataFrame(columns | {name: self[name].ravel() for name in names})

    def chart(self, name: str, smooth: Solution | None = None, color: str | None = None) -> Chart:
        """One series: its median and bands, a few runs, and a smooth run if one is given."""
        color, curves = color or assign_colors([name])[name], self[name]
        outer_low, low, median, high, outer_high = np.quantile(
            curves, [0.05, 0.25, 0.5, 0.75, 0.95], 0, method="inverted_cdf"
        )
        few = np.column_stack([curves[:_RUNS_DRAWN], np.full(len(curves[:_RUNS_DRAWN]), np.nan)])
        layers: list[Layer] = [
            replace(band(self.t, outer_low, outer_high, "90% of runs", color), opacity=0.15),
            replace(band(self.t, low, high, "50%", color), opacity=0.3),
            Line(np.tile(np.append(self.t, np.nan), len(few)), few.ravel(), "single runs", GREY, width=1),
            Line(self.t, median, "median", color, width=2.5),
        ]
        layers += [Line(smooth.t, smooth[name], "smooth", INK, "dashed")] if smooth else []
        return Chart(tuple(layers), "time", name)

    def final_size_chart(self) -> Chart:
        """The histogram of `final_sizes`."""
        sizes = self.final_sizes
        width = np.ceil((sizes.max() + 1) / _BARS)
        shares = np.bincount((sizes // width).astype(int)) / len(self)
        left = width * np.arange(len(shares)) - 0.5
        return Chart((rectangles(left, left + width, 0, shares, color=RED),), "cases by the end", "share of runs")

    def extinction_chart(self) -> Chart:
        """The chance of extinction, with its 95% interval, beside the value of the branching process."""
        share = Share.of(self.extinction, len(self))
        layers: list[Layer] = [band(self.t, share.low, share.high), Line(self.t, share.value, "died out")]
        if not np.isnan(self.branching_extinction):
            layers.append(Line(self.t[[0, -1]], [self.branching_extinction] * 2, "branching process", INK, "dashed"))
        return Chart(tuple(layers), "time", "chance", y_range=(0, 1))

    def charts(self, series: str | Sequence[str] | None = None) -> tuple[Chart, ...]:
        """By default, of the infected states; or, where there are none, of the first few."""
        states = [self.model.states[k] for k in self.infected] or self.model.states
        names = whole_names(states)[:_MOST_PANELS] if series is None else listed_names(series, "series")
        colors = assign_colors(dict.fromkeys([*whole_names(self.model.states), *names]))
        return tuple(self.chart(name, color=colors[name]) for name in names)

    def plot(self, series: str | Sequence[str] | None = None) -> "Picture":
        """The median, the 50% and 90% bands, and a few runs, as a Matplotlib figure."""
        return Drawing(self.charts(series)).plot()

    def __repr__(self) -> str:
        method, seed = self.stats["method"], self.stats["seed"]
        return f"<Ensemble of {len(self):,} {method} runs at {len(self.t):,} times, with seed {seed}>"
