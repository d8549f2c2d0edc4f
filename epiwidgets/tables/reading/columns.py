"""Gives each column of a table its type: numbers, dates or text. What does not fit is an error, never a guess."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.cells import Cell, are_missing, as_lines, is_date, is_number, read_numbers
from epiwidgets.tables.reading.dates import read_dates
from epiwidgets.tables.reading.periods import Period, could_be_weeks, period_of, short_months
from epiwidgets.tables.reading.splitting import ONE_COLUMN, SPACES
from epiwidgets.tables.weeks import first_day, year_and_week

DATES = np.dtype("datetime64[us]")

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# A spreadsheet's numbers for the years 1954 to 2119, and the least number that spells a date, as 15000101 does.
SERIAL_DATES, _LEAST_SPELT_DATE = (20_000, 80_000), 15_000_000
# So many cells, spread down a column, decide whether it is mostly numbers, dates or text.
_SAMPLE = 1000
_CODE = re.compile(r"\n(?:0\d{4,}+|\d{19,}+)\n")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_ISO_TIMES = re.compile(r"(?:[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n)++", re.ASCII)


class Column:
    """`written` holds the distinct cells, and `codes` each row's place among them. `lines` has each row's line.

    `cells` leaves out those that are missing. `written` keeps marks such as NA, since in text that may be Namibia.
    """

    def __init__(
        self, name: str, written: NDArray[np.object_], codes: NDArray, lines: NDArray, missing: Collection[str] = ()
    ) -> None:
        self.name, self.written, self.codes, self.lines = name, written, codes, lines
        self._blank = written == ""
        if missing:
            self._blank |= np.array([str(cell).lower() in missing for cell in written])
        self._present = ~self._blank & ~are_missing(written.tolist())
        self.cells: list[Cell] = written[self._present].tolist()

    @cached_property
    def numbers(self) -> dict[str, NDArray]:
        """For each decimal mark under which every cell is a number, those numbers."""
        return read_numbers(self.cells)

    @cached_property
    def texts(self) -> list[str]:
        """The cells, if every one is text."""
        return cast(list[str], self.cells) if as_lines(self.cells) else []

    @cached_property
    def period(self) -> Period | None:
        return None if self.numbers else period_of(self.name, self.texts)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Each row's place in `cells`, or -1."""
        return np.where(self._present, self._present.cumsum() - 1, -1)[self.codes]

    def by_row(self, meanings: NDArray) -> NDArray:
        """Each row's value, given the meaning of each of `cells`."""
        return pd.api.extensions.take(meanings, self.places, allow_fill=True)

    def as_text(self) -> NDArray[np.object_]:
        texts = np.array(list(map(str, self.written.tolist())), object)
        texts[self._blank] = None
        return texts[self.codes]

    def line_of(self, cell: Cell) -> str:
        line = self.lines[np.argmax(self.places == self.cells.index(cell))]
        return f"Line {line}: {str(cell)[:40]!r} in column {self.name[:40]!r}"


@dataclass(frozen=True)
class Conventions:
    """`separator` is "" for a workbook. `shown` holds the decimal marks that some column leaves no doubt of."""

    separator: str = ""
    decimal: str | None = None
    shown: Collection[str] = ()
    dayfirst: bool | None = None
    year: int | None = None


def typed_values(column: Column, conventions: Conventions) -> NDArray:
    if column.numbers:
        return _numbers_or_dates(column, conventions)
    if column.period == "season":
        return column.as_text()
    if column.period == "week":
        return _iso_weeks(column)
    if months := short_months(column.name, column.texts, conventions.year is not None):
        return column.by_row(np.array(months, DATES))
    if column.period == "month" and could_be_weeks(column.name, column.texts):
        warn(f"{column.line_of(column.cells[0])} was read as a month. If it is a week, call the column year_week.")
    if (dates := _plain_iso_dates(column.texts)) is not None:
        return column.by_row(dates)
    kind = _commonest_kind(column)
    if kind == "date" and (apart := _days_and_clocks(column)):
        return _dates(apart[0], conventions) + apart[1]
    if kind == "text":
        return column.as_text()
    if odd := [cell for cell in column.cells if _kind(cell) != kind]:
        raise DataError(
            f"{column.line_of(odd[0])} is not a {kind}, though most of the column is. Correct it; or pass "
            f"missing=[{str(odd[0])[:40]!r}] if it means no value, or text=[{column.name[:40]!r}] to keep all as text."
        )
    if kind == "number":
        likelier = max(".,", key=lambda mark: sum(mark in read_numbers([cell]) for cell in column.cells))
        raise _wrong_mark(column, conventions.decimal or likelier)
    return _dates(column, conventions)


def _kind(cell: Cell) -> str:
    return "number" if is_number(cell) else "date" if is_date(cell) else "text"


def _commonest_kind(column: Column) -> str:
    places = column.places[column.places >= 0]
    sample = places[np.linspace(0, len(places) - 1, min(len(places), _SAMPLE)).round().astype(int)]
    counts = {"number": 0, "date": 0, "text": 0}
    for place, rows in Counter(sample.tolist()).items():
        counts[_kind(column.cells[place])] += rows
    return max(counts, key=counts.__getitem__)


def _iso_weeks(column: Column) -> NDArray:
    """Each week's Monday. They stay text where nothing calls them weeks, or where one is not among ISO's."""
    days = [first_day(*week, "iso") for text in column.texts if (week := year_and_week(text))]
    is_named = says(column.name, "week", "time") or "w" in column.texts[0].lower()
    return column.by_row(np.array(days, DATES)) if is_named and None not in days else column.as_text()


def _plain_iso_dates(texts: list[str]) -> NDArray | None:
    """The commonest form, which NumPy reads in one go."""
    try:
        return np.array(texts, DATES) if _ISO_TIMES.fullmatch("\n".join(texts) + "\n") else None
    except ValueError:  # a date that does not exist, which the slow way will point to
        return None


def _days_and_clocks(column: Column) -> tuple[Column, NDArray] | None:
    """Times such as 31/01/2021 14:30 are mostly distinct, but have few days and few clock times between them."""
    places, days = pd.factorize(np.array([text.rpartition(" ")[0] for text in column.texts], object))
    ticks, clocks = pd.factorize(np.array([text.rpartition(" ")[2] for text in column.texts], object))
    matches = [match for clock in clocks if (match := _CLOCK.fullmatch(clock))]
    if not matches or len(matches) < len(clocks) or not all(is_date(day) and ":" not in day for day in days):
        return None
    seconds = np.array([match.groups("0") for match in matches], int) @ [3600, 60, 1]
    of_days = Column(column.name, np.append(days, ""), np.append(places, len(days))[column.places], column.lines)
    return of_days, column.by_row(seconds.astype("timedelta64[s]")[ticks])


def _dates(column: Column, conventions: Conventions) -> NDArray:
    rows = np.flatnonzero(column.places >= 0)
    if conventions.year is None:  # else the same text can come again in another year
        rows = rows[np.unique(column.places[rows], return_index=True)[1]]
    lines = column.lines[rows].tolist()
    cells = [column.cells[place] for place in column.places[rows].tolist()]
    texts = {line: cell for line, cell in zip(lines, cells, strict=True) if isinstance(cell, str)}
    read = read_dates(column.name, texts, conventions.dayfirst, conventions.year)
    dates = np.array([read.get(line, cell) for line, cell in zip(lines, cells, strict=True)], DATES)
    if conventions.year is None:
        return column.by_row(dates)
    values = np.full(len(column.places), "NaT", DATES)
    values[rows] = dates
    return values


def _numbers_or_dates(column: Column, conventions: Conventions) -> NDArray:
    numbers = column.numbers[_decimal_mark(column, conventions)]
    if np.isinf(numbers).any():
        huge = column.cells[np.isinf(numbers).argmax()]
        raise DataError(f"{column.line_of(huge)} is too large for a number. Correct it.")
    if dates := numbers_as_dates(column.name, numbers):
        return column.by_row(np.array(dates, DATES))
    if _CODE.search("\n" + (as_lines(column.cells) or "".join(f"{c}\n" for c in column.cells if isinstance(c, str)))):
        return column.by_row(np.array(list(map(str, column.cells)), object))  # as numbers they would lose digits
    is_whole = numbers.dtype == np.int64 or ((abs(numbers) < 2**53) & (numbers == numbers.round())).all()
    return column.by_row(numbers.astype(np.int64 if is_whole and (column.places >= 0).all() else float))


def numbers_as_dates(name: str, numbers: NDArray, is_time: bool = False) -> list[datetime] | None:
    """Under a heading such as "date", 19780122 and a spreadsheet's 28512 are dates.

    So they are under "onset", if that column `is_time` and not a count of people.
    """
    is_dated = says(name, "date") or name == "day" or (is_time and says(name, "onset"))
    if not len(numbers) or not is_dated or "_to_date" in name:
        return None
    if name != "day" and SERIAL_DATES[0] <= numbers.min() and numbers.max() < SERIAL_DATES[1]:
        warn(f"The numbers in column {name!r} were read as a spreadsheet's dates. If they are not, rename the column.")
        return [_SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400)) for number in numbers.tolist()]
    if numbers.min() < _LEAST_SPELT_DATE or (numbers % 1).any():
        return None
    try:
        return [datetime(n // 10_000, n // 100 % 100, n % 100) for n in map(int, numbers)]
    except (ValueError, OverflowError):
        return None


def _decimal_mark(column: Column, conventions: Conventions) -> str:
    if conventions.decimal is not None:
        if conventions.decimal not in column.numbers:
            raise _wrong_mark(column, conventions.decimal)
        return conventions.decimal
    if len(column.numbers) == 1 or np.array_equal(column.numbers["."], column.numbers[","]):
        return next(iter(column.numbers))
    if len(conventions.shown) == 1:
        return next(iter(conventions.shown))
    readings = zip(column.cells, column.numbers["."], column.numbers[","], strict=True)
    doubtful = [(str(cell), point, comma) for cell, point, comma in readings if point != comma]
    (example, point, comma), separator = doubtful[0], conventions.separator
    # Counts such as 76, 225, 1.234 look like thousands; 1.234, 5.678 like three decimals.
    among_counts, dotted = len(doubtful) < len(column.cells), "." in example
    meanings = f'decimal="." for {point:.15g}, or decimal="," for {comma:.15g}'
    if separator == "," and (dotted or among_counts):
        return "."
    if separator == "," or (dotted and not among_counts and separator in ("", "\t", "|", SPACES, ONE_COLUMN)):
        warn(f"{column.line_of(example)} was read as {point:.15g}. To be sure, pass {meanings}.")
        return "."
    raise DataError(
        f"{column.line_of(example)} is ambiguous, since the mark could be a decimal mark or a thousands separator. "
        f"Pass {meanings}."
    )


def _wrong_mark(column: Column, mark: str) -> DataError:
    cell = next(cell for cell in column.cells if mark not in read_numbers([cell]))
    return DataError(
        f'{column.line_of(cell)} is not a number with decimal="{mark}". '
        "Use one decimal mark throughout the column, and name that one."
    )
