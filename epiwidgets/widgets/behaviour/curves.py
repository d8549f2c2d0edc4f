"""The adapted run, over the one in which nobody chooses."""

from contextlib import suppress
from dataclasses import replace

from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import SolveError, collect_warnings
from epiwidgets.charts.chart import Line
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.solve import solve
from epiwidgets.widgets.common.curves import CurvesTab
from epiwidgets.widgets.plots.time_plot import curves

_MOST_COLUMNS = 12


class AdaptedCurvesTab(CurvesTab[Adapted]):
    pin_styles = CurvesTab.pin_styles[1:]

    def update(self, model: Adapted, solution: Solution | None) -> None:
        self.plain: Solution | None = None
        with suppress(SolveError), collect_warnings():
            self.plain = solve(model.plain, **self.explorer.solver_options)
        super().update(model, solution)

    def comparisons(self, colors: dict[str, str]) -> list[Line]:
        if self.plain is None:
            return []
        lines = curves(self.plain, list(colors), colors, dash="dashed", width=1.6, opacity=0.8)
        return [replace(line, label="") for line in lines]

    def figures(self, solution: Solution, names: list[str]) -> str:
        runs, names = {"── people choose": solution, "╌╌ typed values": self.plain}, names[:_MOST_COLUMNS]
        rows = (
            (f"{label}: {what}", *(float(pick(run[name])) if name in run else "" for name in names))
            for what, pick in (("peak", max), ("final", lambda curve: curve[-1]))
            for label, run in runs.items()
            if run is not None
        )
        return html_table(("", *names), rows) if names else ""
