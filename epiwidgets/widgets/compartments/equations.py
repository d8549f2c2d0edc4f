"""The model's equations, typeset, with the meaning and value of each name."""

from html import escape

import ipywidgets as w

from epiwidgets.basics.display import html_table
from epiwidgets.equations.typeset import structure_latex
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, note, pair, soft, styled
from epiwidgets.widgets.tab import Tab


class EquationsTab(Tab[Model]):
    name, title, order = "equations", "Equations", 20
    group = "model"

    def build(self) -> w.Widget:
        self.equations, self.values, self.credit = w.HTMLMath(), styled(w.HTML, "epi-scroll"), w.HTML()
        self._source: object = None
        return column(pair(self.equations, self.values), self.credit)

    def update(self, model: Model, solution: Solution | None) -> None:
        if model.source is not self._source:
            self._source = source = model.source
            latex = structure_latex(model.structure, source.text, source.outline)
            too_large = note("This model is too large to typeset. Its text is in the Editor tab.")
            self.equations.value = f"$${escape(latex)}$$" if latex else too_large
            self.credit.value = soft(f"Source: {model.source.credit}") if model.source.credit else ""
        rows = ((control.name, control.value, control.label) for control in model.controls.values())
        self.values.value = html_table(("name", "value", "meaning"), rows)
