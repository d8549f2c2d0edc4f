"""Negative counts, by which publishers take back cases that they had reported."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.series.records import Records

Corrections = Literal["skip", "spread"]
REMEDY = 'corrections="skip" leaves it out as missing, and corrections="spread" takes it from the earlier counts'
# In a table's attrs: that its negative counts were reported, by their rows in the file.
CORRECTIONS_TOLD = "corrections told"
_MOST_LISTED = 5
# Where more than this share of the rises are negative, the column was hardly a running total.
_TOO_MANY = 0.25


def corrected(records: Records, how: Corrections | None, wanted: NDArray[np.bool_], cumulative: bool) -> Records:
    """Deals with each negative count as asked, and tells of those that bear on the `wanted` records."""
    values = records.values.copy()
    # Spreading reaches back, so a correction after the window changes the counts within it.
    bearing = np.logical_or.accumulate(wanted) if how == "spread" else wanted
    for column, counts in enumerate(values.T):
        negative = np.flatnonzero((counts < 0) & bearing)
        if not len(negative):
            continue
        found = _listing(records, column, negative)
        if how == "skip":
            counts[negative] = np.nan
            warn(f"{found} Such counts were skipped, and are missing.")
        elif how == "spread":
            counts[:] = _spread(records, column)
            warn(f"{found} Such counts became 0, and were taken from the earlier ones in proportion.")
        elif cumulative and len(negative) > max(_TOO_MANY * wanted.sum(), 1):
            warn(f"{found} The column falls so often that it may hold new counts already, and not cumulative ones.")
        else:
            warn(f"{found} If that is a correction, {REMEDY}.")
    return replace(records, values=values)


def _listing(records: Records, column: int, negative: NDArray) -> str:
    places = [f"{records.values[k, column]:,.10g} in {records.place(k)}" for k in negative[:_MOST_LISTED]]
    more = f", and {len(negative) - _MOST_LISTED:,} more" * (len(negative) > _MOST_LISTED)
    return f"Column {records.names[column]!r} has a negative count: {', '.join(places)}{more}."


def _spread(records: Records, column: int) -> NDArray:
    """Each correction shrinks all earlier counts by one factor. The sum is kept, and whole numbers stay whole."""
    counts = np.nan_to_num(records.values[:, column])
    after = counts.cumsum()
    if (after < 0).any():
        raise DataError(
            f"The correction in {records.place((after < 0).argmax())} is more than all the earlier counts of "
            f'{records.names[column]!r}, so it cannot be spread. Pass corrections="skip".'
        )
    factors = np.divide(after, after - counts, out=np.ones(len(counts)), where=counts < 0)
    shrunk = np.maximum(counts, 0) * factors[::-1].cumprod()[::-1]
    if not (counts % 1).any():
        shrunk = np.diff(np.floor(shrunk.cumsum() + 0.5), prepend=0)
    return np.where(np.isnan(records.values[:, column]), np.nan, shrunk)
