"""The solver laboratory: methods, their errors and steps, their stability regions, and where they stay feasible."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import ipywidgets as w
import numpy as np

import epiwidgets as ew
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.literals import call
from epiwidgets.basics.tolerances import TINY
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import Control
from epiwidgets.models.controls import cell_centres, rounded_within
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.compiling.jax_loading import require_jax
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.parts import column, pair, row, set_hidden, set_options, soft, styled
from epiwidgets.widgets.plots.python_lines import MODEL, centres_source, framing
from epiwidgets.widgets.tab import Tab

_VIEWS = ("Overlay", "Errors and steps", "Stiffness", "Feasible steps")
_METHODS = {"euler": True, "heun": False, "midpoint": False, "rk4": True, "ros4": False, "rosenbrock": True}
_CELLS = 40
_CAPTIONS = {
    "Stiffness": "A fixed-step method damps a decaying mode only while its hλ lies inside the method's curve. The "
    "Rosenbrock methods damp the whole left half.",
    "Feasible steps": "For the first method that is on. Click the map to set the parameter and the step.",
}


class Question(NamedTuple):
    model: Model
    view: str
    methods: tuple[str, ...]
    step: float
    steps: tuple[float, float]
    state: str
    zoom: tuple[int, int]
    axis: Control | None

    @property
    def window(self) -> tuple[float, float]:
        first, last = self.zoom
        low, high = np.interp([min(first, 99), max(last, first + 1)], [0, 100], self.model.span)
        return float(low), float(high)

    @property
    def colors(self) -> dict[str, str]:
        from epiwidgets.analysis.methods.method_comparison import COLORS

        return {name: COLORS[name] for name in self.methods}

    @property
    def step_axis(self) -> Control:
        return Control("h", 0, *self.steps, log=True)


class SolversTab(Tab[Model]):
    name, title, order = "solvers", "Solvers", 90
    group = "methods"

    def build(self) -> w.Widget:
        self.chosen_view = styled(w.ToggleButtons, "epi-tabs", options=_VIEWS)
        self.step = styled(w.SelectionSlider, "epi-step", options=[0.1], description="step")
        self.zoom = w.IntRangeSlider(value=(0, 100), description="zoom, %")
        self.state, self.parameter = w.Dropdown(description="show"), w.Dropdown(description="across")
        self.methods = {
            name: styled(w.ToggleButton, "epi-series", on, description=name) for name, on in _METHODS.items()
        }
        self.first = self.view(height=300, css="epi-methods", lines=lambda: self._lines(0))
        self.second = self.view(height=300, lines=lambda: self._lines(1))
        self.map = self.view(
            height=300,
            on_click=self._go_to,
            on_drag=lambda xs, ys: self._go_to(xs[0], ys[0]),
            css="epi-map",
            lines=self._map_lines,
        )
        self.table = self.result_pane("epi-scroll")
        self.watch(self.chosen_view, self.step, self.zoom, self.state, self.parameter, *self.methods.values())
        self._maps: dict[tuple[Model, Control, str], Chart] = {}
        controls = row(self.step, self.state, self.zoom, self.parameter)
        return column(
            self.chosen_view, row(*self.methods.values()), controls, pair(self.map, self.first, self.second), self.table
        )

    def update(self, model: Model, solution: Solution | None) -> None:
        from epiwidgets.analysis.observables import main_series

        view, steps = self.chosen_view.value, _round_steps(model.span[1] - model.span[0])
        set_options(self.step, steps, steps[len(steps) // 2])
        set_options(self.state, listed_series(model, model.states), main_series(model))
        set_options(
            self.parameter, listed_parameters(model, self.explorer.sliders, wholes=False) or list(model.controls)
        )
        mapped = view == "Feasible steps"
        for widget, shown in (
            (self.map, mapped),
            (self.parameter, mapped),
            (self.zoom, view in ("Overlay", "Feasible steps")),
            (self.second, view in _VIEWS[1:3]),
        ):
            set_hidden(widget, not shown)
        methods = tuple(name for name, switch in self.methods.items() if switch.value)
        if not methods:
            raise ModelError("No method is on. Switch one on above.")
        axis = self.explorer.range_of(self.parameter.value) if mapped else None
        asked = Question(
            model, view, methods, self.step.value, (steps[0], steps[-1]), self.state.value, self.zoom.value, axis
        )
        self._asked = asked
        self.in_background(lambda: self._answers(asked), self._draw, asked, "Running the methods…")

    def _answers(self, asked: Question) -> Iterator[tuple[dict[str, Chart], str]]:
        require_jax()

        model, caption = asked.model, soft(_CAPTIONS.get(asked.view, ""))
        if asked.view == "Stiffness":
            found = ew.stiffness(model)
            regions = found.stability_chart(asked.step, asked.colors)
            yield {"first": found.charts()[0], "second": regions}, caption
            return
        comparison = ew.compare_methods(model, None, asked.step, asked.methods)
        if asked.view == "Errors and steps":
            yield (
                {"first": comparison.error_chart(asked.state), "second": comparison.step_sizes.charts()[0]},
                comparison.table_html(asked.state),
            )
            return
        charts = {"first": comparison.overlay(asked.state, asked.window)}
        if asked.axis is None:
            yield charts, comparison.table_html(asked.state)
        else:
            yield charts | {"map": self._feasible_map(asked, asked.axis)}, caption

    def _feasible_map(self, asked: Question, axis: Control) -> Chart:
        key = asked.model.set({axis.name: axis.high}), replace(axis, value=0), asked.methods[0]
        if key not in self._maps:
            steps = cell_centres(asked.step_axis, _CELLS)
            chart = ew.feasible_steps(
                asked.model, (axis.name, cell_centres(axis, _CELLS)), steps, asked.methods[0]
            ).charts()[0]
            self._maps = {key: replace(chart, x_range=(axis.low, axis.high), y_range=asked.steps, x_log=axis.log)}
        return self._maps[key]

    def _lines(self, plot: int) -> str:
        asked, charts = self._asked, list[str]()
        if asked.view == "Stiffness":
            found, charts = (
                call("ew.stiffness", MODEL),
                ["charts()[0]", call("stability_chart", asked.step, asked.colors)],
            )
        else:
            found = call("ew.compare_methods", MODEL, step=asked.step, methods=list(asked.methods))
            errors = asked.view == "Errors and steps"
            first = call("error_chart", asked.state) if errors else call("overlay", asked.state, asked.window)
            charts = [first, "step_sizes.charts()[0]"]
        return f"result = {found}\nchart = result.{charts[plot]}"

    def _map_lines(self) -> str:
        asked, axis = self._asked, self.explorer.range_of(self.parameter.value)
        across, steps = (axis.name, centres_source(axis, _CELLS)), centres_source(asked.step_axis, _CELLS)
        found = call("ew.feasible_steps", MODEL, across, steps, asked.methods[0])
        return f"result = {found}\nchart = result.charts()[0]\n{framing(self.map.chart)}"

    def _draw(self, answer: tuple[dict[str, Chart], str]) -> None:
        charts, self.table.value = answer
        for name, chart in charts.items():
            getattr(self, name).show(chart)
        if "map" in charts:
            self.map.place_handles([self.explorer.model.controls[self.parameter.value].value], [self.step.value])

    def _go_to(self, value: float, step: float) -> None:
        self.step.value = min(self.step.options, key=lambda option: abs(np.log(option / max(step, TINY))))
        control = self.explorer.range_of(self.parameter.value)
        self.move_sliders({control.name: rounded_within(control, value)})


def _round_steps(length: float) -> list[float]:
    """From about 4,000 steps in the span to about 10."""
    decades = range(int(np.floor(np.log10(length))) - 4, int(np.floor(np.log10(length))) + 1)
    steps = (float(f"{digits}e{decade}") for decade in decades for digits in (1, 1.5, 2, 3, 5, 7))
    return [step for step in steps if length / 4000 <= step <= length / 10]
