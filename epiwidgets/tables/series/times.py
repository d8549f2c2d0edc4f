"""The time of each row, as dates or as plain numbers."""

import re
from collections.abc import Hashable
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.columns import DATES, Column, Conventions, numbers_as_dates, typed_values
from epiwidgets.tables.reading.table import DATE_KEYWORDS
from epiwidgets.tables.series.calendar import (
    SYSTEM_NAMES,
    are_coded_periods,
    calendar_dates,
    is_calendar_heading,
    part_numbers,
    week_dates,
)
from epiwidgets.tables.series.source import for_the_reader, listed, numbers_in
from epiwidgets.tables.series.time_columns import TimeColumns
from epiwidgets.tables.weeks import WEEK_COLUMNS, YEARS, WeekSystem, year_and_week

DAY = np.timedelta64(1, "D")
# Rows are unevenly spaced if their gaps differ by this factor, which is more than those of the months do.
UNEVEN = 1.2
# In the attrs of a series: the `period` of its times.
PERIOD = "period"
# The least number that ends a year of weeks, a year of months, or a month.
_LAST_NUMBERS = {"week": 52, "month": 12, "day": 28}


class Times(NamedTuple):
    """`values` are dates or floats, one a row. `period` is what a date is the first day of, where that is known."""

    name: Hashable
    values: NDArray
    period: Literal["week", "month"] | None = None
    # How they were arrived at, if they were not simply there.
    note: str = ""


def read_times(
    frame: pd.DataFrame, columns: TimeColumns, weeks: WeekSystem = "iso", rows: NDArray | None = None
) -> Times:
    """`rows` are the rows' places in the user's table, for messages, if `frame` is a part of it."""
    rows = np.arange(len(frame)) if rows is None else rows
    if len(columns) != 1:
        return _joined(frame, columns, weeks, rows)
    column = frame[name := columns[0]]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "O":
        column = _parsed(column, Conventions(**frame.attrs.get(DATE_KEYWORDS, {})), rows)
    if column.dtype.kind == "O":
        return _spelt_weeks(column, weeks, rows)
    if column.dtype.kind == "m":
        return Times(name, (column / DAY).to_numpy(float))
    if column.dtype.kind != "M":
        return _numbered(name, numbers_in(column), weeks, rows)
    if name in frame.attrs.get(WEEK_COLUMNS, ()) and (column.dropna().dt.day_of_week == 0).all():
        years, numbers, _ = column.dt.isocalendar().to_numpy(float, na_value=np.nan).T
        return _weeks(columns, years, numbers, weeks, rows)
    return Times(name, (column.dt.tz_localize(None) if column.dt.tz else column).to_numpy(DATES))


def _joined(frame: pd.DataFrame, columns: TimeColumns, weeks: WeekSystem, rows: NDArray) -> Times:
    parts = [next((part for part in ("week", "month", "day") if says(name, part)), "") for name in columns[1:]]
    numbers = [part_numbers(frame[name], part) for name, part in zip(columns, ["year", *parts], strict=False)]
    if parts not in (["week"], ["month"], ["day"], ["month", "day"]) or np.isinf(numbers).any():
        raise DataError('Several columns make a time as in time=["year", "week"] or time=["year", "month", "day"].')
    if parts == ["week"]:
        return _weeks(columns, numbers[0], numbers[1], weeks, rows)
    note = f"The dates were put together from {listed(columns)}."
    if parts == ["day"]:
        new_years = calendar_dates(numbers[0], np.ones(len(frame)), 1, rows)
        return Times("date", new_years + pd.to_timedelta(numbers[1] - 1, "D").to_numpy("m8[us]"), None, note)
    if parts == ["month"]:
        return Times("date", calendar_dates(numbers[0], numbers[1], 1, rows), "month", note)
    return Times("date", calendar_dates(numbers[0], numbers[1], numbers[2], rows), None, note)


def _weeks(columns: TimeColumns, years: NDArray, numbers: NDArray, weeks: WeekSystem, rows: NDArray) -> Times:
    if weeks == "iso" and says(columns[-1], "mmwr"):
        warn(f'Column {columns[-1]!r} was read as ISO weeks. For the CDC\'s, pass weeks="mmwr" to ew.time_series.')
    weekday = "Monday" if weeks == "iso" else "Sunday"
    note = f"Each {SYSTEM_NAMES[weeks]} week of {listed(columns)} is dated by its first day, a {weekday}."
    return Times("date", week_dates(years, numbers, weeks, rows), "week", note)


def _parsed(column: pd.Series, conventions: Conventions, rows: NDArray) -> pd.Series:
    """Text by the rules of `read_table`, but for weeks, whose system those do not know."""
    codes, cells = pd.factorize(column)
    if len(cells) and all(isinstance(cell, date) for cell in cells):
        return pd.to_datetime(column.astype(object))
    written = np.array([*(str(cell).strip() for cell in cells), ""], object)
    merged, written = pd.factorize(written)
    typed = Column(str(column.name), written, merged[codes], rows + 1)
    if typed.period == "week":
        return pd.Series(typed.by_row(np.array(typed.texts, object)), name=column.name, dtype=object)
    try:
        return pd.Series(typed_values(typed, conventions), name=column.name)
    except DataError as error:
        raise for_the_reader(DataError(re.sub("^Line", "Row", str(error)))) from None


def _spelt_weeks(column: pd.Series, weeks: WeekSystem, rows: NDArray) -> Times:
    codes, texts = pd.factorize(column)
    pairs = [year_and_week(text) for text in texts]
    if says(column.name, "week") and not np.isinf(numbers := part_numbers(column, "week")).any():
        return _numbered(column.name, numbers, weeks, rows)
    if None in pairs or says(column.name, "season"):
        example = texts[pairs.index(None) if None in pairs else 0]
        raise DataError(
            f"Column {column.name!r} was taken as the time, but {example[:40]!r} is no date or number. "
            "Correct it, or name the column of times with time=."
        )
    years, numbers = np.array([*pairs, (np.nan, np.nan)])[codes].T
    return _weeks((column.name,), years, numbers, weeks, rows)


def _numbered(name: Hashable, numbers: NDArray, weeks: WeekSystem, rows: NDArray) -> Times:
    if not (numbers > YEARS[0]).any():
        return Times(name, _counted_on(name, numbers))
    codes, written = pd.factorize(numbers)
    if dates := numbers_as_dates(str(name).lower(), written, is_time=True):
        return Times(name, np.array([*dates, None], DATES)[codes])
    is_weekly, is_monthly = (says(name, part) and is_calendar_heading(name) for part in ("week", "month"))
    if are_coded_periods(written):
        years, parts = np.divmod(numbers, 100)
        if is_weekly:
            return _weeks((name,), years, parts, weeks, rows)
        if is_monthly:
            note = "Each month is dated by its first day."
            return Times("date", calendar_dates(years, parts, 1, rows), "month", note)
        warn(
            f"The times, such as {written[0]:.0f}, were taken as plain numbers. If each is a year and a week or a "
            'month, call their column week or month; or, if they are headings, pass time="week" or time="month".'
        )
    elif (is_weekly or is_monthly) and (says(name, "year") or (written % 1).any() or written.max() > 100 * YEARS[0]):
        raise DataError(f"Column {name!r} holds numbers that are no year and week or month. Write each as in 2031-01.")
    return Times(name, numbers)


def _counted_on(name: Hashable, numbers: NDArray) -> NDArray:
    """Weeks 51, 52, 1, 2 with no year become 51, 52, 53, 54."""
    part = next((part for part in _LAST_NUMBERS if says(name, part)), None)
    if part is None or not (numbers >= _LAST_NUMBERS[part]).any():
        return numbers
    order = pd.unique(numbers[~np.isnan(numbers)])
    if np.sign(np.diff(order)).sum() < 0:  # the newest is first
        order = order[::-1]
    falls = np.flatnonzero(np.diff(order) < 0)
    if len(falls) != 1 or order[falls[0]] < _LAST_NUMBERS[part] or order[falls[0] + 1] != 1:
        return numbers
    last = order[falls[0]]
    warn(f"After {part} {last:g} the numbers start again. They were counted on, so that {part} 1 is {last + 1:g}.")
    return np.where(numbers < order[0], numbers + last, numbers)


def refuse_several_years(times: Times) -> None:
    """For times that repeat: weeks or months that go round again are no replicates."""
    part = next((part for part in ("week", "month") if says(times.name, part)), None)
    if part and times.values.dtype != DATES and (abs(np.diff(times.values)) >= _LAST_NUMBERS[part] - 1).any():
        raise DataError(
            f"The {part}s in {times.name!r} start again, but no column gives their year. Add one called year; "
            "or, if the rows are replicates, sort them by time."
        )


def as_date(keyword: str, given: object) -> pd.Timestamp:
    try:
        if isinstance(given, date | np.datetime64) or (isinstance(given, str) and given.strip()[:4].isdecimal()):
            return pd.Timestamp(given).tz_localize(None)
    except ValueError:
        pass
    raise DataError(f'The {keyword} {given!r:.40} is not a date with the year first. Write it as in "1978-01-21".')


def time_text(time: float | np.datetime64) -> str:
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00") if isinstance(time, np.datetime64) else f"{time:.10g}"
