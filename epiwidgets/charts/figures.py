"""Charts as Matplotlib figures."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from epiwidgets.basics.arguments import listed_names
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.axes import chart_axes, has_crowded_names
from epiwidgets.charts.chart import (
    INK,
    Area,
    Cells,
    Chart,
    Line,
    Marks,
    Points,
    Shades,
    cell_edges,
    legend_labels,
    polygons,
)
from epiwidgets.charts.date_ticks import date_ticks
from epiwidgets.charts.shading import HEAT, scale_of
from epiwidgets.charts.strokes import strokes_of

MAX_LEGEND_ENTRIES, _MOST_GRADED = 14, 9
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "cross": "P", "triangle-up": "^"}


@runtime_checkable
class HasCharts(Protocol):
    def charts(self) -> tuple[Chart, ...]: ...


class Picture(Figure):
    """A Figure that shows in a notebook without pyplot."""

    def encoded(self, file_type: str = "png") -> bytes:
        data = io.BytesIO()
        self.savefig(data, format=file_type, dpi=150)
        return data.getvalue()

    def notebook_png(self) -> tuple[bytes, dict[str, int]]:
        return self.encoded(), {"width": round(self.get_figwidth() * 96)}

    _repr_png_ = notebook_png


def figure(*results: HasCharts | Chart, columns: int = 2, titles: Sequence[str] | None = None) -> Picture:
    """A still picture of one or more results, side by side.

    Parameters
    ----------
    *results
        Results that show as a picture, such as those of `ew.solve`, `ew.bifurcation` or `ew.fit`. Some have more than
        one panel.
    columns : int, default 2
        The most panels in a row.
    titles : list of str, optional
        One title for each result, which goes on all its panels. By default they keep their own.

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook without pyplot. `.savefig("name.pdf")` saves it, and `.axes` are its panels.

    Raises
    ------
    ModelError
        If there is no result or no picture, something else is among them, or there is not one title for each.

    Examples
    --------
    >>> sir = ew.catalog.get("sir")
    >>> picture = ew.figure(ew.solve(sir), ew.solve(sir.set(beta=0.2)), titles=["No masks", "Masks"])
    >>> len(picture.axes)
    2
    >>> picture.savefig("masks.png")
    """
    if not results or not all(isinstance(result, HasCharts | Chart) for result in results):
        raise ModelError("figure draws results, such as what ew.solve or ew.bifurcation returns. Pass one or more.")
    groups = [[result] if isinstance(result, Chart) else list(result.charts()) for result in results]
    if titles is not None:
        if len(titles := listed_names(titles, "title")) != len(results):
            raise ModelError(f"There are {len(results)} results, but {len(titles)} titles. Give one for each.")
        groups = [[replace(chart, title=title) for chart in group] for group, title in zip(groups, titles, strict=True)]
    charts = [chart for group in groups for chart in group]
    if not charts:
        raise ModelError("There is no picture in this result, as in a Crystal program with no plot. Pass another.")
    if not isinstance(columns, int | float | np.number) or (1 < columns < len(charts) and columns % 1):
        raise ModelError(f"columns is a whole number, as in columns=2; got {columns!r:.40}.")
    columns = int(max(1, min(columns, len(charts))))
    rows = -(-len(charts) // columns)
    picture = Picture(figsize=(6.6 if columns == 1 else 4.6 * columns, 3.7 * rows), layout="constrained")
    for k, chart in enumerate(charts):
        _draw(picture.add_subplot(rows, columns, k + 1), chart)
    return picture


def _draw(axes: Axes, chart: Chart) -> None:
    legend: dict[str, Artist] = {}
    for layer in chart.layers:
        if isinstance(layer, Shades):
            _shades(axes, layer)
        elif isinstance(layer, Cells):
            legend = legend | dict(_cells(axes, layer)) | legend
        elif not isinstance(layer, Marks):
            legend.setdefault(layer.label, _mark(axes, layer))
    legend |= _strokes(axes, chart)
    labels = legend_labels(chart, _MOST_GRADED) if chart.graded else filter(None, legend)
    legend = {label: legend[label] for label in labels}
    # parse_math is off throughout, so that a `$` in a label stays a dollar sign.
    axes.set_xlabel(chart.x_label, parse_math=False)
    axes.set_ylabel(chart.y_label, parse_math=False)
    axes.set_title(chart.title, parse_math=False, fontsize="medium", loc="left")
    if chart.x_log:
        axes.set_xscale("log", nonpositive="mask")
    if chart.y_log:
        axes.set_yscale("log", nonpositive="mask")
    axes.set(**{key: limits for key, limits in (("xlim", chart.x_range), ("ylim", chart.y_range)) if limits})
    if chart.day_zero is not None:
        ticks = date_ticks(chart.day_zero, *axes.get_xlim())
        axes.set_xticks(list(ticks), list(ticks.values()))
    if chart.x_names:
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if has_crowded_names(chart) else {}
        )
        across, up = (list(map(int, axis.ticks)) for axis in chart_axes(chart))
        axes.set_xticks(across, [chart.x_names[k] for k in across], parse_math=False, size="small", **slant)
        axes.set_yticks(up, [chart.y_names[k] for k in up], parse_math=False, size="small")
    elif chart.y_names:
        axes.set_yticks(range(len(chart.y_names)), chart.y_names, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(visible=not any(isinstance(layer, Cells | Shades) for layer in chart.layers))
    axes.tick_params(grid_alpha=0.25)
    if 0 < len(legend) <= MAX_LEGEND_ENTRIES:
        box = axes.legend(list(legend.values()), ["x"] * len(legend), fontsize="small", framealpha=0.85)
        for text, label in zip(box.get_texts(), legend, strict=True):
            text.set(text=label, parse_math=False)


def _mark(axes: Axes, layer: Line | Points | Area) -> Artist:
    color = "black" if layer.color == INK else layer.color
    if isinstance(layer, Line):
        style = {"linestyle": layer.dash, "linewidth": 0.85 * layer.width, "alpha": layer.opacity}
        return axes.plot(layer.x, layer.y, color=color, **style)[0]  # type: ignore[arg-type]
    if isinstance(layer, Points):
        face, size = color if layer.filled else "none", 0.75 * layer.size
        return axes.plot(layer.x, layer.y, _MARKERS[layer.marker], color=color, mfc=face, ms=size, zorder=3)[0]
    for x, y in polygons(layer):
        axes.fill(x, y, color=color, alpha=layer.opacity, linewidth=0)
    return Patch(color=color, alpha=layer.opacity, linewidth=0)


def _strokes(axes: Axes, chart: Chart) -> dict[str, Artist]:
    if not any(isinstance(layer, Marks) for layer in chart.layers):
        return {}
    style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "linewidth": 1, "zorder": 1.8}
    handles: dict[str, Artist] = {}
    for marks, x, bottom, top, dash in strokes_of(chart, chart_axes(chart)[0]):
        heights = np.tile([bottom, top, np.nan], len(x))
        [handles[marks.label]] = axes.plot(np.repeat(x, 3), heights, color=marks.color, linestyle=dash, **style)
    return handles


def _shades(axes: Axes, layer: Shades) -> None:
    low, high = scale_of(layer)
    colors = LinearSegmentedColormap.from_list("heat", HEAT)
    image = axes.imshow(layer.values, colors, aspect="auto", interpolation="none", vmin=low, vmax=high, origin="lower")
    axes.figure.colorbar(image, ax=axes)


def _cells(axes: Axes, layer: Cells) -> list[tuple[str, Artist]]:
    names, codes = np.unique(layer.category, return_inverse=True)
    colors = ListedColormap([layer.colors[name] for name in names])
    edges = cell_edges(layer.x), cell_edges(layer.y)
    axes.pcolormesh(*edges, codes.reshape(layer.category.shape), cmap=colors, vmin=-0.5, vmax=len(names) - 0.5)
    return [(name, Patch(color=color)) for name, color in layer.colors.items() if name in names]
