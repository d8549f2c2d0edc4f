"""Charts' lines as a small SVG, made in a few milliseconds.

A live view carries one for readers without a kernel. Importing Matplotlib for it would delay the first curve.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.charts.axes import Axis, chart_axes
from epiwidgets.charts.chart import INK, Chart, Line

_WIDTH, _HEADING = 680, 24
# The height of a chart that stands alone, and of one among several.
_TALL, _SHORT = 320, 170
_MOST_IN_LEGEND, _LETTER_WIDTH, _LONGEST_LABEL = 16, 7, 24
# The least room for a tick's number, across and up.
_TICK_ROOM = 44, 18


class _Frame(NamedTuple):
    left: float
    right: float
    top: float
    bottom: float


def sketch(charts: Sequence[Chart], title: str) -> str:
    """Several charts stand two to a row."""
    columns, each = (1, _TALL) if len(charts) == 1 else (2, _SHORT)
    height, width = _HEADING + each * math.ceil(len(charts) / columns), _WIDTH / columns
    parts = [f'<g font-weight="bold">{_text(12, 18, title, "start")}</g>']
    for k, chart in enumerate(charts):
        left, top = width * (k % columns), _HEADING + each * (k // columns)
        parts += _chart(chart, _Frame(left, left + width, top, top + each))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}" '
        f'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _chart(chart: Chart, frame: _Frame) -> list[str]:
    lines = [layer for layer in chart.layers if isinstance(layer, Line)]
    named = [line for line in lines if line.label]
    letters = min(max((len(line.label) for line in named), default=0), _LONGEST_LABEL)
    plot = _Frame(frame.left + 64, frame.right - 44 - _LETTER_WIDTH * letters, frame.top + 12, frame.bottom - 40)
    across, up = chart_axes(chart)
    parts = [_text((plot.left + plot.right) / 2, frame.bottom - 8, chart.x_label), *_grid(across, up, plot)]
    for line in lines:
        path = _path(_pixels(across, line.x, plot.left, plot.right), _pixels(up, line.y, plot.bottom, plot.top))
        parts.append(f'<path d="{path}" fill="none" stroke="{_color(line)}" stroke-width="2"/>')
    for k, line in enumerate(named[:_MOST_IN_LEGEND]):
        y = plot.top + 8 + 17 * k
        parts.append(f'<path d="M{plot.right + 10} {y}h16" stroke="{_color(line)}" stroke-width="3"/>')
        parts.append(_text(plot.right + 31, y + 4, line.label, "start"))
    if unnamed := len(named[_MOST_IN_LEGEND:]):
        parts.append(_text(plot.right + 10, plot.top + 12 + 17 * _MOST_IN_LEGEND, f"+ {unnamed}", "start"))
    return parts


def _grid(across: Axis, up: Axis, plot: _Frame) -> list[str]:
    parts = []
    for tick, x in _ticks(across, plot.left, plot.right, _TICK_ROOM[0]):
        parts += [f'<path d="M{x:.1f} {plot.top}V{plot.bottom}" stroke="#e4e4e4"/>', _text(x, plot.bottom + 16, tick)]
    for tick, y in _ticks(up, plot.bottom, plot.top, _TICK_ROOM[1]):
        rule = f'<path d="M{plot.left} {y:.1f}H{plot.right}" stroke="#e4e4e4"/>'
        parts += [rule, _text(plot.left - 6, y + 4, tick, "end")]
    return parts


def _ticks(axis: Axis, start: float, end: float, room: float) -> list[tuple[str, float]]:
    stride = max(1, math.ceil(room * (len(axis.ticks) - 1) / abs(end - start)))
    ticks = axis.ticks[::stride]
    return [(f"{tick:g}", place) for tick, place in zip(ticks, _pixels(axis, ticks, start, end), strict=True)]


def _path(x: NDArray, y: NDArray) -> str:
    """It breaks where a value is missing. Within one column of pixels, it keeps only the turning points."""
    drawn = np.isfinite(x) & np.isfinite(y)
    starts = drawn & ~np.append(False, drawn[:-1])
    needed = np.ones(len(x), bool)
    needed[1:-1] = (np.floor(x[1:-1]) != np.floor(x[:-2])) | (np.diff(np.sign(np.diff(y))) != 0)
    kept = drawn & (needed | starts)
    points = zip(starts[kept].tolist(), x[kept].tolist(), y[kept].tolist(), strict=True)
    return "".join(f"{'M' if start else ' '}{across:.1f},{up:.1f}" for start, across, up in points)


def _color(line: Line) -> str:
    return "black" if line.color == INK else line.color


def _pixels(axis: Axis, values: ArrayLike, start: float, end: float) -> NDArray:
    return start + (end - start) * np.clip(axis.share(values), 0, 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    printable = "".join(filter(str.isprintable, text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#222">{escape(printable)}</text>'
