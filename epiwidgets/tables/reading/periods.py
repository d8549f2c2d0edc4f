"""Weeks, months and seasons look alike: 2009-10 is any of them. The heading and the whole column tell which."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Literal

from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.dates import full_years, month_number
from epiwidgets.tables.weeks import year_and_week

Period = Literal["week", "month", "season"]

_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/–](\d\d?)")
_MONTH_FIRST = re.compile(r"([^\W\d]+|\d\d?)\.?[-/ ']+(\d\d)")
_MONTH_LAST = re.compile(r"(\d\d)[-/ ]([^\W\d]+)\.?")
_MARKED_WEEK = re.compile(r"\d{4}[-_ ]?k?w\d\d?", re.IGNORECASE)


def period_of(heading: str, texts: Sequence[str]) -> Period | None:
    """What the distinct texts of a column are, where each is a year and a part of it."""
    if not texts:
        return None
    weekly = says(heading, "week") and not says(heading, "quantity", "month")
    if all(year_and_week(text) and (weekly or _MARKED_WEEK.fullmatch(text)) for text in texts):
        return "week"
    if not all(map(_YEAR_AND_NUMBER.fullmatch, texts)):
        return None
    pairs = [(int(text[:4]), int(text[5:])) for text in texts]
    spans_new_year = all(number == (year + 1) % 100 for year, number in pairs)
    is_dated = says(heading, "month") or (says(heading, "date") and len(pairs) == 1)
    if (spans_new_year or says(heading, "season")) and not is_dated:
        return "season"
    if all(1 <= number <= 12 for _, number in pairs):
        return "month"
    return "week" if all(map(year_and_week, texts)) and not says(heading, "month") else None


def could_be_weeks(heading: str, texts: Sequence[str]) -> bool:
    """Months such as 2031-01 to 2031-09 could, unless the heading says otherwise or a new year follows the 12th."""
    return not says(heading, "month", "date") and len({text[:4] for text in texts}) == 1 and len(texts) > 1


def short_months(heading: str, texts: Sequence[str], has_year: bool) -> list[datetime] | None:
    """Nov-20, 11/20 or 20-Nov as the first of November 2020, if it is not the 20th of November.

    `has_year` is whether the reader was given a year, which is what days would need.
    """
    months, digits = [], []
    for text in texts:
        if match := _MONTH_FIRST.fullmatch(text):
            name, year = match.groups()
        elif match := _MONTH_LAST.fullmatch(text):
            year, name = match.groups()
        else:
            return None
        if (month := month_number(name)) is None or (name.isdecimal() and not says(heading, "month")):
            return None
        months.append(month)
        digits.append(int(year))
    years = full_years(digits)
    dates = [datetime(years[year], month, 1) for year, month in zip(digits, months, strict=True)]
    no_days = any(not 1 <= year <= 31 for year in digits)
    return dates if dates and (says(heading, "month") or no_days or (_is_monthly(dates) and not has_year)) else None


def _is_monthly(dates: list[datetime]) -> bool:
    """Three or more that follow each other month by month, as days of the month hardly would."""
    counts = sorted(12 * date.year + date.month for date in dates)
    return len(counts) > 2 and all(after - before == 1 for before, after in pairwise(counts))
