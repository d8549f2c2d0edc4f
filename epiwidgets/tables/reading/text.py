"""The bytes of a text file, as rows of cells."""

import codecs
import csv
import io
import re

from epiwidgets.language.decoding import decode
from epiwidgets.models.errors import DataError, warn
from epiwidgets.tables.reading.cells import Row, check_size, is_number, is_value, is_words, trimmed

SPACES, ONE_COLUMN = " ", "\0"
_SEPARATORS = "\t;|,"
_SAMPLE = 100_000


def text_rows(data: bytes, encoding: str | None, separator: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    text = re.sub(r"\r+\n|\r", "\n", _decoded(data, encoding)).lstrip("\ufeff")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*$', text, re.IGNORECASE | re.MULTILINE):  # Excel's own way of naming it
        text, separator = text[hint.end() :], separator or hint[1]
    separator = separator or _find_separator(text[:_SAMPLE], decimal)
    check_size(text.count("\n") + (0 if separator == SPACES else text.count(separator)))
    return _split(text, separator, strict=True), separator


def _decoded(data: bytes, encoding: str | None) -> str:
    try:
        return _guessed_text(data) if encoding is None else data.decode(encoding)
    except (UnicodeError, LookupError, TypeError):
        raise DataError(
            f"This file cannot be read with encoding={encoding!r:.40}. Leave it out, or correct it."
        ) from None


def _guessed_text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 4 * data[:4096].count(0) > len(data[:4096]):
        return decode(data)
    data = data.replace(b"\0", b"")  # padding, as fixed-width exports leave it
    text = data.decode("utf-8", "surrogateescape")
    if re.search("[\x01-\x08\x0e-\x19]", text):
        raise DataError("This is not a table in plain text or xlsx. Save it as CSV or xlsx.")
    if re.search("[\udc80-\udcff]{3}", text):
        warn("This file is not in UTF-8, and was read as Windows-1252. If its text looks wrong, pass encoding=.")
    # Byte by byte, since a file that was edited in two programs can hold both encodings.
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})


def _split(text: str, separator: str, strict: bool = False) -> list[Row]:
    if separator == SPACES:
        text = re.sub("^# +", "#", text.replace("\t", " "), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and any(_swallows_rows(cell, separator) for cell in cells):
                raise csv.Error
            if any(found := [trimmed(cell) for cell in cells]):
                rows.append(Row(line, list(found)))
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise DataError(f'Line {line} opens a quotation mark (") that is not closed. Close or delete it.') from None
    return rows


def _swallows_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell of several lines has taken in rows of data."""
    return any(separator in line and is_value(line.split(separator)[0].strip()) for line in cell.split("\n")[1:])


def _find_separator(sample: str, decimal: str | None) -> str:
    """Of the separators that split most lines, the one that leaves the fewest others inside cells."""
    leftovers = {}
    for separator in _SEPARATORS:
        rows = _with_digits(_split(sample, separator))
        split = [row for row in rows if len(row.cells) > 1]
        if split and 3 * len(split) >= len(rows):
            cells = [str(cell) for row in split for cell in row.cells if cell]
            leftovers[separator] = sum(is_words(c) and any(s in c for s in _SEPARATORS) for c in cells) / len(cells)
    best = min(leftovers, key=leftovers.__getitem__, default=ONE_COLUMN)
    if best == "," and _commas_are_inside_numbers(_split(sample, ONE_COLUMN), decimal):
        return ONE_COLUMN
    if best == ONE_COLUMN or leftovers[best] > 0.3 or best == ",":
        lines = [row for row in _with_digits(_split(sample, SPACES)) if len(row.cells) > 1]
        spaced = sum(all(not is_words(cell) for cell in row.cells) for row in lines)
        whole = _with_digits(_split(sample, best))
        if spaced > sum(all(not is_words(cell) for cell in row.cells) for row in whole):
            return SPACES
    return best


def _with_digits(rows: list[Row]) -> list[Row]:
    return [row for row in rows[:300] if re.search(r"\d", row.text) and not row.text.startswith("#")] or rows[:300]


def _commas_are_inside_numbers(lines: list[Row], decimal: str | None) -> bool:
    """Lines such as 0,25 may be one column or two."""
    first = next((k for k, row in enumerate(lines) if is_number(row.cells[0])), len(lines))
    numbers, above = [row.text for row in lines[first:]], lines[first - 1].text if first else ""
    if not numbers or "," in above or not all(is_number(text) for text in numbers):
        return False
    if decimal == "," or any(re.search(r",0\d", text) or "," not in text for text in numbers):
        return True
    if above or len({text.partition(",")[0] for text in numbers}) < len(numbers):
        raise DataError(
            f"Line {lines[first].line}: {numbers[0]!r} is ambiguous, since the comma could separate two columns or be "
            'a decimal mark. Pass separator="," for two columns, or decimal="," for one.'
        )
    return False
