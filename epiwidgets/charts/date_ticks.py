"""Ticks at round dates, for an axis whose numbers are days since some date."""

import math
from datetime import datetime, timedelta

# As many as fit under a narrow plot.
_MOST_TICKS = 5
_DAYS_A_MONTH = 30.44
_STEPS_IN_DAYS = (1, 2, 3, 7, 10, 14)
_STEPS_IN_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000)


def date_ticks(zero: datetime, low: float, high: float) -> dict[float, str]:
    """The label of each tick from `low` to `high`, by its days since `zero`."""
    first, last = zero + timedelta(low), zero + timedelta(high)
    least = (high - low) / _MOST_TICKS
    if high - low < 2:
        hours = next(step for step in (1, 3, 6, 12) if step >= 24 * least)
        ticks, form = [_midnight(first) + timedelta(hours=k) for k in range(0, 72, hours)], "{0.day} {0:%b %H:%M}"
    elif days := next((step for step in _STEPS_IN_DAYS if step >= least), None):
        steps = range(math.floor(low / days), math.ceil(high / days) + 2)  # from day 0, so weekly points lie on them
        ticks, form = [_midnight(zero) + timedelta(k * days) for k in steps], "{0.day} {0:%b}"
    else:
        months = next(step for step in _STEPS_IN_MONTHS if step * _DAYS_A_MONTH >= least)
        counts = range(12 * first.year, 12 * last.year + 12)
        ticks = [datetime(count // 12, count % 12 + 1, 1) for count in counts if count % months == 0]
        form = "{0.year}" if months >= 12 else "{0:%b} {0.year}"
    return {(tick - zero) / timedelta(1): form.format(tick) for tick in ticks if first <= tick <= last}


def _midnight(moment: datetime) -> datetime:
    return datetime(moment.year, moment.month, moment.day)


def date_label(zero: datetime, low: float, high: float) -> str:
    """With the year, which ticks that name days have no room for."""
    first, last = ((zero + timedelta(days)).year for days in (low, high))
    return f"date, {first}" + f" to {last}" * (last != first)
