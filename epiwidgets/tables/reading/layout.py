"""Finds the header and the body of a table among titles, comments and footnotes."""

import re
from collections import Counter
from typing import NamedTuple

from epiwidgets.models.errors import DataError, warn
from epiwidgets.tables.reading.cells import Row, is_missing, is_value, is_words

_SAMPLE = 300
_SUMMARY = re.compile(r"((grand |sub-?)?totals?|totaux|sum|summe|suma|gesamt|mean|average)\b", re.IGNORECASE)

# What stands in for a number that went wrong, and so is no heading.
_SPOILT = re.compile(r"^#\S+[!?]$|^[-+]?inf(inity)?$|(^|[ <>~])\d+[.,]\d+\W*$", re.IGNORECASE)


class Layout(NamedTuple):
    title: list[Row]
    header: Row | None
    body: list[Row]
    left_out: list[Row]


def find_layout(rows: list[Row], header: int | None) -> Layout:
    """`header` is the line of the header, 0 if there is none, or None to find it."""
    columns = _value_columns([row for row in rows if row.line > (header or 0)][:_SAMPLE])
    if header is None:
        names, first = _find_header(rows[:_SAMPLE], columns)
    elif header == 0:
        names, first = None, _first_of_data(rows[:_SAMPLE], columns)
    elif (names := next((row for row in rows if row.line == header), None)) is not None:
        first = rows.index(names) + 1
    else:
        raise DataError(f"header={header!r:.20} names a line that is empty or not there. Lines count from 1.")
    body, left_out = _without_remarks(rows[first:], names, columns)
    if left_out:
        lines = "; ".join(f"line {row.line}, {row.text[:40]!r}" for row in left_out[:4])
        more = f" and {len(left_out) - 4:,} more" * (len(left_out) > 4)
        warn(f"Left out of the table, as notes or totals: {lines}{more}. They are in .attrs['left out'].")
    return Layout([row for row in rows[:first] if row is not names], names, body, left_out)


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


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and bool(re.match(r"#(?![A-Z/0]+[!?]$)|//", first)) and not is_missing(first)


def _is_units(row: Row) -> bool:
    """A line such as "(days), (people)", or a rule of dashes."""
    return all(re.fullmatch(r"\(.*\)|\[.*\]|[-=:]+|%|", str(cell)) for cell in row.cells)


def _without_remarks(rows: list[Row], header: Row | None, columns: list[int]) -> tuple[list[Row], list[Row]]:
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

    end = len(rows)
    while end > 1 and (is_footnote(rows[end - 1]) or _is_comment(rows[end - 1])):
        end -= 1
    body: list[Row] = []
    remarks: list[Row] = []
    for row in rows[:end]:
        is_remark = (header and row.cells == header.cells) or (not body and len(row.cells) > 1 and _is_units(row))
        is_remark = is_remark or (0 in columns and _is_comment(row))
        (remarks if is_remark else body).append(row)
    return body, remarks + rows[end:]
