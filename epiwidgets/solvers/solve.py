"""`solve`, for every kind of model."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import warn
from epiwidgets.basics.memory import part_slices, require_memory
from epiwidgets.basics.times import output_times
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution, failed_run, model_of
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import names_program
from epiwidgets.solvers.failures import explain_failure, explain_negative
from epiwidgets.solvers.outcome import Outcome
from epiwidgets.solvers.settings import (
    COMPILED,
    PREVIEW,
    Settings,
    check_option_names,
    checked_settings,
    with_fixed_step,
)


def solve(
    model: Any,
    times: Any = None,
    method: str = "auto",
    rtol: float = 1e-6,
    atol: float | None = None,
    step: float | None = None,
    **options: Any,
) -> Solution:
    """Run a model, and return its curves.

    `times` is a sequence of increasing output times whose first is the start; or an end time; or None for the model's
    own span. `method` is one of `solvers.settings.NAMES`, and `step` fixes the step. `atol=None` follows the model's
    scale. A run that fails raises SolveError.
    """
    check_option_names(options)
    settings = checked_settings(method, rtol, atol, step, **options)
    require_model("solve", model)
    return kind_of(model).solve(model, times, settings)


def solve_compartments(model: Model, times: Any, settings: Settings) -> Solution:
    t = output_times(times, model.span, settings.step)
    settings = with_fixed_step(settings, t[-1] - t[0])
    require_memory_for_run(model, len(t), copies=1)
    outcome = _run(model, t, settings)
    stats = outcome.stats | {"status": "ok", "rtol": settings.rtol, "atol": settings.atol, "step": settings.step}
    structure = model.structure
    solution = Solution(
        t[: len(outcome.y)], outcome.y, structure.states, stats, model, structure.definitions, derive_definition
    )
    if outcome.status:
        raise failed_run(explain_failure(model, t, settings, outcome), outcome.time, solution)
    if outcome.negative_at < math.inf:
        close_up = np.append(np.linspace(t[0], outcome.negative_at, 2000), t[-1:][t[-1:] > outcome.negative_at])
        warn(explain_negative(model, settings, close_up, _run(model, close_up, settings).y[:2000]))
    return solution


def require_memory_for_run(model: AnyModel, times: int, copies: float, what: str = "A run") -> None:
    """For work that holds each state at each time `copies` times over."""
    states = len(model.states)
    require_memory(
        times * (copies * states + 2),
        f"{what} of {states:,} states at {times:,} times",
        "Ask for fewer times, as in times=np.linspace(0, 100, 1001)",
    )


def preview(model: Model) -> Solution:
    """A rough run that needs no JAX and gives up early, to draw while the model compiles."""
    method = PREVIEW if len(model.states) <= 30 else "LSODA"
    return solve_compartments(model, None, Settings(method, 1e-4, None, None, 600 if method == PREVIEW else 4000))


def step_times(solution: Solution) -> NDArray:
    """The start of a typed model's run, and the end of each step that it accepted."""
    stats = solution.stats
    if "step_ends" in stats:
        return np.append(solution.t[0], stats["step_ends"])
    from epiwidgets.solvers.compiled import step_ends

    settings = Settings(stats["method"], stats["rtol"], stats["atol"], stats["step"], 10 * stats["steps"] + 10**6)
    return np.append(solution.t[0], step_ends(model_of(solution, Model), solution.t, settings, stats["steps"]))


def _run(model: Model, t: NDArray, settings: Settings) -> Outcome:
    return _runner(settings.method not in COMPILED and settings.method != "auto")(model, t, settings)


@cache
def _runner(scipy: bool) -> Any:
    """Imported late, so that a SciPy run loads no JAX."""
    if scipy:
        from epiwidgets.solvers.scipy_driver import run_scipy

        return run_scipy
    from epiwidgets.solvers.compiled import run_compiled

    return run_compiled


def derive_definition(solution: Solution, name: str) -> NDArray:
    model = model_of(solution, Model)
    program = names_program(model.structure, (name,))
    parts = part_slices(len(solution.t), len(program.operations))
    return np.concatenate([evaluate(program, Point(solution.t[k], solution.y[k].T, model.values))[0] for k in parts])
