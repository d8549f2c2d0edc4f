"""`exact_solution`: the closed forms, for the models that have one."""

from typing import Any

import numpy as np

from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.times import output_times
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution, failed_run
from epiwidgets.solvers.solve import derive_definition, require_memory_for_run
from epiwidgets.symmetry.limits import SECONDS, step
from epiwidgets.symmetry.solutions.closed_forms import siri_branch, siri_pole
from epiwidgets.symmetry.solutions.families import SIRI
from epiwidgets.symmetry.solutions.solvability import applicable, feasible_start


def exact_solution(model: Model, times: Any = None) -> Solution:
    """The model's closed form from its initial state, at `times` as in `solve`.

    The model is recognised by its equations. Off the condition, the error says which relation fails and by how much.
    """
    require_typed("exact_solution", model)
    t = output_times(times, model.span)
    require_memory_for_run(model, len(t), copies=3)
    match, form, _ = step("Recognising the model", SECONDS, lambda: applicable(model))
    start, stats, pole = match.start, {"method": "closed form", "form": form.name, "status": "ok"}, np.inf
    if match.family is SIRI:
        stats["branch"], pole = siri_branch(start), t[0] + siri_pole(start, match.coefficients)
    else:
        start = feasible_start(match)
    reached = t[t < pole]
    with np.errstate(all="ignore"):
        y = match.scale * form.formula(reached - t[0], start, match.coefficients)[list(match.roles)].T
    if not np.isfinite(y).all():
        raise SolveError("The closed form overflows at these values. Use a shorter span, or ew.solve.")
    y[0] = model.start
    solution = Solution(reached, y, model.states, stats, model, model.structure.definitions, derive_definition)
    if pole <= t[-1]:
        message = (
            f"The exact solution, on its {stats['branch']} branch, becomes infinite at t = {pole:.6g}. Only a start or "
            "a rate that is not feasible leads there. End the times before the pole, or use no negative values."
        )
        raise failed_run(message, pole, solution)
    return solution
