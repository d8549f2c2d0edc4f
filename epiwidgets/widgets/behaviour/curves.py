"""The adapted run, over the one in which nobody chooses."""

from contextlib import suppress

from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import SolveError, collect_warnings
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.solve import solve
from epiwidgets.widgets.common.curves import CurvesTab

_MOST_COLUMNS = 12


class AdaptedCurvesTab(CurvesTab[Adapted]):
    pin_styles = CurvesTab.pin_styles[1:]

    def update(self, model: Adapted, solution: Solution | None) -> None:
        self.comparison = None
        with suppress(SolveError), collect_warnings():
            self.comparison = solve(model.plain, **self.explorer.solver_options)
        super().update(model, solution)

    def figures(self, solution: Solution, names: list[str]) -> str:
        runs, names = {"── people choose": solution, "╌╌ typed values": self.comparison}, names[:_MOST_COLUMNS]
        rows = (
            (f"{label}: {what}", *(float(pick(run[name])) if name in run else "" for name in names))
            for what, pick in (("peak", max), ("final", lambda curve: curve[-1]))
            for label, run in runs.items()
            if run is not None
        )
        return html_table(("", *names), rows) if names else ""
