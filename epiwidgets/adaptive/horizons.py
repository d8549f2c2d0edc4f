"""What the planning horizon does to an epidemic."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.model import Adaptive
from epiwidgets.basics.errors import SolveError, warn
from epiwidgets.basics.memory import bounded_list, require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import BLUE, GREEN, RED, Chart, Line
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.compiling.runtime import on_all_cores
from epiwidgets.solvers.solve import solve

if TYPE_CHECKING:
    import pandas as pd

# A model, and its place in the queue of the threads.
_NUMBERS_FOR_A_HORIZON = 400


def attack_rate(run: Solution) -> float:
    """The share who were ever infected. With births it counts newcomers too, and can pass 1."""
    return float(1 - run["s"][0] + run["cases"][-1])


@dataclass(frozen=True, eq=False)
class HorizonEffect(Pictured):
    """One entry for each horizon; NaN where that run had a day with no equilibrium choice."""

    tau: NDArray
    peak: NDArray
    attack_rate: NDArray
    least_contacts: NDArray

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(vars(self))

    def charts(self) -> tuple[Chart, ...]:
        across = "planning horizon, in days"
        shares = Line(self.tau, self.attack_rate, "attack rate", GREEN), Line(self.tau, self.peak, "peak", RED)
        contacts = (Line(self.tau, self.least_contacts, "least contacts of the susceptible", BLUE),)
        return Chart(shares, across, "share of the population"), Chart(contacts, across, "contacts a day")


@interruptible("Computing")
def horizon_effect(model: Adaptive, horizons: Iterable[int] = range(61)) -> HorizonEffect:
    """The peak, the attack rate and the least contacts of a run, for each planning horizon."""

    def summary(planning: Adaptive) -> NDArray:
        try:
            run = solve(planning)
        except SolveError:
            return np.full(3, np.nan)
        return np.array([run["i"].max(), attack_rate(run), run["Cs"].min()])

    taus = bounded_list("horizons", horizons)
    require_memory(_NUMBERS_FOR_A_HORIZON * len(taus), f"Runs for {len(taus):,} horizons", "Give fewer")
    models = [model.set(tau=tau) for tau in taus]
    table = np.reshape([*map(summary, models[:1]), *on_all_cores(summary, models[1:])], (-1, 3))
    if failed := [str(planning.tau) for planning, row in zip(models, table, strict=True) if np.isnan(row[0])]:
        warn(
            f"Runs with tau = {', '.join(failed[:8])}{', …' * (len(failed) > 8)} had a day with no equilibrium choice."
        )
    return HorizonEffect(np.array([planning.tau for planning in models]), *table.T)
