"""The flow diagram."""

import ipywidgets as w

from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import html_pane
from epiwidgets.widgets.tab import Tab


class DiagramTab(Tab[Model]):
    name, title, order = "diagram", "Diagram", 30
    group = "model"

    def build(self) -> w.Widget:
        self.picture = html_pane(css="epi-diagram")
        self._drawn: object = None
        return self.picture

    def update(self, model: Model, solution: Solution | None) -> None:
        from epiwidgets.export.diagram import flow_diagram

        if model.source is not self._drawn:
            self.picture.value = flow_diagram(model, self.explorer.colors)
            self._drawn = model.source

    def clear(self) -> None:
        self.picture.value, self._drawn = "", None
