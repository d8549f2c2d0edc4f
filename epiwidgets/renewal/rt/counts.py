"""A list, a Series or a table, as counts at even times."""

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.fits.data_checks import negative_count, refuse_several_series, refuse_wide, warn_of_counts
from epiwidgets.basics.errors import DataError
from epiwidgets.basics.memory import require_memory_for_array
from epiwidgets.tables.column_names import find_column
from epiwidgets.tables.series.labels import value_columns
from epiwidgets.tables.series.source import Table, as_frame, listed, numbers_in
from epiwidgets.tables.series.time_columns import TimeChoice, choose_time
from epiwidgets.tables.series.times import DAY, read_times

# One number for all rows, one for each, or the name of a column.
ByRow: TypeAlias = ArrayLike | Hashable | None
# Rows are evenly spaced if they are so to this share of a step. Months are not.
_EVEN = 1e-6


class Counts(NamedTuple):
    """In order of time. `t` has numbers or dates."""

    t: NDArray
    local: NDArray
    imported: NDArray
    reported: NDArray


def read_counts(
    cases: Table | ArrayLike, column: Hashable, time: TimeChoice, step: float, imported: ByRow, reported: ByRow
) -> Counts:
    frame, column, time = _as_table(cases, column, time, step)
    named = [find_column(name, frame.columns.tolist()) for name in (imported, reported) if isinstance(name, str)]
    if time is None:
        refuse_wide(frame)
    column = None if column is None else find_column(column, frame.columns.tolist())
    time_columns = choose_time(frame, time, [name for name in (column, *named) if name is not None])
    if column is None:
        column = _only_column(value_columns(frame, [*time_columns, *named]))
    times, local = read_times(frame, time_columns), _checked(frame[column])
    if pd.isna(times.values).any():
        raise DataError(f"Row {pd.isna(times.values).argmax() + 1} of the data has no {times.name!r}. Fill it in.")
    refuse_several_series(frame, times, local[None], [*time_columns, column, *named])
    order = times.values.argsort(kind="stable")
    _require_even(times.values[order], order, step)
    warn_of_counts(frame, column, "new cases", times.values, local)
    brought, shares = _by_row(frame, "imported", imported, 0.0), _by_row(frame, "reported", reported, 1.0)
    if not ((shares > 0) & (shares <= 1)).all():
        raise DataError("reported is a share above 0 and up to 1, such as 0.4 for 40%; or one for each row.")
    return Counts(times.values[order], local[order], brought[order], shares[order])


def _as_table(
    cases: Table | ArrayLike, column: Hashable, time: TimeChoice, step: float
) -> tuple[pd.DataFrame, Hashable, TimeChoice]:
    if isinstance(cases, pd.DataFrame | Mapping | str | PathLike):
        return as_frame(cases), column, time
    if column is not None or time is not None:
        raise DataError("column and time name the columns of a table, and these cases are one list. Leave them out.")
    if isinstance(cases, pd.Series) and not cases.index.equals(pd.RangeIndex(len(cases))):
        frame = as_frame({"time": cases.index.to_flat_index(), "cases": cases.array})
        frame.attrs = cases.attrs
        return frame, "cases", "time"
    counts = _one_list("cases", cases)
    return as_frame({"time": step * np.arange(len(counts)), "cases": counts.array}), "cases", "time"


def _one_list(name: str, given: object) -> pd.Series:
    require_memory_for_array(name, given, DataError)
    try:
        if np.ndim(given) == 1:  # type: ignore[arg-type]
            return pd.Series(given, name=name)
    except ValueError:  # rows of different lengths
        pass
    raise DataError(f"{name} must be one list of numbers, as in [1, 0, 2, 5]; got {given!r:.60}.")


def _only_column(names: list[Hashable]) -> Hashable:
    if len(names) != 1:
        found = f"{listed(names)} could each be the cases" if names else "No column holds counts"
        raise DataError(f"{found}. Name one with column=. If each row is one case, count them with ew.time_series.")
    return names[0]


def _checked(column: pd.Series) -> NDArray:
    counts = numbers_in(column)
    if np.isnan(counts).any():
        raise DataError(
            f"Row {np.isnan(counts).argmax() + 1} of {column.name!r} is missing, and Rt needs every count. Fill it in."
        )
    if (counts < 0).any():
        row = int((counts < 0).argmax())
        raise DataError(negative_count(column.name, counts[row], row))
    return counts


def _by_row(frame: pd.DataFrame, name: str, given: ByRow, usual: float) -> NDArray:
    if isinstance(given, str):
        return _checked(frame[find_column(given, frame.columns.tolist())])
    if given is None or isinstance(given, int | float | np.number):
        return _checked(pd.Series(np.full(len(frame), usual if given is None else given), name=name))
    if len(numbers := _checked(_one_list(name, given))) != len(frame):
        raise DataError(
            f"{name} has {len(numbers)} numbers, but there are {len(frame)} rows of cases. Give one for each."
        )
    return numbers


def _require_even(t: NDArray, rows: NDArray, step: float) -> None:
    gaps = np.diff(t) / DAY if t.dtype.kind == "M" else np.diff(t)
    if not (is_off := abs(gaps - step) > _EVEN * step).any():
        return
    k = int(is_off.argmax())
    remedy = (
        f"All rows are that far apart, so pass step={gaps[k]:g}."
        if gaps[k] > 0 and np.ptp(gaps) <= _EVEN * step
        else "Give every time just one row; ew.time_series can add up rows, and a time with no cases needs a 0."
    )
    raise DataError(
        f"Row {rows[k + 1] + 1} comes {gaps[k]:g} after row {rows[k] + 1}, but the step is {step:g}. {remedy}"
    )
