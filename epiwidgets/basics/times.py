"""The `times` argument that many functions share."""

import math

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import count_of
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Times

DEFAULT_POINTS = 401
MAX_POINTS = 10_000_000
_UNIT_GRID = np.arange(DEFAULT_POINTS, dtype=float)


def checked_span(start: object, end: object) -> tuple[float, float]:
    first, last = finite_number("The start time", start), finite_number("The end time", end)
    if not 0 < last - first < np.inf:
        raise ModelError(f"The end time, {last:g}, must come after the start, {first:g}. Give a later end.")
    return first, last


def output_times(times: Times, span: tuple[float, float], spacing: float | None = None) -> NDArray:
    """Increasing times from a sequence, an end time or None. The last two are filled in `spacing` apart."""
    if isinstance(times, str) or not hasattr(times, "__len__") or getattr(times, "ndim", 1) == 0:
        return _even_times(*(span if times is None else checked_span(span[0], times)), spacing)
    try:
        _check_count(times.size if type(times) is np.ndarray else count_of(times))
        t = np.array(times, dtype=float)
    except ModelError:
        raise
    except (TypeError, ValueError):
        raise ModelError(f"times must be increasing numbers, or one end time; got {times!r:.60}.") from None
    if t.ndim != 1 or len(t) < 2:
        raise ModelError("times needs a start and at least one later time, as in [0, 50, 100]; or give one end time.")
    if np.count_nonzero(t[1:] > t[:-1]) < len(t) - 1 or math.isinf(t.item(0)) or math.isinf(t.item(-1)):
        raise ModelError("times must be finite and increasing. Sort them and drop repeats, as np.unique does.")
    return t


def _even_times(start: float, end: float, spacing: float | None) -> NDArray:
    if spacing is None:
        t = start + _UNIT_GRID * (end - start) / (DEFAULT_POINTS - 1)
    else:
        intervals = max(np.ceil((end - start) / spacing - NEGLIGIBLE), 1)
        _check_count(intervals)
        t = start + spacing * np.arange(intervals + 1)
    t[-1] = end
    return t


def _check_count(count: float) -> None:
    if count > MAX_POINTS:
        raise ModelError(f"{count:,.0f} output times are past the limit of {MAX_POINTS:,}. Ask for fewer.")
