"""A table and a choice of its columns, as the numbers that a fit compares with a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.observables import NEW_CASES, Observable, observables
from epiwidgets.models.arguments import finite_number
from epiwidgets.models.errors import DataError, warn
from epiwidgets.tables.column_names import find_column, tidy_name
from epiwidgets.tables.reading.table import read_table

_TIME_NAMES = ("t", "time", "day", "days", "date", "week", "month", "year")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry of each array for each observed number. `model` has the series that `observed` names."""

    model: Any
    columns: tuple[Any, ...]
    observed: tuple[Observable, ...]
    # The index of its column; its time; and, for a count, when its interval began (else NaN).
    series: NDArray
    t: NDArray
    since: NDArray
    y: NDArray
    # The date, or the number in the time column, at which the model starts.
    origin: Any
    skipped: int

    @property
    def time_label(self) -> str:
        if not isinstance(self.origin, pd.Timestamp):
            return "time"
        return f"days since {self.day_zero}"

    @property
    def day_zero(self) -> str:
        zero = self.origin - pd.Timedelta(days=self.model.span[0])
        return f"{zero.day} {zero:%B %Y}" + f" {zero:%H:%M}" * (zero != zero.normalize())


def observations(
    model: Any, data: Any, observe: Any, time: Any = None, origin: Any = None, interval: float | None = None
) -> Observations:
    frame = as_frame(data)
    names = frame.columns.tolist()
    wanted = {find_column(column, names): what for column, what in observe.items()} if hasattr(observe, "items") else {}
    time = time_column(frame, wanted) if time is None else find_column(time, names)
    wanted = wanted or _columns_to_observe(model, frame, time, observe)
    model, observed = observables(model, list(wanted.values()))
    counted = np.array([item.counted for item in observed])
    if interval is not None and (interval := finite_number("interval", interval)) <= 0:
        raise DataError(f"interval must be above zero; got {interval:g}. For weekly counts, pass interval=7.")
    start = model.span[0]
    t, origin = _model_times(frame[time], start, origin, (interval or 0.0) if counted.any() else None)
    values = np.array([_numbers(frame[column]) for column in wanted])
    series, rows = np.nonzero(~np.isnan(values))
    if empty := [column for k, column in enumerate(wanted) if k not in series]:
        raise DataError(f"Column {empty[0]!r} has no values. Observe another.")
    _check_times(t[rows], rows, time, start)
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
    return Observations(
        model, tuple(wanted), tuple(observed), series, t[rows], since, values[series, rows], origin, skipped
    )


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | PathLike):
        return read_table(data)
    if isinstance(data, Mapping | pd.Series):
        try:
            data = pd.DataFrame(data)
        except ValueError:
            raise DataError("The columns of the data must be lists of one length. Pad them with None.") from None
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"data must be a table, but got {type(data).__name__}. Read one with ew.read_table(path).")
    if isinstance(data.index, pd.DatetimeIndex) or (data.index.name is not None and data.index.name not in data):
        data = data.reset_index()
    if len(data.columns) < 2 or not len(data) or not data.columns.is_unique:
        raise DataError("The data need rows, a column of times and one of values, each under a name of its own.")
    return data


def time_column(frame: pd.DataFrame, observed: Any = ()) -> Any:
    """The first column, unless only a later one looks like a time."""
    first, *_ = names = frame.columns.tolist()
    free = [name for name in names if name not in observed]
    likely = (name for name in free if tidy_name(name) in _TIME_NAMES or frame[name].dtype.kind in "Mm")
    found = next(likely, first if first in free else None)
    if found is None:
        raise DataError(f"The first column, {first!r}, is observed, so it is not the time. Name that with time=.")
    return found


def value_columns(frame: pd.DataFrame, time: Any) -> list[Any]:
    numeric = [name for name in frame.columns if name != time and frame[name].dtype.kind in "iuf"]
    return [name for name in numeric if tidy_name(name) not in _TIME_NAMES] or numeric


def likely_series(model: Any, column: Any) -> str | None:
    """The series that a column is named after."""
    alike = [name for name in (*model.series, NEW_CASES) if tidy_name(name) == tidy_name(column)]
    return column if column in model.series else next(iter(alike), None)


def _columns_to_observe(model: Any, frame: pd.DataFrame, time: Any, observe: Any) -> dict[Any, str]:
    columns = value_columns(frame, time)
    if isinstance(observe, str) and len(columns) == 1:
        return {columns[0]: observe}
    if not observe and (named := {c: series for c in columns if (series := likely_series(model, c))}):
        return named
    example = f"{{{(columns or ['cases'])[0]!r}: {model.states[min(1, len(model.states) - 1)]!r}}}"
    raise DataError(f"Say which column shows which part of the model, as in observe={example}.")


def _numbers(column: pd.Series) -> NDArray:
    numbers: NDArray | None
    try:
        if isinstance(values := column.values, np.ndarray) and values.dtype.kind in "iuf":
            numbers = values.astype(float)
        else:
            numbers = None if column.dtype.kind in "Mm" else column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or np.isinf(numbers).any():
        raise DataError(
            f"Column {column.name!r} holds something other than finite numbers. "
            "Choose another, or read the file with ew.read_table, which knows dates and decimal commas."
        )
    return numbers


def _model_times(column: pd.Series, start: float, origin: Any, lead: float | None) -> tuple[NDArray, Any]:
    """`lead` is None unless counts are observed; the model then starts an interval before the first date."""
    if (kind := column.dtype.kind) == "m":
        column = column / _DAY
    if kind == "O" and isinstance(next(iter(column.dropna()), None), date):
        column = pd.to_datetime(column)
    if column.dtype.kind != "M":
        if origin is not None and not isinstance(origin, int | float | np.number):
            raise DataError(
                f"Column {column.name!r} holds numbers, so origin must be one too. Or name dates with time=."
            )
        return _numbers(column) + (0.0 if origin is None else start - finite_number("origin", origin)), origin
    dates = (column.dt.tz_localize(None) if column.dt.tz else column).to_numpy()
    if origin is None:
        days = np.unique(dates[~np.isnat(dates)])
        if not len(days):
            raise DataError(f"Column {column.name!r} holds no dates. Name the column of times with time=.")
        gap = (days[1] - days[0]) / _DAY if len(days) > 1 else 1.0
        origin = pd.Timestamp(days[0]) - pd.Timedelta(days=0 if lead is None else lead or gap)
    origin = _as_date(origin)
    return start + (dates - origin.to_datetime64()) / _DAY, origin


def _as_date(origin: Any) -> pd.Timestamp:
    try:
        if isinstance(origin, date | np.datetime64) or (isinstance(origin, str) and origin.strip()[:4].isdecimal()):
            return pd.Timestamp(origin).tz_localize(None)
    except ValueError:
        pass
    raise DataError(f'The origin {origin!r:.40} is not a date with the year first. Write it as in "1978-01-21".')


def _check_times(t: NDArray, rows: NDArray, column: Any, start: float) -> None:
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
    if gaps.max() > 1.2 * gaps.min():
        warn(
            f"The rows are from {gaps.min():g} to {gaps.max():g} apart, and each count is taken to cover all the time "
            f"since the row before. If rows are missing instead, pass interval={gaps.min():g}."
        )
    return np.append(times[0] - gaps[0], times)[times.searchsorted(t)]


class Comparison:
    """The times at which a run is needed, and how its curves become one prediction for each observation."""

    def __init__(self, data: Observations) -> None:
        self._counted = ~np.isnan(data.since)
        self.outputs = tuple(dict.fromkeys(item.output for item in data.observed))
        self.times = np.array(
            sorted({data.model.span[0], *data.t.tolist(), *data.since[self._counted].tolist()}), float
        )
        self._output = np.array([self.outputs.index(item.output) for item in data.observed])[data.series]
        self._end = self.times.searchsorted(data.t)
        self._begin = self.times.searchsorted(np.where(self._counted, data.since, data.t))
        self._has_counts = self._counted.any()

    def __call__(self, curves: NDArray) -> NDArray:
        """array[k, observation] for curves[k, time, output]."""
        at_end = curves[:, self._end, self._output]
        return at_end - self._counted * curves[:, self._begin, self._output] if self._has_counts else at_end
