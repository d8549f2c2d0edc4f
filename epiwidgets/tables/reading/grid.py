"""All the cells of a file. Equal cells share a code, so that each is interpreted once, however many rows there are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.tables.reading.cells import Row

EMPTY = 0
# Most cells repeat, and a hash table that starts small stays in the processor's cache.
_FEW_CELLS = 1024


@dataclass(frozen=True, eq=False)
class Grid:
    """Row k is on line `lines[k]`, and has `widths[k]` codes from `starts[k]` on. A code is a place in `cells`."""

    cells: NDArray[np.object_]
    codes: NDArray[np.intp]
    lines: NDArray[np.intp]
    starts: NDArray[np.intp]
    widths: NDArray[np.intp]
    # How many cells of each row are left once its empty ones at the end are taken off.
    reaches: NDArray[np.intp]

    @classmethod
    def of_cells(cls, texts: Sequence[str], widths: Sequence[int], lines: Sequence[int]) -> Self:
        """From the cells of all rows, end to end."""
        codes, cells = _stripped(*_coded(np.array(texts, object)))
        return cls._without_empty_rows(cells, codes, np.array(lines, np.intp), np.array(widths, np.intp))

    @classmethod
    def of_block(cls, texts: NDArray[np.object_], widths: NDArray[np.intp]) -> Self:
        """From texts[line, column], in which each line is padded beyond its width."""
        codes, cells = _stripped(*_coded(texts.ravel("F")))
        codes = codes.reshape(texts.shape, order="F")[np.arange(texts.shape[1]) < widths[:, None]]
        return cls._without_empty_rows(cells, codes, np.arange(len(widths)) + 1, widths)

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> Self:
        codes, cells = _coded(np.array([cell for row in rows for cell in row.cells], object))
        lines, widths = np.array([(row.line, len(row.cells)) for row in rows], np.intp).reshape(-1, 2).T
        return cls._without_empty_rows(cells, codes, lines, widths)

    @classmethod
    def _without_empty_rows(cls, cells: NDArray, codes: NDArray, lines: NDArray, widths: NDArray) -> Self:
        ends = widths.cumsum()
        last_filled = np.maximum.accumulate(np.where(codes == EMPTY, 0, np.arange(1, len(codes) + 1)))
        reaches = np.append(0, last_filled)[ends] - (ends - widths)
        return cls(cells, codes, lines, ends - widths, widths, reaches).take(reaches > 0)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: slice | NDArray) -> Self:
        lines, starts, widths, reaches = (part[rows] for part in (self.lines, self.starts, self.widths, self.reaches))
        return replace(self, lines=lines, starts=starts, widths=widths, reaches=reaches)

    def row(self, k: int) -> Row:
        codes = self.codes[self.starts[k] : self.starts[k] + self.widths[k]]
        return Row(int(self.lines[k]), self.cells[codes].tolist())

    def rows(self, most: int | None = None) -> list[Row]:
        return [self.row(k) for k in range(len(self))[:most]]

    def column(self, k: int) -> NDArray[np.intp]:
        """The code of each row's k-th cell."""
        return np.where(k < self.widths, self.codes.take(self.starts + k, mode="clip"), EMPTY)

    def equal_to(self, row: Row) -> NDArray[np.bool_]:
        """Which rows hold just these cells."""
        places = np.flatnonzero(self.widths == len(row.cells))
        for k, cell in enumerate(row.cells):
            places = places[self.cells[self.codes[self.starts[places] + k]] == cell]
        return np.bincount(places, minlength=len(self)) > 0


def _coded(cells: NDArray[np.object_]) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    """Each cell's code, and the distinct cells, of which the first is the empty one."""
    codes, distinct = pd.factorize(np.concatenate([np.array([""], object), cells]), size_hint=_FEW_CELLS)
    return codes[1:], distinct


def _stripped(codes: NDArray[np.intp], texts: NDArray[np.object_]) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    written = texts.tolist()
    if (stripped := list(map(str.strip, written))) == written:
        return codes, texts
    merged, texts = _coded(np.array(stripped, object))
    return merged[codes], texts
