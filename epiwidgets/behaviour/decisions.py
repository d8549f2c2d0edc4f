"""A close look at one day's plan in an adapted model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.planning import DRAWN_SHARES, Plan
from epiwidgets.basics.arguments import finite_number, require_known
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.stopping import interruptible
from epiwidgets.behaviour.failures import why_not_on
from epiwidgets.behaviour.planner import plan, today
from epiwidgets.behaviour.prospects import Day, first_day, problem_of
from epiwidgets.behaviour.replies import Objectives
from epiwidgets.charts.chart import BLUE, GREY, Chart, Line, Points
from epiwidgets.equations.conduct import HORIZON
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.adapted import MAX_HORIZON, Adapted, require_adapted
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.along import point_along
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp

_MOST_LINES = 12


@dataclass(frozen=True, eq=False)
class Decision(Plan):
    """One day's plan. `policy[stage, state]` is NaN for a state that has no choice."""

    # By the name of each choice: today's value; some values over its range, with their objective and their utility.
    chosen: Mapping[str, float]
    choices: Mapping[str, NDArray]
    objective: Mapping[str, NDArray]
    utility: Mapping[str, NDArray]
    best: Mapping[str, float]

    def chart(self, choice: str) -> Chart:
        """What each value of one choice is worth to the person who makes it."""
        require_known(choice, self.chosen, "choice")
        x, chosen = self.choices[choice], self.chosen[choice]
        layers = (
            Line(x, self.utility[choice], "today's utility", GREY, "dashed"),
            Line(x, self.objective[choice], "with what it may lead to", BLUE),
            Points([chosen], [self.best[choice]], f"chosen: {chosen:.3g}", size=10),
        )
        return Chart(layers, f"one person's {choice}", "objective")

    def charts(self) -> tuple[Chart, ...]:
        values = Chart(self.lines(self.values)[:_MOST_LINES], "days into the plan", "value of being in each state")
        return self.chart(next(iter(self.chosen))), values


@interruptible("Planning")
def decide(model: Adapted | Solution, time: float | None = None) -> Decision:
    """The plan that people make on one day of an adapted model, and the choice that each chooser faces.

    Parameters
    ----------
    model : Adapted or Solution
        A model, for its first day; or a run of one, with a row for every day.
    time : float, optional
        In a run, the day that starts nearest to this time. By default the first.

    Returns
    -------
    Decision
        `chosen["c"]` is today's choice. `objective["c"]` and `utility["c"]` are given over `choices["c"]`.
        `values[stage, state]` and `policy[stage, state]` are the whole plan. `.chart("c")` draws one choice.

    Raises
    ------
    ModelError
        If nobody adapts in the model, or a time is given without a run.
    SolveError
        If there is no equilibrium choice on that day.

    Examples
    --------
    >>> run = ew.solve(ew.catalog.get("adaptive_sir"))
    >>> round(ew.behaviour.decide(run, 50).chosen["Cs"], 1)
    3.7
    """
    if isinstance(model, Solution):
        run, model = model, require_adapted("decide", model.model)
        day = _day_of(run, 0 if time is None else int(abs(run.t - finite_number("time", time)).argmin()))
    elif time is not None:
        raise ModelError("A later day needs a run. Use decide(ew.solve(model), time).")
    else:
        day = first_day(require_adapted("decide", model))
    values, policy, objective, utility = _decision(model.structure, model.others)(day)
    if not np.isfinite(values[0]).all():
        raise SolveError(why_not_on(model, day, f"At t = {day.t:g}"))
    conduct, stages = model.conduct, int(model.parameters[HORIZON]) + 1
    actions = np.full((stages, len(conduct.states)), np.nan)
    actions[:, [conduct.states.index(state) for _, state in conduct.choices]] = policy[:stages]
    grid = day.low + np.outer(DRAWN_SHARES, day.high - day.low)
    tables = policy[0].tolist(), grid.T, objective[:-1].T, utility[:-1].T, objective[-1].tolist()
    return Decision(
        conduct.states, values[:stages], actions, *(dict(zip(conduct.chosen, t, strict=True)) for t in tables)
    )


def _day_of(run: Solution, row: int) -> Day:
    model = model_of(run, Adapted)
    day, point = first_day(model), point_along(run, slice(row, row + 1))
    if row and model.others == "previous" and not np.isclose(run.t[row] - run.t[row - 1], model.step):
        raise ModelError("These people plan on yesterday's choices, so the run needs a row for every day.")
    yesterday = np.array([run[name][row - 1] for name in model.choices]) if row else day.typed
    values = np.append(np.asarray(point.value)[: -len(model.states), 0], model.start)
    return day._replace(t=float(run.t[row]), y=run.y[row, : len(model.states)], values=values, yesterday=yesterday)


def choices_on(model: Adapted, day: Day) -> NDArray:
    """NaN if there is no plan."""
    return _choices(model.structure, model.others)(day)


@per_structure
def _choices(structure: Structure, others: str) -> Callable[[Day], NDArray]:
    return compiled(lambda day: today(problem_of(structure), others, day)[0])


@per_structure
def _decision(structure: Structure, others: str) -> Callable[[Day], tuple[NDArray, ...]]:
    problem = problem_of(structure)

    def decision(day: Day) -> tuple[jax.Array, ...]:
        values, policy = plan(problem, others, day, MAX_HORIZON + 2)
        gains = day.values[problem.discount] * problem.choosers.gains(values[1])
        objectives = Objectives(problem.choosers, day, gains, others == "nash")
        crowd = objectives.crowd(policy[0])
        own = jnp.vstack([day.low + np.outer(DRAWN_SHARES, 1) * (day.high - day.low), policy[0]])
        utility = jax.vmap(lambda own: problem.choosers.utilities(day, own, crowd))(own)
        return values, policy, jax.vmap(lambda own: objectives.of(own, crowd))(own), utility

    return compiled(decision)
