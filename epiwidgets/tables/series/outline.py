"""What must be chosen before a table is one series, so that a menu is offered only where it is needed."""

import math
from collections.abc import Hashable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epiwidgets.basics.errors import DataError
from epiwidgets.tables.headings import says
from epiwidgets.tables.series.gathering import COUNT
from epiwidgets.tables.series.labels import telling_columns, value_columns
from epiwidgets.tables.series.running_totals import looks_cumulative
from epiwidgets.tables.series.source import as_frame, codes_of, distinct, is_numeric, too_little
from epiwidgets.tables.series.time_columns import TimeColumns, choose_time, holds_dates, time_choices
from epiwidgets.tables.series.times import UNEVEN
from epiwidgets.tables.series.wide import time_headings

# A table with fewer rows than this share of all its times and labels may list cases, and not counts.
_SPARSE = 0.5
# From this many times on, a series may hold more than one wave, and is worth cutting or summing.
_LONG = 28


class Outline(NamedTuple):
    """`rows` is what each row is, or None where that is in doubt."""

    is_wide: bool
    values: list[Hashable]
    labels: list[Hashable]
    rows: Literal["count", "case"] | None
    may_list_cases: bool


class Needs(NamedTuple):
    """Which of the further choices could matter to a series."""

    cumulative: bool
    window: bool
    every: bool
    interval: bool


def times_on_offer(frame: pd.DataFrame) -> tuple[list[TimeColumns], TimeColumns | None]:
    """All that could be the time, and which of them it is, unless that is in doubt. A wide table has none."""
    if len(as_frame(frame).columns) < 2 and not holds_dates(frame.iloc[:, 0]):
        raise too_little()
    if time_headings(frame):
        return [], None
    choices = list(dict.fromkeys([*time_choices(frame), *((name,) for name in frame.columns)]))
    with suppress(DataError):
        return choices, choose_time(frame)
    return choices, None


def outline(frame: pd.DataFrame, time: TimeColumns) -> Outline:
    """`time` is empty for a wide table."""
    if not time:
        labels = telling_columns(frame.drop(columns=time_headings(frame)), np.zeros(len(frame), np.intp), ())
        return Outline(True, [COUNT], labels, "count", False)
    frame = frame.dropna(subset=list(time))
    moments = codes_of(frame, time)
    labels = telling_columns(frame, moments, time)
    likely = value_columns(frame, [*time, *labels])
    numeric = [name for name in frame.columns if name not in time and is_numeric(frame[name])]
    values = sorted(numeric, key=lambda name: name not in likely or says(name, "population"))
    groups = [name for name in labels if not holds_dates(frame[name])]  # a case's other dates make no series
    if not likely and (not numeric or any(says(name, "code") for name in numeric)):
        return Outline(False, values, groups, "case", True)
    if distinct(codes_of(frame, [*time, *labels])) < len(frame):
        return Outline(False, values, groups, None, True)
    possible = distinct(moments) * distinct(codes_of(frame, labels))
    is_sparse = len(frame) < _SPARSE * possible
    has_counts = any(says(name, "quantity", "cases") and not says(name, "label") for name in likely)
    in_doubt = not has_counts and (is_sparse or says(time[0], "onset"))
    return Outline(False, values, labels, None if in_doubt else "count", in_doubt or is_sparse)


def needs_of(series: pd.DataFrame) -> Needs:
    """`series` is as `time_series` gives it."""
    times, *names = series.columns
    running = any(says(name, "running total") or looks_cumulative(name, series[name].to_numpy(float)) for name in names)
    steps = np.diff(series[times].unique())
    is_dated = series[times].dtype.kind == "M"
    shortest, longest = (steps.min(), steps.max()) if len(steps) else (math.inf, math.inf)
    is_daily = len(steps) > 0 and is_dated and shortest == pd.Timedelta(days=1)
    is_long = len(steps) + 1 >= _LONG
    return Needs(running, is_long, is_long and is_daily, bool(longest > UNEVEN * shortest))
