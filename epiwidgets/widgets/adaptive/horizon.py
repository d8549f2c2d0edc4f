"""The peak, the attack rate and the least contacts, against the planning horizon."""

from collections.abc import Iterator

import ipywidgets as w
import numpy as np

from epiwidgets.adaptive import Adaptive, horizon_effect
from epiwidgets.charts.axes import with_marker_line
from epiwidgets.charts.chart import Chart
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import pair
from epiwidgets.widgets.tab import Tab


class HorizonTab(Tab[Adaptive]):
    name, title, order = "horizon", "Horizon", 6

    def build(self) -> w.Widget:
        self.plots = self.view(css="epi-horizon"), self.view()
        self.charts: tuple[Chart, ...] = ()
        return pair(*self.plots)

    def update(self, model: Adaptive, solution: Solution | None) -> None:
        longest = self.explorer.range_of("tau").high
        horizons = np.unique(np.round(longest * np.linspace(0, 1, 36) ** 1.6))

        def charts() -> Iterator[tuple[Chart, ...]]:
            yield horizon_effect(model, horizons).charts()

        self.in_background(charts, self._draw, (model.set(tau=0), longest))
        self._draw(self.charts)

    def clear(self) -> None:
        super().clear()
        self.charts = ()

    def _draw(self, charts: tuple[Chart, ...]) -> None:
        self.charts = charts
        for plot, chart in zip(self.plots, charts, strict=False):
            plot.show(with_marker_line(chart, self.explorer.model.tau, "present horizon"))
