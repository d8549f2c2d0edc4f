"""Contacts over time, and the ways in which people may plan."""

import ipywidgets as w

from epiwidgets.adaptive import Adaptive
from epiwidgets.adaptive.model import CONTACTS, OPTIONS, STATES
from epiwidgets.charts.chart import Chart
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.parts import column, row
from epiwidgets.widgets.plots.python_lines import RunLine
from epiwidgets.widgets.plots.time_plot import curves
from epiwidgets.widgets.tab import Tab

_CAPTIONS = {
    "others": "others' contacts",
    "forecast": "forecast",
    "v_infected": "value of illness",
    "contact_step": "choices",
}
_STEPS = (None, 0.5, 1.0)


class ContactsTab(Tab[Adaptive]):
    name, title, order = "contacts", "Contacts", 2

    def build(self) -> w.Widget:
        self.contacts, self.prevalence = self.view(height=250), self.view(height=170, legend=False)
        self.menus = {name: w.Dropdown(description=caption) for name, caption in _CAPTIONS.items()}
        self._following = Flag()
        for name, menu in self.menus.items():
            menu.observe(lambda change, name=name: self._choose(name, change.new), "value")
        return column(row(*self.menus.values()), self.contacts, self.prevalence)

    def update(self, model: Adaptive, solution: Solution | None) -> None:
        self._show_options(model)
        if solution is None:
            return self.clear()
        colors = self.explorer.colors
        lines = (
            RunLine(solution.t, solution[c], model.label(c), colors[h], run=solution, series=c)
            for h, c in zip(STATES, CONTACTS, strict=True)
        )
        self.contacts.show(Chart(tuple(lines), "day", "contacts a day"))
        return self.prevalence.show(Chart(tuple(curves(solution, ["i"], colors)), "day", "infected share"))

    def _show_options(self, model: Adaptive) -> None:
        steps = [
            (f"steps of {s:g}" if s else "any number", s or 0.0) for s in dict.fromkeys([*_STEPS, model.contact_step])
        ]
        with self._following:
            for name, menu in self.menus.items():
                menu.options, menu.value = OPTIONS.get(name, steps), getattr(model, name) or 0.0

    def _choose(self, name: str, value: str | float) -> None:
        def change() -> None:
            with self.explorer.busy("Compiling…"):
                self.explorer.follow(self.explorer.model.set({name: value or None}))
                self.explorer.reload_sliders()

        if not self._following:
            self.attempt(change)
            self._show_options(self.explorer.model)
