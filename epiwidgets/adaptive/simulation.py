"""The day-by-day run of an Adaptive model, as one compiled function."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.epidemic import MAX_STEPS_IN_A_DAY, one_day
from epiwidgets.adaptive.model import CONTACTS, STATES, VALUE_NAMES, Adaptive, Scheme, within_limits
from epiwidgets.adaptive.planner import Planner
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.times import output_times
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Array, Times
from epiwidgets.models.solution import Solution, failed_run, stored_series
from epiwidgets.solvers.compiling.loops import set_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp, not_stopped
from epiwidgets.solvers.settings import Settings
from epiwidgets.solvers.tracing.traced import Run, Traced

MAX_DAYS = 1_000_000
# A run fills a buffer of one size, so that its length compiles nothing. A longer run goes on in a further call.
_BUFFER = 512
# A row is the series of Adaptive.series, then the integration steps that the day took.
_COLUMNS = len(STATES + CONTACTS)
_CASES, _STEPS = _COLUMNS, _COLUMNS + 1
_WIDTH = _STEPS + 1
# Where the fields of a Morning lie in one vector: the states and the cases, the contacts, and the step.
_Y, _YESTERDAY, _H = slice(0, 4), slice(4, 7), 7
_MORNING = _H + 1
# Each day's error feeds the next day's choices, so a day is held to this share of the run's rtol, but not to rounding.
_DAILY_SHARE, _LEAST_RTOL = 1e-3, 1e-13
# So many stages of planning take a few hundredths of a second, and need no means of interrupting them.
_QUICK_STAGES = 100_000
_compiled_schemes: set[Scheme] = set()


class Morning(NamedTuple):
    """All that a day takes over from the one before."""

    y: jax.Array
    yesterday: jax.Array
    h: jax.Array


class _Diary(NamedTuple):
    days: jax.Array
    morning: Morning
    table: jax.Array


def first_morning(planner: Planner) -> Morning:
    p = planner.p
    return Morning(jnp.stack([jnp.maximum(1 - p.i0 - p.z0, 0.0), p.i0, p.z0, 0.0]), planner.ease, jnp.ones(()))


def simulate(planner: Planner, morning: Morning, days: Array, rows: int) -> tuple[jax.Array, Morning]:
    """A row for each of `days` days. It stops at a day that fails, leaving NaN from there on."""

    def day(diary: _Diary) -> _Diary:
        count, (y, yesterday, h), table = diary
        contacts = planner.contacts(y, yesterday)
        later, h, steps = one_day(y, contacts, planner.p, planner.rtol, h)
        row = jnp.concatenate([y[:3], contacts, y[3:], steps[None]])
        return _Diary(count + 1, Morning(later, contacts, h), set_row(table, count, row))

    def under_way(diary: _Diary) -> jax.Array:
        return (diary.days < days) & ~jnp.isnan(diary.morning.y[0]) & not_stopped(diary.days)

    end = jax.lax.while_loop(under_way, day, _Diary(jnp.asarray(0), morning, jnp.full((rows, _WIDTH), np.nan)))
    return end.table, end.morning


def solve_adaptive(model: Adaptive, times: Times, settings: Settings) -> Solution:
    t, days = _whole_days(times, model.span)
    run = partial(_day_by_day, model, days[-1] + 1, _daily_rtol(settings))
    is_quick = model.scheme in _compiled_schemes and not model.utility and not model.contact_step
    table = run() if is_quick and days[-1] * (model.tau + 1) < _QUICK_STAGES else interruptibly(run, SOLVING)
    good = int(np.append(np.isnan(table).any(axis=1), True).argmax())
    stats = {"status": "ok", "method": "rosenbrock", "rtol": settings.rtol}
    stats |= {"steps": int(table[:good, _STEPS].sum()), "stages": good * (model.tau + 1)}
    rows, names = table[days[days < good]], Adaptive.series
    derive = partial(stored_series, {names[_CASES]: rows[:, _CASES]})
    solution = Solution(t[: len(rows)], rows[:, :_COLUMNS], names[:_COLUMNS], stats, model, names[_COLUMNS:], derive)
    if good <= days[-1]:
        raise _failure(model, solution, t[0] + good, planned=good == len(table) or bool(np.isnan(table[good, 0])))
    return solution


def _day_by_day(model: Adaptive, days: int, rtol: float) -> NDArray:
    kernel, morning, pieces = _kernel(model.scheme), np.full(_MORNING, np.nan), []
    for first in range(0, days, _BUFFER):
        report(SOLVING, first / days)
        count = min(days - first, _BUFFER)
        result = kernel(np.concatenate([model.values, morning, (count, rtol)]))
        morning = result[_BUFFER]  # the row after the days
        pieces.append(result[:count])
        if np.isnan(morning[0]):
            break
    if not model.utility:
        _compiled_schemes.add(model.scheme)
    return np.concatenate(pieces)


def _failure(model: Adaptive, so_far: Solution, day: float, planned: bool) -> SolveError:
    if planned:
        message = f"The epidemic could not be followed through day {day - 1:g}. Lower its rates."
    elif model.others == "nash":
        message = (
            f"On day {day:g} there is no equilibrium choice of contacts: whatever the others do, one person does "
            'better with another number. Use others="previous", which always has an answer.'
        )
    else:
        message = f"On day {day:g} the utility is not a number for any choice. Check it between 0 and b contacts."
    return failed_run(message, day, so_far)


def _whole_days(times: Times, span: tuple[float, float]) -> tuple[NDArray, NDArray]:
    """The output times, and each one's number of days since the start."""
    t = output_times(times, span, 1.0)
    days = np.rint(t - t[0])
    if days[-1] > MAX_DAYS:
        raise ModelError(f"{days[-1]:,.0f} days are past the limit of {MAX_DAYS:,}. Shorten the run.")
    if abs(t - t[0] - days).max() > NEGLIGIBLE:
        raise ModelError("An adaptive run has one row a day. Ask for whole days, as in np.arange(201), or 200.")
    return t, days.astype(int)


def _daily_rtol(settings: Settings) -> float:
    if settings.method not in ("auto", "rosenbrock") or settings.step or settings.atol is not None:
        warn("An adaptive run always takes error-controlled Rosenbrock steps, so method, step and atol are ignored.")
    if settings.max_steps:
        warn(f"An adaptive run may always try {MAX_STEPS_IN_A_DAY:,} steps in a day, so max_steps is ignored.")
    return daily_rtol(settings.rtol)


def daily_rtol(rtol: float) -> float:
    return max(_DAILY_SHARE * rtol, _LEAST_RTOL)


@lru_cache(maxsize=16)
def _kernel(scheme: Scheme) -> Callable[[NDArray], NDArray]:
    def kernel(packed: jax.Array) -> jax.Array:
        values, morning, (days, rtol) = jnp.split(packed, np.cumsum([len(VALUE_NAMES), _MORNING]))
        planner = Planner(scheme, values, rtol)
        morning = jnp.where(jnp.isnan(morning), jnp.hstack(first_morning(planner)), morning)
        table, last = simulate(planner, Morning(morning[_Y], morning[_YESTERDAY], morning[_H]), days, _BUFFER + 1)
        return set_row(table, _BUFFER, jnp.hstack(last))

    # A user's function may hold what XLA cannot put inside one kernel.
    return compiled(kernel, fused=not scheme.utility, stoppable=True)


def trace_adaptive(model: Adaptive, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
    t, days = _whole_days(times, model.span)
    # The length of an array is known when compiling, so an array carries the number of days.
    arguments = days, np.zeros(days[-1] + 1, bool), np.float64(_daily_rtol(settings))
    return Traced(_run_function(model.scheme, outputs), VALUE_NAMES, model.values, arguments, t, outputs)


@lru_cache(maxsize=16)
def _run_function(scheme: Scheme, outputs: tuple[str, ...]) -> Run:
    columns = np.array([Adaptive.series.index(name) for name in outputs])

    def run(values: Array, arguments: tuple[Array, Array, Array]) -> jax.Array:
        days, calendar, rtol = arguments
        planner = Planner(scheme, values, rtol)
        table = simulate(planner, first_morning(planner), len(calendar) * within_limits(values), len(calendar))[0]
        return table[days][:, columns] * jnp.where(jnp.isnan(table).any(), np.nan, 1.0)

    return run
