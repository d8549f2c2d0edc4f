"""Columns that say whose row it is: they tell apart the rows of one time, and `where` picks by them."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, suggest, warn
from epiwidgets.tables.column_names import find_column, tidy_name
from epiwidgets.tables.headings import says
from epiwidgets.tables.keywords import one_or_several
from epiwidgets.tables.series.calendar import is_calendar_heading
from epiwidgets.tables.series.source import codes_of, distinct, is_numeric, listed, paired

# A column of numbers labels series only if it has about as many values as one time has rows. Places come and go.
_VALUES_PER_ROW = 1.5


def value_columns(frame: pd.DataFrame, taken: Collection[Hashable] = ()) -> list[Hashable]:
    """The columns of numbers, but for those `taken` and for codes, coordinates and parts of dates."""
    numeric = [name for name in frame.columns.tolist() if name not in taken and is_numeric(frame[name])]
    return [name for name in numeric if not says(name, "time", "code", "replicate") and not is_calendar_heading(name)]


def telling_columns(frame: pd.DataFrame, moments: NDArray[np.intp], taken: Collection[Hashable]) -> list[Hashable]:
    """A few columns, none of them `taken`, that tell apart the rows which share a code in `moments`.

    Names come before codes, and a state before its counties. There are none where the rows are replicates.
    """
    if distinct(moments) == len(frame):
        return []
    codes = {name: codes_of(frame, [name]) for name in frame if name not in taken and not says(name, "replicate")}
    if distinct(moments) > 1:  # a value for each row, as a case's number is, makes no series
        codes = {name: own for name, own in codes.items() if distinct(own) < len(frame) or says(name, "label")}
    most = _VALUES_PER_ROW * np.bincount(moments).max()
    words = [name for name in codes if frame[name].dtype.kind in "Ob" and not says(name, "code")]
    few = [name for name in codes if is_numeric(frame[name]) and distinct(codes[name]) <= most]
    coded = [name for name in codes if says(name, "code")]
    coded += [name for name in few if says(name, "label") or is_calendar_heading(name)]
    dated = [name for name in codes if frame[name].dtype.kind == "M"]
    chosen: list[Hashable] = []
    for names in (words, coded, few, dated):
        splitting, groups = _splitting(moments, {name: codes[name] for name in names})
        # Counts differ between replicates too, so other numbers are labels only if they leave no two rows alike.
        if names is not few or distinct(groups) == len(frame):
            chosen += sorted(splitting, key=lambda name: (frame[name].hasnans, distinct(codes[name])))
            moments = groups
    return chosen


def _splitting(groups: NDArray, codes: Mapping[Hashable, NDArray]) -> tuple[list[Hashable], NDArray]:
    """The column that splits the groups most, then the next, for as long as one does; and the groups they leave."""
    chosen: list[Hashable] = []
    while codes and distinct(groups) < len(groups):
        splits = {name: paired(groups, own) for name, own in codes.items()}
        codes = {name: own for name, own in codes.items() if distinct(splits[name]) > distinct(groups)}
        if codes:
            chosen.append(max(codes, key=lambda name: distinct(splits[name])))
            groups = splits[chosen[-1]]
    return chosen, groups


def several_series(frame: pd.DataFrame, labels: Sequence[Hashable], call: str = "{}") -> DataError:
    """The error for rows that `labels` tell apart. `call` shows where a keyword goes."""
    kinds = "; ".join(f"column {name!r} has {listed(labels_in(frame[name]), 3)}" for name in labels[:3])
    first = frame.iloc[[frame[list(labels)].notna().sum(axis=1).argmax()]]
    example = {name: labels_in(first[name])[0] for name in labels}
    return DataError(
        f"This table holds several series, since its times repeat: {kinds}. Pick one with "
        f"{call.format(f'where={example!r:.200}')}, or add them up with {call.format('total=True')}."
    )


def labels_in(column: pd.Series) -> list[str]:
    """Its distinct values as text that `where` knows again; "" for an empty cell."""
    return [_label(cell) for cell in column.unique().tolist()]


def _label(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, date):
        return str(cell).removesuffix(" 00:00:00")
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _loose(label: str) -> str:
    """Case, spacing, a full stop and a code's leading zeros do not matter."""
    return re.sub(r"^0+(?=\d+$)", "", tidy_name(unicodedata.normalize("NFKC", label)).rstrip("."))


def picked_rows(frame: pd.DataFrame, where: Mapping[Hashable, object]) -> NDArray[np.intp]:
    """The places of the rows that have the given value, or one of the listed values, in each named column."""
    rows = np.arange(len(frame))
    earlier: list[Hashable] = []
    for given, wanted in where.items():
        name = find_column(given, frame.columns.tolist())
        codes, cells = pd.factorize(frame[name].iloc[rows], use_na_sentinel=False)
        labels = [_label(cell) for cell in cells.tolist()]
        values = one_or_several(wanted)
        if not values or not all(map(pd.api.types.is_scalar, values)):
            raise DataError(f'where needs a value or a list of values for {name!r}, as in where={{"county": "Oak"}}.')
        among = f" among those picked by {listed(earlier)}" if earlier else ""
        found = [code for value in values for code in _matches(_label(value), labels, f"in column {name!r}{among}")]
        _warn_of_other_spellings(labels, found, name)
        rows = rows[np.isin(codes, found)]
        earlier.append(name)
    return rows


def _matches(wanted: str, labels: list[str], place: str) -> list[int]:
    loose = _loose(wanted)
    alike = [code for code, label in enumerate(labels) if _loose(label) == loose]
    if not alike:
        raise DataError(f"No row has {wanted[:60]!r} {place}. {suggest(wanted, filter(None, labels))}")
    return [code for code in alike if labels[code] == wanted] or alike


def _warn_of_other_spellings(labels: list[str], found: list[int], name: Hashable) -> None:
    picked = {labels[code] for code in found}
    loose = set(map(_loose, picked))
    if others := [label for label in labels if label not in picked and _loose(label) in loose]:
        warn(f"Rows with {listed(others)} in column {name!r} were not picked. If they belong, list them in where too.")
