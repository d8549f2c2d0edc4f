"""The model's equations, typeset, with the meaning and value of each name."""

from collections.abc import Iterator
from html import escape
from math import prod

import ipywidgets as w

from epiwidgets.basics.display import html_table, number_text
from epiwidgets.equations.typeset import structure_latex
from epiwidgets.models.any_model import Control
from epiwidgets.models.grouped import fold_of
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.slider_folds import title_of
from epiwidgets.widgets.parts import column, html_pane, note, soft, styled
from epiwidgets.widgets.tab import Tab

_MOST_VALUES = 6


class EquationsTab(Tab[Model]):
    name, title, order = "equations", "Equations", 20
    group = "model"

    def build(self) -> w.Widget:
        self.equations, self.values, self.credit = w.HTMLMath(), html_pane(css="epi-scroll"), html_pane()
        self._source: object = None
        return column(styled(w.Box, "epi-equations", [self.equations, self.values]), self.credit)

    def update(self, model: Model, solution: Solution | None) -> None:
        if model.source is not self._source:
            self._source = source = model.source
            latex = structure_latex(model.structure, source.text, source.outline)
            too_large = note("This model is too large to typeset. Its text is in the Editor tab.")
            self.equations.value = f"$${escape(latex)}$$" if latex else too_large
            self.credit.value = soft(f"Source: {model.source.credit}") if model.source.credit else ""
        self.values.value = html_table(("name", "value", "meaning"), _value_rows(model))


def _value_rows(model: Model) -> Iterator[tuple[str, float | str, str]]:
    """A name with groups has one row."""
    groups, by_name = model.structure.groups, dict[str, list[Control]]()
    for name, control in model.controls.items():
        by_name.setdefault(fold_of(model, name), []).append(control)
    for name, controls in by_name.items():
        if controls[0].name == name:
            yield name, controls[0].value, controls[0].label
            continue
        values, shape = [control.value for control in controls], groups.shape(name.removesuffix("(0)"))
        if len(values) < prod(shape):  # the others are formulas, or are not used
            first = [f"{each.name} = {number_text(each.value)}" for each in controls[:2]]
            text = "; ".join([*first, "…"] if len(values) > 2 else first)
        elif min(values) == max(values):
            text = f"all {number_text(values[0])}"
        elif len(shape) == 1 and len(values) <= _MOST_VALUES:
            text = "; ".join(map(number_text, values))
        else:
            text = f"{' × '.join(map(str, shape))} values, {number_text(min(values))} to {number_text(max(values))}"
        yield title_of(model, name), text, model.label(name)
