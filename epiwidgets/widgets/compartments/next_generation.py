"""The working behind R0, with the herd-immunity threshold."""

from collections.abc import Iterator

import ipywidgets as w

import epiwidgets
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import note
from epiwidgets.widgets.tab import Tab


class NextGenerationTab(Tab[Model]):
    name, title, order = "r0", "R₀", 45
    group = "stability"

    def build(self) -> w.Widget:
        self.working = w.HTMLMath()
        return self.working

    def update(self, model: Model, solution: Solution | None) -> None:
        def working() -> Iterator[str]:
            from epiwidgets.analysis.flows.infected import NoDisease  # late, so that the first curve does not wait

            try:
                yield epiwidgets.next_generation(model)._repr_html_()
            except NoDisease as reason:  # which is no fault in a model of something else
                yield note(str(reason))

        self.in_background(working, self._draw, model)

    def clear(self) -> None:
        self.working.value = ""

    def _draw(self, html: str) -> None:
        self.working.value = html
