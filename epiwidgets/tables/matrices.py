"""Matrices whose rows and columns have labels, as `read_table` gives them."""

from collections import Counter
from typing import TYPE_CHECKING

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.column_names import tidy_name
from epiwidgets.tables.reading.cells import cell_key

if TYPE_CHECKING:
    import pandas as pd


def without_labels(given: object) -> object:
    """A labelled table, or a list of them, as numbers alone. Anything else comes back as it is.

    The groups keep the order of the first table's rows, and all else is matched to that by label.
    """
    if _is_table(given):
        return _matched(given, None)[1]
    if not (isinstance(given, list | tuple) and any(map(_is_table, given))):
        return given
    order, matrices = None, []
    for item in given:
        if _is_table(item):
            order, item = _matched(item, order)
        matrices.append(item)
    return matrices


def _is_table(given: object) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")  # asking pandas itself would import it


def _matched(table: "pd.DataFrame", order: list[str] | None) -> tuple[list[str] | None, object]:
    if not table.size:
        return order, table
    headings = _keys(table.columns.tolist())
    firsts = _keys(table.iloc[:, 0].tolist())
    is_worded = table.iloc[:, 0].dtype.kind == "O" and all(isinstance(cell, str) for cell in table.iloc[:, 0])
    is_numbered = set(headings[1:]) <= set(firsts) and len(headings) > 2 and not headings[0].isdecimal()
    if is_worded or is_numbered:
        rows, headings, table = firsts, headings[1:], table.iloc[:, 1:]
    elif sorted(rows := _keys(table.index.tolist())) != sorted(headings):
        return order, table
    if twice := [label for label, times in Counter(rows).items() if times > 1]:
        raise DataError(f"Two rows of this matrix are called {twice[0][:40]!r}. Give each group one row.")
    if len(rows) == len(headings) and set(rows).isdisjoint(headings):
        warn("No column of this matrix has the label of a row, so the columns were taken in the order of the rows.")
        headings = rows
    if odd := [label for label in (*rows, *headings) if label not in rows or label not in headings]:
        lacking = "column" if odd[0] in rows else "row"
        raise DataError(f"This matrix has no {lacking} for {odd[0][:40]!r}. Give each group a row and a column.")
    if sorted(order := order or rows) != sorted(rows):
        raise DataError("These matrices have different labels. Give them all the same groups.")
    return order, table.iloc[[rows.index(label) for label in order], [headings.index(label) for label in order]]


def _keys(labels: list[object]) -> list[str]:
    """Headings are text in lower case, while the labels of rows keep their case and may be numbers."""
    texts = list(map(cell_key, labels))
    keys = list(map(tidy_name, texts))
    return keys if len(set(keys)) == len(keys) else [tidy_name(text, keep_case=True) for text in texts]
