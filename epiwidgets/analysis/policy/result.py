"""A policy, with what it costs and does."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.observables import main_series
from epiwidgets.analysis.policy.accurate import Trial
from epiwidgets.basics.arguments import finite_values, require_known
from epiwidgets.basics.display import as_text, html_table, number_text
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.charts.chart import GREY, INK, PURPLE, Chart, Line, assign_colors
from epiwidgets.charts.pictured import NotebookPng, Pictured
from epiwidgets.models.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Pictured):
    """The course of some parameters in time, as `ew.optimal_policy` gives it. Its attributes are listed there."""

    _trial: Trial
    _baseline: Trial
    prices: Mapping[str, float]
    converged: bool
    stats: Mapping[str, int | str]

    @property
    def t(self) -> NDArray:
        return self._trial.problem.edges.copy()

    @property
    def values(self) -> dict[str, NDArray]:
        controls = self._trial.problem.controls
        return {control.name: column.copy() for control, column in zip(controls, self._trial.values.T, strict=True)}

    @property
    def cost(self) -> float:
        return self._trial.cost

    @property
    def baseline_cost(self) -> float:
        return self._baseline.cost

    @property
    def run(self) -> Solution:
        return self._trial.run

    @property
    def baseline(self) -> Solution:
        return self._baseline.run

    @property
    def peaks(self) -> dict[str, float]:
        return dict(zip(self._trial.problem.limits, self._trial.peaks.tolist(), strict=True))

    @property
    def spent(self) -> dict[str, float]:
        return dict(zip(self._trial.problem.budgets, self._trial.spent.tolist(), strict=True))

    def with_values(self, values: Mapping[str, ArrayLike]) -> "Policy":
        """Another policy for the same problem, run as it is given: one to compare with the best.

        Each control has one number, or numbers for equal parts of the span, or one for each piece. A control that is
        left out keeps its course. The result has no `prices`, and need not keep the limits.
        """
        problem, table, names = self._trial.problem, self._trial.values.copy(), list(self.values)
        if not isinstance(values, Mapping):
            raise ModelError(f'Give names and their courses, as in {{"{names[0]}": [0, 0.5, 0]}}; got {values!r:.60}.')
        for name, given in values.items():
            require_known(name, names, "control")
            if (course := finite_values(name, given)) is None or len(course) > problem.pieces:
                raise ModelError(f"The course of {name} is 1 to {problem.pieces} numbers; got {given!r:.60}.")
            table[:, names.index(name)] = on_pieces(course, problem.edges)
        trial = Trial(problem, table, self._trial.jumps)
        for message in trial.warnings:
            warn(message)
        return replace(self, _trial=trial, prices={}, converged=False, stats={})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each piece: its `start`, its `end`, and each control."""
        import pandas as pd

        columns = np.column_stack([self.t[:-1], self.t[1:], self._trial.values])
        return pd.DataFrame(columns, columns=["start", "end", *self.values])

    def charts(self) -> tuple[Chart, ...]:
        return self.control_chart(), *self.run_charts()

    def control_chart(self) -> Chart:
        """The controls, as steps."""
        problem, values = self._trial.problem, self.values
        colors = assign_colors(values) if len(values) > 1 else dict.fromkeys(values, PURPLE)
        lines = tuple(as_steps(self.t, course, name, colors[name]) for name, course in values.items())
        low, high = problem.bounds
        return Chart(lines, "time", "control", x_range=problem.model.span, y_range=padded(low.min(), high.max()))

    def run_charts(self) -> tuple[Chart, ...]:
        """With and without the policy: what each limit is on, or else the infected."""
        trial, problem = self._trial, self._trial.problem
        if not problem.limits:
            name = main_series(problem.model)
            return (self._both(name, self.run.t, self.run[name], self.baseline[name]),)
        rows = trial.times.searchsorted(self.run.t)
        curves = zip(problem.limits.items(), trial.limited, self._baseline.limited, strict=True)
        return tuple(
            self._both(name, self.run.t, ours[rows], typed[rows], most) for (name, most), ours, typed in curves
        )[:_MOST_PANELS]

    def _both(self, name: str, t: NDArray, ours: NDArray, typed: NDArray, most: float | None = None) -> Chart:
        lines = [Line(t, typed, "typed values", GREY, "dashed"), Line(t, ours, "policy", assign_colors([name])[name])]
        lines += [] if most is None else [Line(t[[0, -1]], [most, most], "limit", INK, "dotted", 1.5)]
        return Chart(tuple(lines), "time", name, x_range=self._trial.problem.model.span)

    def _rows(self) -> list[tuple[str, str, str, str]]:
        problem, ours, typed = self._trial.problem, self._trial, self._baseline
        rows = [("cost", ours.cost, typed.cost, "")]
        for (name, most), *peaks in zip(problem.limits.items(), ours.peaks, typed.peaks, strict=True):
            rows.append((f"peak of {name}", peaks[0], peaks[1], number_text(most, 5)))
        for (name, most), *spent in zip(problem.budgets.items(), ours.spent, typed.spent, strict=True):
            rows.append((f"total of {name}", spent[0], spent[1], number_text(most, 5)))
        return [(name, number_text(a, 5), number_text(b, 5), most) for name, a, b, most in rows]

    def _notes(self) -> list[str]:
        notes = [f"One more unit of {name} would save {number_text(price)}." for name, price in self.prices.items()]
        return notes if self.converged or not self.stats else ["The search did not converge.", *notes]

    def _repr_png_(self) -> NotebookPng | None:
        return None  # it stands in the HTML, which a notebook would show in its place

    def _repr_html_(self) -> str:
        picture, size = self.plot().notebook_png()
        image = (
            f'<img src="data:image/png;base64,{b64encode(picture).decode()}" width="{size["width"]}" alt="The policy">'
        )
        table = html_table(("", "policy", "typed values", "at most"), self._rows())
        return image + table + "".join(f"<div>{as_text(note)}</div>" for note in self._notes())

    def __repr__(self) -> str:
        rows = (f"{name}: {ours} (with the typed values {typed})" for name, ours, typed, _ in self._rows())
        return "\n".join([f"Policy for {', '.join(self.values)} in {len(self.t) - 1} pieces", *rows, *self._notes()])


def on_pieces(course: NDArray, edges: NDArray) -> NDArray:
    """A value for each piece, from one for each piece or for each equal part of the span."""
    if len(course) == len(edges) - 1:
        return course
    shares = ((edges[:-1] + edges[1:]) / 2 - edges[0]) / (edges[-1] - edges[0])
    return course[(shares * len(course)).astype(int)]


def as_steps(edges: NDArray, course: NDArray, label: str, color: str) -> Line:
    return Line(np.repeat(edges, 2)[1:-1], np.repeat(course, 2), label, color)


def padded(low: float, high: float) -> tuple[float, float]:
    """So that a control on its bound is not hidden by the frame."""
    return float(low - 0.04 * (high - low)), float(high + 0.04 * (high - low))
