"""The compiled loop over an adapted model's days: a plan each morning, and then the equations until the next."""

from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.behaviour.planner import today
from epiwidgets.behaviour.prospects import Day, problem_of
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.loops import set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp, not_stopped
from epiwidgets.solvers.course import Given
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Progress, Request
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import system_of

# Beside the solver's own statuses.
NO_PLAN = -1


class Calendar(NamedTuple):
    """All of a run that may change without compiling again, beside the values and the ranges."""

    start: Scalar
    end: Scalar
    step: Scalar
    # The number of the day that is planned, and not lived.
    last_day: Scalar
    rtol: Scalar
    atol: Scalar
    # For each day.
    max_steps: Scalar


class Diary(NamedTuple):
    """`progress` stands at the morning of day `number`. `table` has a row for each day before it, from the first on."""

    number: jax.Array
    progress: Progress
    table: jax.Array
    steps: jax.Array


class Days:
    """A row of the table has the states, the parameters that are assigned or chosen, and the values of the states."""

    def __init__(self, structure: Structure, others: str, method: str) -> None:
        self.problem, self.others, self.system = problem_of(structure), others, system_of(structure)
        self.stepper = Stepper(self.system, method, fixed=False)
        self.course, chosen = self.stepper.course, self.problem.conduct.chosen
        self.width = self.system.width + len(self.problem.conduct.states)
        # Where each choice stands among the assigned parameters; and the other way round, or -1.
        self._slots = [structure.assigned.index(name) for name in chosen]
        self._choices = np.array([chosen.index(name) if name in chosen else -1 for name in structure.assigned])

    def begin(self, values: Array, calendar: Calendar, rounds: int = 1) -> tuple[Given, Progress]:
        """The first morning, after any events at the very start. The log has room for so many rounds of events."""
        given, fresh = self.stepper.start(self._request(values, calendar, calendar.end), rounds)
        fresh = fresh._replace(h=jnp.asarray(calendar.step))
        if not self.course.has_events:
            return given, fresh
        stop = self.course.next_stop(given, fresh.memory, fresh.t)
        y, memory, status = self.course.arrive(given, fresh.memory, stop, fresh.t, fresh.y)
        return given, fresh._replace(y=y, memory=memory, status=jnp.where(fresh.status == 0, status, fresh.status))

    def live(
        self, given: Given, limits: Array, calendar: Calendar, first: jax.Array, morning: Progress, rows: int, log: int
    ) -> Diary:
        """From day `first`, until the last day, a failure, `rows` days, or more than `log` rounds of events."""
        typed = given.origin.values[self.problem.places]

        def day(diary: Diary) -> Diary:
            number, progress, table, steps = diary
            t, tally = calendar.start + number * calendar.step, progress.memory.tally
            yesterday = jnp.stack([tally.assigned[slot] for slot in self._slots])
            present = self.course.values(given, tally.assigned)
            facts = Day(t, progress.y, present, calendar.step, limits[0], limits[1], typed, yesterday)
            choices, worths = today(self.problem, self.others, facts)
            assigned = jnp.where(self._choices >= 0, choices[np.maximum(self._choices, 0)], tally.assigned)
            table = set_row(table, number - first, jnp.concatenate([progress.y, assigned, worths]))
            progress = progress._replace(
                memory=progress.memory._replace(tally=tally._replace(assigned=assigned)),
                status=jnp.where(jnp.isnan(choices[0]), NO_PLAN, progress.status),
            )
            dusk = calendar.start + jnp.minimum(number + 1, calendar.last_day) * calendar.step
            progress = self._until(given, calendar, progress, dusk)
            return Diary(number + 1, progress, table, steps + progress.accepted)

        def under_way(diary: Diary) -> Flag:
            has_room = (diary.number - first < rows) & (diary.progress.memory.log.filled <= log)
            is_due = (diary.number <= calendar.last_day) & (diary.progress.status == Status.OK)
            return is_due & has_room & not_stopped(diary.number)

        blank = jnp.full((rows, self.width), np.nan)
        return jax.lax.while_loop(under_way, day, Diary(first, morning, blank, jnp.zeros((), int)))

    def _request(self, values: Array, calendar: Calendar, end: Scalar) -> Request:
        """It wants no output. Its length, which limits the steps of a forced model, is that of the whole run."""
        start = calendar.start + (end - calendar.end)
        never, tolerances = np.array([np.inf]), (calendar.rtol, calendar.atol)
        return Request(values, never, 1, start, end, *tolerances, 0.0, calendar.max_steps, np.inf)

    def _until(self, given: Given, calendar: Calendar, morning: Progress, dusk: Scalar) -> Progress:
        """A day that gets stuck is tried again as a typed model's run is, and so are all the days after it."""
        request, zero = self._request(given.origin.values, calendar, dusk), jnp.zeros((), int)
        morning, given = morning._replace(filled=zero, accepted=zero, rejected=zero), given._replace(end=dusk)

        def wanted(carry: tuple[jax.Array, Progress]) -> Flag:
            tries, last = carry
            stuck = (last.status == Status.STEP_LIMIT) | (last.status == Status.STEP_VANISHED)
            return (tries == 0) | (stuck & ~last.second_try & self.stepper.can_try_again(request.atol < 0))

        def attempt(carry: tuple[jax.Array, Progress]) -> tuple[jax.Array, Progress]:
            tries, _ = carry
            start = morning._replace(second_try=morning.second_try | (tries > 0))
            return tries + 1, self.stepper.advance(request, None, given, start)

        return jax.lax.while_loop(wanted, attempt, (zero, morning))[1]


days_of = per_structure(Days)
