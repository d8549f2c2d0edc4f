"""One day's choice: the objective with its optimum, and the value of each state."""

from collections.abc import Iterator

import ipywidgets as w

from epiwidgets.analysis.observables import main_series
from epiwidgets.basics.literals import call
from epiwidgets.behaviour.decisions import Decision, decide
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, pair, row, set_hidden, set_options, soft, styled
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab


class AdaptedDecisionTab(Tab[Adapted]):
    name, title, order, needs_solution = "decision", "Decision", 4, True

    def build(self) -> w.Widget:
        run = self.explorer.shown_solution
        first = 0 if run is None else int(run[main_series(self.explorer.model)].argmax())
        self.day = styled(w.IntSlider, "epi-day", first, max=max(first, 1), description="day")
        self.choice, self.caption = w.Dropdown(description="choice"), self.result_pane()
        self.objective = self.view(
            css="epi-objective", lines=lambda: self._lines(call("decision.chart", self.choice.value))
        )
        self.values = self.view(lines=lambda: self._lines("decision.charts()[1]"))
        self.watch(self.day, self.choice)
        return column(row(self.day, self.choice, self.caption), pair(self.objective, self.values))

    def update(self, model: Adapted, solution: Solution | None) -> None:
        assert solution is not None
        set_options(self.choice, list(model.choices))
        set_hidden(self.choice, len(model.choices) == 1)
        self.day.max = len(solution.t) - 1
        time, series, choice = float(solution.t[self.day.value]), main_series(model), self.choice.value
        self._time, self.caption.value = time, soft(f"{series} = {solution[series][self.day.value]:.3g}")

        def decision() -> Iterator[Decision]:
            yield decide(solution, time)

        def draw(found: Decision) -> None:
            self.objective.show(found.chart(choice))
            self.values.show(found.charts()[1])

        self.in_background(decision, draw, (model, time, choice))

    def _lines(self, chart: str) -> str:
        run = call("ew.solve", MODEL, **self.explorer.solver_options)
        return f"decision = {call('ew.behaviour.decide', run, self._time)}\nchart = {chart}"
