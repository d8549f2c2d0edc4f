"""What the stability analyses return, for every kind of model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.curves.result import BifurcationCurves
from epiwidgets.analysis.long_run.cycles.result import CycleBranch, Orbit
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    Cells,
    Chart,
    Layer,
    Line,
    Marker,
    Points,
    is_geometric,
)
from epiwidgets.charts.pictured import Pictured

if TYPE_CHECKING:
    import pandas as pd

PointKind = Literal["fold", "branch", "hopf", "cycle fold", "doubling", "torus", "cycle branch"]

DISEASE_FREE, ENDEMIC, BISTABLE, OSCILLATING = "disease-free", "endemic", "bistable", "oscillating"
OUTBREAK, INVADES, UNDETERMINED = "outbreak", "invades", "undetermined"
STABLE, UNSTABLE, NEUTRAL = "stable", "unstable", "neutral"
REGIME_COLORS = {
    DISEASE_FREE: "#56b4e9",
    ENDEMIC: "#e0793a",
    BISTABLE: "#f0e442",
    OSCILLATING: "#cc79a7",
    OUTBREAK: "#e69f00",
    INVADES: "#e0793a",
    UNDETERMINED: "#777777",
}
# The name, marker and colour of each kind of special point.
_POINT_STYLES: dict[str, tuple[str, Marker, str]] = {
    "fold": ("fold", "diamond", PURPLE),
    "branch": ("branch point", "circle", INK),
    "hopf": ("Hopf point", "square", GREEN),
    "cycle fold": ("fold of cycles", "diamond", ORANGE),
    "doubling": ("period doubling", "triangle-up", ORANGE),
    "torus": ("torus point", "cross", ORANGE),
    "cycle branch": ("branch point of cycles", "circle", ORANGE),
}


def _frame(columns: Mapping[str, NDArray] | Sequence[Mapping[str, str | float]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. Its eigenvalues are those within the conserved totals, the leading one first."""

    state: Mapping[str, float]
    eigenvalues: NDArray
    stable: bool
    disease_free: bool = False
    # One of a line or surface of steady states, which stands for them all.
    continuum: bool = False
    # The eigenvalues are those of a one-day map, which is stable inside the unit circle.
    discrete: bool = False
    details: Mapping[str, float] = field(default_factory=dict)
    kind: str = ""

    @property
    def verdict(self) -> str:
        """In a word. It is "neutral" if runs neither approach nor leave it, as at a centre; that is not `stable`."""
        neutral = not self.discrete and len(self.eigenvalues) > 0 and self.eigenvalues.real.max() == 0
        return STABLE if self.stable else NEUTRAL if neutral else UNSTABLE

    @property
    def description(self) -> str:
        kind = self.kind or (DISEASE_FREE if self.disease_free else ENDEMIC)
        return f"{kind} (a continuum)" if self.continuum else kind


class Equilibria(list[Equilibrium], Pictured):
    """A list of steady states: disease-free ones first, then by rising prevalence."""

    def _rows(self) -> list[dict[str, str | float]]:
        return [{"kind of state": e.description, **e.state, **e.details, "stability": e.verdict} for e in self]

    def to_frame(self) -> "pd.DataFrame":
        return _frame(self._rows())

    def charts(self) -> tuple[Chart, ...]:
        return (_spectrum_chart(self),)

    def _repr_html_(self) -> str:
        rows = self._rows()
        header = list(dict.fromkeys(name for row in rows for name in row))
        caption = "" if rows else "No feasible equilibrium was found."
        return html_table(header, ([row.get(name, "") for name in header] for row in rows), caption)


def _spectrum_chart(equilibria: Equilibria) -> Chart:
    """Each state's eigenvalues, filled where it is stable, beside the edge of stability."""
    values = np.concatenate([e.eigenvalues for e in equilibria] or [np.zeros(1)])
    height = 1.3 * (np.abs(values.imag).max(initial=0) or np.abs(values).max(initial=0) or 1.0)
    if discrete := any(e.discrete for e in equilibria):
        edge = np.exp(1j * np.linspace(-np.pi, np.pi, 200))
    else:
        edge = np.array([-1j, 1j]) * height
    layers: list[Layer] = [Line(edge.real, edge.imag, "edge of stability", GREY, "dashed", 1.5)]
    for k, e in enumerate(equilibria):
        label = f"{k + 1}: {e.description}, {e.verdict}"
        style = PALETTE[k % len(PALETTE)], MARKERS[k % len(MARKERS)]
        layers.append(Points(e.eigenvalues.real, e.eigenvalues.imag, label, *style, filled=e.stable, size=10))
    return Chart(tuple(layers), "real part", "imaginary part", y_range=None if discrete else (-height, height))


@dataclass(frozen=True, eq=False)
class Branch:
    """Steady states along one curve: at parameter `values[k]`, state `states[name][k]` with stability `stable[k]`."""

    values: NDArray
    states: Mapping[str, NDArray]
    stable: NDArray
    # NaN where the model has none.
    r0: NDArray
    disease_free: bool = False
    # Marks the states that are neither stable nor unstable, such as centres.
    neutral: NDArray | bool = False

    def __getitem__(self, name: str) -> NDArray:
        return self.states[name]


@dataclass(frozen=True)
class SpecialPoint:
    kind: PointKind
    value: float
    state: Mapping[str, float]
    r0: float = float("nan")
    # "forward" or "backward", at a branch point on the disease-free state.
    direction: str = ""
    # It lies where a rate has a corner, as min(I, beds) has, and the eigenvalues jump.
    corner: bool = False
    # Of the cycle here, or of those that are born here.
    period: float = float("nan")
    # "supercritical" or "subcritical", at a Hopf point where that can be told.
    onset: str = ""

    @property
    def description(self) -> str:
        return f"{self.direction or self.onset} {_POINT_STYLES[self.kind][0]}{' at a corner' * self.corner}".strip()


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(Pictured):
    """Steady states against one parameter. `direction` is "forward", "backward", "forward-backward" or ""."""

    parameter: str
    bounds: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    direction: str
    # The state that is drawn unless another is chosen.
    shown: str
    notes: tuple[str, ...] = ()
    cycles: tuple[CycleBranch, ...] = ()
    # Whether cycles were sought, which is also so where there are none.
    has_followed_cycles: bool = False

    def cycles_at(self, value: float) -> list[Orbit]:
        """The orbits at this value of the parameter, unstable ones too, by rising range of the first state."""
        if not self.has_followed_cycles:
            raise ModelError("This diagram has steady states only. Make it with ew.bifurcation(..., cycles=True).")
        low, high = self.bounds
        if not low <= finite_number("value", value) <= high:
            raise ModelError(f"This diagram has {self.parameter} from {low:g} to {high:g}. Widen it to see {value:g}.")
        orbits = [orbit for branch in self.cycles for orbit in branch.orbits_at(float(value))]
        return sorted(orbits, key=lambda orbit: next(orbit.high[name] - low for name, low in orbit.low.items()))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each point of each branch of steady states."""
        return _frame(
            [
                {"branch": number, self.parameter: branch.values[k], "R₀": branch.r0[k]}
                | {name: series[k] for name, series in branch.states.items()}
                | {"stable": bool(branch.stable[k])}
                for number, branch in enumerate(self.branches)
                for k in range(len(branch.values))
            ]
        )

    def layers(self, state: str, against_r0: bool = False, color: str = "", prefix: str = "") -> list[Layer]:
        """Stable stretches solid, unstable ones dashed, and the special points."""
        layers: list[Layer] = []
        for branch in self.branches:
            x, y = branch.r0 if against_r0 else branch.values, branch.states[state]
            # An unstable stretch takes in its neighbours, so that the two meet.
            unstable = ~(branch.stable | branch.neutral)
            near_unstable = np.convolve(unstable, [1, 1, 1])[1:-1] > 0
            ink = color or (BLUE if branch.disease_free else RED)
            name = prefix or (f"{DISEASE_FREE}, " if branch.disease_free else "")
            if branch.stable.any():
                layers.append(Line(x, np.where(branch.stable, y, np.nan), f"{name}stable", ink, width=2.5))
            if np.any(branch.neutral):
                layers.append(Line(x, np.where(branch.neutral, y, np.nan), f"{name}neutral", ink, "dotted"))
            if unstable.any():
                layers.append(Line(x, np.where(near_unstable, y, np.nan), f"{name}unstable", ink, "dashed"))
        layers += [layer for branch in self.cycles for layer in branch.layers(state, against_r0)]
        for kind, (label, marker, ink) in _POINT_STYLES.items():
            if points := [point for point in self.points if point.kind == kind]:
                xs = [point.r0 if against_r0 else point.value for point in points]
                layers.append(Points(xs, [point.state[state] for point in points], label, ink, marker))
        return layers

    def chart(self, state: str | None = None, against_r0: bool = False) -> Chart:
        if against_r0 and not any(np.isfinite(branch.r0).any() for branch in self.branches):
            raise ModelError(f"This model has no finite R₀ to draw against. Draw against {self.parameter}.")
        title = f"{self.direction.capitalize()} bifurcation" if self.direction else ""
        if self.branches and all(branch.disease_free for branch in self.branches):
            title = "No endemic state was found in this range"
        return Chart(
            tuple(self.layers(state or self.shown, against_r0)),
            "R₀" if against_r0 else self.parameter,
            f"{state or self.shown} {'in the long run' if self.cycles else 'at equilibrium'}",
            title,
            x_range=None if against_r0 else self.bounds,
        )

    def charts(self) -> tuple[Chart, ...]:
        return (self.chart(),)

    def __repr__(self) -> str:
        parts = [f"{len(self.branches)} branches", self.direction, *(f"{p.kind} at {p.value:.6g}" for p in self.points)]
        return f"<Bifurcation in {self.parameter}: {', '.join(filter(None, parts))}>"


@dataclass(frozen=True, eq=False, repr=False)
class Region(Pictured):
    """A map over two parameters. Arrays are indexed [iy, ix].

    `stable` is that of the disease-free state, and False where that is not known. `regime` holds the keys of `colors`.
    """

    x_name: str
    x: NDArray
    y_name: str
    y: NDArray
    stable: NDArray
    regime: NDArray
    # The level 1 of this array is drawn as the threshold. It is NaN where undefined.
    r0: NDArray
    threshold_label: str = "R₀ = 1"
    colors: Mapping[str, str] = field(default_factory=lambda: REGIME_COLORS)
    notes: tuple[str, ...] = ()
    curves: BifurcationCurves | None = field(default=None, kw_only=True)

    def to_frame(self) -> "pd.DataFrame":
        x, y = np.meshgrid(self.x, self.y)
        columns = {self.x_name: x, self.y_name: y, "R₀": self.r0, "stable": self.stable, "regime": self.regime}
        return _frame({name: array.ravel() for name, array in columns.items()})

    def charts(self) -> tuple[Chart, ...]:
        from epiwidgets.charts.contours import level_curve

        layers: list[Layer] = [Cells(self.x, self.y, self.regime, self.colors)]
        x, y = level_curve(self.x, self.y, self.r0, 1.0)
        if len(x) and not (self.curves and self.curves.has_threshold):
            layers.append(Line(x, y, self.threshold_label, "black"))
        layers += self.curves.layers("black") if self.curves else []
        return (Chart(tuple(layers), self.x_name, self.y_name, x_log=is_geometric(self.x), y_log=is_geometric(self.y)),)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {name}" for name, n in zip(*np.unique(self.regime, return_counts=True), strict=True))
        return f"<Region over {self.x_name} and {self.y_name}: {counts}>"
