"""Charts' lines as a small SVG, made in a few milliseconds.

A live view carries one for readers without a kernel. Importing Matplotlib for it would delay the first curve.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.charts.axes import Axis, chart_axes
from epiwidgets.charts.chart import INK, SVG_DASHES, Chart, Dash, Line, Marks, legend_labels
from epiwidgets.charts.strokes import strokes_of

_WIDTH, _HEADING = 680, 24
# The height of a chart that stands alone, and of one among several.
_TALL, _SHORT = 320, 170
_MOST_IN_LEGEND, _LEGEND_ROW, _LETTER_WIDTH, _LONGEST_LABEL = 16, 17, 7, 24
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
    marks = {layer.label: layer for chart in charts for layer in chart.layers if isinstance(layer, Marks)}
    parts = [f'<g font-weight="bold">{_text(12, 18, title, "start")}</g>']
    for k, chart in enumerate(charts):
        left, top = width * (k % columns), _HEADING + each * (k // columns)
        parts += _chart(chart, _Frame(left, left + width, top, top + each))
    for label, layer in marks.items():
        parts += [_stroke(f"M64 {height + 4}h20", layer.color, layer.dash), _text(90, height + 8, label, "start")]
        height += _LEGEND_ROW
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}" '
        f'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _chart(chart: Chart, frame: _Frame) -> list[str]:
    lines = [layer for layer in chart.layers if isinstance(layer, Line)]
    room = min(_MOST_IN_LEGEND, int(frame.bottom - frame.top - 30) // _LEGEND_ROW)
    labels = set(legend_labels(replace(chart, layers=tuple(lines)), room))
    named = [line for line in lines if line.label in labels]
    letters = min(max((len(line.label) for line in named), default=0), _LONGEST_LABEL)
    plot = _Frame(frame.left + 64, frame.right - 44 - _LETTER_WIDTH * letters, frame.top + 12, frame.bottom - 40)
    across, up = chart_axes(chart)
    parts = [_text((plot.left + plot.right) / 2, frame.bottom - 8, chart.x_label), *_grid(across, up, plot)]
    for marks, x, bottom, top, dash in strokes_of(chart, across):
        low, high = (plot.bottom + (plot.top - plot.bottom) * share for share in (bottom, top))
        path = "".join(f"M{at:.1f} {low:.1f}V{high:.1f}" for at in _pixels(across, x, plot.left, plot.right))
        parts.append(_stroke(path, marks.color, dash))
    for line in lines:
        path = _path(_pixels(across, line.x, plot.left, plot.right), _pixels(up, line.y, plot.bottom, plot.top))
        parts.append(f'<path d="{path}" fill="none" stroke="{_color(line)}" stroke-width="2"/>')
    for k, line in enumerate(named[:room]):
        y = plot.top + 8 + _LEGEND_ROW * k
        parts.append(f'<path d="M{plot.right + 10} {y}h16" stroke="{_color(line)}" stroke-width="3"/>')
        parts.append(_text(plot.right + 31, y + 4, line.label, "start"))
    if unnamed := len(named[room:]):
        parts.append(_text(plot.right + 10, plot.top + 12 + _LEGEND_ROW * room, f"+ {unnamed}", "start"))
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


def _stroke(path: str, color: str, dash: Dash) -> str:
    return f'<path d="{path}" stroke="{color}" stroke-width="1.2" stroke-dasharray="{SVG_DASHES[dash]}"/>'


def _color(line: Line) -> str:
    return "black" if line.color == INK else line.color


def _pixels(axis: Axis, values: ArrayLike, start: float, end: float) -> NDArray:
    return start + (end - start) * np.clip(axis.share(values), 0, 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    printable = "".join(filter(str.isprintable, text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#222">{escape(printable)}</text>'
