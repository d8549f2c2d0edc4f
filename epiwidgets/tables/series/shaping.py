"""`time_series`: a surveillance file, in the shape in which it was published, as one series to fit."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.column_names import find_column
from epiwidgets.tables.headings import says
from epiwidgets.tables.keywords import check_rules, one_or_several
from epiwidgets.tables.series.bins import Moment, Window, counted, summed_every, window_of
from epiwidgets.tables.series.corrections import CORRECTIONS_TOLD, Corrections, corrected
from epiwidgets.tables.series.gathering import Gathered, gather_long, gather_wide
from epiwidgets.tables.series.labels import picked_rows, several_series
from epiwidgets.tables.series.records import Records
from epiwidgets.tables.series.running_totals import NEW_COUNTS, looks_cumulative, new_counts, warn_of_backlog
from epiwidgets.tables.series.source import Table, as_frame, distinct, listed, paired
from epiwidgets.tables.series.time_columns import TimeChoice
from epiwidgets.tables.series.times import PERIOD, refuse_several_years
from epiwidgets.tables.series.totals import added_up, warn_of_double_counts, warn_of_shares
from epiwidgets.tables.series.wide import time_headings
from epiwidgets.tables.weeks import WeekSystem

_SYSTEMS: dict[str, WeekSystem] = {"iso": "iso", "mmwr": "mmwr", "cdc": "mmwr"}


def time_series(
    table: Table,
    columns: str | Sequence[str] | None = None,
    where: Mapping[Hashable, object] | None = None,
    time: TimeChoice = None,
    total: bool = False,
    cumulative: bool = False,
    count: TimeChoice = None,
    start: Moment | None = None,
    end: Moment | None = None,
    every: float | None = None,
    corrections: Corrections | None = None,
    weeks: str = "iso",
) -> pd.DataFrame:
    """One time series for `ew.fit`, from a long table, a wide one with times as headings, or a line list.

    Parameters
    ----------
    table : DataFrame, dict of columns, or path
        A path is read by `ew.read_table`.
    columns : str or list of str, optional
        The values to keep. By default, all numbers but codes, coordinates and parts of dates.
    where : dict, optional
        The rows to keep, as in {"county": "Oak"}. A list allows several values, and "" is an empty cell.
    time : str or list of str, optional
        The column of times, or several as in ["year", "week"]. By default it is found.
    total : bool, default False
        Whether to add up the rows that are left at one time.
    cumulative : bool, default False
        Whether the values are running totals, to be turned into new counts.
    count : str or list of str, optional
        The column of dates of a line list. Its rows are counted by day, or their `columns` are summed.
    start, end : date, str or number, optional
        The first and last time to keep. New counts are taken before this cut.
    every : float, optional
        The length of stretches to sum over: 7 for weeks. Each is dated by its last row.
    corrections : {"skip", "spread"}, optional
        "skip" makes a negative count missing, and "spread" takes it from the earlier counts. By default it stays.
    weeks : {"iso", "mmwr"}, default "iso"
        How weeks are numbered; "mmwr" or "cdc" is the CDC's way. A numbered week is dated by its first day.

    Returns
    -------
    pandas.DataFrame
        In order of time, with the date or time first. `.attrs["notes"]` says what was inferred.

    Raises
    ------
    DataError
        If the table holds several series or could mean two things; the message names the keyword that settles it.
        Also if a column is unknown, a keyword is wrong, or there would be over a million days or stretches.

    Warns
    -----
    EpiWarning
        Of each row that is left out or changed unasked.

    Examples
    --------
    >>> towns = {"day": [1, 1, 2, 2], "town": ["Oak", "Elm", "Oak", "Elm"], "cases": [4, 1, 9, 3]}
    >>> ew.time_series(towns, where={"town": "Oak"}, cumulative=True)["cases"].tolist()
    [4, 5]
    """
    _check_options(where, total, cumulative, every, corrections, weeks)
    _check_count(count, time, cumulative)
    chosen = None if columns is None else _names(columns)
    time, where, system = time if count is None else count, where or {}, _SYSTEMS[weeks.lower()]
    frame = as_frame(table, lambda heading: _is_needed(heading, chosen, time, count is not None))
    frame = _without_labels(frame)
    headings = time_headings(frame) if count is None else []
    picked_by = [find_column(name, frame.columns.tolist()) for name in where]
    rows = picked_rows(frame, where)
    picked = frame.iloc[rows]
    if headings and not _is_among(time, frame.columns.tolist()):
        found = gather_wide(picked, rows, headings, chosen, time, system)
    else:
        found = gather_long(picked, rows, chosen, time, system, picked_by, count is not None)
    if system == "mmwr" and found.times.period != "week":
        warn(f'The times in {found.times.name!r} are no numbered weeks of a year, so weeks="mmwr" has no effect.')

    window = window_of(start, end, dated=found.records.t.dtype.kind == "M")
    if count is not None:
        records = counted(found.records, found.times.period, window)
    else:
        records = _one_series(found, picked, total, cumulative, every is not None or corrections == "spread")
    series = _counts_within(records, window, cumulative, corrections, every).to_frame()
    series.attrs["notes"] = _notes(found, picked_by, total, cumulative, every)
    series.attrs[CORRECTIONS_TOLD] = True
    series.attrs[PERIOD] = found.times.period
    series.attrs[NEW_COUNTS] = list(records.names) if cumulative or count is not None else []
    return series


def _check_options(
    where: object, total: object, cumulative: object, every: object, corrections: object, weeks: object
) -> None:
    is_length = isinstance(every, Real) and not isinstance(every, bool) and 0 < float(every) < math.inf
    rules = {
        'where gives columns and their values, as in where={"county": "Oak"}': isinstance(where, Mapping | None),
        "total is True or False": isinstance(total, bool | np.bool_),
        "cumulative is True or False": isinstance(cumulative, bool | np.bool_),
        "every is a number above zero, such as 7 for weeks": every is None or is_length,
        'corrections is "skip" or "spread"': corrections is None or str(corrections) in ("skip", "spread"),
        'weeks is "iso" or "mmwr"': isinstance(weeks, str) and weeks.lower() in _SYSTEMS,
    }
    check_rules(rules)


def _check_count(count: TimeChoice, time: TimeChoice, cumulative: bool) -> None:
    if isinstance(count, bool):
        raise DataError('count names the column of dates of a line list, as in count="onset".')
    if count is not None and cumulative:
        raise DataError("count makes new counts from a line list, which has no running totals. Leave out cumulative.")
    if count is not None and time is not None and time != count:
        raise DataError("count names the column of times itself. Leave out time.")


def _names(given: object) -> list[Hashable]:
    names = one_or_several(given)
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise DataError(f'Name one column or a list of them, as in ["cases", "deaths"]; got {given!r:.60}.')
    return names


def _is_among(given: object, headings: Sequence[Hashable]) -> bool:
    for name in [] if given is None else _names(given):
        with suppress(DataError):
            find_column(name, headings)
            return True
    return False


def _is_needed(heading: str, columns: list[Hashable] | None, time: TimeChoice, is_line_list: bool) -> bool:
    could_be_time = _is_among(time, [heading]) or (time is None and says(heading, "time", "date", "week", "year"))
    return could_be_time or _is_among(columns, [heading]) or (columns is None and not is_line_list)


def _without_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas copies a table's attrs at every step, and those of a wide one hold a thousand headings."""
    frame = frame.copy(deep=False)
    frame.attrs.pop("labels", None)
    return frame


def _one_series(found: Gathered, picked: pd.DataFrame, total: bool, cumulative: bool, needs_order: bool) -> Records:
    records = found.records
    repeats = np.flatnonzero(records.t[1:] == records.t[:-1])
    if not len(repeats):
        return records
    if not found.labels:
        refuse_several_years(found.times)
    if total:
        warn_of_double_counts(picked, found.labels, found.sizes)
        return added_up(records, found.series, cumulative)
    is_mixed = distinct(paired(pd.factorize(records.t)[0], found.series)) < len(records.t)
    as_cases = f" If each row is one case, pass count={found.times.name!r}." * is_mixed
    if found.labels:
        raise DataError(f"{several_series(picked, found.labels)}{as_cases}")
    repeated = f"The time of {records.place(repeats[0])} comes again, and no column tells such rows apart."
    remedy = f"If they are parts of one count, pass total=True.{as_cases}"
    if cumulative or needs_order:
        raise DataError(f"{repeated} Keep one row for each time. {remedy}")
    warn(f"{repeated} They were kept as replicates. {remedy}")
    return records


def _counts_within(
    records: Records, window: Window, cumulative: bool, corrections: Corrections | None, every: float | None
) -> Records:
    if cumulative:
        totals, records = records, new_counts(records)
        warn_of_backlog(totals, records.take(window.holds(records.t)))
    inside = window.holds(records.t)
    records = corrected(records, corrections, inside, cumulative)
    if every is None:
        return records.take(inside)
    warn_of_shares(records.names, "share")  # cases per head do add up over time
    columns = zip(records.names, records.values.T, strict=True)
    if not cumulative and (running := [name for name, values in columns if looks_cumulative(name, values)]):
        warn(f"Column {running[0]!r} looks cumulative, and sums of running totals mean nothing. Pass cumulative=True.")
    return summed_every(records, float(every), window, cumulative)


def _notes(found: Gathered, picked_by: list[Hashable], total: bool, cumulative: bool, every: float | None) -> list[str]:
    notes = [found.times.note or f"The times are those of {found.times.name!r}."]
    if total and found.labels:
        notes.append(f"The rows were added up over {listed(found.labels)}.")
    if cumulative:
        notes.append("Each count is the rise in the running total; the first total counts as new unless it is missing.")
    if every is not None:
        notes.append(
            f"Each row is a sum over {every:g}{' days' * (found.records.t.dtype.kind == 'M')}, up to its time."
        )
    if unused := [name for name in found.unused if name not in (*picked_by, *found.labels)]:
        notes.append(f"Columns not used: {listed(unused, 8)}.")
    return notes
