"""`optimal_policy`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.policy.planner import Planned, Planner
from epiwidgets.analysis.policy.problem import Problem, posed
from epiwidgets.analysis.policy.result import Policy, on_pieces
from epiwidgets.analysis.unseen_jumps import warn_of_jumps
from epiwidgets.basics.arguments import check_seed, whole_number
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.models.model import Model, require_typed
from epiwidgets.solvers.system import system_of
from epiwidgets.solvers.tracing.typed_trace import SWITCH_ON_A_STATE

MAX_STARTS = 100
# A drawn start has this many levels. One for each piece would act much as their mean does.
_LEVELS = 6


@interruptible("Finding the best policy")
def optimal_policy(
    model: Model,
    controls: str | Sequence[str],
    cost: str | float = 0,
    final_cost: str | float = 0,
    limits: Mapping[str, float] | None = None,
    budgets: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    pieces: int | Sequence[float] = 100,
    starts: int = 1,
    seed: int | None = 0,
) -> Policy:
    """Let some parameters vary in time, and find the course of least cost.

    Formulas are model text, in the model's states, definitions and parameters, and `t`.

    Parameters
    ----------
    model : Model
        A typed model. It may have groups, tables, `at` and `every`, but no `when` and no delays.
    controls : str or sequence of str
        The parameters to steer. With groups, "v" is one course for all entries, and "v[age]" one for each.
    cost, final_cost : str
        The first is integrated over the span, and the second is added at its end. One of them is needed.
    limits : mapping of str to float, optional
        Formulas, and the most that each may be at any time. For a floor, negate both: `{"-S": -0.2}`.
    budgets : mapping of str to float, optional
        Formulas, and the most that the integral of each may be, as in `{"u*S": 2500}` for doses.
    bounds : mapping of str to (float, float), optional
        In place of a control's typed range. It needs one or the other.
    pieces : int or sequence of float, default 100
        The controls are constant on this many equal parts of the span, or between these times. Pieces times controls
        may be 5,000, or 1,000 with a limit or a budget.
    starts : int, default 1
        The optimum is local. The first search starts from the typed values, and further ones from random courses.
    seed : int, default 0
        Fixes those.

    Returns
    -------
    Policy
        `t` has the edges of the pieces, and `values["u"]` a value for each. `cost` and `run` are the policy's, and
        `baseline_cost` and `baseline` those of the typed values. `peaks` and `spent` have the greatest value under each
        limit and the integral under each budget; `prices`, the cost that one more unit of a budget would save. See
        also `converged`, `stats`, `.with_values(...)`, `.to_frame()` and `.plot()`. All these numbers come from a last
        run under error control, in which a limit holds to 1e-3 of its size and a budget to 1e-4.

    Raises
    ------
    ModelError
        For an unknown name, no cost, or a control that has no bounds or no effect, or that sets an initial value or the
        time of a switch.
    SolveError
        If no policy is found that keeps the limits and the budgets. Its `.partial` is the one that came nearest.

    Warns
    -----
    EpiWarning
        If the search does not converge, or the model switches or jumps on a state.

    Examples
    --------
    >>> sir = ew.model('''
    ...     S -> I : (1 - u)*0.5*S*I
    ...     I -> R : 0.25*I
    ...     u = 0 in [0, 0.8]; S(0) = 0.99; I(0) = 0.01
    ... ''')
    >>> flat = ew.optimal_policy(sir, "u", cost="u", limits={"I": 0.1})
    >>> round(flat.cost, 2), round(flat.peaks["I"], 3)
    (2.34, 0.1)
    """
    model = require_typed("optimal_policy", model)
    starts = whole_number("starts", starts, MAX_STARTS)
    check_seed(seed)
    problem = posed(model, controls, (cost, final_cost), limits, budgets, bounds, pieces)
    if system_of(problem.scored.structure).switches_on_states:
        warn(SWITCH_ON_A_STATE)
    warn_of_jumps(problem.scored.structure, "Use interpolate.")
    planner = Planner(problem)
    if not np.isfinite([planner.baseline.cost, *planner.excess(planner.baseline)]).all():
        raise ModelError(
            "With the typed values, the cost or a limit is not a finite number. Look for a division by zero, or the "
            "log of zero; or type another value for the control."
        )
    best = min(_searched(planner, starts, seed), key=lambda found: _rank(planner, found))
    return _reported(planner, best)


def _searched(planner: Planner, starts: int, seed: int | None) -> Iterator[Planned]:
    problem, draw = planner.problem, np.random.default_rng(seed)
    low, high = problem.bounds
    yield planner.best_from(np.clip((problem.typed - low) / (high - low), 0, 1))
    for _ in range(starts - 1):
        try:
            yield planner.best_from(_drawn(problem, draw))
        except SolveError:  # the model cannot be run under that course
            continue


def _drawn(problem: Problem, draw: np.random.Generator) -> NDArray:
    levels = draw.random((len(problem.controls), min(_LEVELS, problem.pieces)))
    return np.column_stack([on_pieces(course, problem.edges) for course in levels])


def _rank(planner: Planner, found: Planned) -> tuple[float, float]:
    return max(1.0, planner.excess(found.trial).max(initial=0)), found.trial.cost


def _reported(planner: Planner, best: Planned) -> Policy:
    problem, excess = planner.problem, planner.excess(best.trial)
    if excess.max(initial=0) > 1:
        error = SolveError(_out_of_reach(problem, best, int((excess * planner.holds).argmax())))
        error.partial = Policy(best.trial, planner.baseline, {}, False, planner.stats)
        raise error
    for message in best.trial.warnings:
        warn(message)
    if not best.converged:
        warn("The search did not converge, so a better policy may exist. Use fewer pieces, or a smoother cost.")
    prices = (
        dict(zip(problem.budgets, planner.search().prices(best.x).tolist(), strict=True)) if problem.budgets else {}
    )
    return Policy(best.trial, planner.baseline, prices, best.converged, planner.stats)


def _out_of_reach(problem: Problem, best: Planned, place: int) -> str:
    name, most = [*problem.budgets.items(), *problem.limits.items()][place]
    reached = number_text(np.append(best.trial.spent, best.trial.peaks)[place])
    if place < len(problem.budgets):
        cause, remedy = f"the budget of {most:g} for {name}: the least spent was {reached}", "Raise it"
    else:
        cause, remedy = f"the limit of {most:g} on {name}: the least peak reached was {reached}", "Raise it"
        remedy += " or a budget" * bool(problem.budgets)
    return f"No policy was found that keeps {cause}. {remedy}, or widen the bounds of the controls."
