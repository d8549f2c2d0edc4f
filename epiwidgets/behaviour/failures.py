"""Says, in the model's own terms, why a day had no plan."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.behaviour.prospects import Day, first_day, problem_of
from epiwidgets.models.adapted import Adapted
from epiwidgets.programs.evaluation import evaluate
from epiwidgets.solvers.failures import UNDEFINED
from epiwidgets.solvers.system import system_of

_SHARES = np.linspace(0, 1, 65)[1:-1]


def why_no_plan(model: Adapted, t: float, row: NDArray, row_before: NDArray | None) -> str:
    """From that day's row of a run, in which the choices are NaN."""
    system, size, first = system_of(model.structure), len(model.states), first_day(model)
    today = system.with_assigned(first.values, row[size:], np)
    before = first.values if row_before is None else system.with_assigned(first.values, row_before[size:], np)
    day = first._replace(t=t, y=row[:size], values=today, yesterday=before[problem_of(model.structure).places])
    return why_not_on(model, day, f"On day {t:g}" if model.step == 1 else f"On the day that starts at t = {t:g}")


def why_not_on(model: Adapted, day: Day, when: str) -> str:
    """By trial of choices all over their ranges."""
    everyone, states = problem_of(model.structure).everyone, model.conduct.states
    own = day.low[:, None] + (day.high - day.low)[:, None] * _SHARES
    y = np.where(np.isin(model.states, states), np.maximum(day.y, 0), day.y)
    point = day._replace(y=y).point(own, own if model.others == "nash" else day.yesterday)
    utilities = evaluate(everyone.utility_program, point._replace(time=np.full(len(_SHARES), day.t)))
    rates = evaluate(everyone.rate_program, point._replace(time=np.full(len(_SHARES), day.t)))
    ends = zip(np.repeat(states, everyone.targets.shape[1]), everyone.targets.ravel(), strict=True)
    arrows = [f"{source} -> {[*states, ''][target]}".strip() for source, target in ends]
    for test, where in ((np.all, ""), (np.any, " for some choices")):
        for state in np.compress(test(~np.isfinite(utilities), axis=1), states):
            return f"{when} the utility of {state} is not a finite number{where}. {UNDEFINED}"
        for arrow in np.compress(test(~np.isfinite(rates), axis=1), arrows):
            return f"{when} one person's rate of {arrow} is not a finite number{where}. {UNDEFINED}"
        for arrow in np.compress(test(rates < -NEGLIGIBLE, axis=1), arrows):
            return (
                f"{when} the flow {arrow} is negative{where}, so it gives no chance to plan with. Narrow the range of "
                "the choice, or write each direction as a flow of its own."
            )
    if model.others == "nash":
        return (
            f"{when} there is no equilibrium choice of {', '.join(model.conduct.chosen[:6])}: whatever the others do, "
            'one person does better with another value. Use others="previous", which always has an answer.'
        )
    return f"{when} a utility or a rate is not a finite number at the best choice. Check them at the ends of its range."
