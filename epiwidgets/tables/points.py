"""One column of a file against its first, as the points of a curve."""

import numpy as np

from epiwidgets.basics.errors import DataError
from epiwidgets.tables.column_names import find_column
from epiwidgets.tables.reading.table import read_table


def column_points(data: bytes, column: str) -> tuple[list[float], list[float]]:
    """Dates count as days from the first row. Rows with an empty cell are skipped."""
    table = read_table(data)
    first, chosen = table.columns[0], find_column(column, list(table.columns))
    if chosen == first:
        raise DataError(f"{column!r} is the first column, which holds the times. Name one of the others.")
    xs, ys = table[first].dropna(), table[chosen]
    if xs.dtype.kind not in "iufM" or xs.empty:
        raise DataError(f"Its first column, {first!r}, holds neither numbers nor dates. Put the times there.")
    if ys.dtype.kind not in "iuf" or ys[xs.index].isna().all():
        raise DataError(f"The column {column!r} holds no numbers. Name another.")
    days = (xs - xs.iloc[0]) / np.timedelta64(1, "D") if xs.dtype.kind == "M" else xs
    kept = ys[xs.index].dropna()
    times, values = days[kept.index].to_numpy(float), kept.to_numpy(float)
    if len(falls := np.flatnonzero(np.diff(times) <= 0)):
        before, after = (str(xs[kept.index[k]]).removesuffix(" 00:00:00") for k in (falls[0], falls[0] + 1))
        raise DataError(
            f"Its first column must rise, but {after} follows {before}. Sort it, with one row for each time."
        )
    if not np.isfinite([times, values]).all():
        raise DataError("It holds a number too large for a float. Correct it.")
    return times.tolist(), values.tolist()
