"""`solve`, for every kind of model."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import warn
from epiwidgets.basics.memory import fits, require_memory
from epiwidgets.basics.times import output_times
from epiwidgets.basics.types import Times
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Firing, Solution, failed_run, model_of
from epiwidgets.solvers.along import derive_definition
from epiwidgets.solvers.delays.history import FIRST_ROOM, TERMS
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.solvers.failures import explain_failure, explain_negative
from epiwidgets.solvers.outcome import Outcome, Status
from epiwidgets.solvers.settings import (
    COMPILED,
    DEFAULT_RTOL,
    PREVIEW,
    Settings,
    check_option_names,
    checked_settings,
    with_fixed_step,
)

# A preview need only look right.
_PREVIEW_RTOL = 1e-4
# It goes into each compiled call and comes out again.
_COPIES_OF_HISTORY = 4


def solve(
    model: AnyModel,
    times: Times = None,
    method: str = "auto",
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
    step: float | None = None,
    **options: int | None,
) -> Solution:
    """Run a model, and return its curves.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
    times : sequence of float, float or None
        Increasing output times, of which the first is the start; or an end time; or None for the model's own span. The
        last two give 401 even times, or for a typed model with a `step`, one time a step.
    method : str, default "auto"
        Capitals do not matter.

        - "auto" is "rosenbrock". Above 12 states, and without a `step`, it tries "tsit5" first.
        - "rosenbrock" (Rodas5P, order 5), "rodas4" and "ros4" (order 4) are implicit, and suit stiff models too.
        - "tsit5" (order 5) is explicit, for models that are not stiff.
        - "euler" (order 1), "heun", "midpoint" (order 2) and "rk4" (order 4) take fixed steps, with no check of the
          error. Without a `step`, theirs is the largest power of ten that is at most a thousandth of the span.
        - "RK45", "RK23", "DOP853", "Radau", "BDF" and "LSODA" are SciPy's. They need no JAX and no compiling, but each
          run is slower.
    rtol : float, default 1e-6
        The relative error allowed in a step: at least 1e-14, and below 1.
    atol : float, optional
        The absolute error allowed in a step. By default it follows the smallest initial value, and the compiled methods
        follow a state that can grow back however low it falls.
    step : float, optional
        A fixed step, in place of error control; at most 10,000,000 of them. SciPy's methods ignore it, with a warning.
    **options
        Only `max_steps`, the most steps that an error-controlled run may try. By default 30,000,000 divided by the
        number of states, kept between 20,000 and 1,000,000; or 50,000 for SciPy's methods.

    Returns
    -------
    Solution
        `run.t` holds the times, and `run["I"]` one series. See also `run.final`, `run.peak("I")`, `run.to_frame()`, and
        `run.stats` for the method and the number of steps, and `run.events` for what fired. In a notebook
        it shows as a plot.

    Raises
    ------
    ModelError
        For an unknown method or option, a setting or times out of range, or a result too large for the memory limit.
    SolveError
        If the run cannot be finished: a state grows without bound, a rate is undefined, the steps run out, events
        fire without end, or an adaptive model has no equilibrium choice. Also if JAX is needed and cannot be loaded.

    Notes
    -----
    The first run of a model compiles it, which takes up to a few seconds. Other values and times then reuse that work.
    A compartment that falls below zero gives a warning. With delays, each step is held to a thousandth of `rtol`.

    An `Adaptive` model has one row a day, so its times must be whole days from the start. It always takes Rosenbrock
    steps, and holds each day to a thousandth of `rtol`. It ignores `method`, `step`, `atol` and `max_steps` with a
    warning. In a typed model whose people choose, `max_steps` limits the steps of each day.

    A `Renewal` model has a method of its own, and ignores `method` with a warning. It halves its step until the error
    of the whole run, `stats["error"]`, is within `rtol` of the greatest incidence so far, plus `atol`; it warns if it
    stays over 100 times that. `step` fixes the step, and `max_steps` can lower its limit of 1,000,000.

    Examples
    --------
    >>> decay = ew.model("x' = -k*x; k = 0.5; x(0) = 100")
    >>> ew.solve(decay, [0, 1, 2])["x"].round(2).tolist()
    [100.0, 60.65, 36.79]
    >>> ew.solve(decay, 2, method="euler", step=1)["x"].tolist()
    [100.0, 50.0, 25.0]
    """
    check_option_names(options)
    settings = checked_settings(method, rtol, atol, step, options.get("max_steps"))
    return kind_of(require_model("solve", model)).solve(model, times, settings)


def solve_compartments(model: Model, times: Times, settings: Settings) -> Solution:
    t = output_times(times, model.span, settings.step)
    start, end = t.item(0), t.item(-1)
    settings = with_fixed_step(settings, end - start)
    require_memory_for_run(model, len(t), copies=1)
    require_fixed_times(model, start, end)
    outcome = _run(model, t, settings)
    solution = solution_of(model, t, settings, outcome)
    if outcome.negative_at < math.inf:
        close_up = np.append(np.linspace(t[0], outcome.negative_at, 2000), t[-1:][t[-1:] > outcome.negative_at])
        warn(
            explain_negative(
                model, settings, close_up, _run(model, close_up, settings).rows[:2000, : len(model.states)]
            )
        )
    return solution


def solution_of(model: Model, t: NDArray, settings: Settings, outcome: Outcome) -> Solution:
    """A run that failed is a SolveError."""
    stats = {**outcome.stats, "status": "ok", "rtol": settings.rtol, "atol": settings.atol, "step": settings.step}
    structure, rows, size = model.structure, outcome.rows, len(model.states)
    y, extras = (rows, None) if rows.shape[1] == size else (rows[:, :size].copy(), rows[:, size:].copy())
    solution = Solution(t[: len(y)], y, structure.states, stats, model, structure.derived, derive_definition, extras)
    if len(outcome.rounds):
        solution.events = firings_in(model, outcome.rounds)
    if outcome.status:
        raise failed_run(explain_failure(model, t, settings, outcome), outcome.time, solution)
    return solution


def firings_in(model: Model, rounds: NDArray) -> list[Firing]:
    """From an Outcome's `rounds`."""
    places, events = np.nonzero(rounds[:, 1:])
    return list(map(Firing, rounds[places, 0].tolist(), np.array(model.source.event_lines)[events].tolist()))


def require_memory_for_run(model: AnyModel, times: int, copies: float, what: str = "A run") -> None:
    """For work that holds each state at each time `copies` times over."""
    states = len(model.states)
    if not fits(numbers := times * (copies * states + 2)):  # writing the message would be a twentieth of a small run
        remedy = "Ask for fewer times, as in times=np.linspace(0, 100, 1001)"
        require_memory(numbers, f"{what} of {states:,} states at {times:,} times", remedy)


def preview(model: Model) -> Solution:
    """A rough run that needs no JAX and gives up early, to draw while the model compiles."""
    states = len(model.states)
    if states <= 30:
        method, steps = ("LSODA", 4000) if model.structure.delays else (PREVIEW, 600)
    else:  # a Jacobian costs LSODA an evaluation for each state, so for many only an explicit method has a bound
        method, steps = ("LSODA", 400) if states <= 100 else ("RK45", 100)
    return solve_compartments(model, None, Settings(method, _PREVIEW_RTOL, None, None, steps))


def step_times(solution: Solution) -> NDArray:
    """The start of a typed model's run, and the end of each step that it accepted."""
    stats = solution.stats
    if "step_ends" in stats:
        return np.append(solution.t[0], stats["step_ends"])
    from epiwidgets.solvers.compiled import step_ends

    settings = Settings(stats["method"], stats["rtol"], stats["atol"], stats["step"], 10 * stats["steps"] + 10**6)
    return np.append(solution.t[0], step_ends(model_of(solution, Model), solution.t, settings, stats["steps"]))


def _run(model: Model, t: NDArray, settings: Settings) -> Outcome:
    run, room = _runner(settings.method not in COMPILED and settings.method != "auto"), FIRST_ROOM
    while (outcome := run(model, t, settings, room)).status == Status.HISTORY_FULL:
        room *= 8
        require_memory(
            _COPIES_OF_HISTORY * room * TERMS * (1 + len(model.structure.delays)),
            f"Keeping {room:,} steps for the delays",
            "Use a larger step or rtol, or a shorter delay",
        )
    return outcome


@cache
def _runner(scipy: bool) -> Callable[[Model, NDArray, Settings, int], Outcome]:
    """Imported late, so that a SciPy run loads no JAX."""
    if scipy:
        from epiwidgets.solvers.scipy_driver import run_scipy

        return run_scipy
    from epiwidgets.solvers.compiled import run_compiled

    return run_compiled
