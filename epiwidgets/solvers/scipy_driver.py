"""Runs a model with SciPy's solvers, restarting at each break point. It needs no JAX and no compiling."""

import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import part_slices
from epiwidgets.basics.quiet import silenced
from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.types import Array
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.breaks.finder import just_after
from epiwidgets.solvers.compiling.backend import NUMPY, Scalar
from epiwidgets.solvers.course import Between, Course, Stop
from epiwidgets.solvers.events.firing import MAX_ROUNDS
from epiwidgets.solvers.methods.preview import Preview
from epiwidgets.solvers.outcome import NO_ROUNDS, Effort, Outcome, Status
from epiwidgets.solvers.settings import PREVIEW, Settings
from epiwidgets.solvers.system import FORCED_STEPS, default_atol, negative_slack, system_of

_MAX_STEPS = 50_000
# LSODA's, the highest. Its interpolation holds that many powers of each time.
_MAX_ORDER = 12


class _Solver(Protocol):
    """What is used of SciPy's `OdeSolver`."""

    t: float
    y: NDArray
    status: str
    nfev: int
    njev: int

    def step(self) -> object: ...

    def dense_output(self) -> Callable[[NDArray], NDArray]: ...


def run_scipy(model: Model, t: NDArray, settings: Settings, room: int) -> Outcome:
    run = _Run(model, t, settings, room)
    return run.outcome() if settings.method == PREVIEW else interruptibly(run.outcome, SOLVING)


def _solver_class(method: str) -> Callable[..., _Solver]:
    return Preview if method == PREVIEW else getattr(import_module("scipy.integrate"), method)


class _Run:
    def __init__(self, model: Model, t: NDArray, settings: Settings, room: int) -> None:
        self.system, self.times = system_of(model.structure), t
        self.settings = settings = settings._replace(rtol=self.system.rtol_of_step(settings.rtol))
        self.course = Course(self.system, NUMPY)
        with np.errstate(all="ignore"):
            self.given = self.course.begin(model.values, t[0], t[-1])
        self.memory = self.course.fresh_memory(self.given, MAX_ROUNDS, room)
        self.atol = default_atol(settings.rtol, model.start, np) if settings.atol is None else settings.atol
        self.time, self.state, self.highest = float(t[0]), model.start.copy(), abs(model.start)
        self.saved, self.filled = np.empty((len(t), self.system.width)), 0
        self.step_ends: list[float] = []
        self.logs: list[Array] = []
        self.negative_at = math.inf
        self.stats: Effort = {"method": settings.method, "evaluations": 0, "jacobians": 0}
        # All but the time and the state of each point of the present stretch.
        self.inputs = Point(self.time, None, model.values)

    def outcome(self) -> Outcome:
        status = Status(int(self.given.status))
        with silenced(UserWarning, RuntimeWarning):  # SciPy and NumPy warn of what the status says as well
            while not status and self.time < self.times[-1]:
                stop = self.course.next_stop(self.given, self.memory, self.time)
                status = Status(int(stop.status)) or self._stretch(float(stop.time)) or self._arrive(stop)
            if status == Status.OK:
                self.saved[-1] = self.course.output(self.given, self.memory, self.time, self.state)
                self.filled = len(self.times)
        stats: Effort = {**self.stats, "steps": len(self.step_ends), "step_ends": np.array(self.step_ends)}
        rounds = np.concatenate(self.logs) if self.logs else NO_ROUNDS
        return Outcome(self.saved[: self.filled], status, self.time, self.state, self.negative_at, stats, rounds)

    def _arrive(self, stop: Stop) -> Status:
        state, memory, status = self.course.arrive(self.given, self.memory, stop, self.time, self.state)
        if memory.log.filled:
            self.logs.append(memory.log.rows[: memory.log.filled].copy())
        self.state, self.memory = np.asarray(state), memory._replace(log=self.memory.log)
        return Status(int(status))

    def _point(self, t: Scalar, y: Array) -> Point:
        point = Point(t, y, self.inputs.value, self.inputs.clock)
        return self.course.with_delays(self.given, self.memory.history, point)

    def _rates(self, t: float, y: NDArray) -> NDArray:
        return evaluate(self.system.rates, self._point(t, y))

    def _stretch(self, stop: float) -> Status:
        """To the stop, or to where a watched switch changes."""
        if stop == self.time:
            return Status.OK
        course, settings = self.course, self.settings
        self.inputs = Point(
            self.time, None, course.values(self.given, self.memory.tally.assigned), (self.time + stop) / 2
        )
        if not (np.isfinite(self.state).all() and np.isfinite(self._rates(self.time, self.state)).all()):
            return Status.NOT_FINITE
        if stop <= just_after(self.time):
            return self._record(stop, self.state, lambda t: np.multiply.outer(self.state, np.ones_like(t)))
        longest = (self.times[-1] - self.times[0]) / FORCED_STEPS if self.system.forced else np.inf
        longest = min(longest, course.delays.longest_step(self.given.origin))
        solver = _solver_class(settings.method)(
            self._rates, self.time, self.state, stop, rtol=settings.rtol, atol=self.atol, max_step=longest
        )
        status = Status.OK
        while solver.status == "running" and not status:
            status = self._step(solver)
        self.stats["evaluations"] += int(solver.nfev)
        self.stats["jacobians"] += int(solver.njev)
        return status

    def _step(self, solver: _Solver) -> Status:
        try:
            solver.step()
        except (ValueError, np.linalg.LinAlgError):  # the implicit methods refuse a Jacobian with NaN in it
            return Status.NOT_FINITE
        if solver.status == "failed" or solver.t == self.time:
            return Status.STEP_VANISHED
        if not np.isfinite(solver.y).all():
            return Status.NOT_FINITE
        interpolation = cache(solver.dense_output)  # it costs evaluations, and most steps do without

        def between(t: Array) -> Array:
            return interpolation()(np.asarray(t))

        end, state, step = solver.t, solver.y.copy(), (self.time, solver.t)
        if self.system.events.watched.outputs:
            first = self._point(self.time, self.state)
            crossed, time = self.course.crossing(lambda t: self._point(t, between(t)), first, end, True)
            if crossed:
                end, state, solver.status = float(time), np.asarray(between(time)), "finished"
        return self._record(end, state, between) or self._remember(between, step)

    def _remember(self, between: Between, step: tuple[float, float]) -> Status:
        if not self.course.has_delays:
            return Status.OK
        delays, origin = self.course.delays, self.given.origin
        samples = delays.sampled(lambda t: self.inputs._replace(time=t, state=between(t)), *step)
        history = delays.with_step(origin, self.memory.history, samples, step, self.time, True)
        self.memory = self.memory._replace(history=history)
        return Status.HISTORY_FULL if delays.has_forgotten(origin, history, self.time, self.given.end) else Status.OK

    def _record(self, time: float, state: NDArray, between: Between) -> Status:
        if len(self.step_ends) >= (self.settings.max_steps or _MAX_STEPS):
            return Status.STEP_LIMIT
        reached = max(self.filled, int(self.times.searchsorted(self.course.saves_before(self.given, time))))
        if reached > self.filled:
            times, saved = self.times[self.filled : reached], self.saved[self.filled : reached]
            for part in part_slices(len(times), saved.shape[1] + _MAX_ORDER):  # one long step can pass all the times
                saved[part] = self.course.output(self.given, self.memory, times[part], between(times[part])).T
            if self.times[self.filled] == self.time:
                self.saved[self.filled, : len(state)] = self.state
        self.time, self.state, self.filled = time, state, reached
        self.step_ends.append(time)
        report(SOLVING, (time - self.times[0]) / (self.times[-1] - self.times[0]))
        self.highest = np.maximum(self.highest, abs(state))
        slack = 100 * self.atol + negative_slack(self.system, usual=1.0) * self.settings.rtol * self.highest
        if (self.system.amounts & (state < -slack)).any():
            self.negative_at = min(self.negative_at, time)
        return Status.OK
