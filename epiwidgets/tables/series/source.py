"""A user's table, whether it came as a path, a DataFrame or a dictionary of lists."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import DataError, collect_warnings, warn
from epiwidgets.basics.memory import bounded_list, require_memory_for_array
from epiwidgets.tables.reading.table import read_table

Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | str | PathLike[str]


def as_frame(table: Table, is_needed: Callable[[str], bool] = lambda heading: True) -> pd.DataFrame:
    """In a file, a faulty column whose heading is not needed is left as text."""
    if isinstance(table, str | PathLike):
        table = _read(table, is_needed)
    if isinstance(table, Mapping):
        table = {name: _held(name, column) for name, column in table.items()}
    if isinstance(table, Mapping | pd.Series):
        try:
            table = pd.DataFrame(table)
        except ValueError:
            raise DataError("The columns of the data must be lists of one length. Pad them with None.") from None
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"data must be a table, but got {type(table).__name__}. Read one with ew.read_table(path).")
    is_named = all(name is not None and name not in table for name in table.index.names)
    if is_named or isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table = table.reset_index()
    if not len(table) or not table.columns.is_unique:
        raise too_little()
    return table


def _held(name: object, column: ArrayLike) -> ArrayLike:
    """A column that is small enough to hold, though it may have come as a range or a generator."""
    if isinstance(column, Iterator):
        return bounded_list(f"column {name!r:.60}", column, DataError)
    require_memory_for_array(f"column {name!r:.60}", column, DataError)
    return column


def too_little() -> DataError:
    return DataError("The data need rows, a column of times and one of values, each under a name of its own.")


def _read(path: str | PathLike[str], is_needed: Callable[[str], bool]) -> pd.DataFrame:
    as_text: list[str] = []
    while True:
        try:
            with collect_warnings() as doubts:
                frame = read_table(path, text=as_text)
        except DataError as error:
            if error.heading is None or is_needed(error.heading):
                raise for_the_reader(error) from None
            as_text.append(error.heading)
        else:
            for doubt in doubts:
                warn(doubt)
            return frame


def for_the_reader(error: DataError) -> DataError:
    """The same error, saying whose keywords it names."""
    if not re.search(r"\w=", str(error)):
        return error
    return DataError(f"{error} Such keywords go to ew.read_table(path, ...), whose table can then be passed here.")


def numbers_in(column: pd.Series) -> NDArray[np.float64]:
    numbers: NDArray | None
    try:
        if isinstance(values := column.values, np.ndarray) and values.dtype.kind in "iuf":
            numbers = values.astype(float)
        else:
            numbers = None if column.dtype.kind in "Mm" else column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or np.isinf(numbers).any():
        raise DataError(
            f"Column {column.name!r} holds something other than finite numbers. "
            "Choose another, or read the file with ew.read_table, which knows dates and decimal commas."
        )
    return numbers


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def codes_of(frame: pd.DataFrame, columns: Sequence[Hashable]) -> NDArray[np.intp]:
    """A number for each row, from 0 up, which rows share if they agree in these columns."""
    codes = np.zeros(len(frame), np.intp)
    for name in columns:
        codes = paired(codes, pd.factorize(frame[name], use_na_sentinel=False)[0])
    return codes


def paired(one: NDArray[np.intp], other: NDArray[np.intp]) -> NDArray[np.intp]:
    return pd.factorize(one * (other.max(initial=0) + 1) + other)[0]


def distinct(codes: NDArray[np.intp]) -> int:
    return int(codes.max(initial=-1)) + 1


def listed(names: Sequence[object], most: int = 4) -> str:
    """'a', 'b' and 'c', or the first few and how many more."""
    shown = [f"{str(name)[:40]!r}" for name in names[:most]] + [f"{len(names) - most:,} more"] * (len(names) > most)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
