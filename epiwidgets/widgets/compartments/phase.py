"""The phase plane, with a start that can be dragged."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import ipywidgets as w
import numpy as np

import epiwidgets
from epiwidgets.basics.errors import EpiError, collect_warnings, warn
from epiwidgets.charts.chart import INK, Chart, Layer, Line, Marker, Points
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.compiling.jax_loading import is_for_want_of_jax
from epiwidgets.widgets.parts import column, row, set_options, soft
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.phase_plane import Plane
    from epiwidgets.analysis.long_run.results import Equilibrium


class PhaseTab(Tab[Model]):
    name, title, order, needs_solution = "phase", "Phase plane", 70, True
    group = "stability"

    @classmethod
    def applies(cls, model: Model) -> bool:
        return len(model.states) > 1

    def build(self) -> w.Widget:
        self.x, self.y = w.Dropdown(description="across"), w.Dropdown(description="up")
        self.plot = self.view(
            height=380, on_click=self._start_at, on_drag=lambda xs, ys: self._start_at(xs[0], ys[0]), css="epi-phase"
        )
        self.caption = w.HTML()
        self._plane: Plane | None = None
        self._equilibria: list[Equilibrium] = []
        self._keep_frame = False
        self.watch(self.x, self.y)
        return column(row(self.x, self.y), self.plot, self.caption)

    def update(self, model: Model, solution: Solution | None) -> None:
        from epiwidgets.analysis.long_run.phase_plane import plane_of, usual_axes

        assert solution is not None
        across, up = usual_axes(model)
        set_options(self.x, model.states, across)
        set_options(self.y, [name for name in model.states if name != self.x.value], up)
        self._solution, self._plane = solution, plane_of(model, (self.x.value, self.y.value), solution)
        self._draw()
        self.in_background(lambda: _equilibria(model), self._receive, model)

    def _receive(self, equilibria: list["Equilibrium"]) -> None:
        self._equilibria, self._keep_frame = equilibria, self._keep_frame or bool(self._equilibria)
        self._draw()
        self._keep_frame = False

    def _draw(self) -> None:
        from epiwidgets.analysis.long_run.phase_plane import field_layers, frame

        plane, solution, old = self._plane, self._solution, self.plot.chart
        assert plane is not None
        x, y = plane.names
        found = [e for e in self._equilibria if x in e.state and y in e.state]
        ranges = [frame(np.append(solution[name], [e.state[name] for e in found])) for name in plane.names]
        if self._keep_frame and old.x_range and old.y_range:  # the axes must not move under the pointer
            ranges = [old.x_range, old.y_range]
        layers: list[Layer] = field_layers(
            plane, ranges[0], ranges[1], [self.explorer.colors[x], self.explorer.colors[y]]
        )
        layers.append(Line(solution[x], solution[y], "this run", INK))
        for verdict in sorted({e.verdict for e in found}):
            these, label = [e.state for e in found if e.verdict == verdict], f"{verdict} equilibrium"
            xs, ys = [state[x] for state in these], [state[y] for state in these]
            marker: Marker = "circle" if verdict == "neutral" else "square"
            layers.append(Points(xs, ys, label, marker=marker, filled=verdict == "stable"))
        self.plot.show(Chart(tuple(layers), x, y, x_range=ranges[0], y_range=ranges[1]))
        self.plot.place_handles([plane.model.initial[x]], [plane.model.initial[y]])
        slice_note = (
            "" if plane.whole else " The arrows show one slice, with the other states at their mean over the run."
        )
        self.caption.value = soft(f"Click, or drag the white dot, to move the start.{slice_note}")

    def _start_at(self, x: float, y: float) -> None:
        chart = self.plot.chart
        if self._plane is not None and chart.x_range and chart.y_range:
            start = self._plane.start_at(
                *(float(f"{np.clip(v, *r):.4g}") for v, r in ((x, chart.x_range), (y, chart.y_range)))
            )
            self._keep_frame = True
            self.attempt(lambda: self.explorer.set(start))
            self._keep_frame = False


def _equilibria(model: Model) -> Iterator[list["Equilibrium"]]:
    """A model with none, such as a seasonal one, still has a phase plane."""
    try:
        with collect_warnings():
            found: list[Equilibrium] = epiwidgets.equilibria(model)
    except EpiError as error:
        found = []
        if is_for_want_of_jax(error):
            warn("Equilibria are not marked, since finding them needs JAX.")
    yield found
