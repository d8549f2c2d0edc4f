"""An adapted model's run: as a Solution, and as a pure JAX function."""

import math
from collections.abc import Sized
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.simulation import MAX_DAYS, daily_rtol
from epiwidgets.analysis.unseen_jumps import warn_of_jumps
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.times import checked_span, output_times
from epiwidgets.basics.types import Array, Times
from epiwidgets.behaviour.days import NO_PLAN, Calendar, days_of
from epiwidgets.behaviour.failures import why_no_plan
from epiwidgets.equations.conduct import HORIZON, value_name
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.adapted import MAX_HORIZON, Adapted
from epiwidgets.models.solution import Solution, failed_run, model_of
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import names_program
from epiwidgets.solvers.along import derive_definition
from epiwidgets.solvers.compiled import request_scalars
from epiwidgets.solvers.compiling.runtime import MOST_FUSED_NUMBERS, compiled, jax, jnp
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.solvers.failures import explain_failure, explain_negative
from epiwidgets.solvers.outcome import NO_ROUNDS, Outcome, Status
from epiwidgets.solvers.progress import Progress
from epiwidgets.solvers.settings import Settings
from epiwidgets.solvers.solve import firings_in
from epiwidgets.solvers.system import system_of
from epiwidgets.solvers.tracing.traced import Run, Traced
from epiwidgets.solvers.tracing.typed_trace import SWITCH_ON_A_STATE

_METHODS = ("rosenbrock", "rodas4", "ros4", "tsit5")
# A call fills a buffer of one size, so that the length of a run compiles nothing.
_BUFFER = 256
# The rounds of events that a call can log. It hands back once half are taken, so a day may have the other half.
_ROUNDS = 512
# So many stages of planning, for each state, take some hundredths of a second, and need no means of interrupting them.
_QUICK_STAGES = 30_000
# A time within this share of a day from a morning is that morning.
_ON_THE_DAY = 1e-6
_CARRIED = ("t", "y", "h", "highest", "negative_at", "second_try")


class _Report(NamedTuple):
    """The numbers that come back from a call."""

    next_day: float
    status: float
    steps: float
    rounds: float
    negative_at: float
    time: float


class _Kernel:
    """One array in and one out, as for a typed model."""

    def __init__(self, structure: Structure, others: str, method: str) -> None:
        self.days = days = days_of(structure, others, method)
        self.sizes = len(structure.value_names), 2 * len(days.problem.places), len(Calendar._fields), 1
        events, size = days.system.events, days.system.size
        self.carried = 2 * size + len(_CARRIED) + len(structure.assigned) + len(events.waiting)
        self.log_shape = (_ROUNDS if events.count else 1, 1 + events.count)
        self.ends = np.cumsum([_BUFFER * days.width, math.prod(self.log_shape), len(_Report._fields), size])
        self.is_compiled = False
        self.call = compiled(self._leg, days.stepper.fits_one_kernel and self.ends[-1] <= MOST_FUSED_NUMBERS, True)

    def _leg(self, packed: jax.Array) -> jax.Array:
        values, limits, scalars, (first,), stood = jnp.split(packed, np.cumsum(self.sizes))
        calendar = Calendar(*scalars)
        given, fresh = self.days.begin(values, calendar, self.log_shape[0])
        leaves, tree = jax.tree.flatten(_carried(fresh))
        parts = jnp.split(stood, np.cumsum([leaf.size for leaf in leaves[:-1]]))
        kept = (
            jnp.where(first > 0, old.reshape(new.shape), new).astype(new.dtype)
            for old, new in zip(parts, leaves, strict=True)
        )
        fields, tally = jax.tree.unflatten(tree, kept)
        log = fresh.memory.log._replace(filled=jnp.where(first > 0, 0, fresh.memory.log.filled))
        morning = fresh._replace(**fields, memory=fresh.memory._replace(tally=tally, log=log))
        diary = self.days.live(
            given, limits.reshape(2, -1), calendar, first.astype(int), morning, _BUFFER, _ROUNDS // 2
        )
        end = diary.progress
        numbers = jnp.array(
            [diary.number, end.status, diary.steps, end.memory.log.filled, end.negative_at, end.t], float
        )
        outputs = diary.table, end.memory.log.rows, numbers, end.y, *jax.tree.leaves(_carried(end))
        return jnp.concatenate([part.ravel().astype(float) for part in outputs])

    def run(self, model: Adapted, calendar: Calendar) -> Outcome:
        """With a row for each day that was planned, or on which planning failed."""
        fixed, day, steps = np.concatenate([model.values, model.limits.ravel(), calendar]), 0, 0
        stood, tables, logs, (a, b, c, d) = np.zeros(self.carried), [], [], self.ends
        while True:
            result = self.call(np.concatenate([fixed, [day], stood]))
            now, self.is_compiled, stood = _Report(*result[b:c].tolist()), True, result[d:]
            tables.append(result[:a].reshape(_BUFFER, -1)[: int(now.next_day) - day])
            if now.rounds > _ROUNDS:
                raise ModelError(
                    f"Events fire more than {_ROUNDS // 2} times in a day, which is the limit where people adapt. "
                    "Write what they do as a flow, or shorten the step."
                )
            logs += [result[a:b].reshape(self.log_shape)[: int(now.rounds)]] if now.rounds else []
            day, steps = int(now.next_day), steps + int(now.steps)
            if now.status or day > calendar.last_day:
                break
            report(SOLVING, day / float(calendar.last_day))
        stopped = int(now.status), now.time, result[c:d], now.negative_at
        effort = {"method": "", "steps": steps, "evaluations": 0, "jacobians": 0}
        return Outcome(np.concatenate(tables), *stopped, effort, np.concatenate(logs) if logs else NO_ROUNDS)  # type: ignore[arg-type]


_kernel = per_structure(_Kernel)


def _carried(progress: Progress) -> tuple[dict[str, Array], object]:
    return {name: getattr(progress, name) for name in _CARRIED}, progress.memory.tally


def solve_adapted(model: Adapted, times: Times, settings: Settings) -> Solution:
    t, days = whole_days(model, times)
    method, calendar = _checked(model, t, days, settings)
    kernel, stages = _kernel(model.structure, model.others, method), model.parameters[HORIZON] + 1
    run = partial(kernel.run, model, calendar)
    is_quick = kernel.is_compiled and days[-1] * stages * len(model.states) < _QUICK_STAGES
    outcome = run() if is_quick and not kernel.days.system.has_stops else interruptibly(run, SOLVING)
    table, size = outcome.rows[: len(outcome.rows) - (outcome.status == NO_PLAN)], len(model.states)
    stats = {"status": "ok", "method": method, "rtol": settings.rtol, "atol": settings.atol}
    stats |= {"steps": outcome.stats["steps"], "stages": int(len(table) * stages)}
    solution = _solution(model, t, table[days[days < len(table)]], stats)
    if len(outcome.rounds):
        solution.events = firings_in(model, outcome.rounds)
    settings, width = Settings(method, settings.rtol, settings.atol, None, settings.max_steps), kernel.days.system.width
    if outcome.status == NO_PLAN:
        before = table[-1] if len(table) else None
        raise failed_run(why_no_plan(model, outcome.time, outcome.rows[-1], before), outcome.time, solution)
    if outcome.status:
        outcome.stats["method"] = method
        message = explain_failure(model, t, settings, outcome._replace(rows=table[:, :width]))
        raise failed_run(message, outcome.time, solution)
    if outcome.negative_at < math.inf:
        mornings = t[0] + model.step * np.arange(len(table))
        if (table[:, :size] < 0)[:, kernel.days.system.amounts].any():
            warn(explain_negative(model, settings, mornings, table[:, :size]))
    return solution


def _solution(model: Adapted, t: NDArray, rows: NDArray, stats: dict[str, object]) -> Solution:
    size, width = len(model.states), len(model.states) + len(model.structure.assigned)
    columns, places = _columns(model.structure)
    derive = partial(_derived, rows[:, width:])
    return Solution(
        t[: len(rows)],
        rows[:, places],
        columns,
        stats,
        model,
        model.series[len(columns) :],
        derive,
        rows[:, size:width],
    )


@per_structure
def _columns(structure: Structure) -> tuple[tuple[str, ...], NDArray]:
    """The states and the choices, and their places in a row of the table."""
    assert structure.conduct is not None
    names, in_a_row = structure.states + structure.conduct.chosen, structure.states + structure.assigned
    places = {name: k for k, name in enumerate(in_a_row)}
    return names, np.array([places[name] for name in names])


def _derived(worths: NDArray, run: Solution, name: str) -> NDArray:
    names = list(map(value_name, model_of(run, Adapted).conduct.states))
    return worths[:, names.index(name)].copy() if name in names else derive_definition(run, name)


def whole_days(model: Adapted, times: Times) -> tuple[NDArray, NDArray]:
    """The output times, and each one's number of days since the start. An end time is reached in whole days."""
    is_listed = isinstance(times, Sized) and not isinstance(times, str) and getattr(times, "ndim", 1) > 0
    if is_listed:
        t = output_times(times, model.span)
        days = np.rint((t - t[0]) / model.step)
        count = days[-1]
    else:
        start, end = model.span if times is None else checked_span(model.span[0], times)
        count = model.days_in(end - start)
    if count > MAX_DAYS:
        raise ModelError(
            f"{count:,.0f} days are past the limit of {MAX_DAYS:,}. Shorten the run, or lengthen the step."
        )
    if not is_listed:
        return start + model.step * np.arange(count + 1), np.arange(count + 1)
    if abs((t - t[0]) / model.step - days).max() > _ON_THE_DAY:
        raise ModelError(
            f"An adapted run has one row a day, and a day is {model.step:g} long here. Ask for times that are whole "
            "days from the first, or give the model another step."
        )
    return t, days.astype(int)


def _checked(model: Adapted, t: NDArray, days: NDArray, settings: Settings) -> tuple[str, Calendar]:
    """The method to use, and the calendar."""
    if settings.method not in ("auto", *_METHODS) or settings.step:
        warn(
            f"An adapted run takes error-controlled steps by {', '.join(_METHODS)}, so this method or step is ignored. "
            "The length of a day is set by model.set(step=...)."
        )
    numbers = (days[-1] + 1.0) * 3 * (2 * len(model.states) + len(model.structure.assigned))
    require_memory(numbers, f"A run of {len(model.states):,} states for {days[-1]:,} days", "Shorten it")
    require_fixed_times(model, t[0], t[-1])
    _, _, _, atol, _, max_steps, _ = request_scalars(system_of(model.structure), settings, t)
    end, rtol = t[0] + days[-1] * model.step, daily_rtol(settings.rtol)
    method = settings.method if settings.method in _METHODS else _METHODS[0]
    return method, Calendar(t[0], end, model.step, days[-1], rtol, atol, max_steps)


def trace_adapted(model: Adapted, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
    t, days = whole_days(model, times)
    method, calendar = _checked(model, t, days, settings)
    if system_of(model.structure).switches_on_states:
        warn(SWITCH_ON_A_STATE)
    warn_of_jumps(model.structure)
    # The length of an array is known when compiling, so an array carries the number of days.
    arguments = days, np.zeros(days[-1] + 1, bool), model.limits, np.array(calendar, float)
    names = tuple(f"the typed {name}" if name in model.choices else name for name in model.structure.value_names)
    return Traced(
        _run_function(model.structure, model.others, method, outputs), names, model.values, arguments, t, outputs
    )


@per_structure
def _run_function(structure: Structure, others: str, method: str, outputs: tuple[str, ...]) -> Run:
    days = days_of(structure, others, method)
    size, width, problem = days.system.size, days.system.width, days.problem
    worths = list(map(value_name, problem.conduct.states))
    formulas = [name for name in outputs if name not in worths]
    series = evaluator(names_program(structure, tuple(formulas)), jnp)
    order = np.array([[*formulas, *worths].index(name) for name in outputs])

    def run(values: Array, arguments: tuple[Array, Array, Array, Array]) -> jax.Array:
        wanted, every_day, limits, scalars = arguments
        horizon, discount = values[problem.horizon], values[problem.discount]
        in_range = (horizon >= 0) & (horizon <= MAX_HORIZON) & (discount >= 0) & (discount <= 1)
        calendar = Calendar(*scalars)
        given, morning = days.begin(values, calendar)
        morning = morning._replace(status=jnp.where(in_range, morning.status, NO_PLAN))
        diary = days.live(given, limits, calendar, jnp.zeros((), int), morning, len(every_day), np.iinfo(np.int32).max)

        def outputs_at(day: Array, row: Array) -> jax.Array:
            point = Point(calendar.start + day * calendar.step, row[:size], days.course.values(given, row[size:width]))
            return jnp.concatenate([series(point), row[width:]])[order]

        is_done = (diary.progress.status == Status.OK) & (diary.number == len(every_day))
        return jax.vmap(outputs_at)(wanted, diary.table[wanted]) * jnp.where(is_done, 1.0, np.nan)

    return run
