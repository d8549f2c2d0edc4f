"""A region map as the shapes and axes that the page draws."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.long_run.results import Region
from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.axes import Axis, chart_axes
from epiwidgets.charts.chart import Cells, Chart, Line, cell_edges
from epiwidgets.equations.groups import family_of
from epiwidgets.export.page_format import AxisData, MapData
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import cell_centres
from epiwidgets.models.kind import kind_of

CELLS_A_SIDE = 96
# Shapes are drawn in a square of this many units, with y pointing down.
_SIZE = 2000


class DrawnMap(NamedTuple):
    """A chart with a layer of Cells, and the controls on its axes."""

    x_name: str
    y_name: str
    chart: Chart
    notes: tuple[str, ...] = ()


# Two axes, each a name or a name with its values.
_Axes: TypeAlias = Sequence[str | tuple[str, ArrayLike]]
MapChoice: TypeAlias = Region | DrawnMap | _Axes | bool | None


def drawn_map(model: AnyModel, wanted: Region | DrawnMap | _Axes | bool, controls: Mapping[str, Control]) -> DrawnMap:
    if isinstance(wanted, DrawnMap):
        return wanted
    region = wanted if isinstance(wanted, Region) else _computed(model, wanted, controls)
    if region is wanted and (kind_of(model).event_lines(model) or kind_of(model).depends_on_time(model)):
        # It may be the map of another model, so this one is asked for a corner of its own, which it may refuse.
        _computed(model, [(region.x_name, region.x[:2]), (region.y_name, region.y[:2])], controls)
    return DrawnMap(region.x_name, region.y_name, region.charts()[0], region.notes)


def _computed(model: AnyModel, wanted: _Axes | bool, controls: Mapping[str, Control]) -> Region:
    """From True, for the first two parameters; or from two axes, each a name or a name with its values."""
    if wanted is True:
        # A corner of a matrix makes a dull map, so names without groups come first.
        wanted = sorted(model.parameters, key=lambda name: family_of(name) != name)[:2]
        if len(wanted) < 2:
            raise ModelError("A map needs two parameters, and this model has fewer. Leave the map out.")
    if not isinstance(wanted, list | tuple) or len(wanted) != 2:
        raise ModelError(
            'region takes a result of stability_region, or two axes, as in region=("beta", "gamma"); '
            f"got {wanted!r:.60}."
        )
    x, y = (_across_slider(model, axis, controls) if isinstance(axis, str) else axis for axis in wanted)
    from epiwidgets.analysis.long_run.regions import stability_region  # a page without a map needs none of it

    return stability_region(model, x, y)


def _across_slider(model: AnyModel, name: str, controls: Mapping[str, Control]) -> tuple[str, NDArray]:
    name = kind_of(model).control_name(model, name)
    return name, cell_centres(controls[name], CELLS_A_SIDE)


def map_data(model: AnyModel, region: DrawnMap) -> MapData:
    for name in (region.x_name, region.y_name):
        require_known(name, model.controls)
    chart = region.chart
    given = next(layer for layer in chart.layers if isinstance(layer, Cells))
    (x, columns), (y, rows) = (np.unique(np.asarray(values), return_index=True) for values in (given.x, given.y))
    cells = Cells(x, y, given.category[np.ix_(rows, columns)], given.colors)
    across, up = chart_axes(replace(chart, layers=(cells,)))
    return {
        "size": _SIZE,
        "x": _axis_data(model.controls[region.x_name], across, x),
        "y": _axis_data(model.controls[region.y_name], up, y),
        "cells": _cell_shapes(cells, across, up),
        "lines": [_line_shape(layer, across, up) for layer in chart.layers if isinstance(layer, Line)],
        "notes": [*([f"{chart.title}."] if chart.title else []), *region.notes],
    }


def _axis_data(control: Control, axis: Axis, centres: NDArray) -> AxisData:
    """A click gives a value from `least` to `most`, since the outer cells may reach past what the model allows."""
    return AxisData(
        name=control.name,
        integer=control.integer,
        low=axis.low,
        high=axis.high,
        log=bool(axis.log),
        ticks=axis.ticks,
        least=float(centres[0]),
        most=float(centres[-1]),
    )


def _cell_shapes(cells: Cells, across: Axis, up: Axis) -> list[dict[str, str]]:
    """One path a category, of a rectangle for each run of like cells in a row."""
    xs, ys = _SIZE * across.share(cell_edges(cells.x)), _SIZE * (1 - up.share(cell_edges(cells.y)))
    paths = defaultdict(list)
    for iy, row in enumerate(cells.category.tolist()):
        ix = 0
        for name, run in groupby(row):
            left, ix = ix, ix + len(list(run))
            paths[name].append(f"M{xs[left]:.0f} {ys[iy]:.0f}H{xs[ix]:.0f}V{ys[iy + 1]:.0f}H{xs[left]:.0f}z")
    return [{"name": n, "color": color, "path": "".join(paths[n])} for n, color in cells.colors.items() if n in paths]


def _line_shape(line: Line, across: Axis, up: Axis) -> dict[str, str]:
    points = _SIZE * np.column_stack([across.share(line.x), 1 - up.share(line.y)])
    drawn = np.isfinite(points).all(axis=1)
    moves = np.where(np.append(False, drawn[:-1]), "L", "M")
    path = "".join(f"{move}{x:.0f} {y:.0f}" for move, (x, y) in zip(moves[drawn], points[drawn], strict=True))
    return {"name": line.label, "path": path}
