"""The picked rows of a table as records in order of time, whether it is long, wide or a line list."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.column_names import find_column
from epiwidgets.tables.series.labels import telling_columns, value_columns
from epiwidgets.tables.series.records import Records
from epiwidgets.tables.series.source import codes_of, listed, numbers_in
from epiwidgets.tables.series.time_columns import TimeChoice, choose_time
from epiwidgets.tables.series.times import Times, read_times
from epiwidgets.tables.series.wide import heading_times
from epiwidgets.tables.weeks import WeekSystem

# The name of the values of a wide table or a line list, which have no heading of their own.
COUNT = "count"


@dataclass(frozen=True, eq=False)
class Gathered:
    """`labels` are the columns that tell the rows of one time apart, and `series` numbers the records by them."""

    records: Records
    times: Times
    labels: list[Hashable]
    series: NDArray[np.intp]
    # A value for each row of the table, by which a total can be told from its parts.
    sizes: NDArray[np.float64]
    unused: list[Hashable]


def gather_wide(
    frame: pd.DataFrame,
    rows: NDArray[np.intp],
    headings: list[Hashable],
    columns: Sequence[Hashable] | None,
    time: TimeChoice,
    weeks: WeekSystem,
) -> Gathered:
    if columns is not None and list(columns) != [COUNT]:
        raise DataError("This table's headings are its times, so it has no columns to choose. Pick rows with where=.")
    if not isinstance(time, str | None):
        raise DataError('This table\'s headings are its times, so time can only say what they are, as in time="week".')
    times = heading_times(frame, headings, time, weeks)
    values = np.array([numbers_in(frame[name]) for name in headings])
    order = times.values.argsort(kind="stable")
    t = times.values[order].repeat(len(frame))
    records = Records(times.name, (COUNT,), t, values[order].reshape(-1, 1), np.tile(rows, len(order)))
    described = frame.drop(columns=headings)
    labels = telling_columns(described, np.zeros(len(frame), np.intp), ())
    series = np.tile(np.arange(len(frame)), len(order))
    return Gathered(records, times, labels, series, np.nansum(values, axis=0), described.columns.tolist())


def gather_long(
    frame: pd.DataFrame,
    rows: NDArray[np.intp],
    columns: Sequence[Hashable] | None,
    time: TimeChoice,
    weeks: WeekSystem,
    picked_by: Sequence[Hashable],
    is_line_list: bool,
) -> Gathered:
    """In a line list each row counts 1, unless `columns` names what it counts."""
    names = list(dict.fromkeys(find_column(name, frame.columns.tolist()) for name in columns or ()))
    time_columns = choose_time(frame, time, names)
    if set(names) & set(time_columns):
        raise DataError(f"{listed(time_columns)} is the time, so it is no value. Leave it out of columns.")
    times = read_times(frame, time_columns, weeks, rows)
    timed = ~pd.isna(times.values)
    _check_timed(timed, rows, time_columns)
    moments = pd.factorize(times.values[timed])[0]
    labels = [] if is_line_list else telling_columns(frame[timed], moments, [*time_columns, *names])
    if not names and not is_line_list:
        names = _likely_values(frame, time_columns, [*picked_by, *labels])
    values = np.column_stack([numbers_in(frame[name]) for name in names] or [np.ones(len(frame))])
    order = np.flatnonzero(timed)[times.values[timed].argsort(kind="stable")]
    records = Records(times.name, tuple(names or [COUNT]), times.values, values, rows).take(order)
    unused = [name for name in frame.columns if name not in (*time_columns, *names)]
    return Gathered(records, times, labels, codes_of(frame, labels)[order], values[:, 0], unused)


def _check_timed(timed: NDArray[np.bool_], rows: NDArray[np.intp], time_columns: Sequence[Hashable]) -> None:
    if not timed.any():
        raise DataError(f"No row has a time in {listed(time_columns)}. Name another column, or pick other rows.")
    if len(untimed := rows[~timed] + 1):
        some = ", ".join(map(str, untimed[:5])) + ", …" * (len(untimed) > 5)
        warn(
            f"Left out for having no {listed(time_columns)}: {len(untimed):,} of {len(timed):,} rows "
            f"(row{'s' * (len(untimed) > 1)} {some})."
        )


def _likely_values(frame: pd.DataFrame, time_columns: Sequence[Hashable], labels: list[Hashable]) -> list[Hashable]:
    if names := value_columns(frame, [*time_columns, *labels]):
        return names
    raise DataError(
        f"This table has no column of counts. If each row is one case, pass count={time_columns[-1]!r}. "
        "Else name the counts with columns=."
    )
