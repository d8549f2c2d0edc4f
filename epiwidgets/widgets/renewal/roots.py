"""The rightmost roots in the complex plane, and what the first of them means."""

import math
from collections.abc import Iterator

import ipywidgets as w

from epiwidgets.basics.display import number_text
from epiwidgets.charts.chart import Chart
from epiwidgets.models.solution import Solution
from epiwidgets.renewal import Renewal, doubling_time, roots
from epiwidgets.renewal.stability.spectrum import Roots
from epiwidgets.widgets.parts import column, html_pane, note, pair
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.renewal.choosers import Choosers
from epiwidgets.widgets.tab import Tab

_SHOWN = 15


class RootsTab(Tab[Renewal]):
    name, title, order = "roots", "Roots", 20
    group = "stability"

    def build(self) -> w.Widget:
        self.choosers, self.summary = Choosers(self), html_pane()
        self.plot = self.view(lines=lambda: f"chart = ew.renewal.roots(model, {_SHOWN}).charts()[0]")
        self.beside = self.view(css="epi-beside")
        return column(self.choosers.row, pair(self.plot, self.beside), self.summary)

    def update(self, model: Renewal, solution: Solution | None) -> None:
        self.choosers.show(model)
        self.beside.show(time_chart(self.explorer))
        key = model.R.tobytes(), model.kernel, bool(model.changes)
        self.in_background(lambda: _found(model), self._draw, key, "Finding roots…")

    def clear(self) -> None:
        self.plot.clear()
        self.summary.value = ""

    def _draw(self, result: tuple[Chart, str]) -> None:
        chart, meaning = result
        self.plot.show(chart)
        self.summary.value = note(meaning)


def _found(model: Renewal) -> Iterator[tuple[Chart, str]]:
    found = roots(model, _SHOWN)
    yield found.charts()[0], _meaning(model, found)


def _meaning(model: Renewal, found: Roots) -> str:
    if not len(found):
        return "There is no root: every chain of infection ends after a few steps."
    first, time = found[0], doubling_time(model)
    if math.isinf(time):
        text = "The growth rate is 0: this is the edge of stability."
    else:
        verdict, change = ("Unstable", "doubles") if time > 0 else ("Stable", "halves")
        text = f"{verdict}. The growth rate is {number_text(first.real)}, so incidence {change} every"
        text += f" {number_text(abs(time), 3)} time units."
    if first.imag:
        text += f" It swings with a period of {number_text(2 * math.pi / abs(first.imag), 3)}."
    return f"{text} Every root right of {number_text(found.right_of, 3)} is shown."
