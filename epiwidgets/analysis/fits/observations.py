"""A table and a choice of its columns, as the numbers that a fit compares with a run."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.fits.data_checks import refuse_several_series, refuse_wide, warn_of_counts, warn_of_early_dates
from epiwidgets.analysis.observables import NEW_CASES, Observable, observables
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import DataError, warn
from epiwidgets.basics.types import Array
from epiwidgets.models.any_model import AnyModel
from epiwidgets.tables.column_names import find_column, tidy_name
from epiwidgets.tables.headings import says
from epiwidgets.tables.series.labels import value_columns
from epiwidgets.tables.series.source import Table, as_frame, is_numeric, numbers_in, too_little
from epiwidgets.tables.series.time_columns import TimeChoice, choose_time
from epiwidgets.tables.series.times import DAY, UNEVEN, Times, as_date, read_times

# When the model starts: a date, or a number in the time column.
Origin: TypeAlias = str | date | np.datetime64 | float | None
_Curves = TypeVar("_Curves", bound=Array)


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry of each array for each observed number. `model` has the series that `observed` names."""

    model: AnyModel
    columns: tuple[Hashable, ...]
    observed: tuple[Observable, ...]
    # The index of its column; its time; and, for a count, when its interval began (else NaN).
    series: NDArray
    t: NDArray
    since: NDArray
    y: NDArray
    # The date, or the number in the time column, at which the model starts.
    origin: pd.Timestamp | float | None
    skipped: int
    # Each number's row in the table, from 0; and how the times were arrived at, if they were not simply there.
    rows: NDArray
    time_note: str

    @property
    def day_zero(self) -> pd.Timestamp | None:
        """The date at which t is 0, if the data have dates."""
        if not isinstance(self.origin, pd.Timestamp):
            return None
        return self.origin - pd.Timedelta(days=self.model.span[0])


def observations(
    model: AnyModel,
    data: Table,
    observe: Mapping[str, str] | str | None,
    time: TimeChoice = None,
    origin: Origin = None,
    interval: float | None = None,
) -> Observations:
    frame = as_frame(data)
    names = frame.columns.tolist()
    if len(names) < 2:
        raise too_little()
    if time is None:
        refuse_wide(frame)
    pairs = observe.items() if observe is not None and hasattr(observe, "items") else ()
    wanted = {find_column(column, names): what for column, what in pairs}
    time_columns = choose_time(frame, time, wanted)
    times = read_times(frame, time_columns)
    wanted = wanted or _columns_to_observe(model, frame, time_columns, observe)
    model, observed = observables(model, list(wanted.values()))
    counted = np.array([item.counted for item in observed])
    if interval is not None and (interval := finite_number("interval", interval)) <= 0:
        raise DataError(f"interval must be above zero; got {interval:g}. For weekly counts, pass interval=7.")
    if origin is not None and counted.any():
        warn_of_early_dates(frame, times)
    start = model.span[0]
    t, origin = _model_times(times, start, origin, (interval or 0.0) if counted.any() else None)
    values = np.array([numbers_in(frame[column]) for column in wanted])
    series, rows = np.nonzero(~np.isnan(values))
    if empty := [column for k, column in enumerate(wanted) if k not in series]:
        raise DataError(f"Column {empty[0]!r} has no values. Observe another.")
    _check_times(t[rows], rows, time_columns[-1], start)
    refuse_several_series(frame, times, values, [*time_columns, *wanted])
    for column, item, own in zip(wanted, observed, values, strict=True):
        if item.counted:
            warn_of_counts(frame, column, item.name, t, own)
    since = np.full(len(rows), np.nan)
    keep = np.ones(len(rows), bool)
    if counted.any():
        since = np.where(counted[series], _interval_starts(t, interval)[rows], np.nan)
        keep = ~counted[series] | (t[rows] > start)
        if values[series, rows][~keep].any():
            warn(
                f"The count at the start, t = {start:g}, covers a time before the model runs, so it was left out. "
                "To use it, start earlier with origin=."
            )
    series, rows, since = series[keep], rows[keep], np.maximum(since[keep], start)
    skipped = int(np.isnan(values).sum())
    y = values[series, rows]
    return Observations(
        model, tuple(wanted), tuple(observed), series, t[rows], since, y, origin, skipped, rows, times.note
    )


def likely_series(model: AnyModel, column: Hashable) -> str | None:
    """The series that a column is named after."""
    alike = [name for name in (*model.series, NEW_CASES) if tidy_name(name) == tidy_name(column)]
    return str(column) if column in model.series else next(iter(alike), None)


def _columns_to_observe(
    model: AnyModel, frame: pd.DataFrame, time: Sequence[Hashable], observe: Mapping[str, str] | str | None
) -> dict[Hashable, str]:
    numeric = [name for name in frame.columns.tolist() if name not in time and is_numeric(frame[name])]
    columns = value_columns(frame, time) or [name for name in numeric if not says(name, "code")]
    if isinstance(observe, str) and len(columns) == 1:
        return {columns[0]: observe}
    untimely = [name for name in numeric if not says(name, "time")] or numeric
    if not observe and (named := {c: series for c in untimely if (series := likely_series(model, c))}):
        return named
    example = f"{{{(columns or ['cases'])[0]!r}: {model.states[min(1, len(model.states) - 1)]!r}}}"
    as_cases = f" If each row is one case, count them with ew.time_series(data, count={time[-1]!r})."
    raise DataError(
        f"Say which column shows which part of the model, as in observe={example}."
        + as_cases * (not value_columns(frame, time))
    )


def _model_times(
    times: Times, start: float, origin: Origin, lead: float | None
) -> tuple[NDArray, pd.Timestamp | float | None]:
    """`lead` is None unless counts are observed; the model then starts an interval before the first date."""
    if times.values.dtype.kind != "M":
        if origin is not None and not isinstance(origin, int | float | np.number):
            raise DataError(
                f"Column {times.name!r} holds numbers, so origin must be one too. Or name dates with time=."
            )
        return times.values + (0.0 if origin is None else start - finite_number("origin", origin)), origin
    if origin is None:
        days = np.unique(times.values[~np.isnat(times.values)])
        if not len(days):
            raise DataError(f"Column {times.name!r} holds no dates. Name the column of times with time=.")
        gap = (days[1] - days[0]) / DAY if len(days) > 1 else 1.0
        origin = pd.Timestamp(days[0]) - pd.Timedelta(days=0 if lead is None else lead or gap)
    first = as_date("origin", origin)
    return start + (times.values - first.to_datetime64()) / DAY, first


def _check_times(t: NDArray, rows: NDArray, column: Hashable, start: float) -> None:
    if np.isnan(t).any():
        raise DataError(f"Row {rows[np.isnan(t)][0] + 1} of the data has a value but no {column!r}. Fill it in.")
    if t.min() < start:
        raise DataError(
            f"The data begin at t = {t.min():g}, before the model starts at t = {start:g}. "
            "Set origin= to their first time or earlier."
        )
    if t.max() <= start:
        raise DataError(f"All the data are at the model's start. Check that {column!r} is the time, or pass time=.")


def _interval_starts(t: NDArray, interval: float | None) -> NDArray:
    """A row counts from the row before, and the first row over as long a time as the second."""
    if interval is not None:
        return t - interval
    times = np.unique(t[~np.isnan(t)])
    gaps = np.diff(times) if len(times) > 1 else np.array([np.inf])
    if gaps.max() > UNEVEN * gaps.min():
        warn(
            f"The rows are from {gaps.min():g} to {gaps.max():g} apart, and each count is taken to cover all the time "
            f"since the row before. If rows are missing instead, pass interval={gaps.min():g}."
        )
    return np.append(times[0] - gaps[0], times)[times.searchsorted(t)]


class Places(NamedTuple):
    """For each observation: its output, and the rows of a run at which it ends and begins; and 1 if it is a count."""

    output: NDArray
    end: NDArray
    begin: NDArray
    counted: NDArray

    def predicted(self, curves: _Curves) -> _Curves:
        """array[..., observation] for curves[..., time, output]."""
        return curves[..., self.end, self.output] - self.counted * curves[..., self.begin, self.output]


class Comparison:
    """The times at which a run is needed, and how its curves become one prediction for each observation."""

    def __init__(self, data: Observations) -> None:
        counted = ~np.isnan(data.since)
        self.outputs = tuple(dict.fromkeys(item.output for item in data.observed))
        self.times = np.array(sorted({data.model.span[0], *data.t.tolist(), *data.since[counted].tolist()}), float)
        output = np.array([self.outputs.index(item.output) for item in data.observed])[data.series]
        end, begin = (self.times.searchsorted(t) for t in (data.t, np.where(counted, data.since, data.t)))
        self.places, self._has_counts = Places(output, end, begin, 1.0 * counted), counted.any()

    def __call__(self, curves: NDArray) -> NDArray:
        """array[k, observation] for curves[k, time, output]."""
        return self.places.predicted(curves) if self._has_counts else curves[:, self.places.end, self.places.output]
