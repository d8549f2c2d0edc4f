"""Data over the live curve, and a button that moves the sliders to the best fit."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.controls import control_of
from epiwidgets.basics.errors import EpiError
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.chart import Chart
from epiwidgets.files.writing import frame_csv
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.widgets.controls.data_picker import DataPicker
from epiwidgets.widgets.controls.observed_menus import ObservedMenus
from epiwidgets.widgets.controls.series_menus import SeriesMenus
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.fitting.question import Panel, Question
from epiwidgets.widgets.parts import (
    button,
    close_all,
    column,
    csv_link,
    error_note,
    hidden_box,
    html_pane,
    note,
    pair,
    row,
    set_hidden,
    soft,
    styled,
    typed_number,
    warning_notes,
)
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.tab import Tab
from epiwidgets.widgets.traceable import traceable_options

if TYPE_CHECKING:
    import pandas as pd

    from epiwidgets.analysis.fits.fit_result import Fit

_LOSSES = (("least squares", "least_squares"), ("Poisson", "poisson"), ("negative binomial", "negative_binomial"))
_FREE_AT_FIRST = 3
# The least share that the box for it takes, in per cent. Nothing could be fitted to none.
_LEAST_REPORTED = 0.001
_INVITATION = "Upload or pick a table with a column of days or dates, and one of counts."


class _Choice(NamedTuple):
    """All that decides which points are shown. `series` is its version, since tables do not compare."""

    series: int
    origin: str
    interval: str
    observe: tuple[tuple[Hashable, str], ...]


class _FitOptions(TypedDict):
    free: list[str]
    reported: float | Literal["fit"] | None
    loss: str
    profile: bool


class _Request(NamedTuple):
    """One press of Fit. `press` equals no other, so the same fit can be asked for twice."""

    model: AnyModel
    choice: _Choice
    options: _FitOptions
    press: object


class FitTab(Tab[AnyModel]):
    name, title, order = "fit", "Fit", 110
    group = "data"

    def build(self) -> w.Widget:
        # The last fit, and what it was fitted to.
        self.result: Fit | EpiError | None = None
        self._fitted: _Choice | None = None
        self._request: _Request | None = None
        self._is_new = False
        self.picker = DataPicker(self._new_table)
        self.menus = SeriesMenus(self.watch)
        self.observed = ObservedMenus(self.watch, self.refresh)
        self.origin = w.Text(description="model starts on", continuous_update=False, layout={"width": "220px"})
        self.interval = hidden_box("interval")
        self.reported = styled(w.BoundedFloatText, "epi-share", 100, min=_LEAST_REPORTED, max=100, step=5)
        self.reported.description = "% reported"
        self.free: dict[str, w.ToggleButton] = {}
        self.free_share = self.own(styled(w.ToggleButton, "epi-series", description="% reported"))
        self.loss = w.Dropdown(description="by", options=_LOSSES)
        self.profile = w.Checkbox(description="profile intervals", indent=False)
        self.fit = button("Fit", self._start_fit, "Move the sliders to the best fit", button_style="primary")
        self._free_row, self._free_label = row(), self.own(w.Label("free"))
        self._form = column(self.observed.widget, row(self.origin, self.interval, self.reported), self._free_row)
        self.uncertainty = w.ToggleButton(description="Uncertainty", tooltip="Priors, intervals and a forecast")
        self.rt = w.ToggleButton(
            description="Rt from the data", tooltip="Is it growing? With no model but the interval"
        )
        self._form.children += (row(self.fit, self.loss, self.profile, self.uncertainty, self.rt),)
        self._panel_of: dict[w.ToggleButton, Panel] = {}
        self._opened = column()
        self.plot = self.view(height=270, css="epi-fit", lines=lambda: self._lines(0))
        self.residuals = self.view(height=170, legend=False, lines=lambda: self._lines(1))
        self.summary = html_pane(css="epi-fit-summary")
        self._below = pair(self.residuals, self.summary)
        self.watch(self.origin, self.interval, self.reported, self.free_share, self.loss, self.uncertainty, self.rt)
        return column(self.picker.widget, self.menus.widget, self._form, self._opened, self.plot, self._below)

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        self.picker.list_files()
        series = self._series(model)
        for part in (self._form, self._opened, self._below):
            set_hidden(part, series is None)
        if series is None:
            self.pause()
            self.message.value = ""
            self.picker.caption.value = self.picker.caption.value or soft(_INVITATION)
            self.plot.show(time_chart(self.explorer))
            return
        self._offer(model, series)
        self._show_panels(series)
        choice, solver, share = self._choice(), traceable_options(self.explorer), self._share()
        request = self._request
        if request is not None and (request.model, request.choice) == (model, choice):
            self.in_background(lambda: _fit(model, series, request, solver), self._fit_done, request, "Fitting…")
        else:
            self._request, colors = None, dict(self.explorer.colors)
            self._show_result(model, choice)
            key = model, choice, share
            self.in_background(lambda: _overlay(model, series, choice, share, solver, colors), self._draw, key)

    def fail(self, error: Exception) -> None:
        self._request, self.summary.value = None, ""
        super().fail(error)

    def _show_panels(self, series: "pd.DataFrame") -> None:
        """Each is made when it is first opened."""
        question, opened = self._question(series), [switch for switch in (self.uncertainty, self.rt) if switch.value]
        for switch in opened:
            if switch not in self._panel_of:
                self._panel_of[switch] = self._new_panel(switch, question)
                self.subtabs.append(self._panel_of[switch])
            self._panel_of[switch].question = question
            self._panel_of[switch].refresh()
        self._opened.children = [self._panel_of[switch].widget for switch in opened]

    def _new_panel(self, switch: w.ToggleButton, question: Question) -> Panel:
        from epiwidgets.widgets.fitting.rt_panel import RtPanel
        from epiwidgets.widgets.fitting.uncertainty_panel import UncertaintyPanel

        return (RtPanel if switch is self.rt else UncertaintyPanel)(self.explorer, question)

    def _question(self, series: "pd.DataFrame") -> Question:
        reading = _keywords(series, self._choice())
        return Question(series, self.menus.version, reading, self._share(), tuple(self._free()), self.loss.value)

    def _choice(self) -> _Choice:
        return _Choice(self.menus.version, self.origin.value, self.interval.value, self.observed.chosen)

    def _new_table(self) -> None:
        with self.explorer.lock:
            self._is_new = True
            self.refresh()

    def _series(self, model: AnyModel) -> "pd.DataFrame | None":
        """The table as the menus shape it; None while there is none, or a choice is open."""
        if self._is_new:
            for part in (self.menus.widget, self._form, self._below, self.interval):
                set_hidden(part, True)
            self.origin.value = self.interval.value = ""
            self.reported.value, self.free_share.value = 100, False
            self.observed.reset()
            if self.picker.frame is not None:
                self.menus.open(self.picker.frame)
            self._is_new = False
        set_hidden(self.menus.widget, self.picker.frame is None)
        if self.picker.frame is None:
            return None
        had_counts = self.menus.has_counts
        self.observed.offer(model, self.menus.columns())
        self.menus.shape([name for name, _ in self.observed.chosen])
        self.picker.ask(self.menus.said)
        if self.menus.has_counts and not had_counts:
            self.observed.suggest_new_cases(model)
        return self.menus.series

    def _offer(self, model: AnyModel, series: "pd.DataFrame") -> None:
        dated = series.iloc[:, 0].dtype.kind == "M"
        self.origin.description = "model starts on" if dated else "model starts at"
        self.origin.placeholder = "year-month-day" if dated else f"{model.span[0]:g}"
        set_hidden(self.interval, not (self.menus.has_gaps or self.interval.value))
        for part in (self.reported, self.free_share):
            set_hidden(part, self._share() is None)
        self._offer_free(model)

    def _share(self) -> float | None:
        """The share reported, or None where no column could be meant by it."""
        from epiwidgets.analysis.fits.reporting import reportable

        return self.reported.value / 100 if any(reportable([shows for _, shows in self.observed.chosen])) else None

    def _offer_free(self, model: AnyModel) -> None:
        """A switch for each slider on show; or for the parameters, where the explorer has no sliders.

        A name with groups whose entries are equal has one too, to fit them as one value.
        """
        controls = {name: control for name, control in model.controls.items() if not control.integer}
        listed, flags = listed_parameters(model), kind_of(model).seldom_fitted(model)
        parameters = [name for name in listed if name in controls and name not in flags]
        names = [name for name in self.explorer.sliders if name in controls] or parameters[:16]
        names += [name for name in listed if name not in model.controls]
        if names == list(self.free):
            return
        old, first = self.free, [] if self.free.keys() & set(names) else [n for n in names if n in parameters]
        known = set(old)
        first = first if len(first) <= _FREE_AT_FIRST else first[:2]
        self.free = {
            name: old.pop(name, None)
            or styled(
                w.ToggleButton, "epi-series", name in first, description=name, tooltip=control_of(model, name).label
            )
            for name in names
        }
        self.watch(*(switch for name, switch in self.free.items() if name not in known))
        self._free_row.children = [self._free_label, *self.free.values(), self.free_share]
        close_all(*old.values())

    def _free(self) -> list[str]:
        from epiwidgets.analysis.fits.reporting import share_name

        free = [name for name, switch in self.free.items() if switch.value]
        return free + [share_name(self.explorer.model.controls)] * (self._share() is not None and self.free_share.value)

    def _start_fit(self) -> None:
        with self.explorer.lock:
            free, share = self._free(), self._share()
            options = _FitOptions(free=free, reported=share, loss=self.loss.value, profile=self.profile.value)
            if share == 1 and self.free_share.value:  # a search that starts on a bound is slow to leave it
                options["reported"] = "fit"
            self._request = _Request(self.explorer.model, self._choice(), options, object())
            self.refresh()

    def _fit_done(self, result: "Fit | EpiError") -> None:
        assert self._request is not None
        self._fitted, self._request = self._request.choice, None
        self.result = result
        if isinstance(result, EpiError):
            self.refresh()
            return
        with self.updating:
            self.reported.value = _percent_reported(result) if self._share() is not None else self.reported.value
        fitted, entries = result.model, kind_of(result.model).entries
        self.explorer.set(
            {n: value for n, value in result.parameters.items() if n in fitted.controls or entries(fitted, n)}
        )
        self.refresh()  # the share alone may have changed

    def _show_result(self, model: AnyModel, choice: _Choice) -> None:
        result = self.result = self.result if self._fitted == choice else None
        if result is None:
            self.summary.value = soft("Move the sliders until the curve is near the points, or just press Fit.")
        elif isinstance(result, EpiError):
            self.summary.value = error_note(result)
        else:
            link = csv_link(f"{model.title} fit", frame_csv(result.to_frame()))
            is_current = _same_values(model, result.model) and self._has_share_of(result)
            moved = "" if is_current else note("The sliders have moved since this fit.")
            cautions = warning_notes(result.warnings)
            self.summary.value = f"{moved}{result._repr_html_()}{cautions}<div style='margin-top: 6px'>{link}</div>"

    def _has_share_of(self, result: "Fit") -> bool:
        return self._share() is None or self.reported.value == _percent_reported(result)

    def _lines(self, plot: int) -> str | None:
        if (series := self.menus.series) is None:
            return None
        choice, colors = self._choice(), self.explorer.colors
        looks = {
            "reported": self._share(),
            "colors": {name: colors[name] for _, name in choice.observe if name in colors},
        }
        keywords = _keywords(series, choice) | looks | dict(traceable_options(self.explorer))
        found = call("ew.compare_data", MODEL, Source("data"), **keywords)
        return f"{self._question(series).data_line}\nresult = {found}\nchart = result.charts()[{plot}]"

    def _draw(self, charts: tuple[Chart, ...]) -> None:
        overlay, residuals = charts
        self.plot.show(overlay)
        self.residuals.show(residuals)


def _same_values(one: AnyModel, other: AnyModel) -> bool:
    return bool(one == other.with_span(*one.span))


def _percent_reported(result: "Fit") -> float:
    """Rounded, as a box shows it."""
    return max(float(f"{100 * min(result.reported.values()):.4g}"), _LEAST_REPORTED)


def _keywords(series: "pd.DataFrame", choice: _Choice) -> dict[str, Any]:
    """The boxes may hold any text. It goes on as typed, so that the fit's own checks say what is wrong."""
    typed = {"origin": typed_number(choice.origin), "interval": typed_number(choice.interval)}
    return {"observe": dict(choice.observe), "time": series.columns[0], **typed}


def _overlay(
    model: AnyModel,
    series: "pd.DataFrame",
    choice: _Choice,
    share: float | None,
    solver: SolverOptions,
    colors: Mapping[str, str],
) -> Iterator[tuple[Chart, ...]]:
    yield epiwidgets.compare_data(
        model, series, **_keywords(series, choice), reported=share, colors=colors, **solver
    ).charts()


def _fit(
    model: AnyModel, series: "pd.DataFrame", request: _Request, solver: SolverOptions
) -> Iterator["Fit | EpiError"]:
    """A refusal is a result too, so that the points stay on show beside it."""
    try:
        yield epiwidgets.fit(model, series, **_keywords(series, request.choice), **request.options, **solver)
    except EpiError as error:
        yield error
