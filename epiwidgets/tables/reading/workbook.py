"""The bytes of an xlsx workbook, as rows of cells."""

import io
import zipfile
from datetime import date, datetime
from typing import TYPE_CHECKING

from epiwidgets.basics.errors import DataError, EpiError, suggest, warn
from epiwidgets.basics.quiet import silenced
from epiwidgets.tables.reading.cells import Cell, Row, check_size, is_value, visible

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


MAX_UNPACKED_BYTES = 100_000_000
# Fewer than in a text file, since a workbook takes some fifty times as long to read.
MAX_WORKBOOK_CELLS = 2_000_000


def workbook_rows(data: bytes, sheet: str | int | None) -> list[Row]:
    """The rows of one sheet that are not empty."""
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(
                f"Unpacked, this workbook is past the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save one sheet as CSV."
            )
        book = _open_workbook(data, values=True)
        name, rows = _chosen_sheet(book, sheet)
        _check_formulas(_sheet_rows(_open_workbook(data, values=False)[name]), rows)
    except EpiError:
        raise
    except Exception:  # a damaged workbook makes openpyxl raise errors of many kinds
        raise DataError("This is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV.") from None
    return rows


def _open_workbook(data: bytes, values: bool) -> "Workbook":
    import openpyxl

    with silenced(UserWarning):  # about styles and other parts that are not read
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _chosen_sheet(book: "Workbook", sheet: str | int | None) -> tuple[str, list[Row]]:
    names = [page.title for page in book.worksheets]
    if sheet is not None:
        name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else sheet
        if name not in names:
            raise DataError(f"This workbook has no sheet called {sheet!r:.60}. {suggest(sheet, names)}")
        return str(name), _sheet_rows(book[name])
    shown = [page for page in book.worksheets if page.sheet_state == "visible"] or book.worksheets
    tables = [p.title for p in shown if sum(any(map(is_value, row.cells)) for row in _sheet_rows(p, 100)) > 1]
    if len(tables) > 1:
        warn(f"The sheet {tables[0]!r} was read, but others hold tables too. Choose with sheet={tables[1]!r}.")
    first = tables[0] if tables else shown[0].title
    return first, _sheet_rows(book[first])


def _sheet_rows(page: "ReadOnlyWorksheet", last: int | None = None) -> list[Row]:
    page.reset_dimensions()  # some programs write a wrong size, which would cut the table short
    rows, count = [], 0
    for line, values in enumerate(page.iter_rows(max_row=last, values_only=True), 1):
        check_size(count := count + max(len(values), 1), MAX_WORKBOOK_CELLS)
        cells = [_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float | datetime) and not isinstance(value, bool):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return "" if value is None else visible(str(value)).strip()


def _check_formulas(typed: list[Row], computed: list[Row]) -> None:
    """A workbook written by a program holds formulas without their results, and all would read as missing."""
    results = {row.line: row for row in computed}
    formulas = [(row.line, k) for row in typed for k, cell in enumerate(row.cells) if str(cell).startswith("=")]
    if formulas and all(line not in results or results[line].cell(k) == "" for line, k in formulas):
        raise DataError(
            f"Line {formulas[0][0]} has a formula whose result was never saved. "
            "Open the workbook in a spreadsheet program and save it again."
        )
