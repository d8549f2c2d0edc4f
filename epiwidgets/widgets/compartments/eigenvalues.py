"""The equilibria, and their eigenvalues in the complex plane."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import ipywidgets as w

import epiwidgets
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.host import ShownModel
from epiwidgets.widgets.parts import column
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.results import Equilibria


class EigenvaluesTab(Tab[ShownModel]):
    name, title, order = "eigenvalues", "Eigenvalues", 80
    group = "stability"

    def build(self) -> w.Widget:
        self.plot = self.view(height=300, lines=lambda: "chart = ew.equilibria(model).charts()[0]")
        self.table = self.result_pane("epi-scroll")
        return column(self.plot, self.table)

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        def equilibria() -> Iterator["Equilibria"]:
            yield epiwidgets.equilibria(model)

        self.in_background(equilibria, self._draw, model)

    def _draw(self, found: "Equilibria") -> None:
        self.plot.show(found.charts()[0])
        self.table.value = found._repr_html_()
