"""A column of dates, in the usual spellings. The order of day and month is settled for the column as a whole."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import accumulate, pairwise, repeat
from typing import NamedTuple

from epiwidgets.basics.errors import DataError

# English, Spanish, French, German and Portuguese. Three letters or more of a name will do.
_MONTHS = (
    "january enero janvier januar janeiro",
    "february febrero fevrier februar fevereiro",
    "march marzo mars marz mrz marco",
    "april abril avril",
    "may mayo mai maio",
    "june junio juin juni junho",
    "july julio juillet juli julho",
    "august agosto aout",
    "september septiembre septembre setembro",
    "october octubre octobre oktober outubro",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro",
)
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)? *(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]) ?(\d\d?)\2 ?(\d\d?)\.?|(\d{4})([-/])(\d\d)()")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)|(\d\d?)(/)(\d\d?)()")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)(?:-?([1-7]))?")
# Years of two digits end here at the latest, as in spreadsheets.
_LAST_SHORT_YEAR = 2049


class Parts(NamedTuple):
    """With `either_way`, `day` and `month` are just the first and the second number. `year` is as written."""

    year: int | None
    month: int
    day: int
    either_way: bool = False
    clock: timedelta = timedelta()
    offset: timedelta = timedelta()


def date_parts(text: str) -> Parts | None:
    """What `text` says, if it has the look of a date. The date itself may not exist."""
    if not 3 <= len(text) <= 60:
        return None
    if match := _ISO.fullmatch(text):  # by far the commonest
        return Parts(int(match[1]), int(match[2]), int(match[3]))
    text = _WEEKDAY.sub("", " ".join(_plain(text).split()))
    clock = _CLOCK.search(text)
    parts = _calendar_parts(text[: clock.start()] if clock else text)
    if parts is None or clock is None:
        return parts
    hour, minute, second, half, sign, hours_ahead, minutes_ahead = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    time = timedelta(hours=hours, minutes=int(minute), seconds=float((second or "0").replace(",", ".")))
    offset = timedelta(hours=int(hours_ahead or 0), minutes=int(minutes_ahead or 0)) * (-1 if sign == "-" else 1)
    return parts._replace(clock=time, offset=offset) if time <= timedelta(days=1) and int(minute) < 60 else None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text.lower().replace("–", "-")).encode("ascii", "ignore").decode()


def month_number(text: str) -> int | None:
    """From 1 to 12, for a month's name or number."""
    if text.isdecimal():
        return int(text) if len(text) <= 2 and 1 <= int(text) <= 12 else None
    return _MONTH_OF.get(_plain(text).rstrip("."))


def _calendar_parts(text: str) -> Parts | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, _, month, day = (part for part in match.groups() if part is not None)
        return Parts(int(year), int(month), int(day or 1)) if day or 1 <= int(month) <= 12 else None
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year = (part for part in match.groups() if part is not None)
        if int(first) > 31 and len(year) == 2:
            return Parts(int(first), int(second), int(year))
        return Parts(int(year) if year else None, int(second), int(first), either_way=True)
    if match := re.fullmatch(r"(\d\d?)/(\d{4})", text):
        return Parts(int(match[2]), int(match[1]), 1) if 1 <= int(match[1]) <= 12 else None
    if match := _WEEK.fullmatch(text):
        try:
            return Parts(*date.fromisocalendar(int(match[1]), int(match[2]), int(match[3] or 1)).timetuple()[:3])
        except ValueError:
            return None
    return _with_month_name(text)


def _with_month_name(text: str) -> Parts | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del)\b", " ", text)
    words, numbers = re.findall("[a-z]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in _MONTH_OF or re.search(r"[^a-z\d ,./'-]", text):
        return None
    month, lengths = _MONTH_OF[words[0]], [len(number) for number in numbers]
    if lengths in ([4, 1], [4, 2]):
        return Parts(int(numbers[0]), month, int(numbers[1]))
    if lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        return Parts(int(numbers[1]), month, int(numbers[0]))
    if lengths in ([1], [2], [4]):
        return Parts(int(numbers[0]), month, 1) if int(numbers[0]) > 31 else Parts(None, month, int(numbers[0]))
    return None


def full_years(short: Iterable[int]) -> dict[int, int]:
    """The years that a column's two digits stand for: those that lie closest together, so that 68 comes before 69."""
    years = sorted(set(short))
    if not years:
        return {}
    gaps = {before: (after - before) % 100 for before, after in pairwise([*years, years[0]])}
    newest = max(gaps, key=gaps.__getitem__)
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - newest) % 100
    return {year: last - (newest - year) % 100 for year in years}


def read_dates(name: str, texts: Mapping[int, str], dayfirst: bool | None, year: int | None) -> dict[int, datetime]:
    """The date on each line. Every text must have the look of one."""
    parts = {line: found for line, text in texts.items() if (found := date_parts(text))}
    years = full_years(found.year for found in parts.values() if found.year is not None and found.year < 100)
    parts |= {line: found._replace(year=years[found.year]) for line, found in parts.items() if found.year in years}
    if year is None and (bare := [line for line, found in parts.items() if found.year is None]):
        raise DataError(
            f"Line {bare[0]}: the date {texts[bare[0]]!r} in column {name!r} has no year. "
            "Give the year of the first row, as in year=1978. If it is a month and a year, call the column month."
        )
    undecided = dayfirst is None and any(found.either_way for found in parts.values())
    readings = [_dates(parts, order, year) for order in ((True, False) if undecided else (bool(dayfirst),))]
    whole = [reading for reading in readings if len(reading) == len(parts)]
    if not whole:
        line = next(line for line in parts if line not in max(readings, key=len))
        remedy = "Correct it, and write day and month in one order throughout" + ", or change dayfirst" * (
            dayfirst is not None
        )
        raise DataError(f"Line {line}: {texts[line]!r} in column {name!r} is not a possible date. {remedy}.")
    if whole[0] != whole[-1]:
        line = next(line for line in parts if whole[0][line] != whole[1][line])
        one, other = (f"{reading[line].day} {reading[line]:%B}" for reading in whole)
        raise DataError(
            f"Line {line}: the date {texts[line]!r} in column {name!r} is ambiguous, since day and month could be "
            f"either way round. Pass dayfirst=True for {one}, or dayfirst=False for {other}."
        )
    return whole[0]


def _dates(parts: Mapping[int, Parts], dayfirst: bool, year: int | None) -> dict[int, datetime]:
    """Those dates that exist in this order. Times stay as the clock read, unless the clocks changed between them."""
    in_utc = len({found.offset for found in parts.values()}) > 1 and len({found.clock for found in parts.values()}) > 1
    days = [(p.day, p.month) if p.either_way and not dayfirst else (p.month, p.day) for p in parts.values()]
    dates, turns = {}, _years_turned(days) if year else repeat(0)
    for (line, found), day, turned in zip(parts.items(), days, turns, strict=False):
        with suppress(ValueError, OverflowError):
            dates[line] = datetime(found.year or (year or 0) + turned, *day) + found.clock - found.offset * in_utc
    return dates


def _years_turned(days: list[tuple[int, int]]) -> Iterator[int]:
    """For each (month, day), the New Years since the first row. They count down where the newest row is first."""
    steps = list(pairwise(days))
    onward = sum((after > before) - (after < before) for before, after in steps if abs(after[0] - before[0]) <= 6)
    jumps = (after[0] - before[0] for before, after in steps)
    return accumulate((-(jump > 6) if onward < 0 else int(jump < -6) for jump in jumps), initial=0)
