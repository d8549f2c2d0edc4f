"""A shortcut for long comma-separated files of numbers alone, whose cells seldom repeat and hold no surprise."""

import io
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, collect_warnings
from epiwidgets.tables.reading.cells import MAX_CELLS

# More than the reader looks at to find the separator and the header.
HEAD_LINES = 1000
_PLAIN = b"0123456789.,-+eE\n"


def read_plain_numbers(data: bytes, read: Callable[[bytes], pd.DataFrame]) -> pd.DataFrame | None:
    """What `read(data)` gives, though it sees only the head. None if the rest could change anything about that."""
    *head, rest = data.split(b"\n", HEAD_LINES)
    if len(head) < HEAD_LINES or b'"' in data or data.count(b",") + data.count(b"\n") > MAX_CELLS:
        return None
    if (block := _block(rest.replace(b"\r\n", b"\n"))) is None:
        return None
    with collect_warnings() as doubts:
        try:
            top = read(b"\n".join(head))
        except DataError:
            return None
    widths = {len(top.columns), block.shape[1], head[-1].count(b",") + 1}
    if doubts or len(widths) > 1 or any(dtype.kind not in "if" for dtype in top.dtypes):
        return None
    columns = {}
    for name, below in zip(top, block.T, strict=True):
        is_whole = top[name].dtype.kind == "i" and not (below % 1).any()
        columns[name] = np.append(top[name], below.astype(np.int64) if is_whole else below)
    frame = pd.DataFrame(columns)
    frame.attrs = top.attrs
    return frame


def _block(lines: bytes) -> NDArray[np.float64] | None:
    """numbers[row, column], unless a cell is empty, is a code such as 01234, or would lose digits."""
    if b"," not in lines or lines.translate(None, _PLAIN):
        return None
    characters = np.frombuffer(b"\n" + lines + b"\n\n", np.uint8)
    starts = np.flatnonzero((characters[:-2] == ord(",")) | (characters[:-2] == ord("\n"))) + 1
    if ((characters[starts] == ord("0")) & (characters[starts + 1] >= ord("0"))).any():
        return None
    try:
        block = np.loadtxt(io.BytesIO(lines), delimiter=",", ndmin=2)
    except ValueError:
        return None
    return block if abs(block).max() < 2**53 else None
