"""An orbit, and a branch of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.prominence import flattened_series
from epiwidgets.basics.display import number_text
from epiwidgets.charts.chart import GREEN, RED, Chart, Dash, Line, Points
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

End = Literal["hopf", "bound", "long period", "lost"]
_MOST_PANELS_APART = 5


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Pictured):
    """A run that repeats. `low` and `high` leave out the states that only count."""

    period: float
    run: Solution
    low: Mapping[str, float]
    high: Mapping[str, float]
    # Floquet's, the largest first. They are NaN for an orbit that all but touches a saddle.
    multipliers: NDArray
    stable: bool

    @property
    def description(self) -> str:
        return f"{'stable' if self.stable else 'unstable' if self._repels else 'neutral'} cycle"

    @property
    def _repels(self) -> bool:
        return not np.isclose(abs(self.multipliers).max(initial=0), 1)

    def charts(self) -> tuple[Chart, ...]:
        """Those of the run, but a curve that would look level among the others has a chart of its own."""
        shared, *rest = self.run.charts()
        lines = {layer.label: layer for layer in shared.layers if isinstance(layer, Line)}
        flat, marks = flattened_series(self.run, list(lines))[:_MOST_PANELS_APART], self.run.event_marks()
        apart = [replace(shared, layers=(lines.pop(name), *marks), y_label=name) for name in flat]
        together = [replace(shared, layers=(*lines.values(), *marks))] if lines else []
        first, *others = *together, *apart, *rest
        return replace(first, title=f"{self.description.capitalize()} of period {number_text(self.period, 6)}"), *others

    def to_frame(self) -> "pd.DataFrame":
        """One turn."""
        return self.run.to_frame()

    def __repr__(self) -> str:
        return f"<Orbit: {self.description} of period {self.period:.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch:
    """The cycles that grow from a Hopf point, which is the first entry of each array."""

    values: NDArray
    periods: NDArray
    low: Mapping[str, NDArray]
    high: Mapping[str, NDArray]
    stable: NDArray
    end: End
    r0: NDArray
    orbits_at: Callable[[float], list[Orbit]]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        sides = {"low": self.low, "high": self.high}
        extremes = {f"{side} {name}": found[name] for name in self.low for side, found in sides.items()}
        return pd.DataFrame({"value": self.values, "period": self.periods, **extremes, "stable": self.stable})

    def layers(self, state: str, against_r0: bool) -> list[Line | Points]:
        """An unstable stretch takes in its neighbours, so that it meets the stable one."""
        x = self.r0 if against_r0 else self.values
        stretches: list[tuple[str, Dash, NDArray]] = [
            ("stable cycles", "solid", self.stable),
            ("unstable cycles", "dashed", np.convolve(~self.stable, [1, 1, 1])[1:-1] > 0),
        ]
        lines: list[Line | Points] = [
            Line(x, np.where(shown, side[state], np.nan), label, GREEN, dash)
            for label, dash, shown in stretches
            for side in (self.low, self.high)
            if shown.any()
        ]
        if self.end == "lost":
            ends = [self.low[state][-1], self.high[state][-1]]
            lines.append(Points([x[-1]] * 2, ends, "cycles lost here: not complete", RED, "cross", size=10))
        return lines

    def __repr__(self) -> str:
        return f"<Branch of cycles from {self.values[0]:.6g} to {self.values[-1]:.6g}: {self.end}>"
