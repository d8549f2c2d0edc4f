"""The choices over time, above the epidemic that they answer."""

import ipywidgets as w

from epiwidgets.analysis.observables import main_series
from epiwidgets.charts.chart import Chart, assign_colors
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import Change, column, row
from epiwidgets.widgets.plots.time_plot import curves
from epiwidgets.widgets.tab import Tab

_OTHERS = [("choose as I do", "nash"), ("do as they did yesterday", "previous")]


class ChoicesTab(Tab[Adapted]):
    name, title, order = "choices", "Choices", 2

    def build(self) -> w.Widget:
        self.choices, self.infected = self.view(height=230, css="epi-choices"), self.view(height=170, legend=False)
        self.others = w.Dropdown(description="others", options=_OTHERS, value=self.explorer.model.others)
        self.others.observe(self._chosen, "value")
        return column(row(self.others), self.choices, self.infected)

    def update(self, model: Adapted, solution: Solution | None) -> None:
        self.others.value = model.others
        if solution is None:
            self.clear()
            return
        series, lines = main_series(model), curves(solution, list(model.choices), assign_colors(model.choices))
        self.choices.show(Chart(tuple(lines), "time", "choice"))
        self.infected.show(Chart(tuple(curves(solution, [series], self.explorer.colors)), "time", series))

    def _chosen(self, change: Change[str]) -> None:
        def follow() -> None:
            with self.explorer.busy("Compiling…"):
                self.explorer.follow(self.explorer.model.with_options(change.new))

        if not self.updating:
            self.attempt(follow)
