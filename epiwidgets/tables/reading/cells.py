"""What one cell of a table holds. A workbook gives numbers and dates as such; a text file gives text alone."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError
from epiwidgets.tables.reading.dates import date_parts

MAX_CELLS = 5_000_000
Cell = str | int | float | datetime

_MARKS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv"}
    | {"<na>", "nan", "nat", "null", "(null)", "none", "missing", "\\n", "nd", "n/d", "n.d."}
)
# In every mix of capitals, which spares lowering each cell of a file.
_MISSING = frozenset("".join(spelt) for mark in _MARKS for spelt in product(*zip(mark, mark.upper(), strict=True)))
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_FULL_WIDTH = str.maketrans("．，－＋％", ".,-+%")
_PLAIN = re.compile(r"-?\d+\.\d+(?:[eE][-+]?\d{1,3})?")
# Whole columns of such numbers, one to a line, which NumPy reads in one go.
_WHOLE_LINES = re.compile(r"(?:-?[0-9]{1,18}\n)*+")
_PLAIN_LINES = re.compile(r"(?:-?[0-9]{1,15}+(?:\.[0-9]{1,99}+)?+(?:[eE][-+]?[0-9]{1,3})?+\n)*+")
_GAPS = "[ \u00a0\u2009\u202f'’]"


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    # Groups of three, or of two and then three as in India.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GAPS})\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"([-+−–]?)((?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE]([-+]?\d{{1,3}}))?\s?(%?)")


_NUMBERS = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}


class Row(NamedTuple):
    """`line` counts from 1, as an editor or a spreadsheet shows it."""

    line: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(str(cell) for cell in self.cells if cell != "")


def visible(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def is_missing(cell: Cell) -> bool:
    return cell in _MISSING


def are_missing(cells: Sequence[Cell]) -> NDArray[np.bool_]:
    return np.fromiter(map(_MISSING.__contains__, cells), bool, len(cells))


def as_lines(cells: Sequence[Cell]) -> str | None:
    """The cells, each with a line end, so that one pattern can search them all. None unless each is a line of text."""
    try:
        lines = "\n".join([*cells, ""])  # type: ignore[list-item]
    except TypeError:
        return None
    return lines if lines.count("\n") == len(cells) else None


def read_numbers(cells: Sequence[Cell]) -> dict[str, NDArray]:
    """For each decimal mark under which every cell is a number, those numbers."""
    lines = as_lines(cells)
    if lines and _WHOLE_LINES.fullmatch(lines):
        return dict.fromkeys(".,", np.fromstring(lines, np.int64, sep="\n"))
    point = np.array(cells, float) if lines and _PLAIN_LINES.fullmatch(lines) else _all_numbers(cells, ".")
    readings = {".": point, ",": _all_numbers(cells, ",")}
    return {mark: numbers for mark, numbers in readings.items() if numbers is not None}


def _all_numbers(cells: Sequence[Cell], decimal: str) -> NDArray | None:
    numbers: list[float] = []
    for cell in cells:
        number = read_number(cell, decimal) if isinstance(cell, str) else cell
        if number is None or isinstance(number, datetime):
            return None
        numbers.append(number)
    exact = np.array(numbers)
    return exact if exact.dtype == np.int64 else exact.astype(float)


def read_number(text: str, decimal: str) -> int | float | None:
    """The number that `text` is when `decimal` is its decimal mark, or None."""
    if text.isdecimal() and len(text) < 19:
        return int(text)
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    match = _NUMBERS[decimal].fullmatch(text) if len(text) < 400 else None
    if match is None:
        return None
    sign, body, exponent, percent = match.groups()
    digits = ("-" if sign not in ("", "+") else "") + re.sub(rf"[^\d{decimal}]", "", body).replace(",", ".")
    if "." not in digits and not exponent and not percent and len(digits) < 19:
        return int(digits)
    return float(f"{digits}e{int(exponent or 0) - 2 * len(percent)}")


def cell_key(cell: object) -> str:
    """Text that is the same for 20, 20.0 and 020."""
    number = read_number(str(cell), ".")
    return str(cell) if number is None else f"{number:.15g}"


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return not isinstance(cell, datetime)
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime) or (isinstance(cell, str) and date_parts(cell) is not None)


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def is_words(cell: Cell) -> bool:
    return not is_missing(cell) and not is_value(cell)


def check_size(cells: int, limit: int = MAX_CELLS) -> None:
    if cells > limit:
        raise DataError(f"This table is past the limit of {limit:,} cells. Keep only the rows that you need.")
