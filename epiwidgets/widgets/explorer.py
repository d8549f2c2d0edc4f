"""The explorer: sliders beside tabs, for any kind of model."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Unpack

import ipywidgets as w

from epiwidgets.analysis.observables import series_name
from epiwidgets.analysis.seasons.periods import Period, check_period
from epiwidgets.basics.arguments import given_values, known_names, listed_names, require_known
from epiwidgets.basics.display import as_text
from epiwidgets.basics.errors import EpiError, ModelError
from epiwidgets.charts.chart import OLIVE, WINE, assign_colors
from epiwidgets.language.numbers import read_number
from epiwidgets.models.any_model import AnyModel, Control, require_model
from epiwidgets.models.controls import END
from epiwidgets.models.epidemic_series import NEW_CASES, RT, all_series
from epiwidgets.models.grouped import listed_series, require_split, splitting_groups
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.compiling.jax_settings import apply_settings
from epiwidgets.solvers.settings import DEFAULTS, SolverOptions, checked_settings
from epiwidgets.widgets.common.curves import CurvesTab
from epiwidgets.widgets.controls.busy import NOTICEABLE, BusySign
from epiwidgets.widgets.controls.slider_folds import chosen_sliders
from epiwidgets.widgets.controls.sliders import SliderPanel
from epiwidgets.widgets.controls.tab_bar import Entry, TabBar
from epiwidgets.widgets.headline import Headline
from epiwidgets.widgets.host import REPAINT
from epiwidgets.widgets.lesson_outputs import lesson_outputs
from epiwidgets.widgets.map_tab import MapTab
from epiwidgets.widgets.parts import close_all, error_note, html_pane, note, styled, warning_notes
from epiwidgets.widgets.runs import Run, full_run, quick_run
from epiwidgets.widgets.still.output import StillOutput
from epiwidgets.widgets.still.picture import still_bundle
from epiwidgets.widgets.style_sheet import style_sheet
from epiwidgets.widgets.tab import Tab, tabs_of_kind
from epiwidgets.widgets.worker import Worker

# Background work holds Python's lock for long stretches, so it starts once the first curve is on screen.
_HEAD_START = 0.5
# The sliders are a third of the widgets, and the slowest to draw. They follow the plot after this many seconds.
_PLOT_FIRST = 0.2
# Those that a model's own series are the last to be given.
_EPIDEMIC_COLORS = {NEW_CASES: WINE, RT: OLIVE}


def explore(
    model: AnyModel,
    tabs: Sequence[str] | None = None,
    sliders: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
    log: bool = False,
    title: str | None = None,
    split: str | None = None,
    **solver: Unpack[SolverOptions],
) -> "Explorer":
    """A live view of a model for a notebook: sliders beside tabs of curves and analyses.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        It stays as it is; the explorer's own `.model` follows the sliders.
    tabs : list of str, optional
        The tabs to show, in order, such as ["curves", "regions"]. By default all that suit the model; an explorer's
        `.tab_names` lists them. More than six stand in groups.
    sliders : list of str, optional
        The sliders to show, such as ["beta", "I(0)", "t"], where "t" is the end time; [] shows none. By default the
        first 16 parameters, the first 8 initial values and "t", with a menu for the rest. A name with groups, such as
        "v", has its sliders folded under one heading; "v[old]" is one of them.
    series : list of str, optional
        The curves that are on at first, which may include "new cases" and "Rt". By default up to 12 states, as
        totals where they have groups.
    log : bool, default False
        Whether the curves start on a log scale.
    title : str, optional
        The heading. By default, the model's title.
    split : str, optional
        A group, such as "age", to start with a curve for each of its members.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, which go to `ew.solve`.

    Returns
    -------
    Explorer
        A widget, which shows when it is the last line of a cell. `.model` is the model as the sliders stand, and
        `.solution` its run; if that failed it is None, and `.error` says why. `.set(...)` moves sliders, `.reset()`
        puts them back, `.show(name)` opens a tab, `.wait()` waits for background work, and `.close()` frees it.

    Raises
    ------
    ModelError
        If `model` is no model, `tabs` is empty, a tab, slider, series, group or option is unknown, or a solver
        setting is wrong. A run that fails raises nothing: it shows as a message.

    Examples
    --------
    >>> app = ew.explore(ew.catalog.get("sir"), tabs=["curves", "table"], sliders=["beta", "gamma"])
    >>> app.set(beta=0.3)
    >>> app.model.parameters["beta"], round(app.solution.peak("I").height)
    (0.3, 301)
    >>> app.close()
    """
    require_model("explore", model)
    offered = [tab.name for tab in tabs_of_kind(kind_of(model)) if tab.applies(model)]
    tabs = None if tabs is None else known_names(tabs, offered, "tab")
    if tabs == []:
        raise ModelError('An explorer needs a tab. Name one, as in tabs=["curves"].')
    sliders = None if sliders is None else chosen_sliders(model, listed_names(sliders, "slider"))
    if series is not None:
        spelled = [series_name(model, name) or name for name in listed_names(series, "series")]
        series = known_names(spelled, all_series(model), "series")
    if split is not None:
        require_split(model, split)
    known_names(solver, [*DEFAULTS, "tabs", "sliders", "series", "log", "title", "split"], "option")
    checked_settings(**{**DEFAULTS, **solver})
    apply_settings()
    return Explorer(model, tabs, sliders, series, log, title, split, solver)


class Explorer(w.VBox):
    """`.model` is the model as the sliders stand, `.solution` its run, and `.sliders["beta"]` a slider."""

    def __init__(
        self,
        model: AnyModel,
        tabs: list[str] | None,
        sliders: list[str] | None,
        series: list[str] | None,
        log: bool,
        title: str | None,
        split: str | None,
        solver: SolverOptions,
    ) -> None:
        self._closed = True
        # Tabs share these; `Host` says what each is for.
        self.lock = threading.RLock()
        self._still = StillOutput(lambda: still_bundle(self, self._original, self._run.error), self.lock)
        self.model, self.solver_options = model, solver
        self.series, self.log_scale, self.split = series, log, split
        self.all_series: tuple[str, ...] = ()
        self.panels: bool | None = None
        self.period: Period = "auto"
        self.colors = dict(_EPIDEMIC_COLORS)
        self.on_replace: list[Callable[[AnyModel], None]] = []
        self.constraint: Callable[[AnyModel], AnyModel] | None = None
        self.tabs: dict[str, Tab[AnyModel]] = {}
        self._original, self._chosen_tabs, self.title = model, tabs, title
        self._run, self._compiler, self._panel_filler = Run(None), Worker(), Worker()
        self._heading, self.headline, self._busy = html_pane(css="epi-title"), Headline(), BusySign()
        self.message = html_pane()
        self._panel = SliderPanel(self._moved, self.reset, self._open_tab, self.lock, sliders)
        self._sliders_due = True
        self._bar = TabBar(self._open_tab)
        self._stage = styled(w.VBox, "epi-stage", [self.message])
        self._closed, self._wanted_now = False, threading.Event()
        self.replace(model)
        parts = [self._stage] if sliders == [] else [self._panel, self._stage]
        body = styled(w.Box, "epi-body" + " epi-alone" * (sliders == []), parts)
        head = styled(w.HBox, "epi-head", [self._heading, self.headline, self._busy])
        super().__init__([style_sheet(), head, self._bar, body], _dom_classes=("epi", "epi-explorer"))
        self._fill_panel_soon()

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._closed

    @property
    def series(self) -> list[str] | None:
        """The curves that are on, or None until they are chosen."""
        return self._series

    @series.setter
    def series(self, names: list[str] | None) -> None:
        # The Curves tab sets this whenever it redraws, so the picture follows its scale too.
        self._series = names
        self._still.changed()

    @property
    def panel(self) -> SliderPanel:
        """Its sliders are made just after the plot has been sent, or as soon as anything asks for them."""
        if self._sliders_due:
            self._load_due_sliders()
        return self._panel

    @property
    def sliders(self) -> Mapping[str, w.ValueWidget]:
        """The sliders on show, by name. Asking for another of the model's adds it to the panel."""
        return self.panel.sliders

    @property
    def solution(self) -> Solution | None:
        """The run of `.model`, or None if it failed; `.error` then says why."""
        return self._final_run().solution

    @property
    def error(self) -> Exception | None:
        """Why the run of `.model` failed, or None if it did not."""
        return self._final_run().error

    @property
    def shown_solution(self) -> Solution | None:
        """What is on screen, which may still be a preview."""
        return self._run.solution

    @property
    def is_dragged(self) -> bool:
        """Whether the change in hand comes from a slider in the browser."""
        return any(row.is_dragged for row in self._panel.rows.values())

    @property
    def folds(self) -> list[str]:
        """The names with groups whose sliders are folded under one heading."""
        return list(self.panel.folds)

    @property
    def pinned(self) -> list[AnyModel]:
        """The models of the runs that are pinned in the Curves tab."""
        curves = self.tabs.get("curves")
        return [model_of(run) for run in curves.pinned] if isinstance(curves, CurvesTab) else []

    @property
    def tab_names(self) -> list[str]:
        """The names that `show` takes, in the order of the tabs."""
        return list(self._tab_classes)

    @property
    def tab(self) -> Tab[AnyModel]:
        """The visible tab."""
        return self.tabs[self._bar.name]

    def range_of(self, name: str) -> Control:
        """A control, with the range that its slider has now."""
        return self.panel.range_of(name)

    def map_axes(self) -> tuple[str | None, str | None]:
        """The controls across and up the Regions tab, or None for each until that has been opened."""
        regions = self.tabs.get("regions")
        return (regions.x.value, regions.y.value) if isinstance(regions, MapTab) else (None, None)

    def busy(self, doing: str, after: float = NOTICEABLE) -> AbstractContextManager[None]:
        """Shows a sign if a block lasts `after` seconds, as in `with explorer.busy("Fitting…"):`."""
        return self._busy.during(doing, after)

    def set(self, values: Mapping[str, float] | None = None, /, **named: float) -> None:
        """Moves several sliders at once, as in `set(beta=0.4)` or `set({"I(0)": 5})`. "t" is the end time."""
        with self.lock:
            values = dict(given_values(values, named))
            end = values.pop(END, None)
            model = self.model.set(values)
            self.follow(model if end is None else model.with_span(model.span[0], end))

    def follow(self, model: AnyModel) -> None:
        """Shows a changed form of the same model. The sliders keep their ranges, and Reset its values."""
        with self.lock:
            self.model = self.constraint(model) if self.constraint else model
            self._show(quick_run(self.model, self.solver_options))
            self.panel.follow(self.model)

    def replace(self, model: AnyModel, run: Run | None = None, afresh: bool = False) -> None:
        """Shows another model, with sliders and tabs to suit. With `afresh`, it gets its own choice of curves."""
        with self.lock:
            if afresh:
                self.series = self.panels = self.split = None
            self.model = self._original = model
            if (offered := all_series(model)) != self.all_series:  # other curves may need another view
                self.panels = None
            self.constraint, self.all_series = None, offered
            self.split = self.split if self.split in splitting_groups(model) else None
            with self._heading.hold_sync():
                self._heading.tooltip = title = self.title or model.title or "Model"
                self._heading.value = as_text(title)
            if not self._sliders_due:
                self._panel.load(model)
            self._arrange_tabs()
            self._show(run or quick_run(model, self.solver_options))
            for listener in self.on_replace:
                listener(model)

    def show_anew(self, model: AnyModel) -> None:
        """`replace`, for a cell that is run again. The browser then draws everything afresh, so the plot goes first."""
        with self.lock:
            self._sliders_due, self._panel.children = True, []
            try:
                self.replace(model)
            finally:
                self._fill_panel_soon()

    def reset(self) -> None:
        """Goes back to the values and ranges that the model came with."""
        with self.lock:
            self.follow(self._original)
            self.reload_sliders()

    def reload_sliders(self) -> None:
        """Makes the sliders and their ranges afresh, for the model as it stands."""
        self.panel.load(self.model)

    def show(self, name: str) -> Tab[AnyModel]:
        """Opens a tab by its name, and returns it."""
        require_known(name, self.tab_names, "tab")
        self._bar.select(name)
        return self.tab

    def wait(self, timeout: float = 120) -> "Explorer":
        """Returns the explorer once compiling and all background work have finished, or after `timeout` seconds."""
        self._wanted_now.set()
        deadline = time.monotonic() + timeout
        while (busy := [worker for worker in self._workers() if worker.busy]) and time.monotonic() < deadline:
            busy[0].wait(deadline - time.monotonic())
        return self

    def close(self) -> None:
        """Frees the explorer and all its widgets."""
        if not getattr(self, "_closed", True):
            with self.lock:
                self._closed = True
                self._still.close()
                for worker in self._workers():
                    worker.cancel()
                for tab in self.tabs.values():
                    tab.close()
                close_all(self, *self._panel.parts())
                self.tabs.clear()

    def _workers(self) -> list[Worker]:
        own = [self._compiler, self._panel_filler, self.headline.worker, self._still.worker]
        return [*own, *(part.worker for tab in list(self.tabs.values()) for part in (tab, *tab.subtabs))]

    def _fill_panel_soon(self) -> None:
        def fill(outdated: Callable[[], bool]) -> None:
            self._wanted_now.wait(_PLOT_FIRST)
            with self.lock:
                if not outdated():
                    self._load_due_sliders()

        self._panel_filler.submit(fill)

    def _load_due_sliders(self) -> None:
        with self.lock:
            if self._sliders_due:
                self._panel.load(self._original)
                self._sliders_due = False

    def _moved(self, name: str, value: float | str) -> None:
        with self.lock:
            try:
                self.set({name: read_number(value) if isinstance(value, str) else value})
            except EpiError as error:
                self.panel.follow(self.model)
                self.message.value = note(f"That value was not taken. {error}", "error")

    def set_period(self, period: Period) -> None:
        """For a model with seasons: the time after which they repeat, or "auto" to read it from the text."""
        check_period(period)
        with self.lock:
            self.period = period
            self.headline.follow(self.model, period, 0)
            self._open_tab()

    def _show(self, run: Run) -> None:
        self._run = run
        if run.solution is not None:
            names = [*run.solution.columns, *run.solution.derived]
            if not self.colors.keys() >= set(names):
                self.colors |= assign_colors(dict.fromkeys([*listed_series(self.model, names), *names]), self.colors)
        self.message.value = error_note(run.error) if run.error else note(run.remark) + warning_notes(run.warnings)
        self._open_tab()
        self._still.changed()
        if self.headline.value or run.solution is not None or not run.preview:  # or R0 would delay the first curve
            self.headline.follow(self.model, self.period, REPAINT if self.headline.value else _HEAD_START)
        if run.preview and not self._compiler.busy:
            self._compiler.submit(self._compile)

    def _compile(self, outdated: Callable[[], bool]) -> None:
        with self.busy("Compiling…", after=0):
            if self._run.solution is not None:
                self._wanted_now.wait(_HEAD_START)
            while not outdated():
                model = self.model
                run = full_run(model, self.solver_options)
                with self.lock:
                    if self._run.preview and model is self.model and not outdated():
                        self._show(run)
                    if not self._run.preview:
                        return

    def _final_run(self) -> Run:
        if self._run.preview:
            self._wanted_now.set()
            self._compiler.wait()
        with self.lock:
            if self._run.preview:
                self._run = full_run(self.model, self.solver_options)
            return self._run

    def _arrange_tabs(self) -> None:
        available = {tab.name: tab for tab in tabs_of_kind(kind_of(self.model)) if tab.applies(self.model)}
        names = [name for name in self._chosen_tabs or available if name in available] or list(available)
        self._tab_classes = {name: available[name] for name in names}
        for name in [name for name, tab in self.tabs.items() if type(tab) is not self._tab_classes.get(name)]:
            self.tabs.pop(name).close()
        self._bar.offer([Entry(tab.name, tab.title, tab.group) for tab in self._tab_classes.values()])

    def _open_tab(self) -> None:
        with self.lock:
            if self._closed:
                return
            name = self._bar.name
            if name not in self.tabs:
                self.tabs[name] = self._tab_classes[name](self)
            for other in self.tabs.values():
                if other is not self.tab:
                    other.pause()
            self.tab.refresh()
            self._stage.children = (self.message, self.tab.widget)

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        """Beside the widget, a picture for readers who have no kernel."""
        if self._closed:
            return {"text/plain": repr(self)}
        bundle = super()._repr_mimebundle_(**options) | lesson_outputs(self, lambda: self.wait().tab)
        return bundle | self._still.display()

    def __repr__(self) -> str:
        return f"<Explorer of {getattr(self, 'model', None)!r}>"
