"""Which column of a table is the time; or which columns together, such as a year and a week."""

from collections.abc import Collection, Hashable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from epiwidgets.basics.errors import DataError
from epiwidgets.tables.column_names import find_column
from epiwidgets.tables.headings import says
from epiwidgets.tables.reading.cells import is_date
from epiwidgets.tables.reading.periods import period_of
from epiwidgets.tables.series.calendar import holds_coded_periods, is_calendar_heading, part_numbers
from epiwidgets.tables.series.source import codes_of, distinct, is_numeric, listed
from epiwidgets.tables.weeks import YEARS

TimeColumns = tuple[Hashable, ...]
TimeChoice = Hashable | Sequence[Hashable] | None

# The parts of a year, the most telling first, each with its greatest number.
_PARTS = ({"month": 12, "day": 31}, {"week": 53}, {"month": 12}, {"day": 366})
# So many rows show what kind of text a column holds.
_SAMPLE = 200


def choose_time(frame: pd.DataFrame, time: TimeChoice = None, observed: Collection[Hashable] = ()) -> TimeColumns:
    """The columns that `time` names; else the likeliest of those that are not `observed`; else the first."""
    names = frame.columns.tolist()
    if time is not None:
        given = time if isinstance(time, list | tuple) and time not in names else [time]
        chosen = tuple(find_column(name, names) for name in given)
        joined = _year_and_parts(frame, [name for name in names if name not in observed])
        return joined if joined and joined[-1:] == chosen and frame[joined[0]].nunique() > 1 else chosen
    choices = time_choices(frame, observed)
    if len(choices) > 1:
        _refuse_rival_dates(frame, choices)
    if choices:
        return choices[0]
    if names[0] in observed:
        raise DataError(f"The first column, {names[0]!r}, is observed, so it is not the time. Name that with time=.")
    return (names[0],)


def time_choices(frame: pd.DataFrame, observed: Collection[Hashable] = ()) -> list[TimeColumns]:
    """All that looks like a time, the likeliest first."""
    free = [name for name in frame.columns.tolist() if name not in observed]
    joined = _year_and_parts(frame, free)
    choices: list[TimeColumns] = []
    for name in free:
        if name in joined and joined not in choices:
            choices.append(joined)
        elif name not in joined and (says(name, "time") or _looks_like_time(frame[name])):
            choices.append((name,))
    if len(choices) < 2:
        return choices
    counts = {choice: distinct(codes_of(frame, choice)) for choice in choices}
    best = choices[0]
    for choice in choices[1:]:
        # A date of download never changes, a year is coarser than a date, and a date spares joining weeks.
        is_coarse = counts[best] == 1 or not _is_fine(best)
        wins_ties = len(best) > 1 and holds_dates(frame[choice[0]])
        if is_coarse and counts[choice] + wins_ties > counts[best]:
            best = choice
    return [best, *(choice for choice in choices if choice != best)]


def _is_fine(choice: TimeColumns) -> bool:
    return len(choice) == 1 and not says(choice[0], "year", "month", "week")


def _looks_like_time(column: pd.Series) -> bool:
    if column.dtype.kind == "m" or holds_dates(column):
        return True
    return holds_coded_periods(column) or (says(column.name, "week") and is_calendar_heading(column.name))


def holds_dates(column: pd.Series) -> bool:
    """Dates, or text that spells dates or weeks."""
    if column.dtype.kind != "O":
        return column.dtype.kind == "M"
    cells = column.dropna().iloc[:_SAMPLE].unique().tolist()
    if not all(isinstance(cell, str) for cell in cells):
        return isinstance(cells[0], date | pd.Period)
    if (period := period_of(str(column.name), cells)) == "week":
        return says(column.name, "week", "time") or "w" in cells[0].lower()
    return period != "season" and 2 * sum(is_date(cell.strip()) for cell in cells) > len(cells)


def _refuse_rival_dates(frame: pd.DataFrame, choices: list[TimeColumns]) -> None:
    """Such as dates of onset and of report, where neither follows from the other."""
    dated = [choice[0] for choice in choices if len(choice) == 1 and frame[choice[0]].dtype.kind in "MO"]
    if len(dated) < 2 or dated[0] != choices[0][0]:
        return
    times = distinct(codes_of(frame, dated[:1]))
    if rivals := [name for name in dated[1:] if distinct(codes_of(frame, [dated[0], name])) > times]:
        raise DataError(
            f"Columns {listed([dated[0], *rivals])} hold different dates. "
            f"Say which is the time, as in time={dated[0]!r}."
        )


def _year_and_parts(frame: pd.DataFrame, names: Sequence[Hashable]) -> TimeColumns:
    """A year's column and then its week's, its month's, and so on; or none."""
    names = [name for name in names if is_calendar_heading(name)]
    years = [n for n in names if says(n, "year") and is_numeric(frame[n]) and _lies_in(frame[n], "year", *YEARS)]
    if not years:
        return ()
    for parts in _PARTS:
        found = [
            next((name for name in names if says(name, part) and _lies_in(frame[name], part, 0, most)), None)
            for part, most in parts.items()
        ]
        year = _year_of(found[0], years)
        if None in found or _runs_on(frame[year], frame[found[-1]]):
            continue
        if list(parts) != ["day"] or frame[year].nunique() > 1:  # the days of one year are times as they stand
            return (year, *found)
    return ()


def _year_of(part: Hashable, years: Sequence[Hashable]) -> Hashable:
    """ "iso_year" goes with "iso_week", since around New Year it is not the calendar's year."""
    twin = str(part).lower().replace("week", "year").replace("month", "year")
    return next((year for year in years if str(year).lower() == twin), years[0])


def _lies_in(column: pd.Series, part: str, low: int, high: int) -> bool:
    numbers = part_numbers(column, part)
    known = numbers[~np.isnan(numbers)]
    return bool(len(known) and low <= known.min() and known.max() <= high and not (known % 1).any())


def _runs_on(years: pd.Series, parts: pd.Series) -> bool:
    """Whether the parts count from the start of the study, straight through New Year."""
    spans = pd.Series(part_numbers(parts, "month")).groupby(years.to_numpy()).agg(["min", "max"])
    return len(spans) > 1 and bool((spans["min"].to_numpy()[1:] == spans["max"].to_numpy()[:-1] + 1).all())
