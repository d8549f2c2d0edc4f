"""`read_table`: CSV, TSV and xlsx files as people save them."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, time
from functools import partial
from typing import IO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.decoding import read_bytes
from epiwidgets.basics.errors import DataError, warn
from epiwidgets.basics.types import FilePath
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

TableSource = FilePath | bytes | bytearray | memoryview | IO[str] | IO[bytes]


def read_table(
    source: TableSource,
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
    """Reads a CSV, TSV or xlsx file as a table of numbers, dates and text.

    The layout, separator, encoding and form of dates are found from the file. A keyword is needed only where the file
    could mean two things, and the error then says which.

    Parameters
    ----------
    source : str, path, bytes or open file
        The file's name, or its content as bytes. The limits are 50 MB, 2,000 columns and 5 million cells, or
        2 million in a workbook.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the first that holds a table.
    header : int, optional
        The line of the header, counted from 1, or 0 if there is none.
    separator : str, optional
        The one character between cells, such as ";".
    decimal : {".", ","}, optional
        The decimal mark.
    dayfirst : bool, optional
        True if 01/02/2021 is 1 February, and False if it is 2 January.
    year : int, optional
        The year of the first row, for dates such as "22 Jan".
    missing : list, optional
        Further marks for no value, such as ["<5", -99]. An empty cell, "NA" and the like are known already.
    text : list of str, optional
        The columns to leave as text.
    encoding : str, optional
        An encoding other than UTF-8, UTF-16, UTF-32 or Windows-1252, such as "cp1251".

    Returns
    -------
    pandas.DataFrame
        With names such as "in_bed" for the heading "In Bed". In `.attrs`, "labels" has the headings as typed, "title"
        the lines above the header, and "left out" the rows that were dropped.

    Raises
    ------
    DataError
        If the file is missing, empty, too large, damaged or ambiguous, or a keyword is wrong.

    Warns
    -----
    EpiWarning
        If a row is short, or is left out as a total or a footnote is, or if a reading had to be guessed.

    Examples
    --------
    >>> table = ew.read_table(b"Date;In Bed;Share\\n22.01.1978;3;0,4\\n23.01.1978;8;1,5")
    >>> list(table.columns)
    ['date', 'in_bed', 'share']
    >>> table["share"].tolist(), table["date"].dt.day.tolist()
    ([0.4, 1.5], [22, 23])
    """
    _check_keywords(header, separator, decimal, dayfirst, year)
    data = _content(source)
    missing, text = one_or_several(missing), one_or_several(text)
    if separator is None and decimal is None and encoding is None and not missing:
        read_head = partial(read_table, header=header, dayfirst=dayfirst, year=year, text=text)
        if (quick := read_plain_numbers(data, read_head)) is not None:
            return quick
    grid, separator = file_grid(data, sheet, encoding, separator, decimal)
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


def file_grid(
    data: bytes,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> tuple[Grid, str]:
    """The cells of a text file or a workbook, and the separator, which is "" for a workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old .xls workbook, or one with a password. Save it as xlsx or CSV, without one.")
    if data.startswith(b"PK\x03\x04"):
        grid, separator = Grid.of_rows(workbook_rows(data, sheet)), ""
    else:
        grid, separator = text_grid(data, encoding, separator, decimal)
    if not grid:
        raise DataError("This file is empty. Choose one with a header and rows of data.")
    return grid, separator


def _typed(column: Column, conventions: Conventions) -> NDArray:
    try:
        return typed_values(column, conventions)
    except DataError as error:
        error.heading = column.name
        raise


def _check_keywords(header: object, separator: object, decimal: object, dayfirst: object, year: object) -> None:
    one_character = isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    rules = {
        "header is a line number, or 0 for none": header is None or isinstance(header, int),
        'separator is one character, such as ";"': separator is None or one_character,
        'decimal is "." or ","': decimal in (None, ".", ","),
        "dayfirst is True or False": dayfirst in (None, True, False),
        "year is a whole number, such as 1978": year is None or (isinstance(year, int) and 0 < year < 9999),
    }
    check_rules(rules)


def _content(source: TableSource) -> bytes:
    if hasattr(source, "read"):
        content = source.read(MAX_TABLE_BYTES + 1)
        source = content.encode(errors="replace") if isinstance(content, str) else content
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
