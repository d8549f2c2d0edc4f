"""What `bifurcation_curves` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.headings import free_heading
from epiwidgets.charts.chart import BLUE, GREEN, PURPLE, Chart, Dash, Layer, Line, Marker, Points
from epiwidgets.charts.pictured import Pictured

if TYPE_CHECKING:
    import pandas as pd

CurveKind = Literal["fold", "hopf", "branch"]
MeetingKind = Literal["cusp", "bogdanov-takens", "bautin"]

# It stands out on every regime of a map, and on light and dark grounds.
_VIOLET = "#7c4dff"
# The name of each, what happens there, and its looks.
_CURVES: dict[str, tuple[str, str, str, Dash]] = {
    "branch": ("branch", "an infection can just get a hold", BLUE, "solid"),
    "fold": ("fold", "two steady states meet and vanish", PURPLE, "dashed"),
    "hopf": ("Hopf", "cycles are born", GREEN, "dotted"),
}
_POINTS: dict[str, tuple[str, str, Marker]] = {
    "cusp": ("cusp", "two folds meet, and a choice between two levels ends", "triangle-up"),
    "bogdanov-takens": ("Bogdanov–Takens", "the cycles run into a fold, and grow endlessly slow", "square"),
    "bautin": ("Bautin", "the onset of cycles changes from gentle to abrupt", "diamond"),
}


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationCurve:
    """At (x[k], y[k]), the steady state `states[name][k]` is a special point of this kind."""

    kind: CurveKind
    x: NDArray
    y: NDArray
    states: Mapping[str, NDArray]
    # Whether it could not be followed to one of its ends.
    lost: bool = False
    # Whether it is where R0 is 1.
    is_threshold: bool = False

    def __repr__(self) -> str:
        return f"<{_CURVES[self.kind][0]} curve of {len(self.x)} points{', not complete' * self.lost}>"


@dataclass(frozen=True)
class Meeting:
    """A special point on a curve."""

    kind: MeetingKind
    x: float
    y: float
    state: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationCurves(Pictured):
    """The curves within a box of two parameters, and the special points on them."""

    names: tuple[str, str]
    bounds: tuple[tuple[float, float], tuple[float, float]]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[Meeting, ...]
    notes: tuple[str, ...] = ()

    @property
    def has_threshold(self) -> bool:
        return any(curve.is_threshold and not curve.lost for curve in self.curves)

    @property
    def explanation(self) -> str:
        """What the curves and points that were found mean, in plain words."""
        kinds = {curve.kind for curve in self.curves if not curve.is_threshold} | {point.kind for point in self.points}
        meanings = (style[:2] for kind, style in (*_CURVES.items(), *_POINTS.items()) if kind in kinds)
        return " ".join(f"{name[0].upper()}{name[1:]}: {meaning}." for name, meaning in meanings)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each point of each curve."""
        import pandas as pd

        x, y = self.names
        taken = [x, y, *(name for each in self.curves for name in each.states)]
        curve, kind = (free_heading(heading, taken) for heading in ("curve", "kind"))
        columns = [{curve: k, kind: c.kind, x: c.x, y: c.y, **c.states} for k, c in enumerate(self.curves)]
        return pd.concat(
            [*map(pd.DataFrame, columns)] or [pd.DataFrame(columns=[curve, kind, x, y])], ignore_index=True
        )

    def layers(self, color: str = "") -> list[Layer]:
        """Over a map all curves have one colour, and differ by their dashes."""
        layers: list[Layer] = []
        for curve in self.curves:
            name, _, own, dash = _CURVES[curve.kind]
            label = ("R₀ = 1" if curve.is_threshold else name) + " (not complete)" * curve.lost
            layers.append(Line(curve.x, curve.y, label, color or own, dash, opacity=0.5 if curve.lost else 1.0))
        for kind, (name, _, marker) in _POINTS.items():
            if places := [(point.x, point.y) for point in self.points if point.kind == kind]:
                x, y = np.transpose(places)
                layers.append(Points(x, y, name, _VIOLET, marker, size=11))
        return layers

    def charts(self) -> tuple[Chart, ...]:
        title = "" if self.curves else "No fold, Hopf or branch curve was found in this box"
        return (Chart(tuple(self.layers()), *self.names, title, *self.bounds),)

    def __repr__(self) -> str:
        parts = [*(curve.kind for curve in self.curves), *(f"{p.kind} at ({p.x:.6g}, {p.y:.6g})" for p in self.points)]
        return f"<Bifurcation curves in {' and '.join(self.names)}: {', '.join(parts) or 'none'}>"
