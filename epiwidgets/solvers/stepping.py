"""The compiled loop that steps a diffrax solver through a model's run.

`diffrax.diffeqsolve` cannot carry on after an event, has no delays, and recompiles when the number of output times
changes; so this loop takes its place, around diffrax's solvers and their interpolations.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.point import Point
from epiwidgets.programs.staging import Staged
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.loops import JAX, entry, frozen, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp, not_stopped
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.course import Between, Course, Given, Memory
from epiwidgets.solvers.delays.history import FIRST_ROOM
from epiwidgets.solvers.events.cutting import Step, cut_at_crossing
from epiwidgets.solvers.events.firing import MAX_ROUNDS
from epiwidgets.solvers.judging import Judge
from epiwidgets.solvers.linear.dense import LAPACK_FROM
from epiwidgets.solvers.linear.sparse import sparse_plan
from epiwidgets.solvers.methods.control import FIRST_STEP
from epiwidgets.solvers.methods.protocol import RateInputs
from epiwidgets.solvers.methods.rosenbrock import Rosenbrock
from epiwidgets.solvers.methods.runge_kutta import RK4
from epiwidgets.solvers.methods.tableaus import RODAS4, RODAS5P, ROS4
from epiwidgets.solvers.methods.tsitouras import Tsit5
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Pause, Progress, Request
from epiwidgets.solvers.settings import Method
from epiwidgets.solvers.system import System, smallest_amount

SOLVERS: dict[str, Callable[[], diffrax.AbstractSolver]] = {
    "rosenbrock": lambda: Rosenbrock(RODAS5P),
    "rodas4": lambda: Rosenbrock(RODAS4),
    "ros4": lambda: Rosenbrock(ROS4),
    "tsit5": Tsit5,
    "euler": diffrax.Euler,
    "heun": lambda: diffrax.Heun(scan_kind="lax"),
    "midpoint": lambda: diffrax.Midpoint(scan_kind="lax"),
    "rk4": RK4,
}
# The relative width of the ramp that replaces a switch on a state, when the solution would chatter across it.
_SOFTNESS = 1e-5
# A sparse Jacobian and its elimination cost about as much as this many evaluations of the rates.
_JACOBIAN_PASSES = 30
# The rounds of events that one call can log. It hands back while there is still room for all those of one time.
LOGGED_ROUNDS = 256
# What judging a step changes.
_JUDGED = ("h", "status", "stiff_count", "accepted")


class Stepper:
    """With `record`, each accepted step's end is saved in place of an output, in the first column.

    `room` is the number of steps that are kept for the delays. `written_out` is as in `methods/stages.py`.
    Slopes may be carried after the states, and are not judged.
    """

    def __init__(
        self,
        system: System,
        method: str,
        fixed: bool,
        record: bool = False,
        room: int = FIRST_ROOM,
        written_out: bool = False,
    ) -> None:
        self.course, self.room = Course(system, JAX), room
        self.system, self.solver, self.fixed, self.record = system, SOLVERS[method](), fixed, record
        self.judge = Judge(self.course, method, fixed)
        self.watches_stiffness = method == "tsit5" and not fixed
        # The unknowns that each step eliminates as a full matrix.
        self.dense = 0
        if isinstance(self.solver, Rosenbrock):
            # A fixed step is never rejected, so it needs the safety of pivoting. A lag of zero adds to the Jacobian.
            plan = None if fixed or system.delays.count else sparse_plan(system.rates)
            self.solver = Rosenbrock(self.solver.tableau, plan, written_out)
            self.dense = plan.core if plan else system.size
        elif isinstance(self.solver, Tsit5):
            self.solver = Tsit5(written_out=written_out)
        self.fits_one_kernel = self.dense < LAPACK_FROM and not system.switches.curves.outputs
        self.rates = Staged(system.rates, jnp)
        self.term = diffrax.ODETerm(lambda t, y, args: self.rates(self._point(t, y, args), args.prepared))

    def _point(self, t: Scalar, y: Array, args: RateInputs) -> Point:
        return args.at(t, y) if args.past is None else self.course.with_delays(*args.past, args.at(t, y))

    def cost_of_step(self, method: Method) -> float:
        """Roughly, in operations."""
        operands = sum(len(operation.args) for operation in self.system.rates.operations) + 10 * self.system.size
        return (method.evaluations + _JACOBIAN_PASSES * method.jacobians + self.dense) * operands + self.dense**3 / 10

    def can_try_again(self, automatic_atol: Flag) -> Flag:
        """The second try softens switches on states, and no longer follows regrowing states down to nothing."""
        return not self.fixed and self.system.switches_on_states | (automatic_atol & bool(self.system.regrowing.any()))

    def start(self, request: Request, rounds: int = 1) -> tuple[Given, Progress]:
        """With room in the log for so many rounds."""
        given, zero = self.course.begin(request.values, request.start, request.end), jnp.zeros((), int)
        return given, Progress(
            t=jnp.asarray(request.start),
            y=given.y0,
            h=jnp.asarray((request.end - request.start) * FIRST_STEP),
            saved=jnp.zeros((len(request.times), 1 if self.record else self.system.width)),
            filled=zero,
            accepted=zero,
            rejected=zero,
            status=zero + given.status,
            highest=frozen(jnp.abs(given.y0)),
            negative_at=jnp.asarray(np.inf),
            stiff_count=zero,
            solver_state=None,
            second_try=jnp.asarray(False),
            memory=self.course.fresh_memory(given, rounds, self.room),
        )

    def __call__(self, request: Request) -> Progress:
        """The whole run."""
        given, fresh = self.start(request)
        if self.fixed:
            return self.advance(request, None, given, fresh)

        def wanted(carry: tuple[Array, Progress]) -> Flag:
            tries, last = carry
            stuck = (last.status == Status.STEP_LIMIT) | (last.status == Status.STEP_VANISHED)
            return (tries == 0) | ((tries == 1) & stuck & self.can_try_again(request.atol < 0))

        def attempt(carry: tuple[jax.Array, Progress]) -> tuple[jax.Array, Progress]:
            tries, last = carry
            start = fresh._replace(saved=last.saved, second_try=tries == 1)
            return tries + 1, self.advance(request, None, given, start)

        _, last = jax.lax.while_loop(wanted, attempt, (jnp.asarray(0), fresh))
        return last

    def advance(self, request: Request, pause: Pause | None, given: Given, progress: Progress) -> Progress:
        """One try, to its end or to the pause."""
        course = self.course

        def goes_on(progress: Progress) -> Flag:
            has_room = pause is None or progress.memory.log.filled <= LOGGED_ROUNDS - MAX_ROUNDS
            return _under_way(request, pause, progress, request.end) & has_room

        def stretch(progress: Progress) -> Progress:
            stop = course.next_stop(given, progress.memory, progress.t)
            progress = self._stretch(
                request, pause, given, progress._replace(status=progress.status + stop.status), stop.time
            )
            if not course.has_events and not course.has_delays:
                return progress
            y, memory, status = course.arrive(given, progress.memory, stop, progress.t, progress.y)
            status = jnp.where(progress.status == Status.OK, status, progress.status)
            negative_at = self.judge.negative_at(request, given, progress, progress.t, y)
            return progress._replace(y=y, memory=memory, status=status, negative_at=negative_at)

        if self.system.has_stops:
            progress = jax.lax.while_loop(goes_on, stretch, progress)
        else:
            progress = self._stretch(request, pause, given, progress, request.end)
        spoiled = (progress.status == Status.OK) & ~jnp.isfinite(progress.y[: self.system.size]).all()
        progress = progress._replace(status=jnp.where(spoiled, Status.NOT_FINITE, progress.status))
        if self.record:
            return progress
        # Steps save the outputs before their end, so the very last one is left.
        last = (progress.status == Status.OK) & (progress.filled < request.wanted) & (progress.t >= request.end)
        row = course.output(given, progress.memory, progress.t, progress.y)
        row = jnp.where(last, row, progress.saved[progress.filled])
        return progress._replace(saved=set_row(progress.saved, progress.filled, row), filled=progress.filled + last)

    def _stretch(
        self, request: Request, pause: Pause | None, given: Given, progress: Progress, stop: Scalar
    ) -> Progress:
        """From one break point to the next, or to where a watched switch changes."""
        course, memory, size = self.course, progress.memory, self.system.size
        softness, floor = jnp.where(progress.second_try, _SOFTNESS, 0.0), 1e-2 * smallest_amount(frozen(given.y0), jnp)
        inputs = RateInputs(
            course.values(given, memory.tally.assigned), frozen((progress.t + stop) / 2), softness, floor
        )
        inputs = inputs._replace(prepared=self.rates.prepare(inputs.at(progress.t, progress.y)))

        def inputs_with(memory: Memory) -> RateInputs:
            return inputs._replace(past=(given, memory.history)) if course.has_delays else inputs

        def step(carry: tuple[Progress, Scalar]) -> tuple[Progress, Scalar]:
            progress, stop = carry
            t0, t1, args = (
                progress.t,
                self.judge.next_time(request, given, progress, stop),
                inputs_with(progress.memory),
            )
            y1, error, dense, state, _ = self.solver.step(
                self.term, t0, t1, progress.y, args, progress.solver_state, False
            )
            between = self.solver.interpolation_cls(t0=t0, t1=t1, **dense).evaluate
            samples = misfit = None
            if course.has_delays:
                samples = course.delays.sampled(lambda t: inputs.at(t, between(t)), t0, t1)
                misfit = self.judge.of_history(request, given, samples, t1 - t0)
            keep, judged = self.judge.verdict(request, progress, given, t1, y1, error, misfit)
            if self.watches_stiffness:
                judged = self.judge.watch_stiffness(request, judged, keep, frozen(dense["k"]))
            end, crossed = t1, None
            if self.system.events.watched.outputs:
                point_of = partial(self._point, args=args._replace(softness=0.0))
                taken = Step(t0, progress.y, t1, y1, None if self.fixed else between)
                held = progress.memory.tally.holds if pause is None else None  # a run that pauses has no derivative
                crossed, end, y1 = cut_at_crossing(course, point_of, taken, keep, held)
            judged = self._save(request, given, judged, keep, end, between)
            judged = judged._replace(accepted=progress.accepted + keep, rejected=progress.rejected + ~keep)
            if pause is not None:  # the next call takes this step again
                again = (pause.more_outputs > 0) & (judged.filled >= request.wanted)
                judged, keep = (
                    _chosen(again, judged, {name: getattr(progress, name) for name in _JUDGED}),
                    keep & ~again,
                )
            if samples is not None:
                judged = self._remember(given, judged, samples, (t0, t1), end, keep)
            highest = jnp.maximum(progress.highest, frozen(jnp.abs(y1[:size])))
            negative_at = self.judge.negative_at(request, given, progress, end, y1[:size])
            moved = {"t": end, "y": y1, "solver_state": state, "highest": highest, "negative_at": negative_at}
            return _chosen(keep, judged, moved), stop if crossed is None else jnp.where(keep & crossed, end, stop)

        state = self.solver.init(self.term, progress.t, stop, progress.y, inputs_with(memory))
        done, _ = jax.lax.while_loop(
            lambda carry: _under_way(request, pause, *carry), step, (progress._replace(solver_state=state), stop)
        )
        return done._replace(solver_state=None)

    def _remember(
        self, given: Given, progress: Progress, samples: Array, step: tuple[Array, Array], until: Array, keep: Array
    ) -> Progress:
        delays = self.course.delays
        history = delays.with_step(given.origin, progress.memory.history, samples, step, until, keep)
        is_full = keep & delays.has_forgotten(given.origin, history, until, given.end)
        status = jnp.where(is_full, Status.HISTORY_FULL, progress.status)
        return progress._replace(memory=progress.memory._replace(history=history), status=status)

    def _save(
        self, request: Request, given: Given, progress: Progress, keep: Array, t1: Array, between: Between
    ) -> Progress:
        if self.record:
            return progress._replace(
                saved=set_row(progress.saved, progress.filled, t1[None]), filled=progress.filled + keep
            )

        before = self.course.saves_before(given, t1)

        def due(carry: tuple[Array, Array]) -> Flag:
            _, filled = carry
            return keep & (filled < request.wanted) & (entry(request.times, filled) < before)

        def save(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            saved, filled = carry
            time = entry(request.times, filled)
            return set_row(saved, filled, self.course.output(given, progress.memory, time, between(time))), filled + 1

        saved, filled = jax.lax.while_loop(due, save, (progress.saved, progress.filled))
        return progress._replace(saved=saved, filled=filled)


def _chosen(condition: Array, progress: Progress, fields: Mapping[str, object]) -> Progress:
    """With these fields, if the condition holds."""
    old = {name: getattr(progress, name) for name in fields}
    return progress._replace(**jax.tree.map(lambda new, old: jnp.where(condition, new, old), fields, old))


def _under_way(request: Request, pause: Pause | None, progress: Progress, stop: Scalar) -> Flag:
    tried = progress.accepted + progress.rejected
    allowed = not_stopped(tried) if pause is None else tried < pause.after_steps
    return (progress.t < stop) & (progress.status == Status.OK) & (progress.filled < request.wanted) & allowed
