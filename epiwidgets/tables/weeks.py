"""Numbered weeks: ISO's, which begin on Monday, and the CDC's MMWR weeks, which begin on Sunday."""

import re
from datetime import datetime, time
from typing import Literal

from epiweeks import Week

WeekSystem = Literal["iso", "mmwr"]
# In a table's attrs: the columns whose dates stand for numbered weeks, each with its system.
WEEK_COLUMNS = "weeks"
MAX_WEEK = 53
# The least and greatest number that is taken for a year.
YEARS = (1500, 2199)

_MARK = r"(?:w|wk|week|kw|s|se|ew)[-_. ]?"
_YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
_FORMS = (
    re.compile(rf"{_YEAR}(?:[-_/ ]+(?:{_MARK})?|{_MARK})(?P<week>\d\d?)"),
    re.compile(rf"{_YEAR}(?P<week>\d\d)"),
    re.compile(rf"(?:{_MARK})?(?P<week>\d\d?)[-_/, ]+{_YEAR}"),
)


def year_and_week(text: str) -> tuple[int, int] | None:
    """Of 2031-01, 2031-W1, 203101 or 01/2031, if that could be a week."""
    lowered = text.lower()
    for form in _FORMS:
        if (match := form.fullmatch(lowered)) and 1 <= int(match["week"]) <= MAX_WEEK:
            return int(match["year"]), int(match["week"])
    return None


def week_number(text: str) -> int | None:
    """Of 3, W03 or Week 3."""
    match = re.fullmatch(rf"(?:{_MARK})?(\d{{1,4}})", text.lower())
    return int(match[1]) if match else None


def first_day(year: int, week: int, system: WeekSystem) -> datetime | None:
    """The day on which a week begins, or None if that year has no such week."""
    try:
        return datetime.combine(Week(year, week, "iso" if system == "iso" else "cdc").startdate(), time())
    except ValueError:
        return None
