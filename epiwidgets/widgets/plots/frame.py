"""A chart's axes as the traits of bqplot's, and the room that they need."""

import numpy as np

from epiwidgets.charts.axes import Axis, has_crowded_names
from epiwidgets.charts.chart import Chart
from epiwidgets.charts.date_ticks import date_ticks
from epiwidgets.widgets.plots.marks import Traits

# A date within this share of the axis from its left end would run into the lowest number of the other axis.
_CORNER = 0.06
# Labels of smaller numbers would be long with zeros, so they take an exponent.
_LEAST_PLAIN, _LEAST_PLAIN_ON_LOG = 1e-3, 1e-4
# In letters: of a name beside an axis, and of all the numbers along a narrow plot.
_LONGEST_NAME, _MOST_LETTERS = 24, 26


def margins(chart: Chart) -> dict[str, int]:
    left = 20 + 7 * _letters(chart.y_names) if chart.y_names else 62
    left += 20 * bool(chart.x_names)  # the axes' labels stand beyond the names
    bottom = 40 + 5 * _letters(chart.x_names) if has_crowded_names(chart) else 40
    return {"top": 10, "right": 18, "bottom": bottom, "left": left}


def axis_traits(chart: Chart, axes: tuple[Axis, Axis]) -> tuple[Traits, Traits]:
    (across, up), names = axes, dict[str | int, str]()
    if chart.day_zero is not None:
        dates = date_ticks(chart.day_zero, across.low + _CORNER * (across.high - across.low), across.high)
        across = across._replace(ticks=tuple(dates))
        # The browser looks a label up by its number as JavaScript writes it: 3, not 3.0.
        names = {repr(tick).removesuffix(".0"): text for tick, text in dates.items()}
    elif chart.x_names:
        names = dict(enumerate(chart.x_names))
    elif sum(len(f"{tick:,g}") for tick in across.ticks) > _MOST_LETTERS:
        across = across._replace(ticks=across.ticks[::2])
    return _traits(across, chart.x_label, names), _traits(up, chart.y_label, dict(enumerate(chart.y_names)))


def _traits(axis: Axis, label: str, names: dict[str | int, str]) -> Traits:
    traits = {"label": label, "tick_values": np.array(axis.ticks, float), "tick_format": _format(axis)}
    return {**traits, "tick_labels": names} if names else traits


def _letters(names: tuple[str, ...]) -> int:
    return min(max(map(len, names)), _LONGEST_NAME)


def _format(axis: Axis) -> str:
    """A d3 format that keeps tick labels short."""
    size = max(abs(axis.low), abs(axis.high))
    if axis.log:
        return "~g" if axis.low >= _LEAST_PLAIN_ON_LOG and size < 1e5 else "~e"
    # A curve that hardly changes needs more digits than d3's six, or all its labels are the same.
    digits = max(6, 3 + int(np.log10(size / (axis.high - axis.low))))
    return f".{digits}~e" if size < _LEAST_PLAIN or size >= 1e15 else f".{digits}~s" if size >= 1e5 else f",.{digits}~g"
