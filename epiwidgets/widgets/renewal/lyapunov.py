"""U(τ) for both kernels, and the test's verdict at each order beside that of the roots."""

from collections.abc import Iterator
from dataclasses import replace

import ipywidgets as w

from epiwidgets.basics.display import html_table, number_text
from epiwidgets.basics.errors import SolveError, warn
from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.charts.chart import ORANGE, Chart, Line
from epiwidgets.models.solution import Solution
from epiwidgets.renewal import Kernel, Renewal, growth_rate, lyapunov_matrix
from epiwidgets.renewal.source import kernel_source
from epiwidgets.widgets.parts import column, note
from epiwidgets.widgets.renewal.choosers import Choosers
from epiwidgets.widgets.tab import Tab

_ORDERS = (1, 2, 3, 10)
_VERDICTS = {True: "passes", False: "fails", None: "undetermined"}


class LyapunovTab(Tab[Renewal]):
    name, title, order = "lyapunov", "Lyapunov matrix", 30
    group = "stability"

    def build(self) -> w.Widget:
        self.choosers, self.summary = Choosers(self), self.result_pane()
        self.plot = self.view(height=300, css="epi-lyapunov", lines=self._lines)
        return column(self.choosers.row, self.plot, self.summary)

    def update(self, model: Renewal, solution: Solution | None) -> None:
        self.choosers.show(model)
        choices, linear = self.choosers.choices, Renewal(model.R, model.kernel, changes=model.changes[:1])
        name, other = choices.name_of(model.kernel), choices.other_than(model.kernel)
        others = {other: choices.kernels[other]} if other else {}
        self.in_background(lambda: _compared(linear, name, others), self._draw, (linear, others))

    def _lines(self) -> str:
        model, chart, choices = self.explorer.model, self.plot.chart, self.choosers.choices
        lines = ["lines = ew.lyapunov_matrix(ew.Renewal(model.R, model.kernel)).lines()"]
        other = choices.other_than(model.kernel)
        if other and any(isinstance(layer, Line) and layer.dash == "dashed" for layer in chart.layers):
            color = "" if model.groups > 1 else f", color={literal(ORANGE)}"
            lines.append(f"other = {call('ew.Renewal', Source('model.R'), kernel_source(choices.kernels[other]))}")
            lines.append(
                f'lines += [replace(line, label=""{color}) for line in ew.lyapunov_matrix(other).lines("dashed")]'
            )
        made = call("ew.charts.Chart", Source("lines"), chart.x_label, chart.y_label, chart.title)
        return "\n".join([*lines, f"chart = {made}"])

    def _draw(self, result: tuple[Chart, str]) -> None:
        chart, self.summary.value = result
        self.plot.show(chart)


def _compared(model: Renewal, name: str, others: dict[str, Kernel]) -> Iterator[tuple[Chart, str]]:
    U = lyapunov_matrix(model)
    lines, titles = U.lines(), [f"Solid: {name}."]
    for other, kernel in others.items():
        try:
            dashed = lyapunov_matrix(model.set(kernel=kernel)).lines("dashed")
        except SolveError:
            warn(f"With the {other} kernel the Lyapunov matrix is undetermined, so it is not drawn.")
        else:
            lines += [replace(line, label="", color=line.color if model.groups > 1 else ORANGE) for line in dashed]
            titles.append(f"Dashed: {other}.")
    verdicts = [U.passes(order) for order in _ORDERS]
    smallest = ["least eigenvalue", *map(U.smallest_eigenvalue, _ORDERS)]
    table = html_table(["order", *map(str, _ORDERS)], [smallest, ["test", *(_VERDICTS[v] for v in verdicts)]])
    yield Chart(tuple(lines), "τ", "U(τ)", " ".join(titles)), table + _meaning(verdicts, growth_rate(model))


def _meaning(verdicts: list[bool | None], rate: float) -> str:
    growth = f"growth rate {number_text(rate)}"
    if rate < 0:
        return note(f"The roots show that this system is stable ({growth}). A pass at low order alone is no proof.")
    if True not in verdicts:
        return note(f"A failure at any order proves that this system is unstable. The roots agree ({growth}).")
    order = _ORDERS[verdicts.index(True)]
    return note(
        f"The pass at order {order} is no proof: the roots show that this system is unstable ({growth}).", "warning"
    )
