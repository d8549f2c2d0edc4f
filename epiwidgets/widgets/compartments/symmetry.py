"""Lie symmetries and exact solutions: the tab, which shows one of the views in symmetry_views."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w

from epiwidgets import catalog
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.compartments.symmetry_lock import Lock
from epiwidgets.widgets.compartments.symmetry_views import VIEWS, AlgebraView, View
from epiwidgets.widgets.parts import column, row, set_hidden, set_options, styled
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.symmetry.conditions.condition import Condition
    from epiwidgets.symmetry.study import Study

# The catalog model, its values, the state to keep, and the view to open.
PRESETS: dict[str, tuple[str, dict[str, float], str, str]] = {
    "Core group, Figure 1": ("core_group", {"I(0)": 0.1}, "S", "exact"),
    "Core group, Figure 2": ("core_group", {"I(0)": 0.4}, "S", "exact"),
    "HIV, secretly linear": ("hiv", {}, "u1", "line"),
    "SIRI, never periodic": ("siri_special", {}, "i", "periodic"),
}
BACK = "Back to my model"


class SymmetryTab(Tab[Model]):
    name, title, order = "symmetry", "Symmetry", 100
    group = "methods"

    def build(self) -> w.Widget:
        self.keep = w.Dropdown(description="keep", tooltip="The state whose second-order equation is studied")
        self.presets = w.Dropdown(options=[("Examples…", ""), *zip(PRESETS, PRESETS, strict=True)])
        self.choice = styled(w.ToggleButtons, "epi-tabs", options=[(view.title, view.name) for view in VIEWS[:-1]])
        self.lock = Lock(self)
        self._algebra = AlgebraView(self)
        self.views: dict[str, View] = {
            view.name: self._algebra if view is AlgebraView else view(self) for view in VIEWS
        }
        self._own_model: Model | None = None
        self._states: tuple[str, ...] = ()
        # Until the reader chooses, the state kept is the first that has a second-order equation.
        self._chosen = False
        self.presets.observe(lambda change: self.load_preset(change.new) if change.new else None, "value")
        self.keep.observe(self._keep_chosen, "value")
        self.watch(self.choice)
        bodies = (view.widget for view in self.views.values())
        controls = row(self.presets, self.keep, self.lock.switch, self.lock.menu)
        return column(controls, self.lock.caption, self.choice, *bodies)

    def update(self, model: Model, solution: Solution | None) -> None:
        if model.states != self._states:
            self._states, self._chosen = model.states, False
            set_options(self.keep, model.states)
            self.clear()
        view, keep = self.views[self.choice.value], self.keep.value if self._chosen else None
        for other in self.views.values():
            set_hidden(other.widget, other is not view)
        settings = view.settings()

        def drawings() -> Iterator[Callable[[], None]]:
            from epiwidgets.symmetry.study import study_of

            study = study_of(model, keep)
            yield from (partial(view.draw, stage) for stage in view.compute(study, solution, settings))
            yield partial(self._show_study, study.variable, study.siri is not None)
            yield partial(self._show_conditions, study, study.lockable)

        key = (model, keep, view.name, settings, solution if view.uses_run else None)
        self.in_background(drawings, lambda draw: draw(), key, "Doing algebra…")

    def clear(self) -> None:
        super().clear()
        for view in self.views.values():
            view.clear()

    def load_preset(self, name: str) -> None:
        with self.explorer.lock:
            if name == BACK:
                model, self._own_model = self._own_model, None
                assert model is not None
                self._put_in_place(model)
            else:
                self._open_preset(*PRESETS[name])
            back = [(BACK, BACK)] * (self._own_model is not None)
            self.presets.value = ""
            self.presets.options = [*self.presets.options[: len(PRESETS) + 1], *back]

    def close(self) -> None:
        self.lock.close()
        super().close()

    def _open_preset(self, name: str, values: dict[str, float], keep: str, view: str) -> None:
        shown = self.explorer.model
        if self._own_model is None or shown.source.text not in {catalog.get(p[0]).text for p in PRESETS.values()}:
            self._own_model = shown
        self._put_in_place(catalog.get(name).set(values))
        self._offer_views(periodic=view == "periodic")
        self._chosen, self.keep.value, self.choice.value = True, keep, view

    def _put_in_place(self, model: Model) -> None:
        self.explorer.replace(model, afresh=model.series != self.explorer.model.series)

    def _keep_chosen(self, _: object) -> None:
        if not self.updating:
            self._chosen = True
            self.refresh()

    def _show_study(self, variable: str, is_siri: bool) -> None:
        with self.updating:
            self.keep.value = variable
        self._offer_views(periodic=is_siri or self.choice.value == "periodic")

    def _offer_views(self, periodic: bool) -> None:
        options = tuple((view.title, view.name) for view in (VIEWS if periodic else VIEWS[:-1]))
        if options != self.choice.options:
            chosen = self.choice.value
            with self.updating:
                self.choice.options = options
                self.choice.value = chosen if periodic or chosen != "periodic" else options[0][1]

    def _show_conditions(self, study: "Study", lockable: "dict[str, Condition]") -> None:
        self._algebra.draw_conditions(study)
        self.lock.offer(lockable)
