"""`read_table`: CSV, TSV and xlsx files as people save them."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, time
from functools import partial
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.decoding import read_bytes
from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.column_names import find_column, tidy_name
from epiwidgets.tables.keywords import check_rules, one_or_several
from epiwidgets.tables.reading.cells import Cell, Row, check_size
from epiwidgets.tables.reading.columns import DATES, Column, Conventions, typed_values
from epiwidgets.tables.reading.grid import EMPTY, Grid
from epiwidgets.tables.reading.layout import Layout, find_layout
from epiwidgets.tables.reading.plain_numbers import read_plain_numbers
from epiwidgets.tables.reading.text import text_grid
from epiwidgets.tables.reading.workbook import workbook_rows
from epiwidgets.tables.weeks import WEEK_COLUMNS

# In a table's attrs: `dayfirst` and `year` as they were given, since headings that are dates are read later.
DATE_KEYWORDS = "date keywords"
MAX_TABLE_BYTES = 50_000_000
MAX_COLUMNS = 2_000


def read_table(
    source: str | PathLike[str] | bytes | IO[Any],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    year: int | None = None,
    missing: Iterable[object] = (),
    text: Iterable[str] = (),
    encoding: str | None = None,
) -> pd.DataFrame:
    """A CSV, TSV or xlsx file as a DataFrame of numbers, dates and text, with names such as "in_bed".

    The keywords are needed only where the file is ambiguous, and the DataError then says which. `header` is the line
    of the header, counted from 1, or 0 if there is none. `missing` lists further marks for no value, and `text` the
    columns to leave as text. Files past 50 MB or 5 million cells are refused.
    """
    _check_keywords(header, separator, decimal, dayfirst, year)
    data = _content(source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old .xls workbook, or one with a password. Save it as xlsx or CSV, without one.")
    missing, text = one_or_several(missing), one_or_several(text)
    if separator is None and decimal is None and encoding is None and not missing:
        read_head = partial(read_table, header=header, dayfirst=dayfirst, year=year, text=text)
        if (quick := read_plain_numbers(data, read_head)) is not None:
            return quick
    if data.startswith(b"PK\x03\x04"):
        grid, separator = Grid.of_rows(workbook_rows(data, sheet)), ""
    else:
        grid, separator = text_grid(data, encoding, separator, decimal)
    if not grid:
        raise DataError("This file is empty. Choose one with a header and rows of data.")
    layout = find_layout(grid, header)
    if not layout.body:
        raise DataError("This file has no rows of data under its header. Check that it is the right file.")
    if separator:
        _check_widths(layout)
    labels = _labels(layout)
    if len(labels) == 1:
        _check_gaps(layout.body)
    columns = _columns(layout.body, labels, {str(mark).strip().lower() for mark in missing})
    as_text = {find_column(name, [column.name for column in columns]) for name in text}
    shown = {mark for c in columns if c.name not in as_text and len(c.numbers) == 1 for mark in c.numbers}
    conventions = Conventions(separator, decimal, shown, dayfirst, year)
    values = {c.name: c.as_text() if c.name in as_text else _typed(c, conventions) for c in columns}
    frame = pd.DataFrame(values)
    frame.attrs["title"] = "\n".join(row.text for row in layout.title)
    frame.attrs["labels"] = dict(zip(frame.columns, labels.values(), strict=True))
    frame.attrs["left out"] = "\n".join(row.text for row in layout.left_out)
    frame.attrs[WEEK_COLUMNS] = {c.name: "iso" for c in columns if values[c.name].dtype == DATES and c.period == "week"}
    frame.attrs[DATE_KEYWORDS] = {"dayfirst": dayfirst, "year": year}
    return frame


def _typed(column: Column, conventions: Conventions) -> NDArray:
    try:
        return typed_values(column, conventions)
    except DataError as error:
        error.heading = column.name
        raise


def _check_keywords(header: Any, separator: Any, decimal: Any, dayfirst: Any, year: Any) -> None:
    one_character = isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    rules = {
        "header is a line number, or 0 for none": header is None or isinstance(header, int),
        'separator is one character, such as ";"': separator is None or one_character,
        'decimal is "." or ","': decimal in (None, ".", ","),
        "dayfirst is True or False": dayfirst in (None, True, False),
        "year is a whole number, such as 1978": year is None or (isinstance(year, int) and 0 < year < 9999),
    }
    check_rules(rules)


def _content(source: Any) -> bytes:
    if hasattr(source, "read"):
        source = source.read(MAX_TABLE_BYTES + 1)
        source = source.encode(errors="replace") if isinstance(source, str) else source
    if not isinstance(source, bytes | bytearray | memoryview):
        return read_bytes(source, MAX_TABLE_BYTES)
    if len(source) > MAX_TABLE_BYTES:
        raise DataError(f"This file is past the limit of {MAX_TABLE_BYTES / 1e6:g} MB. Use a smaller file.")
    return bytes(source)


def _check_widths(layout: Layout) -> None:
    """A cell too many or too few shifts the others into the wrong column."""
    body = layout.body
    first = layout.header or body.row(0)
    width, named = len(first.cells), max(k for k, cell in enumerate(first.cells) if cell != "") + 1
    if len(long := body.take(body.reaches > width)):
        raise DataError(
            f"Line {long.lines[0]} has {long.widths[0]} cells, but line {first.line} has {width}. Put quotes round any "
            "number or text with the separator in it; or name the right one with separator=, or the header=."
        )
    if len(short := body.lines[body.widths < named]):
        others = f", as do {len(short) - 1:,} more" * (len(short) > 1)
        warn(f"Line {short[0]} has fewer cells than the header{others}. The last columns are taken as missing there.")


def _check_gaps(body: Grid) -> None:
    """In a single column, such as a histogram's, an empty row may be a missing value, and the rest would move up."""
    steps = np.diff(body.lines)
    if len(steps) and steps.min() < steps.max():
        line = body.lines[steps.argmax()] + 1
        warn(f"Line {line} is empty, and was skipped. If a value is missing there, write NA on it.")


def _labels(layout: Layout) -> dict[int, str]:
    """The heading of each column that has a heading or any content, by its position."""
    header, body = layout.header or Row(0, []), layout.body
    headed = {k for k, cell in enumerate(header.cells) if cell != ""}
    unheaded = set(range(body.reaches.max())) - headed
    check_size(len(body) * (len(headed) + len(unheaded)))
    used = sorted(headed | {k for k in unheaded if (body.column(k) != EMPTY).any()})
    if len(used) > MAX_COLUMNS:
        raise DataError(f"This table is past the limit of {MAX_COLUMNS:,} columns. Give each series one column.")
    labels = {k: _heading(header.cell(k)) for k in used}
    labels[used[0]] = re.sub(r"^# *(?=\w)", "", labels[used[0]])  # as NumPy writes a header
    return {k: label or f"column {place}" for place, (k, label) in enumerate(labels.items(), 1)}


def _heading(cell: Cell) -> str:
    return str(cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell)


def _columns(body: Grid, labels: dict[int, str], missing: set[str]) -> list[Column]:
    # Headings such as R and r, which differ in case alone, keep it.
    alike = Counter(map(tidy_name, labels.values()))
    names = [tidy_name(label, keep_case=alike[tidy_name(label)] > 1) for label in labels.values()]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(
            f"Two columns are called {twice[0][:60]!r}. Rename one, or name the header's line with header=."
        )
    columns = []
    for k, name in zip(labels, names, strict=True):
        codes, distinct = pd.factorize(body.column(k))
        columns.append(Column(name, body.cells[distinct], codes, body.lines, missing))
    return columns
