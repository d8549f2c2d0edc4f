"""`orbit_diagram`: what a model with seasons comes to, for each value of one parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import control_name, rows_of_values
from epiwidgets.analysis.headings import free_heading
from epiwidgets.analysis.long_run.cycles.flights import first_places, require_few_states
from epiwidgets.analysis.long_run.cycles.settling import MOST_LOOPS
from epiwidgets.analysis.observables import main_series
from epiwidgets.analysis.seasons.doublings import doublings_along
from epiwidgets.analysis.seasons.periods import Period, Seasons
from epiwidgets.analysis.seasons.stroboscope import Stroboscope
from epiwidgets.analysis.totals_by_name import Amounts
from epiwidgets.basics.arguments import finite_values, require_known, whole_number
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import count_of, require_memory
from epiwidgets.basics.stopping import interruptible, report
from epiwidgets.charts.chart import BLUE, GREY, ORANGE, PURPLE, RED, Chart, Layer, Marks, Points, is_geometric
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.model import Model, require_typed

if TYPE_CHECKING:
    import pandas as pd

MAX_VALUES, MAX_PERIODS = 10_000, 5_000_000
_DOING = "Following the seasons"
# The picture leaves out samples that are this far below the greatest, as those of a disease that is dying out are.
_SHOWN = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram(Pictured):
    """`samples[name][value, sample]` is a state at the end of a period. It is NaN where the run failed."""

    parameter: str
    values: NDArray
    samples: Mapping[str, NDArray]
    repeats: NDArray
    doublings: tuple[float, ...]
    # For each value, the period of the seasons.
    periods: NDArray
    # The state that is drawn unless another is chosen.
    shown: str
    notes: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """One row for each sample."""
        import pandas as pd

        keep = self.samples[self.shown].shape[1]
        sample, repeats = (free_heading(heading, [self.parameter, *self.samples]) for heading in ("sample", "repeats"))
        columns = {self.parameter: self.values.repeat(keep), sample: np.tile(np.arange(keep), len(self.values))}
        states = {name: table.ravel() for name, table in self.samples.items()}
        return pd.DataFrame(columns | states | {repeats: self.repeats.repeat(keep)})

    def chart(self, state: str | None = None) -> Chart:
        if (state := state or self.shown) not in self.samples:
            require_known(state, list(self.samples), "state")
        samples, repeats = self.samples[state], self.repeats
        highest = np.fmax.reduce(samples, axis=None)
        is_log = bool(highest > 0 and not (samples < -_SHOWN * highest).any())
        kinds = [
            ("every period", BLUE, repeats == 1),
            ("every second", RED, repeats == 2),
            (f"every 3 to {MOST_LOOPS}", PURPLE, repeats > 2),
            ("no repeat found", GREY, repeats == 0),
        ]
        # Most samples of an orbit fall on each other.
        drawn = (samples > _SHOWN * highest if is_log else np.isfinite(samples)) & _is_distinct(samples)
        x, layers = np.broadcast_to(self.values[:, None], samples.shape), list[Layer]()
        for label, color, rows in kinds:
            if (chosen := drawn & rows[:, None]).any():
                layers.append(Points(x[chosen], samples[chosen], label, color, size=3.5))
        layers += [Marks(self.doublings, "period doubling", ORANGE, "dashed")] if self.doublings else []
        ends = (float(self.values.min()), float(self.values.max())) if np.ptp(self.values) else None
        up = f"{state} at the end of a period"
        return Chart(tuple(layers), self.parameter, up, x_range=ends, x_log=is_geometric(self.values), y_log=is_log)

    def charts(self) -> tuple[Chart, ...]:
        return (self.chart(),)

    def __repr__(self) -> str:
        doublings = "".join(f", doubling at {value:.6g}" for value in self.doublings)
        return f"<Orbit diagram of {len(self.values)} values of {self.parameter}{doublings}>"


def _is_distinct(samples: NDArray) -> NDArray:
    """Marks the samples that differ visibly from the next smaller one of their row."""
    order = samples.argsort(axis=1)
    ordered, distinct = np.take_along_axis(samples, order, axis=1), np.empty(samples.shape, bool)
    np.put_along_axis(distinct, order, ~(np.diff(ordered, prepend=-np.inf) <= 1e-4 * abs(ordered)), axis=1)
    return distinct


@interruptible(_DOING)
def orbit_diagram(
    model: Model, name: str, values: ArrayLike, period: Period = 1, skip: int = 200, keep: int = 16
) -> OrbitDiagram:
    """For each value of a parameter, run a model with seasons until it settles, and sample it once a period.

    Every run starts from the initial values. Other starts may settle elsewhere.

    Parameters
    ----------
    model : Model
        With at most 200 states, and no delay.
    name : str
        A parameter, or an initial value such as "S(0)".
    values : sequence of float
        At most 10,000.
    period : float or "auto", default 1
        The time after which its rates and events repeat. "auto" reads it from the text, for each value.
    skip, keep : int, default 200 and 16
        The periods that pass first, and those whose ends are then sampled. At most 5,000,000 over all the values.

    Returns
    -------
    OrbitDiagram
        `.samples["I"]` is an array [value, sample]. `.repeats` has for each of `.values` the least number of periods,
        up to 8, of the stable orbit that Newton's method finds from the last sample, or else 0. `.doublings` are the
        values at which the orbit of one period, followed from the first value, has a multiplier of -1. `.plot()` draws
        the samples on a log scale, and `.to_frame()` gives them as a table.

    Raises
    ------
    ModelError
        If the model is not typed, is too large, has a delay, or does not repeat with the period; or for an unknown
        name, or a number out of range.
    SolveError
        If every run fails.

    Warns
    -----
    EpiWarning
        If some runs fail, which leaves their samples NaN; or if doublings may be missing. `.notes` say so too.

    Examples
    --------
    >>> diagram = ew.orbit_diagram(ew.catalog.get("measles"), "amplitude", [0.02, 0.08])
    >>> diagram.repeats.tolist(), round(diagram.doublings[0], 4)
    ([1, 2], 0.0454)
    """
    model = require_typed("orbit_diagram", model)
    require_few_states(model)
    name, points = control_name(model, name), _checked_values(values)
    skip, keep = whole_number("skip", skip, MAX_PERIODS, least=0), whole_number("keep", keep, MAX_PERIODS)
    if (total := len(points) * (skip + keep)) > MAX_PERIODS:
        raise ModelError(
            f"{total:,} periods are past the limit of {MAX_PERIODS:,}. Lower skip or keep, or use fewer values."
        )
    # Newton's method looks at enough samples to tell the longest orbit, however few are kept.
    seen = min(max(keep, 2 * MOST_LOOPS), skip + keep)
    require_memory(3 * len(points) * (seen * len(model.states) + len(model.values)), "These samples", "Lower keep")
    rows = rows_of_values(model, [name], [points])
    scope = Stroboscope(Seasons(model, period, rows), rows)
    places = scope.samples(rows, first_places(model.structure, rows), skip + keep - seen, seen)
    latest, solved = places[:, -2 * MOST_LOOPS :], np.isfinite(places).all(axis=(1, 2))
    if not solved.any():
        raise SolveError(f"The run fails for every value of {name}. See why with ew.solve, over a long span.")
    repeats = np.zeros(len(points), int)
    for k in np.flatnonzero(solved):
        found = scope.orbit_near(rows[k], latest[k], verdict_only=True)
        repeats[k] = 0 if found is None else len(found.places)
        report(_DOING, (k + 1) / len(points))
    doublings, notes = doublings_along(scope, name, points, latest, repeats)
    if not solved.all():
        where = f"{(~solved).sum()} of the values, first at {name} = {points[~solved][0]:g}"
        notes.append(f"The run fails for {where}, so those have no samples. See why with ew.solve, over a long span.")
    for note in notes:
        warn(note)
    kept = np.where(solved[:, None, None], places[:, -keep:], np.nan)
    samples = Amounts({state: kept[..., k] for k, state in enumerate(model.states)}, model.states)
    shown = main_series(model) if main_series(model) in samples else model.states[0]
    return OrbitDiagram(name, points, samples, repeats, doublings, scope.seasons.lengths(rows), shown, tuple(notes))


def _checked_values(given: ArrayLike) -> NDArray:
    if count_of(given) > MAX_VALUES:
        raise ModelError(f"{count_of(given):,.0f} values are past the limit of {MAX_VALUES:,}. Use fewer.")
    if (values := finite_values("values", given)) is None:
        raise ModelError(f"values must be finite numbers, as in np.linspace(0, 0.3, 100); got {given!r:.60}.")
    return values
