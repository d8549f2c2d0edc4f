"""All of a run but its steps: where to stop next, what fires there, and what is remembered for the delays.

The compiled loop and SciPy's driver both follow it. It is written for NumPy and JAX alike.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.solvers.breaks.finder import BreakFinder, clock_after, just_after, just_before
from epiwidgets.solvers.compiling.backend import Backend, Flag, Scalar
from epiwidgets.solvers.delays.history import Delays, History, Origin
from epiwidgets.solvers.events.crossing import Crossing, first_crossing
from epiwidgets.solvers.events.firing import Firing, Log, Tally
from epiwidgets.solvers.events.schedules import Schedules
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.system import System

# From a time within a step to the state then. With NumPy it also takes an array of times, and gives array[state, time].
Between: TypeAlias = Callable[[Array], Array]


class Given(NamedTuple):
    """What is fixed when a run starts."""

    origin: Origin
    end: Scalar
    y0: Array
    schedules: Schedules
    # The break points that the scan found.
    scanned: Array
    # OK, unless these alone rule the run out.
    status: Array


class Memory(NamedTuple):
    """What a run carries beside its state."""

    tally: Tally
    log: Log
    history: History


class Stop(NamedTuple):
    time: Array
    # The next break point that is no echo of an earlier one.
    next_jump: Array
    status: Array


class Arrival(NamedTuple):
    y: Array
    memory: Memory
    status: Array


class Course:
    def __init__(self, system: System, on: Backend) -> None:
        self.system, self.on, self.xp = system, on, on.xp
        self.has_events, self.has_delays = bool(system.events.count), bool(system.delays.count)
        self.breaks = BreakFinder(system.switches, on)
        self.firing, self.delays = Firing(system.events, on), Delays(system.delays, on)
        programs = system.initial, system.events.schedules, system.events.watched
        self.initial, self.schedules, self.watched = (evaluator(program, on.xp) for program in programs)

    def begin(self, values: Array, start: Scalar, end: Scalar) -> Given:
        xp, point = self.xp, Point(start, None, values)
        y0 = self.initial(point)
        if self.system.assigned.size:  # S(0) keeps its value, though a parameter in its formula is assigned
            values = xp.concatenate([values[: -len(y0)], y0])
        origin, schedules = Origin(start, values, self.delays.lags(point)), self.schedules(point).reshape(3, -1)
        scanned, overflow = self.breaks.scanned(values, start, end)
        is_in_range = (origin.lags >= 0).all() & (schedules[1] > 0).all()
        status = xp.where(overflow, Status.TOO_MANY_BREAKS, xp.where(is_in_range, Status.OK, Status.NOT_FINITE))
        return Given(origin, end, y0, Schedules(*schedules), scanned, status)

    def fresh_memory(self, given: Given, rounds: int, steps: int) -> Memory:
        """With room for so many rounds in the log, and so many steps in the history."""
        xp, events, zero = self.xp, self.system.events, self.xp.zeros((), int)
        assigned, before = given.origin.values[self.system.assigned], xp.asarray(just_before(given.origin.start))
        tally = Tally(assigned, xp.zeros(len(events.waiting), bool), self.on.frozen(before), zero)
        log = Log(xp.zeros((rounds if self.has_events else 1, 1 + events.count)), zero)
        return Memory(tally, log, self.delays.empty(steps if self.has_delays else 1))

    def carried(self, memory: Memory) -> dict[str, object]:
        """The fields that a run which pauses must keep."""
        tally = {"tally": memory.tally} if self.has_events or self.has_delays else {}
        return {**tally, "history": memory.history} if self.has_delays else {**tally}

    def numbers_carried(self, steps: int) -> int:
        tally = len(self.system.assigned) + len(self.system.events.waiting) + 2
        history = steps * sum(self.delays.widths) + 2
        return tally + history if self.has_delays else tally * self.has_events

    def values(self, given: Given, assigned: Array) -> Array:
        return self.system.with_assigned(given.origin.values, assigned, self.xp)

    def with_delays(self, given: Given, history: History, point: Point) -> Point:
        return point._replace(delayed=self.delays.delayed(given.origin, history, point)) if self.has_delays else point

    def next_stop(self, given: Given, memory: Memory, t: Scalar) -> Stop:
        """At the start it is the start itself, where events may fire."""
        xp, start, tally = self.xp, given.origin.start, memory.tally
        values, again = self.values(given, tally.assigned), self.system.scans_again
        scanned, overflow = self.breaks.scanned(values, start, given.end) if again else (given.scanned, False)
        jump = self.breaks.next_after(values, scanned, t, given.end - start)
        if self.system.events.scheduled.size:
            scheduled = given.schedules.next_after(tally.done_until, xp).min()
            jump = _earlier(_later(scheduled, just_after(t), xp), jump, xp)
        time = jump
        if self.has_delays:
            time = _earlier(jump, self.delays.next_echo(given.origin, memory.history, just_after(t)), xp)
        time = xp.where(just_after(time) < given.end, time, given.end)
        if self.has_events or self.has_delays:
            time, jump = (xp.where(tally.done_until < start, t, later) for later in (time, jump))
        return Stop(time, jump, xp.where(overflow, Status.TOO_MANY_BREAKS, Status.OK))

    def arrive(self, given: Given, memory: Memory, stop: Stop, t: Scalar, y: Array) -> Arrival:
        """At the end of a stretch, which may have ended before its stop."""
        xp, (tally, log, history) = self.xp, memory
        status, is_jump, now = xp.asarray(Status.OK), stop.next_jump <= just_after(t), self.on.frozen(just_after(t))
        if self.has_events:
            timely = given.schedules.next_after(tally.done_until, xp) <= now
            last = self.firing(lambda *state: self._point_after(given, history, t, *state), y, tally, log, timely)
            y, tally, log, status = last.y, last.tally, last.log, self.firing.status(last)
            is_jump |= last.number > 0
        if self.has_delays:
            history = self.delays.with_jump(history, t, is_jump)
        return Arrival(y, Memory(tally._replace(done_until=now), log, history), status)

    def _point_after(self, given: Given, history: History, t: Scalar, y: Array, assigned: Array) -> Point:
        clock = clock_after(t, given.end - given.origin.start)
        return self.with_delays(given, history, Point(t, y, self.values(given, assigned), clock))

    def crossing(self, point_at: Callable[[Array], Point], first: Point, t1: Scalar, wanted: Flag) -> Crossing:
        """Within the step from the point `first`, on which `point_at` gives the others."""
        frozen = self.on.frozen
        at_start, t0 = frozen(self.watched(first)), frozen(first.time)
        return first_crossing(lambda t: frozen(self.watched(point_at(t))), at_start, t0, frozen(t1), wanted, self.on)

    def output(self, given: Given, memory: Memory, t: Scalar, y: Array) -> Array:
        """A row of the result: the state, the assigned parameters, and the value of each delay."""
        xp, parts, assigned = self.xp, [y], memory.tally.assigned
        if self.system.assigned.size:
            parts.append(xp.broadcast_to(assigned.reshape(-1, *[1] * np.ndim(t)), (len(assigned), *np.shape(t))))
        if self.has_delays:
            parts.append(
                self.delays.delayed(given.origin, memory.history, Point(t, y, self.values(given, assigned), t))
            )
        return xp.concatenate(parts) if len(parts) > 1 else y

    def saves_before(self, given: Given, t: Scalar) -> Scalar:
        """The outputs that a step to `t` gives. One that differs from an event's time by rounding comes after it."""
        return self.xp.where(t < given.end, just_before(t), t) if self.has_events else t


def _earlier(a: Array, b: Array, xp: ModuleType) -> Array:
    """Unlike `minimum`, it takes the derivative of one of them whole at a tie."""
    return xp.where(a <= b, a, b)


def _later(a: Array, b: Scalar, xp: ModuleType) -> Array:
    return xp.where(a >= b, a, b)
