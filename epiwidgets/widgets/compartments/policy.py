"""A policy of the reader's own, dragged by hand, beside the best one and beside doing nothing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import ipywidgets as w
import numpy as np

import epiwidgets
from epiwidgets.basics.errors import SolveError, collect_warnings, warn
from epiwidgets.basics.literals import call
from epiwidgets.models.controls import rounded_within
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.policy_question import PolicyQuestion, Question, steerable
from epiwidgets.widgets.parts import button, column, html_pane, pair, row, soft
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.analysis.policy.result import Policy

_HANDLES = 10


class _Search(NamedTuple):
    """Where no policy keeps the limits, `policy` is the one that came nearest, and the notes say so."""

    asked: tuple[Model, Question]
    policy: "Policy"
    is_best: bool
    notes: list[str]


class PolicyTab(Tab[Model]):
    name, title, order, needs_solution = "policy", "Policy", 15, True

    @classmethod
    def applies(cls, model: Model) -> bool:
        return bool(steerable(model))

    def build(self) -> w.Widget:
        self.question = PolicyQuestion()
        self.reveal = w.ToggleButton(description="Show the best", tooltip="Try a policy of your own first")
        self.course = self.view(
            height=230, on_drag=self._dragged, drag_y_only=True, css="epi-policy", lines=lambda: self._lines(0)
        )
        self.epidemic, self.table = self.view(height=230, lines=lambda: self._lines(1)), self.result_pane("epi-scroll")
        # The reader's policy, for equal parts of the span. NaN stands for the typed value.
        self.dragged = np.full(_HANDLES, np.nan)
        self._search: _Search | None = None
        self._control = ""
        self.watch(*self.question.fields, self.reveal)
        start_again = button("Start again", self._start_again, "Put your policy back to the typed value")
        tools = row(self.reveal, start_again, html_pane(soft("Drag the white dots to make a policy of your own.")))
        return column(self.question.widget, tools, pair(self.course, self.epidemic), self.table)

    def update(self, model: Model, solution: Solution | None) -> None:
        assert solution is not None
        question = self.question.asked(model, solution, self.explorer.sliders)
        if question.control != self._control:
            self._control, self.dragged = question.control, np.full(_HANDLES, np.nan)
        own, is_shown = self._own_course(question), self.reveal.value

        def policies() -> Iterator[tuple["Policy", "Policy | None"]]:
            search = self._searched(model, question)
            for message in search.notes:
                warn(message)
            yield (
                search.policy.with_values({question.control: own}),
                search.policy if is_shown and search.is_best else None,
            )

        self.in_background(policies, self._draw, (model, question, own, is_shown), "Searching…")

    def clear(self) -> None:
        super().clear()
        self.course.place_handles([], [])

    def _own_course(self, question: Question) -> list[float]:
        return np.where(np.isnan(self.dragged), question.typed.value, self.dragged).tolist()

    def _searched(self, model: Model, question: Question) -> _Search:
        if self._search is None or self._search.asked != (model, question):
            with collect_warnings() as notes:
                try:
                    policy, is_best = epiwidgets.optimal_policy(model, question.control, **question.keywords()), True
                except SolveError as error:
                    if not hasattr(error.partial, "with_values"):
                        raise
                    policy, is_best = error.partial, False
                    notes.append(str(error))
            self._search = _Search((model, question), policy, is_best, notes)
        return self._search

    def _draw(self, policies: tuple["Policy", "Policy | None"]) -> None:
        own, best = policies
        for view, chart in zip((self.course, self.epidemic), own.charts_beside(best), strict=True):
            view.show(chart)
        if not self.course.held and self._search:
            middles = np.linspace(own.t[0], own.t[-1], 2 * _HANDLES + 1)[1::2]
            self.course.place_handles(middles, self._own_course(self._search.asked[1]))
        self.table.value = own.table_beside(best)

    def _dragged(self, xs: np.ndarray, ys: np.ndarray) -> None:
        with self.explorer.lock:
            if self._search is not None and len(ys) == _HANDLES:
                question = self._search.asked[1]
                moved = ~np.isclose(ys, self._own_course(question))
                self.dragged = np.where(moved, [rounded_within(question.typed, y) for y in ys], self.dragged)
                self.pause()
                self.refresh()

    def _start_again(self) -> None:
        with self.explorer.lock:
            self.dragged = np.full(_HANDLES, np.nan)
            self.refresh()

    def _lines(self, plot: int) -> str | None:
        if (search := self._search) is None:
            return None
        question = search.asked[1]
        found = f"policy = {call('ew.optimal_policy', MODEL, question.control, **question.keywords())}"
        if not search.is_best:
            found = f"try:\n    {found}\nexcept ew.SolveError as error:\n    policy = error.partial"
        own = call("policy.with_values", {question.control: self._own_course(question)})
        best = "policy" if self.reveal.value and search.is_best else ""
        return f"{found}\nyours = {own}\nchart = yours.charts_beside({best})[{plot}]"
