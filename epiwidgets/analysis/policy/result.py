"""A policy, with what it costs and does."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.headings import free_heading
from epiwidgets.analysis.observables import main_series
from epiwidgets.analysis.policy.accurate import Trial
from epiwidgets.analysis.policy.planner import BUDGET_HOLDS, LIMIT_HOLDS
from epiwidgets.basics.arguments import finite_values, require_known
from epiwidgets.basics.display import as_text, html_table, number_text
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.charts.chart import GREEN, GREY, INK, PURPLE, RED, Chart, Line, assign_colors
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

        edges = (free_heading(heading, self.values) for heading in ("start", "end"))
        columns = np.column_stack([self.t[:-1], self.t[1:], self._trial.values])
        return pd.DataFrame(columns, columns=[*edges, *self.values])

    def charts(self) -> tuple[Chart, ...]:
        return self.control_chart(), *self._run_charts({"policy": (self._trial, RED)})

    def control_chart(self) -> Chart:
        """The controls, as steps."""
        problem, values = self._trial.problem, self.values
        colors = assign_colors(values) if len(values) > 1 else dict.fromkeys(values, PURPLE)
        lines = tuple(as_steps(self.t, course, name, colors[name]) for name, course in values.items())
        low, high = problem.bounds
        return Chart(lines, "time", "control", x_range=problem.model.span, y_range=padded(low.min(), high.max()))

    def charts_beside(self, best: "Policy | None" = None) -> tuple[Chart, Chart]:
        """As your own policy, beside the best one if that is given: the first control, and the first of the runs."""
        policies = {"yours": (self, PURPLE), **({"the best": (best, GREEN)} if best else {})}
        name = next(iter(self.values))
        steps = tuple(as_steps(each.t, each.values[name], label, color) for label, (each, color) in policies.items())
        runs = self._run_charts({label: (each._trial, color) for label, (each, color) in policies.items()})
        return replace(self.control_chart(), layers=steps, y_label=name), runs[0]

    def table_beside(self, best: "Policy | None" = None) -> str:
        """HTML for the figures of `charts_beside`."""
        trials = {"yours": self._trial, **({"the best": best._trial} if best else {}), "doing nothing": self._baseline}
        notes = best._notes() if best else []
        return html_table(("", *trials, "at most"), self._rows(list(trials.values()))) + _as_lines(notes)

    def _run_charts(self, trials: Mapping[str, tuple[Trial, str]]) -> tuple[Chart, ...]:
        """For these policies, with their colours, and for none: what each limit is on, or else the infected."""
        problem, t = self._trial.problem, self.run.t
        shown = list(problem.limits.items())[:_MOST_PANELS] or [(main_series(problem.model), np.nan)]

        def chart(place: int, name: str, most: float) -> Chart:
            def curve(trial: Trial) -> NDArray:
                return trial.limited[place, trial.times.searchsorted(t)] if problem.limits else trial.run[name]

            lines = [Line(t, curve(self._baseline), "doing nothing", GREY, "dashed")]
            lines += [Line(t, curve(trial), label, color) for label, (trial, color) in trials.items()]
            lines += [Line(t[[0, -1]], [most, most], "limit", INK, "dotted", 1.5)] * bool(problem.limits)
            return Chart(tuple(lines), "time", name, x_range=problem.model.span)

        return tuple(chart(place, *pair) for place, pair in enumerate(shown))

    def _rows(self, trials: list[Trial]) -> list[tuple[str, ...]]:
        problem = self._trial.problem
        rows: list[tuple[str, ...]] = [("cost", *(number_text(trial.cost, 5) for trial in trials), "")]
        for k, (name, most) in enumerate(problem.limits.items()):
            rows.append((f"peak of {name}", *(_against(t.peaks[k], most, LIMIT_HOLDS) for t in trials), f"{most:g}"))
        for k, (name, most) in enumerate(problem.budgets.items()):
            rows.append((f"total of {name}", *(_against(t.spent[k], most, BUDGET_HOLDS) for t in trials), f"{most:g}"))
        return rows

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
        table = html_table(("", "policy", "doing nothing", "at most"), self._rows([self._trial, self._baseline]))
        return image + table + _as_lines(self._notes())

    def __repr__(self) -> str:
        figures = self._rows([self._trial, self._baseline])
        rows = (f"{name}: {ours}; doing nothing: {typed}" for name, ours, typed, _ in figures)
        return "\n".join([f"Policy for {', '.join(self.values)} in {len(self.t) - 1} pieces", *rows, *self._notes()])


def _against(value: float, most: float, slack: float) -> str:
    return number_text(value, 5) + " (over)" * bool(value > most + slack * (abs(most) or 1))


def _as_lines(notes: list[str]) -> str:
    return "".join(f"<div>{as_text(note)}</div>" for note in notes)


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
