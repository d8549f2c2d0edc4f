"""The day-by-day run of an Adaptive model, as one compiled function."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.epidemic import one_day
from epiwidgets.adaptive.model import CONTACTS, STATES, VALUE_NAMES, Adaptive, Scheme, within_limits
from epiwidgets.adaptive.planner import Planner
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.times import output_times
from epiwidgets.models.solution import Solution, failed_run, model_of, stored_series
from epiwidgets.solvers.compiling.loops import set_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp, not_stopped
from epiwidgets.solvers.settings import Settings
from epiwidgets.solvers.traced import Traced

MAX_DAYS = 1_000_000
# A run fills a buffer of one size, so that its length compiles nothing. A longer run goes on in a further call.
_BUFFER = 512
# A row is the series of Adaptive.series, then the integration steps that the day took.
_WIDTH = len(Adaptive.series) + 1
_COLUMNS = len(STATES + CONTACTS)
# The numbers in a Morning: the states and the cases, the contacts, and the step.
_MORNING = _COLUMNS + 2
# So many stages of planning take a few hundredths of a second, and need no means of interrupting them.
_QUICK_STAGES = 100_000
_compiled_schemes: set[Scheme] = set()


class Morning(NamedTuple):
    """All that a day takes over from the one before."""

    y: Any
    yesterday: Any
    h: Any


def first_morning(planner: Planner) -> Morning:
    p = planner.p
    return Morning(jnp.stack([jnp.maximum(1 - p.i0 - p.z0, 0.0), p.i0, p.z0, 0.0]), planner.ease, jnp.ones(()))


def simulate(planner: Planner, morning: Morning, days: Any, rows: int) -> tuple[Any, Morning]:
    """A row for each of `days` days. It stops at a day that fails, leaving NaN from there on."""

    def day(carry: Any) -> Any:
        count, (y, yesterday, h), table = carry
        contacts = planner.contacts(y, yesterday)
        later, h, steps = one_day(y, contacts, planner.p, planner.rtol, h)
        row = jnp.concatenate([y[:3], contacts, y[3:], steps[None]])
        return count + 1, Morning(later, contacts, h), set_row(table, count, row)

    def under_way(carry: Any) -> Any:
        return (carry[0] < days) & ~jnp.isnan(carry[1].y[0]) & not_stopped(carry[0])

    _, morning, table = jax.lax.while_loop(under_way, day, (0, morning, jnp.full((rows, _WIDTH), np.nan)))
    return table, morning


def solve_adaptive(model: Adaptive, times: Any, settings: Settings) -> Solution:
    t, days = _whole_days(times, model.span)
    run = partial(_day_by_day, model, days[-1] + 1, _daily_rtol(settings))
    is_quick = model.scheme in _compiled_schemes and not model.utility and not model.contact_step
    table = run() if is_quick and days[-1] * (model.tau + 1) < _QUICK_STAGES else interruptibly(run, SOLVING)
    good = int(np.append(np.isnan(table).any(axis=1), True).argmax())
    stats = {"status": "ok", "method": "rosenbrock", "rtol": settings.rtol}
    stats |= {"steps": int(table[:good, -1].sum()), "stages": good * (model.tau + 1)}
    rows, names = table[days[days < good]], Adaptive.series
    derive = partial(stored_series, {names[_COLUMNS]: rows[:, _COLUMNS]})
    solution = Solution(t[: len(rows)], rows[:, :_COLUMNS], names[:_COLUMNS], stats, model, names[_COLUMNS:], derive)
    if good <= days[-1]:
        raise _failure(solution, t[0] + good, planned=good == len(table) or bool(np.isnan(table[good, 0])))
    return solution


def _day_by_day(model: Adaptive, days: int, rtol: float) -> NDArray:
    kernel, morning, pieces = _kernel(model.scheme), np.full(_MORNING, np.nan), []
    for first in range(0, days, _BUFFER):
        report(SOLVING, first / days)
        count = min(days - first, _BUFFER)
        result = kernel(np.concatenate([model.values, morning, (count, rtol)]))
        morning = result[-1]
        pieces.append(result[:count])
        if np.isnan(morning[0]):
            break
    if not model.utility:
        _compiled_schemes.add(model.scheme)
    return np.concatenate(pieces)


def _failure(so_far: Solution, day: float, planned: bool) -> SolveError:
    if planned:
        message = f"The epidemic could not be followed through day {day - 1:g}. Lower its rates."
    elif model_of(so_far, Adaptive).others == "nash":
        message = (
            f"On day {day:g} there is no equilibrium choice of contacts: whatever the others do, one person does "
            'better with another number. Use others="previous", which always has an answer.'
        )
    else:
        message = f"On day {day:g} the utility is not a number for any choice. Check it between 0 and b contacts."
    return failed_run(message, day, so_far)


def _whole_days(times: Any, span: tuple[float, float]) -> tuple[NDArray, NDArray]:
    """The output times, and each one's number of days since the start."""
    t = output_times(times, span, 1.0)
    days = np.rint(t - t[0])
    if days[-1] > MAX_DAYS:
        raise ModelError(f"{days[-1]:,.0f} days are past the limit of {MAX_DAYS:,}. Shorten the run.")
    if abs(t - t[0] - days).max() > 1e-9:
        raise ModelError("An adaptive run has one row a day. Ask for whole days, as in np.arange(201), or 200.")
    return t, days.astype(int)


def _daily_rtol(settings: Settings) -> float:
    if settings.method not in ("auto", "rosenbrock") or settings.step or settings.atol is not None:
        warn("An adaptive run always takes error-controlled Rosenbrock steps, so method, step and atol are ignored.")
    # Each day's error feeds the next day's choices, so the days are held to more than the run is.
    return max(1e-3 * settings.rtol, 1e-13)


@lru_cache(maxsize=16)
def _kernel(scheme: Scheme) -> Any:
    def kernel(packed: Any) -> Any:
        values, morning, (days, rtol) = packed[: len(VALUE_NAMES)], packed[len(VALUE_NAMES) : -2], packed[-2:]
        planner = Planner(scheme, values, rtol)
        morning = jnp.where(jnp.isnan(morning), jnp.hstack(first_morning(planner)), morning)
        table, last = simulate(planner, Morning(morning[:4], morning[4:7], morning[7]), days, _BUFFER + 1)
        return set_row(table, _BUFFER, jnp.hstack(last))

    # A user's function may hold what XLA cannot put inside one kernel.
    return compiled(kernel, fused=not scheme.utility, stoppable=True)


def trace_adaptive(model: Adaptive, times: Any, outputs: tuple[str, ...], settings: Settings) -> Traced:
    t, days = _whole_days(times, model.span)
    # The length of an array is known when compiling, so an array carries the number of days.
    arguments = days, np.zeros(days[-1] + 1, bool), np.float64(_daily_rtol(settings))
    return Traced(_run_function(model.scheme, outputs), VALUE_NAMES, model.values, arguments, t, outputs)


@lru_cache(maxsize=16)
def _run_function(scheme: Scheme, outputs: tuple[str, ...]) -> Any:
    columns = np.array([Adaptive.series.index(name) for name in outputs])

    def run(values: Any, arguments: Any) -> Any:
        days, calendar, rtol = arguments
        planner = Planner(scheme, values, rtol)
        table = simulate(planner, first_morning(planner), len(calendar) * within_limits(values), len(calendar))[0]
        return table[days][:, columns] * jnp.where(jnp.isnan(table).any(), np.nan, 1.0)

    return run
