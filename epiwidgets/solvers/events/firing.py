"""All that fires at one time, round by round. Written for NumPy and JAX alike."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.solvers.compiling.backend import Backend, Flag, Scalar
from epiwidgets.solvers.events.plan import EventPlan
from epiwidgets.solvers.outcome import Status

MAX_ROUNDS = 100
MAX_FIRINGS = 10_000


class Tally(NamedTuple):
    """What events leave behind, beside the state."""

    # The present values of the parameters that they assign.
    assigned: Array
    # For each `when`, whether its condition held when it was last looked at.
    holds: Array
    # Scheduled times up to this one have fired.
    done_until: Array
    # Of `when` alone.
    firings: Array


class Log(NamedTuple):
    """A row for each round: its time, and then 1 for each event that fired. Once it is full, the last row is reused."""

    rows: Array
    filled: Array


class Round(NamedTuple):
    y: Array
    tally: Tally
    log: Log
    # Which events are about to fire, and how many rounds have gone before.
    due: Array
    number: Array


# From the state and the assigned parameters to the point at which formulas are evaluated.
PointOf: TypeAlias = Callable[[Array, Array], Point]


class Firing:
    def __init__(self, plan: EventPlan, on: Backend) -> None:
        self.plan, self.on, self.xp = plan, on, on.xp
        self.conditions, self.outcome = evaluator(plan.conditions, on.xp), evaluator(plan.outcome, on.xp)
        self.in_text_order = np.argsort(np.concatenate([plan.scheduled, plan.waiting]))

    def __call__(self, point_of: PointOf, y: Array, tally: Tally, log: Log, timely: Array) -> Round:
        """`timely` marks the scheduled events whose time it is. What is still due at the end was past a limit."""
        xp, none_timely = self.xp, np.zeros(len(self.plan.scheduled), bool)

        def looked_at(now: Round, timely: Array) -> Round:
            holds = self.conditions(point_of(now.y, now.tally.assigned)) > 0
            turned = holds & ~now.tally.holds
            tally = now.tally._replace(holds=holds, firings=now.tally.firings + turned.sum())
            return now._replace(tally=tally, due=xp.concatenate([timely, turned])[self.in_text_order])

        def fire(now: Round) -> Round:
            point = point_of(now.y, now.tally.assigned)
            after = self.outcome(point._replace(clock=None, fired=1.0 * now.due))
            tally, log = now.tally._replace(assigned=after[len(y) :]), self._logged(now.log, point.time, now.due)
            return looked_at(Round(after[: len(y)], tally, log, now.due, now.number + 1), none_timely)

        def goes_on(now: Round) -> Flag:
            return now.due.any() & (now.number < MAX_ROUNDS) & (now.tally.firings <= MAX_FIRINGS)

        return self.on.while_loop(goes_on, fire, looked_at(Round(y, tally, log, timely, xp.zeros((), int)), timely))

    def status(self, last: Round) -> Array:
        xp = self.xp
        limit = xp.where(last.number < MAX_ROUNDS, Status.TOO_MANY_FIRINGS, Status.TOO_MANY_ROUNDS)
        is_finite = xp.isfinite(last.y).all() & xp.isfinite(last.tally.assigned).all()
        return xp.where(is_finite | (last.number == 0), xp.where(last.due.any(), limit, Status.OK), Status.BAD_EVENT)

    def _logged(self, log: Log, time: Scalar, fired: Array) -> Log:
        row, place = self.xp.append(self.on.frozen(time), fired), self.xp.minimum(log.filled, len(log.rows) - 1)
        return Log(self.on.set_row(log.rows, place, row), log.filled + 1)
