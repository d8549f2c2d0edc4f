"""Cuts text into cells: with pandas's parser where the text is regular, else with Python's, which is slower."""

import csv
import io
import re

import numpy as np
import pandas as pd

from epiwidgets.basics.errors import DataError
from epiwidgets.tables.reading.cells import MAX_CELLS, is_value
from epiwidgets.tables.reading.grid import Grid

SPACES, ONE_COLUMN = " ", "\0"
_NEWLINE, _QUOTE = ord("\n"), ord('"')


def split_file(text: str, separator: str) -> Grid:
    return _split_regular(text, separator) or split_by_line(text, separator, strict=True)


def split_by_line(text: str, separator: str, strict: bool = False) -> Grid:
    """Without `strict`, a quotation that is not closed ends the rows, as it must in a sample of a file."""
    if separator == SPACES:
        text = re.sub("^# +", "#", text.replace("\t", " "), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=separator, skipinitialspace=True)
    # One list for all cells: a list for each row would keep the garbage collector busier than the reading.
    cells: list[str] = []
    widths, lines, line = [], [], 1
    try:
        for row in reader:
            if strict and reader.line_num > line and any(_swallows_rows(cell, separator) for cell in row):
                raise csv.Error
            cells += row
            widths.append(len(row))
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise DataError(f'Line {line} opens a quotation mark (") that is not closed. Close or delete it.') from None
    return Grid.of_cells(cells, widths, lines)


def _swallows_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell of several lines has taken in rows of data."""
    return any(separator in line and is_value(line.split(separator)[0].strip()) for line in cell.split("\n")[1:])


def _split_regular(text: str, separator: str) -> Grid | None:
    """None unless each line is one row, and each quotation mark is at the edge of a cell or is doubled within one."""
    if separator in (SPACES, ONE_COLUMN) or not separator.isascii():
        return None
    data = f"{text}\n".encode(errors="replace")
    characters = np.frombuffer(data, np.uint8)
    ends, cuts, quotes = (np.flatnonzero(characters == code) for code in (_NEWLINE, ord(separator), _QUOTE))
    if len(quotes):
        outside = np.append(characters[quotes[::2] - 1], characters[quotes[1::2] + 1])
        if (quotes.searchsorted(ends) % 2).any() or not np.isin(outside, [_NEWLINE, ord(separator), _QUOTE]).all():
            return None
        cuts = cuts[quotes.searchsorted(cuts) % 2 == 0]
    widths = np.diff(cuts.searchsorted(ends), prepend=0) + 1
    if widths.max() * len(widths) > 2 * MAX_CELLS:  # pandas would pad every row to the length of the longest
        return None
    # A first line of full width keeps pandas from judging the width by a title.
    ruler = (separator.join("x" * widths.max()) + "\n").encode()
    as_written = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "low_memory": False}
    frame = pd.read_csv(io.BytesIO(ruler + data), sep=separator, index_col=False, **as_written)
    return Grid.of_block(frame.to_numpy(), widths)
