"""Wide tables, whose headings are the times and whose rows are places."""

import re
from collections.abc import Hashable
from datetime import date

import pandas as pd

from epiwidgets.basics.errors import warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.cells import is_date
from epiwidgets.tables.reading.columns import SERIAL_DATES
from epiwidgets.tables.reading.periods import could_be_weeks, period_of
from epiwidgets.tables.reading.table import DATE_KEYWORDS
from epiwidgets.tables.series.source import is_numeric
from epiwidgets.tables.series.time_columns import time_choices
from epiwidgets.tables.series.times import Times, read_times
from epiwidgets.tables.weeks import WeekSystem, year_and_week

# R and some databases put a letter before a heading that begins with a digit.
_GUARD = re.compile(r"^[xX_ ](?=\d)")
_NUMBERED = re.compile(r"(?:([^\W\d_]+)[ .]?)?(\d+(?:\.\d+)?)")
_WEEK_MARKS = ("w", "wk", "kw")


def time_headings(frame: pd.DataFrame) -> list[Hashable]:
    """The headings that are times, if the table is wide; else none."""
    names = [name for name in frame.columns.tolist() if re.search(r"\d", str(name))]
    if len(names) < 2:
        return []
    dated = [name for name in names if _spells_date(name)]
    numbered = [name for name in names if _unit_of(name) is not None]
    if len(dated) < 2 and (len(numbered) < 2 or len({_unit_of(name) for name in numbered}) > 1):
        return []
    headings = dated if len(dated) > 1 else numbered
    others = frame.drop(columns=headings)
    if len(dated) > 1:  # these can also head forecasts, or the dates of publication, beside a column of times
        return [] if any(says(choice[0], "time", "week", "month") for choice in time_choices(others)) else headings
    # Plain numbers can also be ages or years, beside a column of times.
    has_labels = any(not is_numeric(others[name]) or says(name, "label", "code") for name in others)
    return headings if has_labels and not time_choices(others) else []


def heading_times(frame: pd.DataFrame, headings: list[Hashable], time: Hashable, weeks: WeekSystem) -> Times:
    """`time` is what to call them, and so settles whether 2031-01 is a week or a month."""
    cells: list[object]
    if _spells_date(headings[0]):
        cells = [name if isinstance(name, date | pd.Period) else _text(name) for name in headings]
        texts = [str(cell) for cell in cells]
        if time is None and period_of("", texts) == "month" and could_be_weeks("", texts):
            warn(f'Headings such as {texts[0]} were read as months. If they are weeks, pass time="week".')
        name = time or "date"
    else:
        numbers = [float(match[2]) for name in headings if (match := _NUMBERED.fullmatch(_text(name)))]
        is_serial = SERIAL_DATES[0] <= numbers[0] < SERIAL_DATES[1]
        could_be_dates = is_serial or len(_text(headings[0])) == len("20310301")
        cells, name = list(numbers), time or _unit_of(headings[0]) or ("date" if could_be_dates else "time")
    column = pd.DataFrame({name: cells})
    column.attrs[DATE_KEYWORDS] = frame.attrs.get(DATE_KEYWORDS, {})
    times = read_times(column, (name,), weeks)
    return times._replace(
        note=f"The {len(headings):,} headings from {headings[0]} on are the times. {times.note}".strip()
    )


def _text(name: Hashable) -> str:
    text = _GUARD.sub("", str(name).strip())
    return text.replace("_", "/" if re.fullmatch(r"\d+_\d+_\d+", text) else " ")


def _spells_date(name: Hashable) -> bool:
    text = _text(name)
    return isinstance(name, date | pd.Period) or is_date(text) or (not text.isdecimal() and bool(year_and_week(text)))


def _unit_of(name: Hashable) -> str | None:
    """ "week" for "Week 3" or "W3", "" for a number alone, and None for anything else."""
    if not (match := _NUMBERED.fullmatch(_text(name))):
        return None
    word = (match[1] or "").lower()
    if word in _WEEK_MARKS:
        return "week"
    return word if not word or says(word, "time", "day", "week", "month", "year") else None
