"""A picture as plain data. `figures.py` draws it with Matplotlib, and `ChartView` with bqplot."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.tolerances import NEGLIGIBLE

# Okabe and Ito's colour-blind-safe set, then two of Paul Tol's. All read on both light and dark grounds.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#1a7fc1", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
OLIVE, WINE, GREY = "#999933", "#aa4499", "#8c8c8c"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, OLIVE, WINE, GREY)
# The colour of text: black or white, as the theme has it.
INK = "ink"

Dash = Literal["solid", "dashed", "dotted"]
SVG_DASHES = {"solid": "none", "dashed": "5 3", "dotted": "1.5 3"}
Marker = Literal["circle", "square", "diamond", "triangle-up", "cross"]
MARKERS: tuple[Marker, ...] = get_args(Marker)
_CUSTOMARY = {"s": BLUE, "i": RED, "r": GREEN, "z": GREEN, "e": ORANGE, "v": PURPLE, "a": SKY, "d": GREY}


@dataclass(frozen=True)
class Line:
    """A curve. NaN leaves a gap. Layers without a label stay out of the legend."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    dash: Dash = "solid"
    width: float = 2.0
    opacity: float = 1.0


@dataclass(frozen=True)
class Points:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = INK
    marker: Marker = "circle"
    filled: bool = True
    size: float = 8.0


@dataclass(frozen=True)
class Area:
    """A filled polygon: a band, a bar or a marked stretch. NaN separates several."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    opacity: float = 0.25


@dataclass(frozen=True)
class Cells:
    """A map of categories. `category[iy, ix]` is a key of `colors`, for the cell centred on (x[ix], y[iy])."""

    x: ArrayLike
    y: ArrayLike
    category: NDArray
    colors: Mapping[str, str]


@dataclass(frozen=True)
class Marks:
    """Moments, such as a run's events: an upright line at each `x`, as high as the plot. See `strokes.py`."""

    x: ArrayLike
    label: str = ""
    color: str = GREY
    dash: Dash = "dotted"
    # They take no part in fitting the vertical axis.
    y: ClassVar[tuple[float, ...]] = ()


@dataclass(frozen=True)
class Shades:
    """A heat map. `values[iy, ix]` is the number in the cell centred on (ix, iy). NaN leaves it blank."""

    values: NDArray
    label: ClassVar[str] = ""

    @property
    def x(self) -> NDArray:
        return np.arange(self.values.shape[1])

    @property
    def y(self) -> NDArray:
        return np.arange(self.values.shape[0])


Layer = Line | Points | Area | Cells | Marks | Shades


@dataclass(frozen=True)
class Chart:
    """Layers on one pair of axes. All text is plain text. A range left out is fitted to the data."""

    layers: tuple[Layer, ...]
    x_label: str = ""
    y_label: str = ""
    title: str = ""
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    x_log: bool = False
    y_log: bool = False
    # Names for y = 0, 1, 2, ..., in place of numbers.
    y_names: tuple[str, ...] = ()
    # If given, x counts the days since this date, and its axis shows dates.
    day_zero: datetime | None = None
    # As `y_names`, for the columns of Shades.
    x_names: tuple[str, ...] = ()
    # Whether its curves are shaded in their order, so that a legend may name only some of many.
    graded: bool = False


def assign_colors(names: Iterable[str], kept: Mapping[str, str] | None = None) -> dict[str, str]:
    """A colour for each name: the one it has in `kept`, else its customary one, else the least used."""
    names = list(names)
    colors = {name: kept[name] for name in names if kept and name in kept}
    for name in names:
        customary = _CUSTOMARY.get(name.lower())
        if name not in colors and customary and customary not in colors.values():
            colors[name] = customary
    uses = Counter(colors.values())
    for name in names:
        if name not in colors:
            colors[name] = min(PALETTE, key=uses.__getitem__)
            uses[colors[name]] += 1
    return {name: colors[name] for name in names}


def legend_labels(chart: Chart, most: int) -> list[str]:
    """Its layers' labels, with those of Marks last. Of too many graded curves, some that are evenly spread."""
    marks = [layer.label for layer in chart.layers if isinstance(layer, Marks)]
    others = [layer.label for layer in chart.layers if not isinstance(layer, Marks | Cells) and layer.label]
    if chart.graded and len(others) > (room := max(most - len(marks), 2)):
        others = [others[round(k)] for k in np.linspace(0, len(others) - 1, room)]
    return list(dict.fromkeys([*others, *marks]))


def is_geometric(values: NDArray) -> bool:
    """Whether the values are evenly spaced on a logarithmic axis, and not on a plain one."""
    if len(values) < 3 or values.min() <= 0:
        return False
    return bool(np.ptp(np.diff(np.log(values))) < NEGLIGIBLE < np.ptp(np.diff(values)) / np.ptp(values))


def cell_edges(centres: ArrayLike) -> NDArray:
    """Edges midway between the centres, and as far beyond the outer ones."""
    centres = np.asarray(centres, float)
    if is_geometric(centres):
        return np.exp(cell_edges(np.log(centres)))
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1.0)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def polygons(area: Area) -> list[tuple[NDArray, NDArray]]:
    points = np.column_stack([area.x, area.y]).astype(float)
    pieces = np.split(points, np.flatnonzero(np.isnan(points).any(axis=1)))
    whole = (piece[~np.isnan(piece).any(axis=1)] for piece in pieces)
    return [(piece[:, 0], piece[:, 1]) for piece in whole if len(piece)]


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", color: str = BLUE) -> Area:
    """The area between two curves."""
    return Area(np.append(x, np.flip(x)), np.append(low, np.flip(high)), label, color)


def rectangles(
    left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike, label: str = "", color: str = BLUE
) -> Area:
    """Bars, or marked stretches. The four sides broadcast together."""
    left, right, bottom, top, gap = np.broadcast_arrays(left, right, bottom, top, [np.nan])
    x, y = np.column_stack([left, right, right, left, gap]), np.column_stack([bottom, bottom, top, top, gap])
    return Area(x.ravel(), y.ravel(), label, color, 0.6)
