"""The peak, the attack rate and the least contacts, against the planning horizon."""

from collections.abc import Iterator

import ipywidgets as w
import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive import Adaptive, horizon_effect
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.axes import with_marker_line
from epiwidgets.charts.chart import Chart
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.host import ShownModel
from epiwidgets.widgets.parts import pair
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

_PRESENT = "present horizon"


class HorizonTab(Tab[ShownModel]):
    name, title, order = "horizon", "Horizon", 6
    # The name of the horizon, and the Python for `effect`.
    horizon: str
    effect_source: str

    def effect(self, model: ShownModel, horizons: NDArray) -> tuple[Chart, ...]:
        raise NotImplementedError

    def build(self) -> w.Widget:
        self.plots = self.view(css="epi-horizon", lines=lambda: self._lines(0)), self.view(lines=lambda: self._lines(1))
        self.charts: tuple[Chart, ...] = ()
        return pair(*self.plots)

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        longest = self.explorer.range_of(self.horizon).high
        self._horizons = horizons = np.unique(np.round(longest * np.linspace(0, 1, 36) ** 1.6))

        def charts() -> Iterator[tuple[Chart, ...]]:
            yield self.effect(model, horizons)

        self.in_background(charts, self._draw, (model.set({self.horizon: 0}), longest))
        self._draw(self.charts)

    def clear(self) -> None:
        super().clear()
        self.charts = ()

    def _lines(self, plot: int) -> str:
        effect = call(self.effect_source, MODEL, self._horizons.astype(int))
        marked = call("ew.charts.with_marker_line", Source(f"effect.charts()[{plot}]"), self._present(), _PRESENT)
        return f"effect = {effect}\nchart = {marked}"

    def _present(self) -> int:
        return int(self.explorer.model.parameters[self.horizon])

    def _draw(self, charts: tuple[Chart, ...]) -> None:
        self.charts = charts
        for plot, chart in zip(self.plots, charts, strict=False):
            plot.show(with_marker_line(chart, self._present(), _PRESENT))


class AdaptiveHorizonTab(HorizonTab[Adaptive]):
    horizon, effect_source = "tau", "ew.adaptive.horizon_effect"

    def effect(self, model: Adaptive, horizons: NDArray) -> tuple[Chart, ...]:
        return horizon_effect(model, horizons).charts()
