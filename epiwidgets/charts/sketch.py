"""A chart's lines as a small SVG, made in a millisecond.

A live view carries one for readers without a kernel. Importing Matplotlib for it would delay the first curve.
"""

from html import escape

import numpy as np
from numpy.typing import ArrayLike

from epiwidgets.charts.axes import Axis, chart_axes
from epiwidgets.charts.chart import INK, Chart, Line

_WIDTH, _HEIGHT = 640, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 540, 30, 296


def sketch(chart: Chart) -> str:
    across, up = chart_axes(chart)
    parts = [_text(_LEFT, 18, chart.title, "start"), _text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, chart.x_label)]
    for tick, x in zip(across.ticks, _pixels(across, across.ticks, _LEFT, _RIGHT), strict=True):
        parts += [f'<path d="M{x:.1f} {_TOP}V{_BOTTOM}" stroke="#e4e4e4"/>', _text(x, _BOTTOM + 16, f"{tick:g}")]
    for tick, y in zip(up.ticks, _pixels(up, up.ticks, _BOTTOM, _TOP), strict=True):
        parts += [
            f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#e4e4e4"/>',
            _text(_LEFT - 6, y + 4, f"{tick:g}", "end"),
        ]
    for k, line in enumerate([layer for layer in chart.layers if isinstance(layer, Line)][:16]):
        points = np.column_stack([_pixels(across, line.x, _LEFT, _RIGHT), _pixels(up, line.y, _BOTTOM, _TOP)])
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points[np.isfinite(points).all(axis=1)].tolist())
        color = "black" if line.color == INK else line.color
        parts.append(f'<polyline points="{path}" fill="none" stroke="{color}" stroke-width="2"/>')
        if line.label:
            parts.append(f'<path d="M{_RIGHT + 10} {_TOP + 8 + 17 * k}h16" stroke="{color}" stroke-width="3"/>')
            parts.append(_text(_RIGHT + 31, _TOP + 12 + 17 * k, line.label, "start"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _pixels(axis: Axis, values: ArrayLike, start: float, end: float) -> np.ndarray:
    return start + (end - start) * np.clip(axis.share(values), 0, 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    printable = "".join(filter(str.isprintable, text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="#222">{escape(printable)}</text>'
