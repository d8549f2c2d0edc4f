"""A chart's layers as the traits of bqplot marks, and as an HTML legend."""

import io
from collections.abc import Hashable, Iterator, Mapping
from itertools import groupby
from typing import TypeAlias

import bqplot as bq
import ipywidgets as w
import numpy as np
from numpy.typing import ArrayLike

from epiwidgets.basics.display import as_text, number_text
from epiwidgets.charts.axes import Axis
from epiwidgets.charts.chart import (
    INK,
    SVG_DASHES,
    Area,
    Cells,
    Chart,
    Layer,
    Line,
    Marks,
    Points,
    Shades,
    cell_edges,
    legend_labels,
    polygons,
)
from epiwidgets.charts.shading import HEAT, blended, scale_of
from epiwidgets.charts.strokes import strokes_of

Trait: TypeAlias = ArrayLike | w.Widget | dict[str | int, str]
Traits: TypeAlias = Mapping[str, Trait]

_PIXELS = 400
_MAX_LEGEND_ENTRIES = 16
_SHAPES = {
    "circle": "M6 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "square": "M6 2h8v8h-8z",
    "diamond": "M10 1l4 5l-4 5l-4-5z",
    "cross": "M9 1h2v4h4v2h-4v4h-2v-4h-4v-2h4z",
    "triangle-up": "M10 1l5 9h-10z",
}


def css_color(color: str) -> str:
    return "var(--epi-ink)" if color == INK else color


def mark_traits(chart: Chart, axes: tuple[Axis, Axis]) -> Iterator[tuple[type[bq.Mark], Traits]]:
    """Lines that share their x and their style become one mark, and so one message to the browser."""
    for marks, x, bottom, top, dash in strokes_of(chart, axes[0]):
        heights = np.tile([axes[1].at(bottom), axes[1].at(top), np.nan], len(x))
        line = Line(np.repeat(x, 3)[:-1], heights[:-1], "", marks.color, dash, 1.2, 0.75)
        yield bq.Lines, {**_lines([line], axes), "labels": [f"!{marks.label}"]}  # the read-out knows them by the sign
    for _, group in groupby(chart.layers, _sharing):
        layers = list(group)
        first = layers[0]
        if isinstance(first, Line):
            yield bq.Lines, _lines([line for line in layers if isinstance(line, Line)], axes)
        elif isinstance(first, Points):
            yield bq.Scatter, _points(first, axes)
        elif isinstance(first, Area) and polygons(first):
            yield bq.Lines, _area(first, axes)


def _sharing(layer: Layer) -> Hashable:
    return (id(layer.x), layer.dash, layer.width, layer.opacity) if isinstance(layer, Line) else object()


def _drawable(values: ArrayLike, axis: Axis) -> np.ndarray:
    """What SVG can draw: gaps for what has no place on the axis, and nothing absurdly far outside it."""
    values = np.asarray(values, float)
    if axis.log:  # no number is absurdly far here, and the read-out needs the true ones
        return np.where((values > 0) & np.isfinite(values), values, np.nan)
    margin = 100 * (axis.high - axis.low)
    return np.where(np.isfinite(values), np.clip(values, axis.low - margin, axis.high + margin), np.nan)


def _lines(lines: list[Line], axes: tuple[Axis, Axis]) -> Traits:
    x, y = _drawable(lines[0].x, axes[0]), _drawable(np.array([line.y for line in lines], float), axes[1])
    x, y = _ending_on_a_point(np.where(np.isnan(x), axes[0].low, x), np.where(np.isnan(x), np.nan, y), axes)
    return {
        "x": x,
        "y": y,
        # For the read-out. The colon tells them from the names that bqplot makes up.
        "labels": [f":{line.label}" for line in lines],
        "colors": [css_color(line.color) for line in lines],
        "opacities": [lines[0].opacity] * len(lines),
        "line_style": lines[0].dash,
        "stroke_width": lines[0].width,
        "fill": "none",
    }


def _ending_on_a_point(x: np.ndarray, y: np.ndarray, axes: tuple[Axis, Axis]) -> tuple[np.ndarray, np.ndarray]:
    """bqplot puts a hidden label at each line's last point, and the browser logs an error if that is a gap.

    Such a line gets one more point. With a gap before it, it draws nothing.
    """
    if not len(x):
        x, y = np.array([axes[0].low]), np.full((len(y), 1), np.nan)
    in_a_gap = np.isnan(y[:, -1])
    if not in_a_gap.any():
        return x, y
    return np.append(x, x[-1]), np.column_stack([y, np.where(in_a_gap, axes[1].low, y[:, -1])])


def _points(points: Points, axes: tuple[Axis, Axis]) -> Traits:
    x, y = _drawable(points.x, axes[0]), _drawable(points.y, axes[1])
    shown = (abs(axes[0].share(x) - 0.5) < 0.501) & (abs(axes[1].share(y) - 0.5) < 0.501)
    color = css_color(points.color)
    return {
        "x": x[shown],
        "y": y[shown],
        "colors": [color],
        "names": np.full(shown.sum(), points.label),
        "names_unique": False,
        "display_names": False,
        "marker": points.marker,
        "fill": points.filled,
        "default_size": round(points.size**2),
        "stroke_width": 1.8,
        "apply_clip": False,
    }


def _area(area: Area, axes: tuple[Axis, Axis]) -> Traits:
    pieces = polygons(area)
    length = max(len(x) for x, _ in pieces)
    x, y = ([np.pad(piece[k], (0, length - len(piece[k])), "edge") for piece in pieces] for k in (0, 1))
    return {
        "x": np.clip(x, axes[0].low, axes[0].high),
        "y": np.clip(y, axes[1].low, axes[1].high),
        "fill": "inside",
        "fill_colors": [css_color(area.color)] * len(pieces),
        "fill_opacities": [area.opacity] * len(pieces),
        "stroke_width": 0.0,
    }


def cells_png(cells: Cells | Shades | None, axes: tuple[Axis, Axis]) -> bytes:
    """The cells as a picture that fills the axes. With none, a clear one, which still reports clicks."""
    from PIL import Image, ImageColor

    picture = np.zeros((1, 1, 4), np.uint8)
    if isinstance(cells, Shades):
        low, high = scale_of(cells)
        shares = (cells.values[::-1] - low) / (high - low)
        picture = np.dstack([blended(HEAT, np.nan_to_num(shares)), np.where(np.isnan(shares), 0, 255).astype(np.uint8)])
    elif cells is not None:
        names, codes = np.unique(cells.category, return_inverse=True)
        colors = np.array([ImageColor.getcolor(cells.colors[name], "RGBA") for name in names], np.uint8)
        columns, rows = _cell_at_pixels(cells.x, axes[0]), _cell_at_pixels(cells.y, axes[1])[::-1]
        picture = colors[codes.reshape(cells.category.shape)[np.ix_(rows, columns)]]
    data = io.BytesIO()
    Image.fromarray(picture).save(data, "png")
    return data.getvalue()


def _cell_at_pixels(centres: ArrayLike, axis: Axis) -> np.ndarray:
    order = np.argsort(centres)
    inner_edges = axis.share(cell_edges(np.asarray(centres)[order])[1:-1])
    return order[inner_edges.searchsorted((np.arange(_PIXELS) + 0.5) / _PIXELS)]


def legend_html(chart: Chart) -> str:
    entries: dict[str, str] = {}
    labels, scale = legend_labels(chart, _MAX_LEGEND_ENTRIES), ""
    for layer in chart.layers:
        if isinstance(layer, Cells):
            present = set(np.unique(layer.category))
            entries |= {name: _swatch(Area((), (), "", c, 1)) for name, c in layer.colors.items() if name in present}
        elif isinstance(layer, Shades):
            scale = _color_scale(*scale_of(layer))
        elif layer.label in labels:
            entries.setdefault(layer.label, _swatch(layer))
    items = [
        f'<span><svg width="20" height="12">{swatch}</svg>{as_text(label)}</span>'
        for label, swatch in list(entries.items())[:_MAX_LEGEND_ENTRIES]
    ]
    title = f"<b>{as_text(chart.title)}</b>" if chart.title else ""
    return f'{title}<div class="epi-legend">{"".join(items)}{scale}</div>'


def _color_scale(low: float, high: float) -> str:
    ticks = "".join(f"<span>{number_text(value, 3)}</span>" for value in np.linspace(low, high, 3).tolist())
    return f'<div class="epi-scale" style="--epi-shades:linear-gradient(to right,{",".join(HEAT)})">{ticks}</div>'


def _swatch(layer: Line | Points | Area | Marks) -> str:
    color = css_color(layer.color)
    if isinstance(layer, Marks):
        return f'<path d="M14 0v12" style="stroke:{color};stroke-width:2;stroke-dasharray:{SVG_DASHES[layer.dash]}"/>'
    if isinstance(layer, Line):
        style = f"stroke:{color};stroke-width:2.5;stroke-dasharray:{SVG_DASHES[layer.dash]};opacity:{layer.opacity}"
        ground = '<path d="M0 1h20v10h-20z" fill="#ddd"/>' * (color == "black")  # or the dark theme hides it
        return f'{ground}<path d="M0 6h20" style="{style}"/>'
    if isinstance(layer, Points):
        return f'<path d="{_SHAPES[layer.marker]}" style="stroke:{color};fill:{color if layer.filled else "none"}"/>'
    return f'<path d="M3 0h14v12h-14z" style="fill:{color};opacity:{layer.opacity}"/>'
