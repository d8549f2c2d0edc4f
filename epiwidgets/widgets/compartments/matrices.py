"""A contact or travel matrix as a heat map."""

import ipywidgets as w
import numpy as np

from epiwidgets.basics.display import html_table, number_text
from epiwidgets.basics.literals import call
from epiwidgets.charts.chart import Shades
from epiwidgets.models.matrices import matrix_names
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, row, set_hidden, set_options, soft, styled
from epiwidgets.widgets.tab import Tab

# A matrix of at most this many rows and columns has its numbers beside it.
_MOST_ROWS, _MOST_COLUMNS = 16, 6


class MatricesTab(Tab[Model]):
    name, title, order = "matrices", "Matrices", 35
    group = "model"

    @classmethod
    def applies(cls, model: Model) -> bool:
        return bool(matrix_names(model.structure))

    def build(self) -> w.Widget:
        self.matrix = w.Dropdown(description="matrix")
        self.plot = self.view(height=370, on_click=self._clicked, css="epi-matrix", lines=self._lines)
        self.numbers, self.caption = self.result_pane("epi-scroll"), self.result_pane()
        # The column and the row that were last clicked.
        self._cell: tuple[int, int] | None = None
        self.watch(self.matrix)
        return column(row(self.matrix, self.caption), styled(w.Box, "epi-matrix-row", [self.plot, self.numbers]))

    def update(self, model: Model, solution: Solution | None) -> None:
        set_options(self.matrix, names := matrix_names(model.structure))
        set_hidden(self.matrix, len(names) < 2)
        [chart] = model.heat_map(self.matrix.value).charts()
        if (chart.x_names, chart.y_names) != (self.plot.chart.x_names, self.plot.chart.y_names):
            self._cell = None
        self.plot.show(chart)
        values = self._values()
        is_small = len(values) <= _MOST_ROWS and values.shape[1] <= _MOST_COLUMNS
        rows = zip(chart.y_names[::-1], values[::-1].tolist(), strict=True) if is_small else ()
        cells = [[name, *("" if np.isnan(value) else value for value in numbers)] for name, numbers in rows]
        self.numbers.value = html_table(("row \\ column", *chart.x_names), cells) if cells else ""
        set_hidden(self.numbers, not is_small)
        self._describe()

    def _values(self) -> np.ndarray:
        [shades] = self.plot.chart.layers
        assert isinstance(shades, Shades)
        return shades.values

    def _clicked(self, x: float, y: float) -> None:
        with self.explorer.lock:
            chart = self.plot.chart
            if chart.layers and 0 <= round(x) < len(chart.x_names) and 0 <= round(y) < len(chart.y_names):
                self._cell = round(x), round(y)
                self._describe()

    def _describe(self) -> None:
        words, chart = "The first index is the row. Click a cell for its value.", self.plot.chart
        if self._cell is not None:
            x, y = self._cell
            value = number_text(float(self._values()[y, x]), 6)
            words = f"{self.matrix.value}[{chart.y_names[y]}, {chart.x_names[x]}] = {value}"
        self.caption.value = soft(words)

    def _lines(self) -> str:
        return f"chart = {call('model.heat_map', self.matrix.value)}.charts()[0]"
