"""The adaptive run, over the one with constant contacts."""

from epiwidgets.adaptive import Adaptive, attack_rate
from epiwidgets.basics.display import html_table
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.solve import solve
from epiwidgets.widgets.common.curves import CurvesTab


class AdaptiveCurvesTab(CurvesTab[Adaptive]):
    pin_styles = CurvesTab.pin_styles[1:]

    def update(self, model: Adaptive, solution: Solution | None) -> None:
        self.comparison = solve(model.set(tau=0), **self.explorer.solver_options)
        super().update(model, solution)

    def figures(self, solution: Solution, names: list[str]) -> str:
        assert self.comparison is not None
        rows = (
            (
                name,
                run.peak("i").height,
                run.peak("i").time,
                f"{attack_rate(run):.1%}",
                float(run["Cs"].min()),
                run.final["i"],
            )
            for name, run in (("── adaptive", solution), ("╌╌ constant", self.comparison))
        )
        infected = "infections a head" if model_of(solution, Adaptive).mu else "attack rate"
        return html_table(("run", "peak of i", "peak day", infected, "least Cs", "final i"), rows)
