"""The bytes of a text file, as rows of cells."""

import re

import numpy as np

from epiwidgets.basics.decoding import decode
from epiwidgets.basics.errors import DataError, collect_warnings, warn
from epiwidgets.tables.reading.cells import Row, check_size, is_number, is_words, visible
from epiwidgets.tables.reading.grid import Grid
from epiwidgets.tables.reading.splitting import ONE_COLUMN, SPACES, split_by_line, split_file

_SEPARATORS = "\t;|,"
_SAMPLE, _SAMPLE_LINES = 100_000, 600
_BINARY = [chr(code) for code in (*range(0x01, 0x09), *range(0x0E, 0x1A))]


def text_grid(data: bytes, encoding: str | None, separator: str | None, decimal: str | None) -> tuple[Grid, str]:
    """The rows that are not empty, and the separator."""
    text = visible(_decoded(data, encoding))
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*$', text, re.IGNORECASE | re.MULTILINE):  # Excel's own way of naming it
        text, separator = text[hint.end() :], separator or hint[1]
    separator = separator or _find_separator(text[:_SAMPLE], decimal)
    check_size(_cell_count(text, separator))
    return split_file(text, separator), separator


def _cell_count(text: str, separator: str) -> int:
    """Without making the cells. Where spaces separate them, a run of spaces is one separator."""
    if separator != SPACES:
        return text.count("\n") + text.count(separator)
    characters = np.frombuffer(f" {text}".encode(errors="replace"), np.uint8)
    gaps = (characters == ord(" ")) | (characters == ord("\t")) | (characters == ord("\n"))
    return max(text.count("\n"), int(np.count_nonzero(gaps[:-1] & ~gaps[1:])))


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding).replace("\0", "")
        except (UnicodeError, LookupError, TypeError):
            raise DataError(
                f"This file cannot be read with encoding={encoding!r:.40}. Leave it out, or correct it."
            ) from None
    with collect_warnings() as doubts:
        text = decode(data, remedy="pass encoding=", padded=True)  # as fixed-width exports are
    if any(character in text for character in _BINARY):
        raise DataError("This is not a table in plain text or xlsx. Save it as CSV or xlsx.")
    for doubt in doubts:
        warn(doubt)
    return text


def _split(sample: str, separator: str) -> list[Row]:
    return split_by_line(sample, separator).rows()


def _find_separator(sample: str, decimal: str | None) -> str:
    """Of the separators that split most lines, the one that leaves the fewest others inside cells."""
    sample = "\n".join(sample.split("\n")[:_SAMPLE_LINES])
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
