"""The boxes that pose a policy problem: a control, a cost, a limit and a budget."""

from collections.abc import Container
from typing import Any, NamedTuple

import ipywidgets as w

from epiwidgets.analysis.controls import control_of
from epiwidgets.analysis.observables import main_series
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.language.numbers import read_number
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.parts import row, set_options, styled


class Question(NamedTuple):
    """A limit or a budget is a formula and its most, or None."""

    typed: Control
    cost: str
    final_cost: str
    limit: tuple[str, float] | None
    budget: tuple[str, float] | None

    @property
    def control(self) -> str:
        return self.typed.name

    def keywords(self) -> dict[str, Any]:
        given = {"cost": self.cost, "final_cost": self.final_cost}
        bounds = {"limits": self.limit, "budgets": self.budget}
        return {key: text for key, text in given.items() if text} | {key: dict([b]) for key, b in bounds.items() if b}


def steerable(model: Model, sliders: Container[str] = ()) -> list[str]:
    """The parameters with a typed range. Those at zero come first, since a control is usually off at the start."""
    controls = (control_of(model, name) for name in listed_parameters(model, sliders))
    ranged = [control for control in controls if control.declared and control.name not in model.structure.assigned]
    return [control.name for control in sorted(ranged, key=lambda control: control.value != 0)]


class PolicyQuestion:
    """It opens on flattening the curve: the least departure from the typed value that halves the peak."""

    def __init__(self) -> None:
        def box(label: str, css: str, hint: str, empty: str = "") -> w.Text:
            return styled(w.Text, css, description=label, tooltip=hint, placeholder=empty, continuous_update=False)

        self.control = w.Dropdown(description="steer")
        self.cost = box("cost", "epi-formula", "Added up over the whole span")
        self.final_cost = box("at the end", "epi-formula", "A cost that is added at the end", "nothing")
        self.limited = box("keep", "epi-formula", "A formula that may never pass its limit")
        self.limit = box("at most", "epi-most", "Leave it empty for no limit", "no limit")
        self.spending = box("total of", "epi-formula", "A formula that is added up over the span")
        self.budget = box("at most", "epi-most", "Leave it empty for no budget", "no budget")
        self.fields = self.control, self.cost, self.final_cost, self.limited, self.limit, self.spending, self.budget
        constraints = row(row(self.limited, self.limit), row(self.spending, self.budget))
        self.widget = styled(w.VBox, "epi-question-boxes", [row(*self.fields[:3]), constraints])
        # What each box was last filled with. One that still holds it follows the model; any other is the reader's.
        self._offered: dict[w.Text, str] = {}

    def asked(self, model: Model, run: Solution, sliders: Container[str]) -> Question:
        if not (names := steerable(model, sliders)):
            raise NotApplicable("A control needs a range. Give one in the text, as in u = 0 in [0, 1].")
        set_options(self.control, names)
        typed, series = control_of(model, self.control.value), main_series(model)
        name, groups = typed.name, model.structure.groups
        effort = groups.typed(name if name in model.parameters else groups.entries(name)[0])
        if typed.value != 0 or typed.low < 0:
            effort = f"({effort} - {typed.value:.6g})^2"
        self._offer(self.cost, effort)
        self._offer(self.spending, effort)
        limited = f"sum({series})" if series in groups.axes else groups.typed(series)
        if self._offered.get(self.limited) != limited:  # a limit that moved with the sliders would hide their effect
            half_way = float(f"{(run[series].max() + run[series][0]) / 2:.2g}")
            self._offer(self.limit, f"{half_way:.10g}")
        self._offer(self.limited, limited)
        limit, budget = _bound(self.limited, self.limit), _bound(self.spending, self.budget)
        return Question(typed, self.cost.value.strip(), self.final_cost.value.strip(), limit, budget)

    def _offer(self, box: w.Text, text: str) -> None:
        if box.value == self._offered.get(box, ""):
            box.value = text
        self._offered[box] = text


def _bound(formula: w.Text, most: w.Text) -> tuple[str, float] | None:
    return (formula.value.strip(), read_number(most.value)) if most.value.strip() else None
