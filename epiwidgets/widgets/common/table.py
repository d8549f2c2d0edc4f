"""The table of values, and its download."""

from collections.abc import Iterator

import ipywidgets as w
import numpy as np

from epiwidgets.basics.display import html_table
from epiwidgets.files.writing import csv_text
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.widgets.parts import column, csv_link, row, soft
from epiwidgets.widgets.tab import Tab

_MAX_ROWS, _MAX_COLUMNS = 401, 12


class TableTab(Tab[AnyModel]):
    name, title, order, needs_solution = "table", "Table", 10, True

    def build(self) -> w.Widget:
        self.download, self.table = self.result_pane(), self.result_pane("epi-scroll")
        return column(row(self.download), self.table)

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        assert solution is not None
        self.in_background(lambda: _tabulate(solution), self._draw)

    def _draw(self, html: tuple[str, str]) -> None:
        self.download.value, self.table.value = html


def _tabulate(solution: Solution) -> Iterator[tuple[str, str]]:
    names = ("t", *listed_series(model_of(solution), (*solution.columns, *solution.derived)))
    values = np.column_stack([solution[name] for name in names])
    link = csv_link(model_of(solution).title, csv_text(names, values.tolist()))
    shown = values[:: -(-(len(values) - 1) // (_MAX_ROWS - 1)) or 1, :_MAX_COLUMNS]
    if shown.shape != values.shape:
        link += " " + soft(f"The file has all {len(values):,} rows and {len(names)} columns.")
    yield link, html_table(names[:_MAX_COLUMNS], ([f"{t:.8g}", *rest] for t, *rest in shown.tolist()))
