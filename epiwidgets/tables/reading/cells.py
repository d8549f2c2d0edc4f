"""What one cell of a table holds. A workbook gives numbers and dates as such; a text file gives text alone."""

import re
from datetime import datetime
from typing import NamedTuple

from epiwidgets.models.errors import DataError
from epiwidgets.tables.reading.dates import date_parts

MAX_CELLS = 2_000_000
Cell = str | int | float | datetime

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv"}
    | {"<na>", "nan", "nat", "null", "(null)", "none", "missing", "\\n", "nd", "n/d", "n.d."}
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_FULL_WIDTH = str.maketrans("．，－＋％", ".,-+%")
_PLAIN = re.compile(r"-?\d+\.\d+(?:[eE][-+]?\d{1,3})?")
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


def trimmed(text: str) -> str:
    text = text.strip()
    return text if text.isascii() and "\x1a" not in text else text.translate(_INVISIBLE).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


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


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise DataError(f"This table is past the limit of {MAX_CELLS:,} cells. Keep only the rows that you need.")
