"""Refuses, or warns of, a table that is not the one series of observations that a fit takes it for."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.series.corrections import CORRECTIONS_TOLD, REMEDY
from epiwidgets.tables.series.labels import several_series, telling_columns
from epiwidgets.tables.series.running_totals import NEW_COUNTS, looks_cumulative
from epiwidgets.tables.series.times import PERIOD, Times, refuse_several_years
from epiwidgets.tables.series.wide import time_headings

# Replicates come in one number at each time, or in two if some were lost. The cases of a line list come in any.
_SIZES_OF_REPLICATES = 2


def refuse_wide(frame: pd.DataFrame) -> None:
    if headings := time_headings(frame):
        raise DataError(
            f"This table's headings, from {headings[0]} on, are its times. Turn it into a series with "
            "ew.time_series(data), where you can also pick a row with where=."
        )


def refuse_several_series(frame: pd.DataFrame, times: Times, values: NDArray, taken: Sequence[Hashable]) -> None:
    """Rows of one time are replicates only if no other column tells them apart. `values` is [column, row]."""
    if len(np.unique(times.values)) == len(frame):
        return
    for known in np.unique(~np.isnan(values) & ~pd.isna(times.values), axis=0):
        moments = pd.factorize(times.values[known])[0]
        if labels := telling_columns(frame[known], moments, taken):
            raise several_series(frame[known], labels, "ew.time_series(data, {})")
    refuse_several_years(times)
    sizes = pd.Series(times.values).value_counts()
    if sizes.nunique() > _SIZES_OF_REPLICATES:
        warn(
            f"Each time has from {sizes.min():,} to {sizes.max():,} rows, which were taken as replicates. If they are "
            "single cases, or parts of one count, pass count= or total=True to ew.time_series."
        )


def warn_of_early_dates(frame: pd.DataFrame, times: Times) -> None:
    """For counts whose origin was given as a real date."""
    if period := times.period or frame.attrs.get(PERIOD):
        lead = "six days" if period == "week" else "a month"
        warn(
            f"Each {period} is dated by its first day, but a fit takes a count to end at its date. "
            f"So origin should be {lead} before the real start."
        )


def warn_of_counts(frame: pd.DataFrame, column: Hashable, shows: str, t: NDArray, values: NDArray) -> None:
    """For a column that is observed as new counts. `t` and `values` are by row."""
    if column not in frame.attrs.get(NEW_COUNTS, ()) and looks_cumulative(column, values[t.argsort(kind="stable")]):
        warn(
            f"Column {column!r} hardly ever falls, so it looks cumulative, but it is observed as {shows!r}. "
            "If it holds running totals, take the new counts with ew.time_series(data, cumulative=True), "
            "or with the menu in the Fit tab."
        )
    negative = values <= -1  # a fraction may be rounding in a computed series
    if negative.any() and CORRECTIONS_TOLD not in frame.attrs:
        warn(negative_count(column, values[negative.argmax()], negative.argmax()))


def negative_count(column: Hashable, value: float, row: int | np.intp) -> str:
    return (
        f"Column {column!r} holds {value:g} in row {row + 1}, which is no count. If it is a correction, use "
        f"ew.time_series(data, ...): {REMEDY}."
    )
