"""The phase plane, with a start that can be dragged."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, TypeAlias

import ipywidgets as w
import numpy as np

import epiwidgets
from epiwidgets.analysis.seasons.periods import Period, is_forced
from epiwidgets.analysis.totals_by_name import states_called
from epiwidgets.basics.errors import EpiError, NotApplicable
from epiwidgets.basics.literals import call
from epiwidgets.equations.groups import family_of
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.compartments.long_run import MOST_STATES
from epiwidgets.widgets.parts import column, row, set_options, soft
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.cycles.result import Orbit
    from epiwidgets.analysis.long_run.phase_plane import Plane
    from epiwidgets.analysis.long_run.results import Equilibrium

_LongRun: TypeAlias = tuple[list["Equilibrium"], "Orbit | None"]


class PhaseTab(Tab[Model]):
    name, title, order, needs_solution = "phase", "Phase plane", 70, True
    group = "stability"

    @classmethod
    def applies(cls, model: Model) -> bool:
        return len(model.states) > 1

    def build(self) -> w.Widget:
        self.x, self.y = w.Dropdown(description="across"), w.Dropdown(description="up")
        self.plot = self.view(
            height=380,
            on_click=self._start_at,
            on_drag=lambda xs, ys: self._start_at(xs[0], ys[0]),
            lines=self._lines,
        )
        self.caption = self.result_pane()
        self._plane: Plane | None = None
        self._equilibria: list[Equilibrium] = []
        self._orbit: Orbit | None = None
        self._keep_frame = False
        self.watch(self.x, self.y)
        return column(row(self.x, self.y), self.plot, self.caption)

    def update(self, model: Model, solution: Solution | None) -> None:
        from epiwidgets.analysis.long_run.phase_plane import plane_of, usual_axes

        assert solution is not None
        across, up = usual_axes(model)
        names = listed_series(model, model.states)
        if family_of(across) != family_of(up):
            across, up = family_of(across), family_of(up)
        set_options(self.x, names, across)
        taken = set(states_called(model.states, self.x.value))
        set_options(self.y, [name for name in names if taken.isdisjoint(states_called(model.states, name))], up)
        if self.y.value is None:
            raise NotApplicable(f"{self.x.value} holds every state. Choose one of its entries to go across.")
        if self._orbit and self._orbit.run.columns != model.states:
            self._orbit = None
        self._solution, self._plane = solution, plane_of(model, (self.x.value, self.y.value), solution)
        self._draw()
        period = self.explorer.period
        self.in_background(lambda: self._long_run(model, period), self._receive, (model, period))

    def clear(self) -> None:
        super().clear()
        self.plot.place_handles([], [])
        self._plane = None

    def _long_run(self, model: Model, period: Period) -> Iterator[_LongRun]:
        from epiwidgets.analysis.long_run.phase_plane import equilibria_to_mark

        yield (equilibria := equilibria_to_mark(model)), None
        may_circle = is_forced(model) or any(e.eigenvalues.imag.any() for e in equilibria)
        if len(model.states) <= MOST_STATES and (may_circle or not any(e.stable or e.continuum for e in equilibria)):
            with suppress(EpiError):  # most runs come to rest
                yield equilibria, self.worker.unless_outdated(lambda: epiwidgets.cycle(model, period))

    def _receive(self, found: _LongRun) -> None:
        had_any, (self._equilibria, self._orbit) = bool(self._equilibria), found
        self._keep_frame = self._keep_frame or self.plot.held or (had_any and self._orbit is None)
        if self._plane is not None:
            self._draw()
        self._keep_frame = False

    def _draw(self) -> None:
        from epiwidgets.analysis.long_run.phase_plane import phase_chart

        plane, solution, old = self._plane, self._solution, self.plot.chart
        assert plane is not None
        x, y = plane.names
        # The axes must not move under the pointer.
        ranges = (old.x_range, old.y_range) if self._keep_frame and old.x_range and old.y_range else None
        self.plot.show(phase_chart(plane, solution, self._equilibria, self.explorer.colors, ranges, self._orbit))
        if not _has_single_states(plane):
            self.plot.place_handles([], [])
            self.caption.value = soft(
                "The arrows share each total among its entries as the run does on average. To move the start here, "
                "choose two single states."
            )
            return
        self.plot.place_handles([plane.model.initial[x]], [plane.model.initial[y]])
        slice_note = (
            "" if plane.whole else " The arrows show one slice, with the other states at their mean over the run."
        )
        self.caption.value = soft(f"Click, or drag the white dot, to move the start.{slice_note}")

    def _lines(self) -> str:
        chart, names = self.plot.chart, (self.x.value, self.y.value)
        looks = {
            "ranges": (chart.x_range, chart.y_range),
            "colors": {name: self.explorer.colors[name] for name in names},
        }
        cycle = {"orbit": call("ew.cycle", MODEL, period=self.explorer.period)} if self._orbit else {}
        plane = call("ew.phase_plane", MODEL, *names, **looks, **cycle, **self.explorer.solver_options)
        return f"plane = {plane}\nchart = plane.charts()[0]"

    def _start_at(self, x: float, y: float) -> None:
        chart = self.plot.chart
        if self._plane is not None and _has_single_states(self._plane) and chart.x_range and chart.y_range:
            start = self._plane.start_at(
                *(float(f"{np.clip(v, *r):.4g}") for v, r in ((x, chart.x_range), (y, chart.y_range)))
            )
            self._keep_frame = True
            self.attempt(lambda: self.explorer.set(start))
            self._keep_frame = False


def _has_single_states(plane: "Plane") -> bool:
    return set(plane.names) <= set(plane.model.states)
