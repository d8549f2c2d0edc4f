"""Histograms in the forms that users have them, and the gamma distribution that fits one."""

import re
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, ROUNDING, TINY
from epiwidgets.renewal.checks import increasing_ages, numbers
from epiwidgets.renewal.kernels.pieces import MAX_PIECES

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_RANGE = re.compile(rf"[\[(]?\s*{_NUMBER}\s*(?:-|–|—|to|,)\s*{_NUMBER}\s*[\])]?(?:\s*[^\W\d]+)?")
_IF_ROUNDED = "If these are intervals rounded to the nearest day, pass centred=True"
# Labels whose gaps differ by a larger share are uneven. Thirds typed to seven digits still pass.
_EVEN_GAPS = 1e-6
# A likelihood is flat at its peak: once it has settled to rounding, its logs of shape and scale are known to this.
_SETTLED_LOGS = 1e-7


def read_histogram(
    given: ArrayLike, width: ArrayLike | None, edges: ArrayLike | None, centred: bool | None = None
) -> tuple[NDArray, NDArray]:
    """Frequencies that sum to 1, and the edges of their bins."""
    _check_centred(centred, edges, width)
    labels, column = _columns(given)
    counts = numbers("A histogram", column, "[8, 21, 29, 17]", DataError)
    if counts.ndim != 1:
        raise DataError("A histogram is one count for each bin, as in [8, 21, 29, 17]. Give its edges with edges=.")
    if (counts < 0).any():
        raise DataError(f"Bin {np.argmax(counts < 0) + 1} of this histogram is negative. Counts must be 0 or more.")
    if not counts.any():
        raise DataError("This histogram is empty. Give at least one bin a count above zero.")
    if edges is not None and width is not None:
        raise DataError("Give the bins by width or by edges, not both.")
    if edges is None and labels is not None and (width is None or np.ndim(width) == 0):
        one_width = None if width is None else float(_widths(width, 1)[0])
        counts, edges = _labelled_bins(labels, counts, one_width, centred)
    elif edges is None:
        edges = _edges_from_widths(_widths(1 if width is None else width, len(counts)))
        edges = np.maximum(edges - edges[1] / 2, 0) if centred else edges
    edges = increasing_ages("The edges of the bins", edges, DataError)
    if len(edges) != len(counts) + 1:
        raise DataError(f"{len(counts)} bins need {len(counts) + 1} edges; got {len(edges)}.")
    _check_count(len(counts))
    if abs((total := counts.sum()) - 1) <= ACCUMULATED_ROUNDING:
        return counts, edges
    warn(f"The histogram sums to {total:.12g}, so it was scaled to sum to 1.")
    return counts / total, edges


def bin_intervals(
    given: ArrayLike, width: ArrayLike, edges: ArrayLike | None, centred: bool | None = None
) -> tuple[NDArray, NDArray]:
    """The histogram of single observations. Each bin holds its left edge."""
    _check_centred(centred, edges, width)
    intervals = numbers("The intervals", given, "[2.5, 3, 4.1]", DataError).squeeze()
    if intervals.ndim > 1 or not intervals.size:
        raise DataError("Give the intervals as one list or column with at least one number, as in [2.5, 3, 4.1].")
    if intervals.min() < 0:
        raise DataError("Some intervals are negative, and no case can infect before it is infected. Leave those out.")
    if edges is None:
        width = _widths(width, 1)[0]
        are_days = width % 1 == 0 and not (intervals % 1).any()
        if centred is None and are_days:
            warn(
                f"These intervals are whole numbers, and each was put in a bin that starts at or before it. "
                f"{_IF_ROUNDED}, or else the mean comes out half a day too long. centred=False keeps these bins."
            )
        # Whole days in wider bins were rounded to the day, and not to the width.
        rounding = 1 if are_days and (intervals % width).any() else width
        shift = rounding / 2 if centred else 0
        # Dividing by a width is not exact: 0.3 / 0.1 falls just short of 3.
        bins = np.floor((np.atleast_1d(intervals) + shift) / width + NEGLIGIBLE)
        _check_count(bins.max() + 1)
        counts = np.bincount(bins.astype(int))
        return counts / counts.sum(), np.maximum(width * np.arange(len(counts) + 1) - shift, 0)
    edges = increasing_ages("The edges of the bins", edges, DataError)
    if intervals.min() < edges[0] or intervals.max() > edges[-1]:
        raise DataError(f"The intervals run from {intervals.min():g} to {intervals.max():g}. Widen the edges to match.")
    return np.histogram(intervals, edges)[0] / intervals.size, edges


def _check_centred(centred: object, edges: object, width: object) -> None:
    if not isinstance(centred, bool | np.bool_ | None):
        raise DataError(f"centred is True or False; got {centred!r:.40}.")
    if centred and (edges is not None or np.iterable(width)):
        raise DataError("centred=True places bins of one width itself. Leave it out, or else the edges or widths.")


def _check_count(bins: float) -> None:
    if bins > MAX_PIECES:
        raise DataError(f"{bins:,.0f} bins are past the limit of {MAX_PIECES:,}. Use wider bins.")


def _widths(width: ArrayLike, bins: int) -> NDArray:
    widths = numbers("width", width, "width=1", DataError)
    if widths.shape not in ((), (bins,)) or (widths <= 0).any():
        raise DataError(f"width must be one number above zero, or one for each bin; got {width!r:.60}.")
    return np.broadcast_to(widths, bins)


def _edges_from_widths(widths: NDArray) -> NDArray:
    return widths[0] * np.arange(len(widths) + 1) if not np.ptp(widths) else np.append(0, widths.cumsum())


def _is_table(given: object) -> "TypeGuard[pd.DataFrame | pd.Series]":
    return hasattr(given, "iloc")


def _columns(given: ArrayLike) -> tuple[list[object] | None, ArrayLike]:
    """The bins' labels, where the table has any, and the counts."""
    if not _is_table(given):
        return None, given
    if given.ndim == 2 and given.shape[1] > 1:
        return list(given.iloc[:, 0]), given.iloc[:, 1]
    labels = list(given.index)
    counts = given if given.ndim == 1 else given.to_numpy().ravel()
    is_bare = given.index.name is None and labels == list(range(len(labels)))
    return (None if is_bare else labels), counts


def _labelled_bins(
    labels: list[object], counts: NDArray, width: float | None, centred: bool | None
) -> tuple[NDArray, NDArray]:
    """Bins in order of age, with empty ones in the gaps."""
    ranges = [_RANGE.fullmatch(str(label).strip()) for label in labels]
    if all(ranges):
        starts, ends = np.array([found.groups() for found in ranges if found], float).T
        if centred:  # 1-2 and 3-4 are then whole days
            starts, ends = np.maximum(starts - 0.5, 0), ends + 0.5
    else:
        starts, ends = _numbered_bins(labels, width, centred)
    starts, ends = starts.round(12), ends.round(12)
    edges = np.union1d(starts, ends)
    places = np.asarray(edges.searchsorted(starts))
    if len(set(places)) < len(places) or (edges.searchsorted(ends) != places + 1).any():
        remedy = "leave out centred" if centred else "give edges="
        raise DataError(f"The bins of this table overlap or have no width. Mend its first column, or {remedy}.")
    if all(ranges) and len(edges) > len(counts) + 1:
        if_rounded = f" {_IF_ROUNDED}." * (not centred)
        warn(
            f"The ranges in this table leave gaps, which were taken as empty.{if_rounded} For other bins, give edges=."
        )
    return np.bincount(places, counts, len(edges) - 1), edges


def _numbered_bins(labels: list[object], width: float | None, centred: bool | None) -> tuple[NDArray, NDArray]:
    """0, 1, 2 are where bins start; 0.5, 1.5, 2.5 are their middles; 1, 2, 3 are where they end."""
    marks = numbers("The first column of a histogram", labels, "0, 1, 2 or 0-1, 1-2 (or give edges=)", DataError)
    ordered = np.unique(marks)
    gaps = np.diff(ordered) if len(ordered) > 1 else np.ones(1)
    if width is None and np.ptp(gaps) > _EVEN_GAPS * gaps.min():
        raise DataError(
            "The first column of this histogram is unevenly spaced, so its bins are unclear. "
            "Give width= if the missing rows are empty bins, or else edges=."
        )
    width = width or float(gaps.mean())
    shift = 0.5 if centred else next((share for share in (0.5, 1.0) if np.isclose(ordered[0], share * width)), 0.0)
    edges = ordered[0] + width * (np.round((marks - ordered[0]) / width, 4) + np.array([[0], [1]]) - shift)
    if centred:
        return np.where(marks < 0, edges[0], np.maximum(edges[0], 0)), edges[1]
    first = f"The first bin was taken to run from {edges[0].min():g} to {edges[1].min():g}."
    if centred is None and width == 1 and not (marks % 1).any():
        warn(f"{first} {_IF_ROUNDED}, or else the mean is half a day out. centred=False keeps these bins.")
    elif centred is None and shift != 0.5 and ordered[0]:
        warn(f"{first} If not, give edges=; or pass centred=True if the numbers are the middles of the bins.")
    return edges[0], edges[1]


def gamma_fit(frequencies: NDArray, edges: NDArray) -> tuple[float, float]:
    """The shape and scale of greatest likelihood for the binned counts.

    Fewer than three occupied bins do not fix both, so there the histogram's mean and variance are matched.
    """
    middles, used = (edges[1:] + edges[:-1]) / 2, frequencies > 0
    mean = frequencies @ middles
    variance = frequencies @ ((middles - mean) ** 2 + np.diff(edges) ** 2 / 12)

    def misfit(logs: NDArray) -> float:
        shape, x = np.exp(logs[0]), edges * np.exp(logs[0] - logs[1]) / mean
        # Far out, differences of the upper tail keep their digits.
        masses = np.where(x[:-1] < shape, np.diff(special.gammainc(shape, x)), -np.diff(special.gammaincc(shape, x)))
        return float(-frequencies[used] @ np.log(np.maximum(masses[used], TINY)))

    logs = np.array([np.log(mean**2 / variance), 0.0])
    if used.sum() >= 3:
        options = {"xatol": _SETTLED_LOGS, "fatol": ROUNDING, "initial_simplex": logs + 0.1 * np.eye(3, 2)}
        logs = optimize.minimize(misfit, logs, method="Nelder-Mead", options=options).x
    return float(np.exp(logs[0])), float(mean * np.exp(logs[1] - logs[0]))
