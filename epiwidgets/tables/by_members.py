"""A column or a matrix of a file, in the order of a group's members. Labels stay text, so 5-9 is never a date."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.column_names import find_column, tidy_name
from epiwidgets.tables.member_labels import member_places, places_by_label
from epiwidgets.tables.reading.cells import Cell, Row, is_missing, is_number
from epiwidgets.tables.reading.columns import Column, Conventions, typed_values
from epiwidgets.tables.reading.table import file_grid

Members: TypeAlias = Sequence[object]
# Titles and notes may add to the rows of the largest group, but a file with far more is the wrong one.
_MOST_ROWS = 2000


def member_column(data: bytes, group: str, members: Members, column: str | None) -> list[float]:
    rows, separator = _rows(data)
    header, place = _header_with(rows, column) if column else _only_column(rows)
    body = _without_notes([row for row in rows if header is None or row.line > header.line], members, place > 0)
    labels = [row.cell(0) for row in body]
    if place and (_has_member(labels, members) or not all(map(is_number, labels))):
        body = [body[k] for k in places_by_label(labels, group, members, "The first column")]
    elif len(body) != len(members):
        raise DataError(_wrong_size(f"{len(body)} rows", f"{group} has {len(members)} members"))
    elif place:
        warn(f"The first column of a file names no member of {group}, so its rows were taken in order.")
    _check_widths(body, len(header.cells) if header else place + 1)
    return _numbers([(row, place) for row in body], separator)


def member_matrix(data: bytes, down: tuple[str, Members], across: tuple[str, Members]) -> list[float]:
    """Row after row."""
    rows, separator = _rows(data)
    rows = _without_notes(rows, [*down[1], *across[1]], len(across[1]) > 1)
    if not rows:
        raise DataError("It holds no matrix. Check that it is the right file.")
    height, width = len(down[1]), len(across[1])
    first, *others = rows
    is_bare = all(map(is_number, first.cells)) and len(rows) <= height
    is_headed = not is_bare and (len(rows) > height or not _is_labelled_row(first, down[1], width))
    header, body = (first, others) if is_headed else (None, rows)
    reach = max((len(row.cells) for row in body), default=0)
    has_labels = not is_bare and (reach > width or not all(is_number(row.cells[0]) for row in body))
    row_order, column_order = list(range(len(body))), list(range(reach - has_labels))
    if has_labels:
        row_order = places_by_label([row.cells[0] for row in body], *down, "The first column")
    if header:
        has_corner = has_labels and len(header.cells) >= reach  # R leaves that cell out
        column_order = places_by_label(header.cells[has_corner:], *across, "The header")
    if (len(row_order), len(column_order)) != (height, width):
        size = f"{len(row_order)} rows and {len(column_order)} columns"
        raise DataError(_wrong_size(size, f"{down[0]} has {height} members and {across[0]} has {width}"))
    if has_labels != bool(header) and down == across and row_order != column_order:
        raise DataError("Only one side has labels, and they are not in the group's order. Label rows and columns both.")
    _check_widths(body, width + has_labels)
    return _numbers([(body[i], has_labels + j) for i in row_order for j in column_order], separator)


def _rows(data: bytes) -> tuple[list[Row], str]:
    grid, separator = file_grid(data)
    if len(grid) > _MOST_ROWS:
        raise DataError(f"It has {len(grid):,} rows. Give each member of the group one row.")
    rows = [Row(row.line, row.cells[:reach]) for row, reach in zip(grid.rows(), grid.reaches, strict=True)]
    return [row for row in rows if not re.match("#( |$)", str(row.cells[0]))] or rows, separator


def _has_member(labels: Sequence[Cell], members: Members) -> bool:
    return any(place is not None for place in member_places(labels, members))


def _is_labelled_row(row: Row, members: Members, width: int) -> bool:
    return len(row.cells) == width + 1 and _has_member(row.cells[:1], members) and all(map(is_number, row.cells[1:]))


def _without_notes(rows: list[Row], members: Members, is_wide: bool) -> list[Row]:
    """A title or a footnote fills one cell. In a table of one column, only those at the foot can be told."""

    def is_note(row: Row) -> bool:
        return len(row.cells) == 1 and not is_number(row.cells[0]) and not _has_member(row.cells, members)

    while rows and is_note(rows[-1]) and not is_missing(rows[-1].cells[0]):
        rows = rows[:-1]
    first = next((k for k, row in enumerate(rows) if not is_note(row)), 0)
    return rows[first:] if is_wide else rows


def _header_with(rows: Sequence[Row], column: str) -> tuple[Row, int]:
    """The first of the fullest rows that has this heading, and the heading's place in it."""
    fullest = max(len(row.cells) for row in rows)
    candidates = [row for row in rows if len(row.cells) > 1 or fullest == 1]
    header = next((row for row in candidates if tidy_name(column) in map(tidy_name, row.cells)), candidates[0])
    headings = [str(cell) for cell in header.cells]
    found = find_column(column, headings)
    if headings.count(str(found)) > 1:
        raise DataError(f"Two columns are called {column!r}. Rename one.")
    return header, headings.index(str(found))


def _only_column(rows: Sequence[Row]) -> tuple[Row | None, int]:
    width = max(len(row.cells) for row in rows)
    first = next(row for row in rows if len(row.cells) == width)
    if width > 2:
        example = f'"{first.cells[-1]}"'
        raise DataError(f"It has {width} columns. Name one after the file, as in table(..., {example:.40}).")
    return (None if is_number(first.cells[-1]) else first), width - 1


def _wrong_size(found: str, wanted: str) -> str:
    return f"It has {found}, but {wanted}. Without labels, it must have just that size."


def _check_widths(body: Sequence[Row], width: int) -> None:
    if long := next((row for row in body if len(row.cells) > width), None):
        raise DataError(f"Line {long.line} has a cell too many. Put quotes round a number or label with a comma in it.")


def _numbers(places: Sequence[tuple[Row, int]], separator: str) -> list[float]:
    cells = [row.cell(k) for row, k in places]
    for cell, (row, k) in zip(cells, places, strict=True):
        if not is_number(cell):
            found = "no value" if is_missing(cell) else f"{str(cell)[:40]!r}, which is no number,"
            raise DataError(f"Line {row.line} has {found} in column {k + 1}. Give it a number, or 0.")
    lines = np.array([row.line for row, _ in places])
    column = Column("values", np.array(cells, object), np.arange(len(cells)), lines)
    numbers = typed_values(column, Conventions(separator, shown=column.numbers if len(column.numbers) == 1 else ()))
    if numbers.dtype.kind not in "iuf" or not all(map(math.isfinite, numbers)):
        raise DataError("It holds a number that is too large. Correct it.")
    return numbers.astype(float).tolist()
