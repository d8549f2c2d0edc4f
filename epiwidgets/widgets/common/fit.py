"""Data over the live curve, and a button that moves the sliders to the best fit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import ipywidgets as w

import epiwidgets
from epiwidgets.files.writing import frame_csv
from epiwidgets.models.chart import Chart
from epiwidgets.models.errors import EpiError
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.data_picker import DataPicker
from epiwidgets.widgets.parts import (
    button,
    close_all,
    column,
    csv_link,
    error_note,
    note,
    pair,
    row,
    set_hidden,
    set_options,
    soft,
    styled,
)
from epiwidgets.widgets.tab import Tab
from epiwidgets.widgets.time_plot import time_chart
from epiwidgets.widgets.traceable import traceable_options

_LOSSES = (("least squares", "least_squares"), ("Poisson", "poisson"), ("negative binomial", "negative_binomial"))
_MAX_SERIES, _FREE_AT_FIRST = 6, 3
_INVITATION = "Upload or pick a table with a column of days or dates, and one of counts."


class _Choice(NamedTuple):
    """All that decides which points are shown. `table` counts the readings, since tables do not compare."""

    table: int
    time: str
    origin: str
    observe: tuple[tuple[str, str], ...]


class FitTab(Tab):
    name, title, order = "fit", "Fit", 110

    def build(self) -> w.Widget:
        # The last fit, and what it was fitted to.
        self.result: Any = None
        self._fitted: _Choice | None = None
        self._request: Any = None
        self._readings = 0
        # The series on offer in the menus; None while a new table awaits its menus.
        self._series: tuple[str, ...] | None = None
        self.picker = DataPicker(self._new_table)
        self.time = w.Dropdown(description="time")
        self.origin = w.Text(description="model starts on", continuous_update=False, layout={"width": "220px"})
        self.pairs: list[tuple[w.Dropdown, w.Dropdown]] = []
        self.add = self.own(button("+ series", self._add_series, "Fit a further column too"))
        self.remove = self.own(button("− series", self._remove_series))
        self.free: dict[str, w.ToggleButton] = {}
        self.loss = w.Dropdown(description="by", options=_LOSSES)
        self.profile = w.Checkbox(description="profile intervals", indent=False)
        self.fit = button("Fit", self._start_fit, "Move the sliders to the best fit", button_style="primary")
        self._pair_row, self._free_row, self._free_label = row(), row(), self.own(w.Label("free"))
        self._form = column(row(self.time, self.origin), self._pair_row, self._free_row)
        self._form.children += (row(self.fit, self.loss, self.profile),)
        self.plot, self.residuals = self.view(height=270, css="epi-fit"), self.view(height=170, legend=False)
        self.summary = styled(w.HTML, "epi-fit-summary")
        self._below = pair(self.residuals, self.summary)
        self.watch(self.time, self.origin)
        return column(self.picker.widget, self._form, self.plot, self._below)

    def update(self, model: Any, solution: Solution | None) -> None:
        frame = self.picker.frame
        self.picker.list_files()
        for part in (self._form, self._below):
            set_hidden(part, frame is None)
        if frame is None:
            self.pause()
            self.picker.caption.value = self.picker.caption.value or soft(_INVITATION)
            self.plot.show(time_chart(self.explorer))
            return
        self._offer(model, frame)
        choice, solver = self._choice(), traceable_options(self.explorer)
        if self._request is not None and self._request[:2] == (model, choice):
            options = self._request[2] | solver
            self.in_background(lambda: _fit(model, frame, choice, options), self._fit_done, self._request, "Fitting…")
        else:
            self._request, colors = None, dict(self.explorer.colors)
            self._show_result(model, choice)
            self.in_background(lambda: _overlay(model, frame, choice, solver, colors), self._draw, (model, choice))

    def fail(self, error: Exception) -> None:
        self._request, self.summary.value = None, ""
        super().fail(error)

    def _choice(self) -> _Choice:
        observe = tuple((menu.value, series.value) for menu, series in self.pairs)
        return _Choice(self._readings, self.time.value, self.origin.value.strip(), observe)

    def _new_table(self) -> None:
        with self.explorer.lock:
            self._readings, self._series = self._readings + 1, None
            self.refresh()

    def _offer(self, model: Any, frame: Any) -> None:
        from epiwidgets.analysis.fits.observations import as_frame, time_column

        if self._series is None:
            as_frame(frame)
            self.origin.value = ""
            self.time.options = frame.columns.tolist()
            self.time.value = time_column(frame)
            while self.pairs:
                self._drop_pair()
        if not self.pairs or self._series != model.series:
            self._series = model.series
            self._offer_series(model, frame, max(len(self.pairs), 1))
        dated = frame[self.time.value].dtype.kind == "M"
        self.origin.description = "model starts on" if dated else "model starts at"
        self.origin.placeholder = "year-month-day" if dated else f"{model.span[0]:g}"
        self._offer_free(model)

    def _offer_series(self, model: Any, frame: Any, count: int) -> None:
        from epiwidgets.analysis.fits.observations import likely_series, value_columns
        from epiwidgets.analysis.observables import choices, main_series

        while len(self.pairs) < count:
            self.pairs.append((w.Dropdown(description="column"), w.Dropdown(description="shows")))
            self.watch(*self.pairs[-1])
        numeric, likely = value_columns(frame, None), value_columns(frame, self.time.value)
        columns = list(dict.fromkeys([*likely, *numeric])) or frame.columns.tolist()
        for menu, series in self.pairs:
            taken = [other.value for other, _ in self.pairs]
            set_options(menu, columns, next((name for name in columns if name not in taken), None))
            set_options(series, choices(model), likely_series(model, menu.value) or main_series(model))
        buttons = [self.add] * (count < min(len(likely), _MAX_SERIES)) + [self.remove] * (count > 1)
        self._pair_row.children = [*(menu for both in self.pairs for menu in both), *buttons]

    def _add_series(self) -> None:
        with self.explorer.lock:
            with self.updating:
                self._offer_series(self.explorer.model, self.picker.frame, len(self.pairs) + 1)
            self.refresh()

    def _remove_series(self) -> None:
        with self.explorer.lock:
            self._drop_pair()
            self._series = ()
            self.refresh()

    def _drop_pair(self) -> None:
        dropped = self.pairs.pop()
        self._pair_row.children = [child for child in self._pair_row.children if child not in dropped]
        close_all(*dropped)

    def _offer_free(self, model: Any) -> None:
        """A switch for each slider on show; or for the parameters, where the explorer has no sliders."""
        controls = {name: control for name, control in model.controls.items() if not control.integer}
        parameters = [name for name, control in controls.items() if control.group == "parameter"]
        names = [name for name in self.explorer.sliders if name in controls] or parameters[:16]
        if names == list(self.free):
            return
        old, first = self.free, [] if self.free.keys() & set(names) else [n for n in names if n in parameters]
        first = first if len(first) <= _FREE_AT_FIRST else first[:2]
        self.free = {
            name: old.pop(name, None)
            or styled(w.ToggleButton, "epi-series", name in first, description=name, tooltip=controls[name].label)
            for name in names
        }
        self._free_row.children = [self._free_label, *self.free.values()]
        close_all(*old.values())

    def _start_fit(self) -> None:
        with self.explorer.lock:
            free = [name for name, switch in self.free.items() if switch.value]
            options = {"free": free, "loss": self.loss.value, "profile": self.profile.value}
            self._request = self.explorer.model, self._choice(), options, object()
            self.refresh()

    def _fit_done(self, result: Any) -> None:
        self._fitted, self._request = self._request[1], None
        self.result = result
        if isinstance(result, EpiError):
            self.refresh()
        else:
            self.explorer.set(result.parameters)

    def _show_result(self, model: Any, choice: _Choice) -> None:
        result = self.result = self.result if self._fitted == choice else None
        if result is None:
            self.summary.value = soft("Move the sliders until the curve is near the points, or just press Fit.")
        elif isinstance(result, EpiError):
            self.summary.value = error_note(result)
        else:
            link = csv_link(f"{model.title} fit", frame_csv(result.to_frame()))
            moved = "" if _same_values(model, result.model) else note("The sliders have moved since this fit.")
            cautions = "".join(note(caution, "warning") for caution in result.warnings)
            self.summary.value = f"{moved}{result._repr_html_()}{cautions}<div style='margin-top: 6px'>{link}</div>"

    def _draw(self, charts: tuple[Chart, Chart]) -> None:
        self.plot.show(charts[0])
        self.residuals.show(charts[1])


def _same_values(one: Any, other: Any) -> bool:
    return bool(one == other.with_span(*one.span))


def _keywords(choice: _Choice) -> dict[str, Any]:
    try:
        origin: Any = float(choice.origin)
    except ValueError:
        origin = choice.origin or None
    return {"observe": dict(choice.observe), "time": choice.time, "origin": origin}


def _overlay(model: Any, frame: Any, choice: _Choice, solver: Any, colors: Any) -> Iterator[tuple[Chart, Chart]]:
    from epiwidgets.analysis.fits.fit_charts import overlay_chart, residual_chart
    from epiwidgets.analysis.fits.observations import observations

    data = observations(model, frame, **_keywords(choice))
    chart, mean = overlay_chart(data, solver, {}, colors)
    yield chart, residual_chart(data, mean, colors)


def _fit(model: Any, frame: Any, choice: _Choice, options: Any) -> Iterator[Any]:
    """A refusal is a result too, so that the points stay on show beside it."""
    try:
        yield epiwidgets.fit(model, frame, **_keywords(choice), **options)
    except EpiError as error:
        yield error
