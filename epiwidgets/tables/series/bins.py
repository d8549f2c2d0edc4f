"""Stretches of time: the window that is kept, the days of a line list, and sums over weeks."""

import math
import re
from dataclasses import replace
from datetime import date
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.models.errors import DataError, warn
from epiwidgets.tables.reading.columns import DATES
from epiwidgets.tables.series.records import Records
from epiwidgets.tables.series.times import DAY, as_date, time_text

Moment = str | float | date | np.datetime64
MAX_TIMES = 1_000_000
# A case this many days from any other is likelier a slip in the year than a part of the outbreak.
_LONELY_DAYS = 300
# Times are even if they are this near, in steps, to a whole number of steps apart.
_ROUNDING = 1e-6


class Window(NamedTuple):
    """Both ends belong to it. None is no limit."""

    start: np.datetime64 | float | None
    end: np.datetime64 | float | None

    def holds(self, t: NDArray) -> NDArray[np.bool_]:
        inside = np.ones(len(t), bool)
        if self.start is not None:
            inside &= t >= self.start
        if isinstance(self.end, np.datetime64) and self.end == self.end.astype("M8[D]"):
            inside &= t < self.end + DAY  # a date means all of its day
        elif self.end is not None:
            inside &= t <= self.end
        if not inside.any():
            raise DataError(
                f"No row lies between start and end. The times run from {time_text(t.min())} to {time_text(t.max())}."
            )
        return inside


def window_of(start: Moment | None, end: Moment | None, dated: bool) -> Window:
    return Window(_moment("start", start, dated), _moment("end", end, dated))


def _moment(keyword: str, given: Moment | None, dated: bool) -> np.datetime64 | float | None:
    if given is None:
        return None
    if dated and isinstance(given, str) and re.fullmatch(r"\s*\d{4}(\D+\d\d?)?\s*", given):
        raise DataError(f'The {keyword} {given!r} names no day. Write it in full, as in "1978-01-21".')
    if dated:
        return as_date(keyword, given).to_datetime64().astype(DATES)
    if not isinstance(given, Real) or not abs(float(given)) < 2**53:
        raise DataError(f"The times are numbers, so {keyword} must be an ordinary one; got {given!r:.40}.")
    return float(given)


def counted(cases: Records, period: str | None, window: Window) -> Records:
    """The sums for each day, or for each week or month where the times are those, with 0 where there is no record."""
    unit = "int64" if cases.t.dtype != DATES else "M8[M]" if period == "month" else "M8[D]"
    step = 7 if period == "week" else 1

    def ticks(t: NDArray | np.datetime64 | float) -> NDArray:
        return np.asarray(t if cases.t.dtype == DATES else np.floor(t)).astype(unit).astype(np.int64)

    inside = cases.take(window.holds(ticks(cases.t).astype(unit).astype(cases.t.dtype)))
    own = ticks(inside.t)
    first = own[0] if window.start is None else own[0] - (own[0] - ticks(window.start)) // step * step
    last = own[-1] if window.end is None else ticks(window.end)
    _check_count(size := (last - first) // step + 1)
    if unit == "M8[D]" and (lonely := np.diff(own) > _LONELY_DAYS).any():
        before, after = (inside.place(lonely.argmax() + side) for side in (0, 1))
        warn(f"There is no case between {before} and {after}. If a year is mistyped, correct it, or set start and end.")
    if (blank := np.isnan(inside.values)).any():
        record, column = np.argwhere(blank)[0]
        name, rows = inside.names[column], blank[:, column].sum()
        warn(f"Column {name!r} is empty in {rows:,} rows, first in {inside.place(record)}. They count as 0.")
    sums = [np.bincount((own - first) // step, np.nan_to_num(column), size) for column in inside.values.T]
    t = (first + step * np.arange(size)).astype(unit).astype(cases.t.dtype)
    return cases.summed(t, np.column_stack(sums))


def summed_every(records: Records, every: float, window: Window, cumulative: bool) -> Records:
    """Sums over stretches of `every`, within the window. Each has the time of its last record, as a fit expects.

    With `cumulative`, each record covers all the time since the one before; else it covers one step.
    """
    unit = DAY if records.t.dtype == DATES else 1.0
    if unit is DAY and every >= 1 and np.diff(days := records.t.astype("M8[D]")).all():
        records = replace(records, t=days.astype(DATES))  # the hour of a daily bulletin may vary
    elapsed = (records.t - records.t[0]) / unit
    step = _even_step(elapsed, every)
    stretch = "week" if every == 7 and unit is DAY else f"stretch of {every:g}" + " days" * (unit is DAY)
    too_few = DataError(f"These rows do not fill one {stretch}. Make every smaller, or widen start and end.")
    if every > elapsed[-1] + step:
        raise too_few
    ends, size = (elapsed / step).round().astype(np.int64), round(every / step)
    covered = np.diff(ends, prepend=-1) if cumulative else np.ones(len(ends), np.int64)
    inside = window.holds(records.t)
    begin = 0 if window.start is None else math.ceil((window.start - records.t[0]) / unit / step - _ROUNDING)
    ends, covered, values = ends[inside] - begin, covered[inside], records.values[inside]
    bins = ends // size
    _check_count(count := bins[-1] + 1)
    covered = covered * (ends - covered + 1 >= bins * size)  # what reaches back into another stretch completes neither
    sums = np.column_stack([np.bincount(bins, np.nan_to_num(column), count) for column in values.T])
    whole = np.column_stack([np.bincount(bins, covered * ~np.isnan(column), count) == size for column in values.T])
    offsets = (begin + size * np.arange(1, count + 1) - 1) * step
    t = records.t[0] + (pd.to_timedelta(offsets, "D").round("s").to_numpy("m8[us]") if unit is DAY else offsets)
    kept = np.zeros(count, bool)
    kept[-(-ends[0] // size) : (ends[-1] + 1) // size] = True
    if not kept.any():
        raise too_few
    for end in sorted({0, len(bins) - 1}):
        if not kept[bins[end]]:
            _warn_of_part(records.take(inside).take(bins == bins[end]), stretch, "last" if end else "first")
    summed = records.summed(t, np.where(whole, sums, np.nan)).take(kept)
    _warn_of_holes(summed, sums[kept], stretch)
    return summed


def _even_step(elapsed: NDArray, every: float) -> float:
    step = float(np.diff(elapsed).min()) if len(elapsed) > 1 else 1.0
    steps = np.append(elapsed, every) / step
    if abs(steps - steps.round()).max() > _ROUNDING or steps[-1].round() < 1:
        most = np.diff(elapsed).max(initial=step)
        spacing = f"{step:g}" if most == step else f"from {step:g} to {most:g}"
        raise DataError(
            f"The rows are {spacing} apart, so they cannot be summed with every={every:g}. "
            "It must be a multiple of an even spacing, in days if the times are dates."
        )
    return step


def _warn_of_part(part: Records, stretch: str, which: str) -> None:
    held = " and ".join(
        f"{total:,.10g} of {name!r}"
        for name, total in zip(part.names[:3], np.nansum(part.values, axis=0), strict=False)
    )
    warn(
        f"The {which} {stretch} is only a part of one, from {part.moment(0)} to {part.moment(-1)}, so it was left out. "
        f"It held {held}. Move start or end to change that."
    )


def _warn_of_holes(summed: Records, sums: NDArray, stretch: str) -> None:
    for column, name in enumerate(summed.names):
        if (holes := np.isnan(summed.values[:, column])).any():
            more = f", as do {holes.sum() - 1:,} more" * bool(holes.sum() > 1)
            warn(
                f"The {stretch} up to {summed.moment(holes.argmax())} lacks some of its values of {name!r}{more}. "
                f"Such sums would be too small, so they are missing; they came to {sums[holes, column].sum():,.10g}."
            )


def _check_count(times: int | np.integer) -> None:
    if times > MAX_TIMES:
        raise DataError(f"{times:,} times are past the limit of {MAX_TIMES:,}. Check the times, or set start and end.")
