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

from epiwidgets.basics.errors import DataError, warn
from epiwidgets.tables.reading.columns import DATES
from epiwidgets.tables.series.records import Records
from epiwidgets.tables.series.times import DAY, as_date, time_text

Moment = str | float | date | np.datetime64
MAX_TIMES = 1_000_000
# A case this many days from any other is likelier a slip in the year than a part of the outbreak.
_LONELY_DAYS = 300
# Times are even if they are this near, in steps, to a whole number of steps apart.
_ROUNDING = 1e-6
_MOST_LISTED = 3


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
    records = _by_day_if_daily(records)
    ruler = _Ruler.of(records.t, every, window.start)
    ticks, size = ruler.ticks(records.t), round(every / ruler.step)
    firsts = np.append(ticks[0], ticks[:-1] + 1) if cumulative else ticks
    inside = window.holds(records.t)
    records, ticks, firsts = records.take(inside), ticks[inside], firsts[inside]

    stretch = "week" if every == 7 and ruler.is_dated else f"stretch of {every:g}" + " days" * ruler.is_dated
    first_whole, after_whole = math.ceil(int(ticks[0]) / size), (int(ticks[-1]) + 1) // size
    if first_whole >= after_whole:
        raise DataError(f"These rows do not fill one {stretch}. Make every smaller, or widen start and end.")
    _check_count(after_whole)
    bins = ticks // size
    for which, part in (("first", bins < first_whole), ("last", bins >= after_whole)):
        if part.any():
            _warn_of_part(records.take(part), stretch, which)

    def summed(values: NDArray) -> NDArray:
        return np.column_stack([np.bincount(bins, column)[first_whole:after_whole] for column in values.T])

    # A record that reaches back into the stretch before completes neither.
    covered = np.where(firsts >= bins * size, ticks - firsts + 1, 0)
    is_complete = summed(covered[:, None] * ~np.isnan(records.values)) == size
    sums = summed(np.nan_to_num(records.values))
    t = ruler.times(size * np.arange(first_whole + 1, after_whole + 1) - 1)
    result = records.summed(t, np.where(is_complete, sums, np.nan))
    _warn_of_holes(result, sums, stretch)
    return result


def _by_day_if_daily(records: Records) -> Records:
    """The hour of a daily bulletin may vary."""
    if records.t.dtype != DATES:
        return records
    days = records.t.astype("M8[D]").astype(DATES)
    return replace(records, t=days) if np.diff(days).all() else records


class _Ruler(NamedTuple):
    """Numbers even times by their steps, in days if they are dates. The time `known` has the number `tick`."""

    known: NDArray
    tick: int
    step: float

    @classmethod
    def of(cls, t: NDArray, every: float, start: np.datetime64 | float | None) -> "_Ruler":
        """Tick 0 is the first at or after `start`."""
        ruler = cls(t[:1], 0, 1.0)
        ruler = ruler._replace(step=_even_step(ruler.steps_to(t), every))
        lead = 0.0 if start is None else ruler.steps_to(np.array([start]))[0]
        return ruler._replace(tick=-math.ceil(lead - _ROUNDING))

    @property
    def is_dated(self) -> bool:
        return self.known.dtype == DATES

    def steps_to(self, t: NDArray) -> NDArray:
        return (t - self.known) / (DAY if self.is_dated else 1.0) / self.step

    def ticks(self, t: NDArray) -> NDArray[np.int64]:
        return self.tick + self.steps_to(t).round().astype(np.int64)

    def times(self, ticks: NDArray) -> NDArray:
        offsets = (ticks - self.tick) * self.step
        return self.known + (pd.to_timedelta(offsets, "D").round("s").to_numpy("m8[us]") if self.is_dated else offsets)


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
    totals = zip(part.names, np.nansum(part.values, axis=0), strict=True)
    held = ", ".join(f"{total:,.10g} of {name!r}" for name, total in list(totals)[:_MOST_LISTED])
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
