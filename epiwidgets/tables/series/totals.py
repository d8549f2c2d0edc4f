"""Adds up the rows of one time, and tells where that would mislead."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.series.labels import labels_in
from epiwidgets.tables.series.records import Records
from epiwidgets.tables.series.source import codes_of, distinct, listed, paired

# A published total can differ this much from the sum of its parts, by rounding and by cases of unknown place.
_NEARLY = 0.005


def added_up(records: Records, series: NDArray[np.intp], cumulative: bool) -> Records:
    """One record for each time. `records` are in order of time, and `series` says whose each one is."""
    moments, t = pd.factorize(records.t)
    if len(t) == len(records.t):
        return records
    warn_of_shares(records.names, "share", "rate")
    is_panel = distinct(paired(moments, series)) == len(moments)
    values = pd.DataFrame(records.values)
    if cumulative and not is_panel:
        raise DataError("Running totals cannot be added up, since no column says whose each row is. Add such a column.")
    _warn_of_gaps(records, moments, series if is_panel else np.arange(len(moments)), cumulative, is_panel)
    if not cumulative:
        return records.summed(t, values.groupby(moments).sum(min_count=1).to_numpy())
    # A place that does not report keeps its last total; else the sum would dip, and then jump.
    rises = values - values.groupby(series).ffill().groupby(series).shift().fillna(0)
    return records.summed(t, rises.groupby(moments).sum(min_count=1).cumsum().to_numpy())


def warn_of_shares(names: Sequence[Hashable], *kinds: str) -> None:
    if shares := [name for name in names if says(name, *kinds)]:
        warn(f"Rates and shares cannot be added up, yet {listed(shares)} was. Name the counts with columns=.")


def _warn_of_gaps(records: Records, moments: NDArray, series: NDArray, cumulative: bool, is_panel: bool) -> None:
    reported = pd.DataFrame(~np.isnan(records.values)).groupby(moments).sum().to_numpy()
    expected = distinct(series) if is_panel else np.bincount(moments)[:, None]
    partial = (reported > 0) & (reported < expected)
    if partial.any():
        moment, column = np.argwhere(partial)[0]
        treatment = "Each keeps its last total there, or 0 before its first" if cumulative else "They count as 0 there"
        first = records.moment(moments.searchsorted(moment))
        warn(
            f"At {partial[:, column].sum():,} of {len(partial):,} times, first at {first}, some of the series that "
            f"were added up have no {records.names[column]!r}. {treatment}."
        )


def warn_of_double_counts(frame: pd.DataFrame, labels: Sequence[Hashable], sizes: NDArray) -> None:
    """Publishers mix totals with their parts, and deaths with cases. `sizes` has a value for each row of `frame`."""
    for name in labels:
        members = labels_in(frame[name])
        sums = np.bincount(codes_of(frame, [name]), np.nan_to_num(sizes))
        wholes = [member for member in members if says(member, "whole")]
        if np.count_nonzero(sums) > 2 and abs(2 * sums.max() - sums.sum()) <= _NEARLY * sums.max():
            wholes.append(members[sums.argmax()])
        if says(name, "measure"):
            warn(f"Column {name!r} has {listed(members)}, which were added together. Pick one with where=.")
        elif wholes:
            warn(
                f"In column {name!r}, {wholes[0][:40]!r} looks like a total of other rows, which would then count "
                "twice. If so, pick it with where=, or list the others there."
            )
