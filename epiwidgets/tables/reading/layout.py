"""Finds the header and the body of a table among titles, comments and footnotes."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.reading.cells import Cell, Row, as_lines, is_missing, is_value, is_words
from epiwidgets.tables.reading.grid import Grid
from epiwidgets.tables.reading.header_values import holds_headings

_SAMPLE = 300
_SUMMARY = re.compile(r"((grand |sub-?)?totals?|totaux|sum|summe|suma|gesamt|mean|average)\b", re.IGNORECASE)

# What stands in for a number that went wrong, and so is no heading.
_SPOILT = re.compile(r"^#\S+[!?]$|^[-+]?inf(inity)?$|(^|[ <>~])\d+[.,]\d+\W*$", re.IGNORECASE)


class Layout(NamedTuple):
    title: list[Row]
    header: Row | None
    body: Grid
    left_out: list[Row]


def find_layout(grid: Grid, header: int | None) -> Layout:
    """`header` is the line of the header, 0 if there is none, or None to find it."""
    below = grid.lines > (header or 0)
    sample = grid.take(below).rows(_SAMPLE)
    columns = _value_columns(sample)
    if header is None:
        names, first = _find_header(sample, columns)
    elif header == 0:
        names, first = None, _first_of_data(sample, columns)
    elif header in grid.lines:
        first = int((~below).sum())
        names = grid.row(first - 1)
    else:
        raise DataError(f"header={header!r:.20} names a line that is empty or not there. Lines count from 1.")
    body, left_out = _without_remarks(grid.take(slice(first, None)), names, columns)
    if left_out:
        lines = "; ".join(f"line {row.line}, {row.text[:40]!r}" for row in left_out[:4])
        more = f" and {len(left_out) - 4:,} more" * (len(left_out) > 4)
        warn(f"Left out of the table, as notes or totals: {lines}{more}. They are in .attrs['left out'].")
    return Layout([row for row in grid.rows(first) if row != names], names, body, left_out)


def _value_columns(rows: list[Row]) -> list[int]:
    """The columns that mostly hold numbers or dates."""
    balance: Counter[int] = Counter()
    for row in rows:
        values = [is_value(cell) for cell in row.cells]
        if any(values) and not _is_comment(row):
            balance.update({k: 3 if value else -2 * is_words(row.cells[k]) for k, value in enumerate(values)})
    filled = max(balance.values(), default=0)
    return sorted(k for k, score in balance.items() if score > 0.15 * filled)


def _first_of_data(rows: list[Row], columns: list[int]) -> int:
    def is_data(row: Row) -> bool:
        cells = [row.cell(k) for k in columns]
        return sum(map(is_value, cells)) >= min(2, len(columns)) and not any(map(is_words, cells))

    with_values = (k for k, row in enumerate(rows) if any(is_value(row.cell(column)) for column in columns))
    return next((k for k, row in enumerate(rows) if is_data(row)), next(with_values, 0))


def _find_header(rows: list[Row], columns: list[int]) -> tuple[Row | None, int]:
    """The header, and the index of the row after it. It is the last of the fullest rows above the data."""
    if not columns:
        widest = max(range(len(rows)), key=lambda k: sum(cell != "" for cell in rows[k].cells))
        return rows[widest], widest + 1

    def rank(row: Row) -> tuple[bool, int, bool]:
        named = sum(row.cell(k) != "" for k in columns)
        first = row.cell(columns[0])
        return not (_is_units(row) or is_value(first) or _SPOILT.search(str(first))), named, not _is_comment(row)

    first = _first_of_data(rows, columns)
    if (valued := _header_of_values(rows, columns, first)) is not None:
        return rows[valued], valued + 1
    above = [k for k in range(first) if any(map(is_words, rows[k].cells))]
    best = max(above, key=lambda k: (rank(rows[k]), sum(is_words(rows[k].cell(c)) for c in columns), k), default=None)
    if best is None:
        return None, 0
    names = rows[best]
    if len(columns) > 1 and not any(cell != "" for cell in names.cells[1:]) and len(names.cells) <= columns[-1]:
        return None, above[-1] + 1  # a title alone
    previous = rows[best - 1]
    is_rival = best and previous.line == names.line - 1 and rank(previous) == rank(names)
    if is_rival and len(columns) > 1 and all(is_words(previous.cell(k)) for k in columns):
        warn(f"Line {names.line} was taken as the header. If the line above is, pass header={previous.line}.")
    return names, best + 1


def _header_of_values(rows: list[Row], columns: list[int], first: int) -> int | None:
    """The index of a header with numbers or dates in it. It is the first row of data by its looks, or just above."""
    above = [[row.cell(column) for column in columns] for row in rows[:first]]
    if any(all(map(is_words, cells[1:])) and any(map(is_words, cells)) for cells in above):
        return None  # words head the columns
    if above and "" not in above[-1] and is_words(rows[first - 1].cell(0)):
        return first - 1 if 2 * sum(map(is_value, above[-1])) > len(columns) else None
    return first if holds_headings(rows[first], rows[first + 1 :], columns) else None


def _is_comment(row: Row) -> bool:
    return _opens_comment(row.cells[0])


def _opens_comment(first: Cell) -> bool:
    return isinstance(first, str) and bool(re.match(r"#(?![A-Z/0]+[!?]$)|//", first)) and not is_missing(first)


def _is_units(row: Row) -> bool:
    """A line such as "(days), (people)", or a rule of dashes."""
    return all(re.fullmatch(r"\(.*\)|\[.*\]|[-=:]+|%|", str(cell)) for cell in row.cells)


def _without_remarks(grid: Grid, header: Row | None, columns: list[int]) -> tuple[Grid, list[Row]]:
    def is_footnote(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        if not columns or not is_words(filled[0]):
            return False
        if _SUMMARY.match(str(filled[0])) and (row.cell(columns[0]) == "" or is_words(row.cell(columns[0]))):
            return True
        prose = bool(re.search(r"^\W|^[^\W\d]\S* |:", str(filled[0]))) and is_words(row.cell(columns[0]))
        if len(columns) == 1:
            return prose
        return (prose and len(filled) < len(columns)) or (prose and ":" in str(filled[0])) or not has_values(row)

    def has_values(row: Row) -> bool:
        return any(is_value(row.cell(k)) for k in columns) or not is_words(row.cell(columns[0]))

    end = len(grid)
    while end > 1 and (is_footnote(last := grid.row(end - 1)) or _is_comment(last)):
        end -= 1
    remarks = np.arange(len(grid)) >= end
    if header:
        remarks |= grid.equal_to(header)
    if 0 in columns:
        firsts = grid.cells[grid.column(0)].tolist()
        lines = as_lines(firsts)
        if lines is None or "#" in lines or "//" in lines:  # most files have none, and need no look at each row
            remarks |= np.array([_opens_comment(first) for first in firsts], bool)
    for k in range(end):
        if not remarks[k] and not (grid.widths[k] > 1 and _is_units(grid.row(k))):
            break
        remarks[k] = True
    return grid.take(~remarks), grid.take(remarks).rows()
