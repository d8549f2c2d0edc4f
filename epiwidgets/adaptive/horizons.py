"""What the planning horizon does to an epidemic."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.model import Adaptive, require_adaptive
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import bounded_list, require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import BLUE, GREEN, RED, Chart, Line
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.compiling.runtime import on_all_cores
from epiwidgets.solvers.solve import solve

if TYPE_CHECKING:
    import pandas as pd

# A model, and its place in the queue of the threads.
_NUMBERS_FOR_A_HORIZON = 400


def attack_rate(run: Solution) -> float:
    """The share of the population who were ever infected in a run.

    It counts those who were infected or recovered at the start, and no relapse. With births it counts newcomers too,
    and can pass 1.

    Parameters
    ----------
    run : Solution
        A run of an `Adaptive` model.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If it is given no run, or one that lacks the series "s" or "cases".

    Examples
    --------
    >>> round(ew.adaptive.attack_rate(ew.solve(ew.Adaptive())), 2)
    0.64
    """
    if not isinstance(run, Solution):
        raise ModelError(f"attack_rate needs a run, as from ew.solve(ew.Adaptive()); got {run!r:.60}.")
    return float(1 - run["s"][0] + run["cases"][-1])


@dataclass(frozen=True, eq=False)
class HorizonEffect(Pictured):
    """One entry for each horizon; NaN where that run had a day with no equilibrium choice."""

    tau: NDArray
    peak: NDArray
    attack_rate: NDArray
    least_contacts: NDArray

    def to_frame(self) -> "pd.DataFrame":
        """One row a horizon."""
        import pandas as pd

        return pd.DataFrame(vars(self))

    def charts(self) -> tuple[Chart, ...]:
        across = "planning horizon, in days"
        shares = Line(self.tau, self.attack_rate, "attack rate", GREEN), Line(self.tau, self.peak, "peak", RED)
        contacts = (Line(self.tau, self.least_contacts, "least contacts of the susceptible", BLUE),)
        return Chart(shares, across, "share of the population"), Chart(contacts, across, "contacts a day")


@interruptible("Computing")
def horizon_effect(model: Adaptive, horizons: Iterable[int] = range(61)) -> HorizonEffect:
    """Run a model once for each planning horizon, to see what looking further ahead does to the epidemic.

    Parameters
    ----------
    model : Adaptive
    horizons : iterable of int, default 0 to 60
        The values of `tau`, in whole days from 0 to 1,000.

    Returns
    -------
    HorizonEffect
        The arrays `tau`, `peak` (of the infected share), `attack_rate` and `least_contacts` (of the susceptible), and
        `to_frame()`. A run that fails gives NaN and a warning. In a notebook it shows as a plot.

    Raises
    ------
    ModelError
        For another kind of model, a horizon that is not a whole number in range, or too many for the memory limit.

    Examples
    --------
    >>> ew.adaptive.horizon_effect(ew.Adaptive(), [0, 12]).peak.round(2).tolist()
    [0.11, 0.09]
    """

    def summary(run: Solution) -> NDArray:
        return np.array([run["i"].max(), attack_rate(run), run["Cs"].min()])

    require_adaptive("horizon_effect", model)
    days, table = summaries_by_horizon(model, "tau", horizons, summary, 3)
    return HorizonEffect(days, *table)


def summaries_by_horizon(
    model: AnyModel, name: str, horizons: Iterable[int], summary: Callable[[Solution], NDArray], size: int
) -> tuple[NDArray, NDArray]:
    """The horizons, and table[number, horizon] of the `size` numbers that sum up each run."""

    def summed_up(planning: AnyModel) -> NDArray:
        try:
            return summary(solve(planning))
        except SolveError:
            return np.full(size, np.nan)

    if not np.iterable(horizons):
        raise ModelError(f"horizons lists whole numbers of days, as in range(30) or [0, 12]; got {horizons!r:.60}.")
    listed = bounded_list("horizons", horizons)
    numbers = (_NUMBERS_FOR_A_HORIZON + len(model.values)) * len(listed)
    require_memory(numbers, f"Runs for {len(listed):,} horizons", "Give fewer")
    models = [model.set({name: days}) for days in listed]
    days = np.array([int(planning.parameters[name]) for planning in models], int)
    table = np.reshape([*map(summed_up, models[:1]), *on_all_cores(summed_up, models[1:])], (-1, size)).T
    if failed := list(map(str, days[np.isnan(table[0])])):
        some = ", ".join(failed[:8]) + ", …" * (len(failed) > 8)
        warn(f"Runs with {name} = {some} failed, as on a day with no equilibrium choice.")
    return days, table
