"""How a chart's Marks are drawn, so that thousands of them hide no curve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.axes import Axis
from epiwidgets.charts.chart import Chart, Dash, Marks

# More than this many in view are short ticks along the top, and not lines through the plot.
_MOST_LINES = 30
# Ticks closer than one such column of the plot would run together, so one stands for them.
_COLUMNS = 300
_TICK_HEIGHT = 0.035


class Strokes(NamedTuple):
    """Upright lines at `x`. `bottom` and `top` are shares of the plot's height."""

    marks: Marks
    x: NDArray
    bottom: float
    top: float
    dash: Dash


def strokes_of(chart: Chart, across: Axis) -> Iterator[Strokes]:
    top = 1.0
    for marks in (layer for layer in chart.layers if isinstance(layer, Marks)):
        x = np.unique(marks.x)
        x = x[(across.low <= x) & (x <= across.high)]
        if len(x) > _MOST_LINES:
            _, firsts = np.unique((across.share(x) * _COLUMNS).astype(int), return_index=True)
            yield Strokes(marks, x[firsts], top - _TICK_HEIGHT, top, "solid")
            top -= _TICK_HEIGHT
        else:
            yield Strokes(marks, x, 0.0, 1.0, marks.dash)
