"""One day's choice: the objective with its optimum, and the value functions."""

from collections.abc import Iterator

import ipywidgets as w

from epiwidgets.adaptive import Adaptive, decide
from epiwidgets.adaptive.decisions import Decision
from epiwidgets.adaptive.model import CONTACTS, STATES
from epiwidgets.basics.literals import call, literal
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, pair, row, soft, styled
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab


class DecisionTab(Tab[Adaptive]):
    name, title, order, needs_solution = "decision", "Decision", 4, True

    def build(self) -> w.Widget:
        run = self.explorer.shown_solution
        first = 0 if run is None else int(run["i"].argmax())
        self.day = styled(w.IntSlider, "epi-day", first, max=max(first, 1), description="day")
        self.caption, self.objective = self.result_pane(), self.view(css="epi-objective", lines=lambda: self._lines(0))
        self.values = self.view(lines=lambda: self._lines(1))
        self.watch(self.day)
        return column(row(self.day, self.caption), pair(self.objective, self.values))

    def update(self, model: Adaptive, solution: Solution | None) -> None:
        assert solution is not None
        self.day.max = len(solution.t) - 1
        day, shares, contacts = self.day.value, solution.y[:, : len(STATES)], solution.y[:, len(STATES) :]

        def decision() -> Iterator[Decision]:
            yield decide(model, shares[day].clip(0), contacts[day - 1] if day else None)

        self.caption.value = soft("s = {:.3g}, i = {:.3g}, z = {:.3g}".format(*shares[day]))
        self.in_background(decision, self._draw, (model, day))

    def _lines(self, plot: int) -> str:
        day = self.day.value
        shares = ", ".join(f"run[{literal(name)}][day]" for name in STATES)
        before = f", [{', '.join(f'run[{literal(name)}][day - 1]' for name in CONTACTS)}]" if day else ""
        return (
            f"run, day = {call('ew.solve', MODEL, **self.explorer.solver_options)}, {day}\n"
            f"shares = np.maximum([{shares}], 0)\n"
            f"decision = ew.adaptive.decide(model, shares{before})\n"
            f"chart = decision.charts()[{plot}]"
        )

    def _draw(self, decision: Decision) -> None:
        for view, chart in zip((self.objective, self.values), decision.charts(), strict=True):
            view.show(chart)
