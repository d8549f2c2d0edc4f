"""Dates from years and their parts: numbered weeks, months and days."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.columns import DATES
from epiwidgets.tables.reading.dates import month_number
from epiwidgets.tables.series.source import is_numeric
from epiwidgets.tables.weeks import MAX_WEEK, YEARS, WeekSystem, first_day, week_number

SYSTEM_NAMES = {"iso": "ISO", "mmwr": "MMWR"}
_OTHER_WEEKS = {
    "iso": 'If these are the CDC\'s weeks, pass weeks="mmwr" to ew.time_series.',
    "mmwr": 'If these are ISO weeks, pass weeks="iso".',
}


def is_calendar_heading(name: Hashable) -> bool:
    return says(name, "year", "month", "week", "day") and not says(name, "quantity")


def holds_coded_periods(column: pd.Series) -> bool:
    """Numbers such as 192801 under a heading that says week or month."""
    if not (says(column.name, "week", "month") and is_calendar_heading(column.name) and is_numeric(column)):
        return False
    return are_coded_periods(column.dropna().to_numpy(float))


def are_coded_periods(numbers: NDArray) -> bool:
    years, parts = np.divmod(numbers[~np.isnan(numbers)], 100)
    is_period = (YEARS[0] <= years) & (years <= YEARS[1]) & (parts >= 1) & (parts <= MAX_WEEK) & (parts % 1 == 0)
    return bool(len(years) and is_period.all())


def part_numbers(column: pd.Series, part: str) -> NDArray[np.float64]:
    """A column of 3, "W03" or "March" as numbers. NaN stands for no value, and infinity for anything else."""
    if is_numeric(column):
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = pd.factorize(column)
    texts = [str(cell).strip() for cell in cells]
    numbers = [week_number(text) or (part == "month" and month_number(text)) or np.inf for text in texts]
    return np.array([*numbers, np.nan], float)[codes]


def week_dates(years: NDArray, weeks: NDArray, system: WeekSystem, rows: NDArray) -> NDArray[np.datetime64]:
    """The first day of each week. `rows` are the rows' places in the user's table."""
    codes, keys = pd.factorize(100 * years + weeks)
    pairs = [(int(key // 100), int(key % 100)) for key in keys]
    days = [first_day(*pair, system) for pair in pairs]
    other: WeekSystem = "mmwr" if system == "iso" else "iso"
    if None in days:
        year, week = pairs[wrong := days.index(None)]
        remedy = _OTHER_WEEKS[system] if first_day(year, week, other) else "Correct the week or the year."
        row = rows[np.argmax(codes == wrong)] + 1
        raise DataError(f"Row {row}: {year} has no {SYSTEM_NAMES[system]} week {week}. {remedy}")
    known = set(pairs)
    passed = [year for year, week in pairs if week == 52 and (year + 1, 1) in known and (year, MAX_WEEK) not in known]
    if skipped := [year for year in passed if first_day(year, MAX_WEEK, system)]:
        remedy = "" if first_day(skipped[0], MAX_WEEK, other) else f" {_OTHER_WEEKS[system]}"
        warn(f"{skipped[0]} has an {SYSTEM_NAMES[system]} week 53, but this table has no row for it.{remedy}")
    return np.array([*days, None], DATES)[codes]


def calendar_dates(years: NDArray, months: NDArray, days: NDArray | float, rows: NDArray) -> NDArray[np.datetime64]:
    parts = pd.DataFrame({"year": years, "month": months, "day": days})
    known = parts.notna().all(axis=1).to_numpy()
    dates = np.full(len(parts), "NaT", DATES)
    dates[known] = pd.to_datetime(parts[known], errors="coerce").to_numpy(DATES)
    if (wrong := known & np.isnat(dates)).any():
        year, month, day = parts.iloc[wrong.argmax()]
        row = rows[wrong.argmax()] + 1
        raise DataError(f"Row {row}: there is no day {day:g} in month {month:g} of {year:g}. Correct it.")
    return dates
