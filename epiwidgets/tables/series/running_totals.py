"""Cumulative counts: how to know them, and the new counts that they imply."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import warn
from epiwidgets.tables.headings import says
from epiwidgets.tables.series.records import Records

# In a table's attrs: the columns that are known to hold new counts, whatever their headings say.
NEW_COUNTS = "new counts"

# Corrections make a running total fall now and then, but new counts fall in about half their steps.
_FALLS_PER_RISE = 0.1
# Fewer points than this often rise throughout by chance, unless the heading says "total" too.
_TELLING_POINTS = 8
# Noisy new counts hardly rise for this many points on end. Before that, this share of Poisson's noise marks them.
_YOUNG_POINTS, _ROUGH = 16, 0.3
# Counts that are called new are doubted only if they end on a plateau: their last rises are under this share.
_PLATEAU = 0.1
# A first total is the count of its own day only if it is within this factor, and this many cases, of the next few.
_FIRST_FACTOR, _FIRST_SLACK, _NEXT_FEW = 3, 10, 7


def looks_cumulative(name: Hashable, values: NDArray) -> bool:
    """`values` are in order of time."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises < 2 or values[-1] < (1 - _FALLS_PER_RISE) * values.max():
        return False
    if says(name, "running total") and not says(name, "new count"):
        return falls <= math.ceil(_FALLS_PER_RISE * rises)
    if len(values) < _TELLING_POINTS or falls > _FALLS_PER_RISE * rises:
        return False
    if steps[-2:].max() <= 0 and steps[-2:].min() < 0:  # just past a peak
        return False
    if says(name, "new count"):
        return bool(steps[-2:].max() < _PLATEAU * steps.max())
    return not _could_be_young(values, steps)


def _could_be_young(values: NDArray, steps: NDArray) -> bool:
    """The new cases of a young epidemic rise too: ever faster if they are exact, or for a while with their noise."""
    bends = np.diff(steps)
    if bends.min() >= -1 and steps[-1] > steps[0]:  # -1 allows for rounding
        return True
    # The third differences of Poisson counts have 20 times their variance. Running totals are far smoother.
    roughness = np.mean(np.diff(bends) ** 2 / (20 * np.maximum(values[2:-1], 1)))
    return len(values) < _YOUNG_POINTS and bool(roughness > _ROUGH or steps.min() < 0)


def new_counts(totals: Records) -> Records:
    """The rise since the record before. Times between two totals, with none of their own, are left out."""
    known = ~np.isnan(totals.values).all(axis=1)
    between = ~known & (known.cumsum() > 0) & (known.cumsum() < known.sum())
    if between.any():
        warn(
            f"There is no total in {totals.place(between.argmax())}{_and_more(between)}. "
            "Such rows were left out, and the next count covers their time too."
        )
    totals = totals.take(~between)
    counts = [_rises(totals, column) for column in range(len(totals.names))]
    return replace(totals, values=np.column_stack(counts))


def _rises(totals: Records, column: int) -> NDArray:
    values, name = totals.values[:, column], totals.names[column]
    rises = np.diff(values, prepend=np.nan)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return rises
    if (gaps := np.diff(known) > 1).any():
        lost = np.diff(values[known])[gaps].sum()
        warn(
            f"Column {name!r} has no total in {totals.place(known[gaps.argmax()] + 1)}{_and_more(gaps)}. Its rise "
            f"across such gaps, {lost:,.10g} in all, cannot be dated and is missing. To keep it, take the column alone."
        )
    following = np.diff(values[known[: _NEXT_FEW + 1]])
    if values[known[0]] <= _FIRST_FACTOR * following.max(initial=0) + _FIRST_SLACK:
        rises[known[0]] = values[known[0]]
    return rises


def warn_of_backlog(totals: Records, counts: Records) -> None:
    """Tells of each first total that `new_counts` left missing, if its time is still among `counts`."""
    for column, name in enumerate(totals.names):
        first = np.isnan(totals.values[:, column]).argmin()
        total = totals.values[first, column]
        if not np.isnan(total) and np.isnan(counts.values[counts.t == totals.t[first], column]).any():
            warn(
                f"The first total of {name!r}, {total:,.10g} in {totals.place(first)}, is far above the next rises. "
                "It must include earlier cases, so the new count there is missing."
            )


def _and_more(found: NDArray[np.bool_]) -> str:
    return f", nor in {found.sum() - 1:,} more" if found.sum() > 1 else ""
