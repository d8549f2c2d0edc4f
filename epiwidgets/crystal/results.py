"""What a Crystal program leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

from numpy.typing import NDArray

from epiwidgets.charts.chart import Chart, Line, assign_colors
from epiwidgets.charts.pictured import NotebookPng, Pictured
from epiwidgets.crystal.values import PlainValue
from epiwidgets.models.model import Model


@dataclass(frozen=True, eq=False)
class Plot(Pictured):
    """One `plot` statement: `rows[state]` at the times `t`. In `model`, labels name the states if they can."""

    name: str
    t: NDArray
    rows: NDArray
    labels: tuple[str, ...]
    model: Model

    def charts(self) -> tuple[Chart, ...]:
        colors = assign_colors(self.model.states).values()
        lines = tuple(Line(self.t, *line) for line in zip(self.rows, self.labels, colors, strict=True))
        return (Chart(lines, "time", title=self.name),)


@dataclass(frozen=True, eq=False)
class CrystalRun(Pictured):
    """`output` is what `print` wrote. Each of `models` has the values, start and span of its last `solve`."""

    variables: Mapping[str, PlainValue]
    models: Mapping[str, Model]
    output: str
    plots: tuple[Plot, ...]

    def charts(self) -> tuple[Chart, ...]:
        return tuple(chart for plot in self.plots for chart in plot.charts())

    def _repr_png_(self) -> NotebookPng | None:
        return super()._repr_png_() if self.plots else None

    def _repr_html_(self) -> str | None:
        return None if self.plots else f"<pre>{escape(self.output)}</pre>"
