"""What a view of the explorer is, and how views are found.

A tab is one file with one subclass of Tab: in `common/` if it suits any model, else in its kind's
`tab_package`. Such a file must import no JAX at its top if it is for typed models, or the first curve would wait.
Each of its plots supplies the lines of Python that make it, as `plots/python_lines.py` describes.
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import import_module
from typing import ClassVar, Generic, TypeVar, Unpack

import ipywidgets as w

from epiwidgets.basics.errors import collect_warnings
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import Kind
from epiwidgets.models.solution import Solution
from epiwidgets.widgets import common
from epiwidgets.widgets.controls.tab_bar import GROUPS, Group
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.host import Host, ShownModel
from epiwidgets.widgets.parts import close_all, column, error_note, html_pane, warning_notes
from epiwidgets.widgets.plots.chart_view import ChartView, ViewOptions
from epiwidgets.widgets.plots.exporting import ExportPanel
from epiwidgets.widgets.plots.zooming import Zoom
from epiwidgets.widgets.worker import Worker

_Result = TypeVar("_Result")
_Owned = TypeVar("_Owned", bound=w.Widget)
_UNSET = object()


class Tab(Generic[ShownModel]):
    """Built when first opened, and updated only while visible. An error in it shows as a message."""

    name: ClassVar[str]
    title: ClassVar[str]
    # The question that it answers: a key of `tab_bar.GROUPS`.
    group: ClassVar[Group] = "outbreak"
    # A group's tabs stand in rising order of this; the first of all is open at the start.
    order: ClassVar[int]
    # If so, the tab is cleared instead of updated when the run has failed.
    needs_solution: ClassVar[bool] = False

    def __init__(self, explorer: Host[ShownModel]) -> None:
        self.explorer = explorer
        self.worker = Worker()
        self.message = html_pane()
        self._owned: list[w.Widget] = []
        self.chart_views: list[ChartView] = []
        self._result_panes: list[w.HTML] = []
        # Parts that are tabs in all but their place. They pause and close with this one.
        self.subtabs: list[Tab[ShownModel]] = []
        self.zoom_of_plots = Zoom(explorer.lock, self._follow_zoom)
        self.export = ExportPanel(explorer.lock, self._append)
        self._key: object = _UNSET
        # While this is up, a change of one of the tab's own controls does not update it.
        self.updating = Flag()
        self.widget = column(self.message, self.build())

    @classmethod
    def applies(cls, model: ShownModel) -> bool:
        return True

    def build(self) -> w.Widget:
        """The tab's widgets, still empty."""
        raise NotImplementedError

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        """Shows the model as the sliders stand. It runs on every move, so slow work goes to `in_background`."""
        raise NotImplementedError

    def clear(self) -> None:
        """Takes away what an error has made stale."""
        for view in self.chart_views:
            view.clear()
        for pane in self._result_panes:
            pane.value = ""

    def view(self, **options: Unpack[ViewOptions]) -> ChartView:
        """A plot that is cleared on an error and closed with the tab. For its `lines`, see `plots/python_lines.py`."""
        self.chart_views.append(
            self.own(ChartView(self.explorer, self.title, self.zoom_of_plots, self.export, **options))
        )
        return self.chart_views[-1]

    def result_pane(self, css: str = "") -> w.HTML:
        """For a table or a caption, which is cleared on an error."""
        self._result_panes.append(html_pane(css=css))
        return self._result_panes[-1]

    def drop_view(self, view: ChartView) -> None:
        """Closes a plot that the tab needs no longer."""
        self.chart_views.remove(view)
        self._owned.remove(view)
        close_all(view)

    def own(self, widget: _Owned) -> _Owned:
        """Marks a widget to be closed with the tab, though it may not be among its children then."""
        self._owned.append(widget)
        return widget

    def watch(self, *controls: w.Widget) -> None:
        """Updates the tab when the value of one of its own controls changes."""
        for control in controls:
            control.observe(lambda _: self.refresh(), "value")

    def refresh(self) -> None:
        with self.explorer.lock:
            if self.updating:  # `update` has set one of the tab's own controls
                return
            with self.updating:
                self._refresh()
            self.export.renew()  # the lines hold the sliders' values, even where the plot looks the same

    def _refresh(self) -> None:
        solution = self.explorer.shown_solution
        if solution is None and self.needs_solution:
            self.pause()
            self._key = _UNSET
            return self.clear()
        # While a background result stands, so does its message.
        return self.attempt(
            lambda: self.update(self.explorer.model, solution), keep_message=lambda: self._key is not _UNSET
        )

    def attempt(self, action: Callable[[], object], keep_message: Callable[[], bool] = lambda: False) -> None:
        """Runs an action, such as a button's, and shows its warnings or its error in the tab."""
        with self.explorer.lock, collect_warnings() as warnings:
            try:
                action()
            except Exception as error:
                self.worker.cancel()
                self._key = _UNSET
                self.fail(error)
            else:
                if warnings or not keep_message():
                    self.message.value = warning_notes(warnings)

    def move_sliders(self, values: Mapping[str, float]) -> None:
        """For a click or a drag on a plot. A value that the model refuses shows as a message."""
        self.attempt(lambda: self.explorer.set(values), keep_message=lambda: True)

    def fail(self, error: Exception) -> None:
        self.clear()
        self.message.value = error_note(error)

    def in_background(
        self,
        compute: Callable[[], Iterable[_Result]],
        draw: Callable[[_Result], None],
        key: object = None,
        doing: str = "Computing…",
    ) -> None:
        """Draws each result that `compute` yields, off the sliders' thread; coarse results first, if it has any.

        A newer call drops an older one. A call with the `key` of the one before does nothing, so the key should hold
        all that the result depends on. `compute` must read no widget.
        """
        if key is not None and key == self._key:
            return
        self._key = key

        def job(outdated: Callable[[], bool]) -> None:
            with self.explorer.busy(doing), collect_warnings() as warnings:
                try:
                    for result in compute():
                        with self.explorer.lock:
                            if outdated():
                                return
                            draw(result)
                            self.message.value = warning_notes(warnings)
                except Exception as error:
                    with self.explorer.lock:
                        if not outdated():
                            self.fail(error)

        self.worker.submit(job)

    def pause(self) -> None:
        """Stops work that nobody is looking at; it starts afresh when the tab is next updated."""
        if self.worker.busy:
            self._key = _UNSET
        self.worker.cancel()
        for panel in self.subtabs:
            panel.pause()

    def close(self) -> None:
        self.worker.cancel()
        for panel in self.subtabs:
            panel.close()
        self.export.shut()
        close_all(self.widget, *self._owned)

    def _append(self, widget: w.Widget) -> None:
        self.widget.children += (widget,)

    def _follow_zoom(self) -> None:
        for view in self.chart_views:
            view.follow_zoom()


@cache
def tabs_of_kind(kind: Kind) -> tuple[type[Tab[AnyModel]], ...]:
    found: list[type[Tab[AnyModel]]] = []
    for package in (common, import_module(kind.tab_package)):
        for file in pkgutil.iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{file.name}")
            classes = (item for item in vars(module).values() if isinstance(item, type) and issubclass(item, Tab))
            found += [tab for tab in classes if tab.__module__ == module.__name__]
    # A kind's own tab takes the place of a common one of the same name.
    tabs = {tab.name: tab for tab in found}.values()
    return tuple(sorted(tabs, key=lambda tab: (list(GROUPS).index(tab.group), tab.order)))
