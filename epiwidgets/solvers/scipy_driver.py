"""Runs a model with SciPy's solvers, restarting at each break point. It needs no JAX and no compiling."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import part_slices
from epiwidgets.basics.quiet import silenced
from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.breaks import numpy_breaks
from epiwidgets.solvers.methods.preview import Preview
from epiwidgets.solvers.outcome import Effort, Outcome, Status
from epiwidgets.solvers.settings import PREVIEW, Settings
from epiwidgets.solvers.system import FORCED_STEPS, default_atol, system_of

_MAX_STEPS = 50_000
# LSODA's, the highest. Its interpolation holds that many powers of each time.
_MAX_ORDER = 12
# Two break points that differ by a smaller share differ by rounding alone, and no solver can step between them.
_SAME_TIME = 1e-13

# From times within a step to array[state, time].
_Interpolation: TypeAlias = Callable[[NDArray], NDArray]


class _Solver(Protocol):
    """What is used of SciPy's `OdeSolver`."""

    t: float
    y: NDArray
    status: str
    nfev: int
    njev: int

    def step(self) -> object: ...

    def dense_output(self) -> _Interpolation: ...


def run_scipy(model: Model, t: NDArray, settings: Settings) -> Outcome:
    run = _Run(model, t, settings)
    return run.outcome() if settings.method == PREVIEW else interruptibly(run.outcome, SOLVING)


def _solver_class(method: str) -> Callable[..., _Solver]:
    return Preview if method == PREVIEW else getattr(import_module("scipy.integrate"), method)


class _Run:
    def __init__(self, model: Model, t: NDArray, settings: Settings) -> None:
        self.system, self.values, self.times, self.settings = system_of(model.structure), model.values, t, settings
        self.atol = default_atol(settings.rtol, model.start, np) if settings.atol is None else settings.atol
        self.time, self.state, self.highest = float(t[0]), model.start.copy(), abs(model.start)
        self.saved, self.filled = np.empty((len(t), len(model.states))), 0
        self.step_ends: list[float] = []
        self.negative_at = math.inf
        self.stats: Effort = {"method": settings.method, "evaluations": 0, "jacobians": 0}

    def outcome(self) -> Outcome:
        breaks, overflow = numpy_breaks(self.system.switches, self.values, self.times[0], self.times[-1])
        status = Status.TOO_MANY_BREAKS if overflow else self._pulse()
        with silenced(UserWarning, RuntimeWarning):  # SciPy and NumPy warn of what the status says as well
            for stop in [*breaks.tolist(), float(self.times[-1])]:
                status = status or self._stretch(stop) or self._pulse()
        if status == Status.OK:
            self.saved[-1], self.filled = self.state, len(self.times)
        stats: Effort = {**self.stats, "steps": len(self.step_ends), "step_ends": np.array(self.step_ends)}
        return Outcome(self.saved[: self.filled], status, self.time, self.state, self.negative_at, stats)

    def _pulse(self) -> Status:
        system, point = self.system, Point(self.time, self.state, self.values)
        if system.pulse_moves.size:
            due = evaluate(system.pulse_times, point) == self.time
            self.state = self.state + system.pulse_change(evaluate(system.pulse_amounts, point), due, np)
        return Status.OK if np.isfinite(self.state).all() else Status.NOT_FINITE

    def _stretch(self, stop: float) -> Status:
        clock, settings = (self.time + stop) / 2, self.settings

        def rates(t: float, y: NDArray) -> NDArray:
            return evaluate(self.system.rates, Point(t, y, self.values, clock))

        if not np.isfinite(rates(self.time, self.state)).all():
            return Status.NOT_FINITE
        if stop - self.time < _SAME_TIME * abs(stop):
            return self._record(stop, self.state, lambda t: np.repeat(self.state[:, None], len(t), axis=1))
        longest = (self.times[-1] - self.times[0]) / FORCED_STEPS if self.system.forced else np.inf
        solver = _solver_class(settings.method)(
            rates, self.time, self.state, stop, rtol=settings.rtol, atol=self.atol, max_step=longest
        )
        status = Status.OK
        while solver.status == "running" and not status:
            status = self._step(solver)
        self.stats["evaluations"] += int(solver.nfev)
        self.stats["jacobians"] += int(solver.njev)
        return status

    def _step(self, solver: _Solver) -> Status:
        if len(self.step_ends) >= (self.settings.max_steps or _MAX_STEPS):
            return Status.STEP_LIMIT
        try:
            solver.step()
        except (ValueError, np.linalg.LinAlgError):  # the implicit methods refuse a Jacobian with NaN in it
            return Status.NOT_FINITE
        if solver.status == "failed" or solver.t == self.time:
            return Status.STEP_VANISHED
        if not np.isfinite(solver.y).all():
            return Status.NOT_FINITE
        return self._record(solver.t, solver.y.copy(), lambda t: solver.dense_output()(t))

    def _record(self, time: float, state: NDArray, interpolate: _Interpolation) -> Status:
        reached = int(self.times.searchsorted(time))
        if reached > self.filled:
            times, saved = self.times[self.filled : reached], self.saved[self.filled : reached]
            for part in part_slices(len(times), len(state) + _MAX_ORDER):  # one long step can pass all the times
                saved[part] = interpolate(times[part]).T
            if self.times[self.filled] == self.time:
                self.saved[self.filled] = self.state
        self.time, self.state, self.filled = time, state, reached
        self.step_ends.append(time)
        report(SOLVING, (time - self.times[0]) / (self.times[-1] - self.times[0]))
        self.highest = np.maximum(self.highest, abs(state))
        if (self.system.amounts & (state < -(100 * self.atol + self.settings.rtol * self.highest))).any():
            self.negative_at = min(self.negative_at, time)
        return Status.OK
