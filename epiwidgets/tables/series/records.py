"""A series on its way from a table to a fit."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.tables.series.times import time_text

SEVERAL_ROWS = -1


@dataclass(frozen=True, eq=False)
class Records:
    """values[record, column] at the times `t`. `rows` has each record's place in the user's table, or SEVERAL_ROWS."""

    time: Hashable
    names: tuple[Hashable, ...]
    t: NDArray
    values: NDArray[np.float64]
    rows: NDArray[np.intp]

    def take(self, chosen: NDArray | slice) -> Self:
        return replace(self, t=self.t[chosen], values=self.values[chosen], rows=self.rows[chosen])

    def summed(self, t: NDArray, values: NDArray) -> Self:
        """With other records, each of which comes from several rows."""
        return replace(self, t=t, values=values, rows=np.full(len(t), SEVERAL_ROWS))

    def moment(self, record: int | np.intp) -> str:
        """ "2031-03-04", or "day 4"."""
        return f"{self.time} " * (self.t.dtype.kind != "M") + time_text(self.t[record])

    def place(self, record: int | np.intp) -> str:
        """ "row 4 (day 4)", with rows counted from 1 under the header."""
        row = self.rows[record]
        return (
            f"the total for {self.moment(record)}" if row == SEVERAL_ROWS else f"row {row + 1} ({self.moment(record)})"
        )

    def to_frame(self) -> pd.DataFrame:
        time = "time" if self.time in self.names else self.time
        columns = {time: self.t, **dict(zip(self.names, self.values.T, strict=True))}
        return pd.DataFrame({name: _whole_if_possible(values) for name, values in columns.items()})


def _whole_if_possible(values: NDArray) -> NDArray:
    is_whole = values.dtype.kind == "f" and (abs(values) < 2**53).all() and not (values % 1).any()
    return values.astype(np.int64) if is_whole else values
