"""A picture as plain data. `export.figures` draws it with Matplotlib, and `widgets.chart_view` with bqplot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's colour-blind-safe set, then two of Paul Tol's. All read on both light and dark grounds.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#1a7fc1", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
OLIVE, WINE, GREY = "#999933", "#aa4499", "#8c8c8c"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, OLIVE, WINE, GREY)
# The colour of text: black or white, as the theme has it.
INK = "ink"

_CUSTOMARY = {"s": BLUE, "i": RED, "r": GREEN, "z": GREEN, "e": ORANGE, "v": PURPLE, "a": SKY, "d": GREY}


@dataclass(frozen=True)
class Line:
    """A curve. NaN leaves a gap. Layers without a label stay out of the legend."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = BLUE
    dash: Literal["solid", "dashed", "dotted"] = "solid"
    width: float = 2.0
    opacity: float = 1.0


@dataclass(frozen=True)
class Points:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    color: str = INK
    marker: Literal["circle", "square", "diamond", "cross", "triangle-up"] = "circle"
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


Layer = Line | Points | Area | Cells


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


def assign_colors(names: Iterable[str], kept: Mapping[str, str] | None = None) -> dict[str, str]:
    """A colour for each name: the one it has in `kept`, else its customary one, else the least used."""
    names = list(names)
    colors = {name: kept[name] for name in names if kept and name in kept}
    for name in names:
        customary = _CUSTOMARY.get(name.lower())
        if name not in colors and customary and customary not in colors.values():
            colors[name] = customary
    for name in names:
        if name not in colors:
            colors[name] = min(PALETTE, key=list(colors.values()).count)
    return {name: colors[name] for name in names}
