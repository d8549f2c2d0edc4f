"""The compiled loop that steps a diffrax solver through a model's run.

`diffrax.diffeqsolve` cannot move an amount at a pulse, and it recompiles when the number of output times changes; so
this loop takes its place, around diffrax's solvers and their interpolations.
"""

from collections.abc import Callable, Mapping

import numpy as np

from epiwidgets.basics.tolerances import TINY
from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.solvers.breaks import BreakFinder
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.loops import JAX, entry, frozen, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp, not_stopped
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.linear.dense import LAPACK_FROM
from epiwidgets.solvers.linear.sparse import sparse_plan
from epiwidgets.solvers.methods.control import FIRST_STEP, LEAST_STEP, judge_step
from epiwidgets.solvers.methods.protocol import RateInputs
from epiwidgets.solvers.methods.rosenbrock import Rosenbrock
from epiwidgets.solvers.methods.runge_kutta import RK4
from epiwidgets.solvers.methods.tableaus import RODAS4, RODAS5P, ROS4
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Pause, Progress, Request, Standing
from epiwidgets.solvers.settings import COMPILED, Method
from epiwidgets.solvers.system import FORCED_STEPS, System, default_atol, smallest_amount

SOLVERS: dict[str, Callable[[], diffrax.AbstractSolver]] = {
    "rosenbrock": lambda: Rosenbrock(RODAS5P),
    "rodas4": lambda: Rosenbrock(RODAS4),
    "ros4": lambda: Rosenbrock(ROS4),
    "tsit5": lambda: diffrax.Tsit5(scan_kind="lax"),
    "euler": diffrax.Euler,
    "heun": lambda: diffrax.Heun(scan_kind="lax"),
    "midpoint": lambda: diffrax.Midpoint(scan_kind="lax"),
    "rk4": RK4,
}
_EPS = float(np.finfo(float).eps)
# The relative width of the ramp that replaces a switch on a state, when the solution would chatter across it.
_SOFTNESS = 1e-5
# A time within this share of a fixed step from a point of the grid is that point.
_ON_THE_GRID = 1e-6
# A state that can regrow is held to its relative error down to here, just above where its slopes would underflow.
_FOLLOWED_ATOL = 1e-280
_FIRST_TRY_STEPS = 20_000
# A sparse Jacobian and its elimination cost about as much as this many evaluations of the rates.
_JACOBIAN_PASSES = 30
# What judging a step changes.
_JUDGED = ("h", "status", "stiff_count", "accepted")


class Stepper:
    """With `record`, each accepted step's end is saved in place of an output, in the first column."""

    def __init__(self, system: System, method: str, fixed: bool, record: bool = False) -> None:
        self.system, self.solver, self.fixed, self.record = system, SOLVERS[method](), fixed, record
        self.order = COMPILED[method].order
        self.watches_stiffness = method == "tsit5" and not fixed
        # The unknowns that each step eliminates as a full matrix.
        self.dense = 0
        if isinstance(self.solver, Rosenbrock):
            # A fixed step is never rejected, so it needs the safety of pivoting.
            plan = None if fixed else sparse_plan(system.rates)
            self.solver = Rosenbrock(self.solver.tableau, plan)
            self.dense = plan.core if plan else system.size
        self.fits_one_kernel = self.dense < LAPACK_FROM and not system.switches.curves.outputs
        self.rates, self.initial = evaluator(system.rates, jnp), evaluator(system.initial, jnp)
        self.pulse_times, self.pulse_amounts = evaluator(system.pulse_times, jnp), evaluator(system.pulse_amounts, jnp)
        self.breaks = BreakFinder(system.switches, JAX)
        self.term = diffrax.ODETerm(lambda t, y, args: self.rates(Point(t, y, *args)))

    def cost_of_step(self, method: Method) -> float:
        """Roughly, in operations."""
        operands = sum(len(operation.args) for operation in self.system.rates.operations) + 10 * self.system.size
        return (method.evaluations + _JACOBIAN_PASSES * method.jacobians + self.dense) * operands + self.dense**3 / 10

    def can_try_again(self, automatic_atol: Flag) -> Flag:
        """The second try softens switches on states, and no longer follows regrowing states down to nothing."""
        return not self.fixed and self.system.switches_on_states | (automatic_atol & bool(self.system.regrowing.any()))

    def resume(self, request: Request, pause: Pause, standing: Standing, y: Array, highest: Array) -> Progress:
        """One try, from where an earlier call stood; or from the start, if the time there is NaN."""
        breaks, y0, fresh = self._start(request)
        stood = standing._asdict() | {"y": y, "highest": highest}
        anew = jnp.isnan(standing.t)
        kept = {
            name: jnp.where(anew, getattr(fresh, name), x).astype(getattr(fresh, name).dtype)
            for name, x in stood.items()
        }
        return self._run(
            request, pause, breaks, y0, fresh._replace(**kept)._replace(second_try=jnp.asarray(standing.second_try > 0))
        )

    def _start(self, request: Request) -> tuple[Array, Array, Progress]:
        y0 = self.initial(Point(request.start, None, request.values))
        breaks, overflow = self.breaks(request.values, request.start, request.end)
        zero = jnp.zeros((), int)
        fresh = Progress(
            t=jnp.asarray(request.start),
            y=self._after_pulses(request, request.start, y0),
            h=jnp.asarray((request.end - request.start) * FIRST_STEP),
            saved=jnp.zeros((len(request.times), 1 if self.record else self.system.size)),
            filled=zero,
            accepted=zero,
            rejected=zero,
            status=zero + jnp.where(overflow, Status.TOO_MANY_BREAKS, Status.OK),
            highest=frozen(jnp.abs(y0)),
            negative_at=jnp.asarray(np.inf),
            stiff_count=zero,
            solver_state=None,
            second_try=jnp.asarray(False),
        )
        return breaks, frozen(y0), fresh

    def __call__(self, request: Request) -> Progress:
        """The whole run."""
        breaks, y0, fresh = self._start(request)
        if self.fixed:
            return self._run(request, None, breaks, y0, fresh)

        def wanted(carry: tuple[Array, Progress]) -> Flag:
            tries, last = carry
            stuck = (last.status == Status.STEP_LIMIT) | (last.status == Status.STEP_VANISHED)
            return (tries == 0) | ((tries == 1) & stuck & self.can_try_again(request.atol < 0))

        def attempt(carry: tuple[jax.Array, Progress]) -> tuple[jax.Array, Progress]:
            tries, last = carry
            start = fresh._replace(saved=last.saved, second_try=tries == 1)
            return tries + 1, self._run(request, None, breaks, y0, start)

        _, last = jax.lax.while_loop(wanted, attempt, (jnp.asarray(0), fresh))
        return last

    def _run(self, request: Request, pause: Pause | None, breaks: Array, y0: Array, progress: Progress) -> Progress:
        def stretch(progress: Progress) -> Progress:
            ahead = jnp.where(breaks > progress.t, breaks, np.inf).min(initial=np.inf)
            stop = jnp.where(ahead < request.end, ahead, request.end)
            progress = self._stretch(request, pause, y0, progress, stop)
            y = self._after_pulses(request, stop, progress.y) if self.system.pulse_moves.size else progress.y
            progress = progress._replace(y=jnp.where(progress.t == stop, y, progress.y))
            return progress._replace(negative_at=self._negative_at(request, y0, progress, progress.t, progress.y))

        if self.system.switches:
            progress = jax.lax.while_loop(lambda p: _under_way(request, pause, p, request.end), stretch, progress)
        else:
            progress = self._stretch(request, pause, y0, progress, request.end)
        spoiled = (progress.status == Status.OK) & ~jnp.isfinite(progress.y).all()
        progress = progress._replace(status=jnp.where(spoiled, Status.NOT_FINITE, progress.status))
        if self.record:
            return progress
        # Steps save the outputs before their end, so the very last one is left.
        last = (progress.status == Status.OK) & (progress.filled < request.wanted) & (progress.t >= request.end)
        row = jnp.where(last, progress.y, progress.saved[progress.filled])
        return progress._replace(saved=set_row(progress.saved, progress.filled, row), filled=progress.filled + last)

    def _after_pulses(self, request: Request, t: Scalar, y: Array) -> Array:
        if not self.system.pulse_moves.size:
            return y
        point = Point(t, y, request.values)
        return y + self.system.pulse_change(self.pulse_amounts(point), self.pulse_times(point) == t, jnp)

    def _stretch(self, request: Request, pause: Pause | None, y0: Array, progress: Progress, stop: Scalar) -> Progress:
        """From one break point to the next."""
        softness = jnp.where(progress.second_try, _SOFTNESS, 0.0)
        args = RateInputs(request.values, frozen((progress.t + stop) / 2), softness, 1e-2 * smallest_amount(y0, jnp))
        atol = _absolute_tolerance(request, y0)
        state = self.solver.init(self.term, progress.t, stop, progress.y, args)

        def step(progress: Progress) -> Progress:
            t0 = progress.t
            t1 = self._next_time(request, progress, stop)
            y1, error, dense, state, _ = self.solver.step(
                self.term, t0, t1, progress.y, args, progress.solver_state, False
            )
            keep, judged = self._judge(request, progress, atol, t1, y1, error)
            if self.watches_stiffness:
                judged = self._watch_stiffness(request, judged, keep, frozen(dense["k"]))
            judged = self._save(request, judged, keep, t1, self.solver.interpolation_cls(t0=t0, t1=t1, **dense))
            judged = judged._replace(accepted=progress.accepted + keep, rejected=progress.rejected + ~keep)
            if pause is not None:  # the next call takes this step again
                again = (pause.more_outputs > 0) & (judged.filled >= request.wanted)
                judged, keep = (
                    _chosen(again, judged, {name: getattr(progress, name) for name in _JUDGED}),
                    keep & ~again,
                )
            highest = jnp.maximum(progress.highest, frozen(abs(y1)))
            negative_at = self._negative_at(request, y0, progress, t1, y1)
            moved = {"t": t1, "y": y1, "solver_state": state, "highest": highest, "negative_at": negative_at}
            return _chosen(keep, judged, moved)

        done = jax.lax.while_loop(
            lambda p: _under_way(request, pause, p, stop), step, progress._replace(solver_state=state)
        )
        return done._replace(solver_state=None)

    def _negative_at(self, request: Request, y0: Array, progress: Progress, t: Scalar, y: Array) -> Array:
        slack = 100 * _absolute_tolerance(request, y0) + 1e-2 * request.rtol * progress.highest
        return jnp.minimum(
            progress.negative_at, jnp.where((self.system.amounts & (y < -slack)).any(), frozen(t), np.inf)
        )

    def _next_time(self, request: Request, progress: Progress, stop: Scalar) -> Array:
        if self.fixed:  # on the grid start + k*step, which a break point cuts but does not shift
            k = jnp.floor((frozen(progress.t) - request.start) / request.step + _ON_THE_GRID) + 1
            t1, slack = request.start + k * request.step, _ON_THE_GRID * request.step
        else:
            h = jnp.minimum(progress.h, (request.end - request.start) / (FORCED_STEPS if self.system.forced else 1))
            t1, slack = progress.t + h, 0.01 * h
        return jnp.where(t1 + slack >= stop, stop, t1)

    def _judge(
        self, request: Request, progress: Progress, atol: Array, t1: Array, y1: Array, error: Array | None
    ) -> tuple[Array, Progress]:
        """Whether to keep the step; and the progress with its next step size and status."""
        if self.fixed or error is None:
            finite = jnp.isfinite(y1).all()
            return finite, progress._replace(status=jnp.where(finite, progress.status, Status.NOT_FINITE))
        t0, t1, y0, y1, error = frozen((progress.t, t1, progress.y, y1, error))
        h, blur = t1 - t0, 16 * _EPS * jnp.abs(t1)
        followed = self.system.regrowing & (request.atol < 0) & ~progress.second_try
        atol = jnp.where(followed & (progress.highest * request.rtol > atol), _FOLLOWED_ATOL, atol + TINY)
        # Where a rate jumps, no step can be more exact than the rounding of time allows.
        atol += jnp.minimum(abs(y1 - y0) * (8 * blur / h), request.rtol * progress.highest)
        keep, factor = judge_step(y0, y1, error, request.rtol, atol, self.order, jnp)
        h = jnp.where(keep & (h < 0.5 * progress.h), jnp.maximum(progress.h, h * factor), h * factor)
        first_of_two = ~progress.second_try & self.system.switches_on_states
        limit = jnp.where(first_of_two, jnp.minimum(request.max_steps, _FIRST_TRY_STEPS), request.max_steps)
        status = jnp.where(progress.accepted + progress.rejected + 1 >= limit, Status.STEP_LIMIT, progress.status)
        status = jnp.where(h <= blur + LEAST_STEP, Status.STEP_VANISHED, status)
        return keep, progress._replace(h=h, status=jnp.where(keep & (t1 >= request.end), progress.status, status))

    def _watch_stiffness(self, request: Request, progress: Progress, keep: Array, k: Array) -> Progress:
        """Hairer and Wanner's test: the last two stages share a time, so their difference measures h*lambda."""
        rows = diffrax.Tsit5.tableau.a_lower
        apart = sum(w * k[i] for i, w in enumerate(rows[-1] - np.append(rows[-2], 0.0)))
        at_the_edge = ((k[-1] - k[-2]) ** 2).sum() > 2.8**2 * jnp.sum(apart**2)
        count = jnp.maximum(progress.stiff_count + jnp.where(keep, jnp.where(at_the_edge, 2, -1), 0), 0)
        hopeless = (count > 12) & (request.end - progress.t > request.stiff_steps * progress.h)
        return progress._replace(stiff_count=count, status=jnp.where(hopeless, Status.STIFF, progress.status))

    def _save(
        self,
        request: Request,
        progress: Progress,
        keep: Array,
        t1: Array,
        interpolation: diffrax.AbstractLocalInterpolation,
    ) -> Progress:
        if self.record:
            return progress._replace(
                saved=set_row(progress.saved, progress.filled, t1[None]), filled=progress.filled + keep
            )

        def due(carry: tuple[Array, Array]) -> Flag:
            _, filled = carry
            return keep & (filled < request.wanted) & (entry(request.times, filled) < t1)

        def save(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            saved, filled = carry
            return set_row(saved, filled, interpolation.evaluate(entry(request.times, filled))), filled + 1

        saved, filled = jax.lax.while_loop(due, save, (progress.saved, progress.filled))
        return progress._replace(saved=saved, filled=filled)


def _absolute_tolerance(request: Request, y0: Array) -> Array:
    return jnp.where(request.atol < 0, default_atol(request.rtol, y0, jnp), request.atol)


def _chosen(condition: Array, progress: Progress, fields: Mapping[str, object]) -> Progress:
    """With these fields, if the condition holds."""
    old = {name: getattr(progress, name) for name in fields}
    return progress._replace(**jax.tree.map(lambda new, old: jnp.where(condition, new, old), fields, old))


def _under_way(request: Request, pause: Pause | None, progress: Progress, stop: Scalar) -> Flag:
    tried = progress.accepted + progress.rejected
    allowed = not_stopped(tried) if pause is None else tried < pause.after_steps
    return (progress.t < stop) & (progress.status == Status.OK) & (progress.filled < request.wanted) & allowed
