"""Gives each column of a table its type: numbers, dates or text. What does not fit is an error, never a guess."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiwidgets.models.errors import DataError, warn
from epiwidgets.tables.reading.cells import Cell, is_date, is_number, read_number
from epiwidgets.tables.reading.dates import read_dates
from epiwidgets.tables.reading.text import ONE_COLUMN, SPACES

_DATE_NAME = re.compile(r"(^|_)(date|fecha|datum)($|_)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


@dataclass
class Column:
    """`cells` maps each line to its cell, and leaves out those that are missing.

    `written` keeps marks such as NA too, since in a column of text that may be Namibia.
    """

    name: str
    cells: Mapping[int, Cell]
    written: Mapping[int, Cell]

    @cached_property
    def numbers(self) -> dict[str, dict[Cell, Any]]:
        """For each decimal mark, what every distinct cell then means; None where it is no number."""
        point = {c: read_number(c, ".") if isinstance(c, str) else c if is_number(c) else None for c in self._distinct}
        comma = {c: read_number(c, ",") if isinstance(c, str) and ("." in c or "," in c) else point[c] for c in point}
        return {".": point, ",": comma}

    @cached_property
    def _distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells.values()))

    @cached_property
    def marks(self) -> list[str]:
        """The decimal marks under which every cell is a number."""
        return [mark for mark, meaning in self.numbers.items() if None not in meaning.values()]

    def line_of(self, cell: Cell) -> str:
        line = next(line for line, other in self.cells.items() if other == cell)
        return f"Line {line}: {str(cell)[:40]!r} in column {self.name[:40]!r}"


@dataclass(frozen=True)
class Conventions:
    """`separator` is "" for a workbook. `shown` holds the decimal marks that some column leaves no doubt of."""

    separator: str
    decimal: str | None
    shown: Collection[str]
    dayfirst: bool | None
    year: int | None


def typed_values(column: Column, lines: list[int], conventions: Conventions) -> Any:
    if column.marks:
        return _numbers_or_dates(column, lines, conventions)
    point, comma = column.numbers.values()
    others = [cell for cell in point if point[cell] is None and comma[cell] is None]
    if not others:
        mark = conventions.decimal or max(".,", key=lambda m: sum(v is not None for v in column.numbers[m].values()))
        raise _wrong_mark(column, mark)
    dates = {cell for cell in others if is_date(cell)}
    counts = {"number": 0, "date": 0, "text": 0}
    kinds = dict.fromkeys(point, "number") | dict.fromkeys(others, "text") | dict.fromkeys(dates, "date")
    for cell in column.cells.values():
        counts[kinds[cell]] += 1
    kind = max(counts, key=counts.__getitem__)
    if kind == "text":
        return text_values(column, lines)
    if odd := [cell for cell in kinds if kinds[cell] != kind]:
        raise DataError(
            f"{column.line_of(odd[0])} is not a {kind}, though most of the column is. Correct it; or pass "
            f"missing=[{str(odd[0])[:40]!r}] if it means no value, or text=[{column.name[:40]!r}] to keep all as text."
        )
    texts = {line: cell for line, cell in column.cells.items() if isinstance(cell, str)}
    return _date_array(
        {**column.cells, **read_dates(column.name, texts, conventions.dayfirst, conventions.year)}, lines
    )


def text_values(column: Column, lines: list[int]) -> list[str | None]:
    return [str(column.written[line]) if line in column.written else None for line in lines]


def _date_array(dates: Mapping[int, Any], lines: list[int]) -> Any:
    return pd.DatetimeIndex([dates.get(line) for line in lines], dtype="datetime64[us]")


def _numbers_or_dates(column: Column, lines: list[int], conventions: Conventions) -> Any:
    meaning = column.numbers[_decimal_mark(column, conventions)]
    if huge := [cell for cell, number in meaning.items() if not math.isfinite(number)]:
        raise DataError(f"{column.line_of(huge[0])} is too large for a number. Correct it.")
    if (dates := _as_dates(column.name, meaning)) is not None:
        return _date_array({line: dates[cell] for line, cell in column.cells.items()}, lines)
    if any(isinstance(cell, str) and re.fullmatch(r"0\d{4,}|\d{19,}", cell) for cell in meaning):
        return text_values(replace(column, written=column.cells), lines)  # codes, which would lose digits as numbers
    numbers = [meaning[column.cells[line]] if line in column.cells else math.nan for line in lines]
    whole = len(column.cells) == len(lines) and all(isinstance(n, int) or abs(n) < 2**53 for n in meaning.values())
    return np.array(numbers, np.int64 if whole and all(n == int(n) for n in meaning.values()) else float)


def _as_dates(name: str, meaning: Mapping[Cell, Any]) -> dict[Cell, datetime] | None:
    """Under a heading such as "date", 19780122 and a spreadsheet's 28512 are dates."""
    if not meaning or not (_DATE_NAME.search(name) or name == "day") or "_to_date" in name:
        return None
    if name != "day" and all(20_000 <= number < 80_000 for number in meaning.values()):
        warn(f"The numbers in column {name!r} were read as a spreadsheet's dates. If they are not, rename the column.")
        return {cell: _SPREADSHEET_EPOCH + timedelta(seconds=round(n * 86400)) for cell, n in meaning.items()}
    if min(meaning.values()) < 15_000_000:
        return None
    try:
        return {cell: datetime(n // 10_000, n // 100 % 100, n % 100) for cell, n in meaning.items()}
    except (ValueError, TypeError, OverflowError):
        return None


def _decimal_mark(column: Column, conventions: Conventions) -> str:
    if conventions.decimal is not None:
        if conventions.decimal not in column.marks:
            raise _wrong_mark(column, conventions.decimal)
        return conventions.decimal
    point, comma = column.numbers.values()
    doubtful = [str(cell) for cell in point if point[cell] != comma[cell]]
    if len(column.marks) == 1 or not doubtful:
        return column.marks[0]
    if len(conventions.shown) == 1:
        return next(iter(conventions.shown))
    example, separator = doubtful[0], conventions.separator
    # Counts such as 76, 225, 1.234 look like thousands; 1.234, 5.678 like three decimals.
    among_counts, dotted = len(doubtful) < len(point), "." in example
    meanings = f'decimal="." for {point[example]}, or decimal="," for {comma[example]}'
    if separator == "," and (dotted or among_counts):
        return "."
    if separator == "," or (dotted and not among_counts and separator in ("", "\t", "|", SPACES, ONE_COLUMN)):
        warn(f"{column.line_of(example)} was read as {point[example]}. To be sure, pass {meanings}.")
        return "."
    raise DataError(
        f"{column.line_of(example)} is ambiguous, since the mark could be a decimal mark or a thousands separator. "
        f"Pass {meanings}."
    )


def _wrong_mark(column: Column, mark: str) -> DataError:
    cell = next(cell for cell, number in column.numbers[mark].items() if number is None)
    return DataError(
        f'{column.line_of(cell)} is not a number with decimal="{mark}". '
        "Use one decimal mark throughout the column, and name that one."
    )
