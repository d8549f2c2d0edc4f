"""Tells a row of headings that are numbers or dates from a first row of data."""

from collections.abc import Sequence
from itertools import pairwise

from epiwidgets.basics.errors import warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.cells import Cell, Row, cell_key, is_date, is_number, is_words, read_number
from epiwidgets.tables.weeks import YEARS

# Week 52, week 53 or month 12, and then 1; or the same with the year in front, as in 202052 and 202101.
_NEW_YEAR_STEPS = frozenset({-51, -52, -11, 49, 48, 89})


def holds_headings(row: Row, below: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether `row` heads the rows below, though it has values in their `columns` of values. A doubt is told."""
    if not below or len(row.cells) < 2:
        return False
    if _dates_over_numbers(row, below, columns) or _names_the_rows(row, below):
        return True
    corner = row.cell(0)
    numbers = _numbers(row, [k for k in columns if k])
    has_labels = 0 not in columns and all(other.cell(0) != "" for other in below)
    if len(numbers) < 2 or not (has_labels or is_words(corner) or corner == ""):
        return False
    rising = all(before < after for before, after in pairwise(numbers))
    counts_on = _counts_on(numbers)
    if (rising or counts_on) and ((corner == "" and has_labels) or says(corner, "label") and _is_bare(corner, below)):
        return True
    if counts_on:
        warn(f"Line {row.line} was taken as the header, since its numbers count on. If it is data, pass header=0.")
    elif rising:
        warn(f"Line {row.line} was taken as data. If its numbers are headings, pass header={row.line}.")
    return counts_on


def _dates_over_numbers(row: Row, below: Sequence[Row], columns: Sequence[int]) -> bool:
    dated = [k for k in columns if is_date(row.cell(k))]
    over_numbers = [k for k in dated if any(is_number(other.cell(k)) for other in below)]
    return bool(over_numbers) and not any(is_date(other.cell(over_numbers[0])) for other in below)


def _names_the_rows(row: Row, below: Sequence[Row]) -> bool:
    """As in a matrix, whose corner is no number."""
    headings = {cell_key(cell) for cell in row.cells[1:] if cell != ""}
    labels = {cell_key(other.cell(0)) for other in below if len(other.cells) > 1}
    return not is_number(row.cell(0)) and len(headings) > 1 and headings == labels


def _is_bare(corner: Cell, below: Sequence[Row]) -> bool:
    """ "Town" is a heading, but "Town A" above "Town B" is not."""
    return not says(below[0].cell(0), "label") or len(str(corner).split()) < len(str(below[0].cell(0)).split())


def _numbers(row: Row, columns: Sequence[int]) -> list[float]:
    """The numbers in these columns. Words, such as a last heading "Total", are passed over."""
    cells = (row.cell(k) for k in columns)
    numbers = (read_number(cell, ".") if isinstance(cell, str) else cell for cell in cells)
    return [number for number in numbers if isinstance(number, int | float)]


def _counts_on(numbers: Sequence[float]) -> bool:
    steps = {after - before for before, after in pairwise(numbers)}
    if 1 in steps:
        steps -= _NEW_YEAR_STEPS
    return len(steps) == 1 and min(steps) > 0 and (len(numbers) > 2 or YEARS[0] <= numbers[0] <= YEARS[1])
