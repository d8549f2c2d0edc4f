"""Calls the compiled loop from Python, with as little work around each call as can be.

One call fills a buffer of outputs or takes a ration of steps, and the next takes up where it stopped. So time is linear
in both, and Python can see an interrupt in between.
"""

import math
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.breaks.finder import clock_after, just_after
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import MOST_FUSED_NUMBERS, compiled, jax, jnp
from epiwidgets.solvers.events.firing import Tally
from epiwidgets.solvers.methods.control import FIRST_STEP
from epiwidgets.solvers.outcome import NO_ROUNDS, Effort, Outcome, Status
from epiwidgets.solvers.progress import Pause, Progress, Request, Standing
from epiwidgets.solvers.settings import COMPILED, Settings
from epiwidgets.solvers.stepping import LOGGED_ROUNDS, Stepper
from epiwidgets.solvers.system import System, system_of

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
ALWAYS_IMPLICIT_UP_TO = 12
# With so few states a loop over the stages is a third of a run, and writing them out compiles quickly enough.
_WRITTEN_OUT_UP_TO = 3
# Output times go in a buffer of one size, so that their number compiles nothing.
_BUFFER = 512
_NO_TIMES = np.zeros(_BUFFER)
_SCALARS, _STANDING = len(Request._fields) - 2, len(Standing._fields)
# A time of NaN asks for a fresh start.
_FRESH = Standing(math.nan, 0.0, 0, 0, math.inf, 0, False)
# Several times as quick as making an array of a tuple.
_pack = struct.Struct(f"{_SCALARS + len(Pause._fields) + _STANDING}d").pack
# The operations in one call: a few tenths of a second. They are counted and not timed, so every run is cut alike.
_RATION = 2e8


def request_scalars(system: System, settings: Settings, t: NDArray) -> tuple[float, ...]:
    """The fields of a Request from `start` on."""
    size = system.size
    max_steps = settings.max_steps or min(1_000_000, max(20_000, 30_000_000 // size))
    # About what a whole run by the Rosenbrock method costs, in explicit steps.
    stiff_steps = 300 + 12 * size if settings.method == "auto" else math.inf
    atol = -1.0 if settings.atol is None else settings.atol
    return t.item(0), t.item(-1), system.rtol_of_step(settings.rtol), atol, settings.step or 0.0, max_steps, stiff_steps


def methods_to_try(size: int, method: str) -> tuple[str, ...]:
    if method != "auto":
        return (method,)
    return ("rosenbrock",) if size <= ALWAYS_IMPLICIT_UP_TO else ("tsit5", "rosenbrock")


def run_compiled(model: Model, t: NDArray, settings: Settings, room: int, place: NDArray | None = None) -> Outcome:
    """From the initial values, or from a `place`: the states and assigned parameters, after any events at t[0]."""
    for method in methods_to_try(len(model.structure.states), settings.method):
        kernel = _kernel(model.structure, method, settings.step is not None, room)
        outcome = _Run(kernel, model, t, settings, place, second_try=False).outcome()
        if not outcome.status:
            break
        stuck = outcome.status in (Status.STEP_LIMIT, Status.STEP_VANISHED)
        if stuck and kernel.stepper.can_try_again(settings.atol is None):
            outcome = _Run(kernel, model, t, settings, place, second_try=True).outcome()
        if outcome.status in (Status.OK, Status.HISTORY_FULL):
            break
    return outcome


class _Kernel:
    """One array in and one out: each further one adds microseconds to a call that takes some tens."""

    def __init__(self, structure: Structure, method: str, fixed: bool, room: int) -> None:
        system = system_of(structure)
        self.method, self.size, self.width, self.count = method, system.size, system.width, len(structure.value_names)
        is_tiny = system.size <= _WRITTEN_OUT_UP_TO and not system.has_stops
        self.stepper = Stepper(system, method, fixed, room=room, written_out=is_tiny)
        self.ration = max(1, int(_RATION / self.stepper.cost_of_step(COMPILED[method])))
        self.is_compiled = False
        self.log_width, logged = 1 + system.events.count, LOGGED_ROUNDS * bool(system.events.count)
        self.carried = self.stepper.course.numbers_carried(room) + 2 * self.size
        # A call's result is the buffer of outputs; the log; the Standing, the status and the rows filled in those two;
        # then the arrays that the next call takes up, of which the state is the first.
        ends = np.cumsum([_BUFFER * self.width, logged * self.log_width, _STANDING + 3]).tolist()
        self.log, self.numbers, self.arrays = slice(*ends[:2]), slice(*ends[1:]), slice(ends[2], None)
        is_small = max(_BUFFER * self.width, logged * self.log_width, self.carried) <= MOST_FUSED_NUMBERS
        self.nothing_carried = np.zeros(self.carried)
        self.call = compiled(self._leg, fused=self.stepper.fits_one_kernel and is_small)

    def _leg(self, packed: jax.Array) -> jax.Array:
        """From the values, the Request's scalars, the Pause, where the last call stood, and the times."""
        sizes = [self.count, _SCALARS, len(Pause._fields), _STANDING, self.carried]
        values, (filled, *scalars), pause, standing, arrays, times = jnp.split(packed, np.cumsum(sizes))
        request = Request(values, times, filled.astype(int), *scalars)
        given, fresh = self.stepper.start(request, LOGGED_ROUNDS)
        end = self.stepper.advance(request, Pause(*pause), given, self._taken_up(fresh, Standing(*standing), arrays))
        log = end.memory.log
        numbers = [*(getattr(end, name) for name in Standing._fields), end.status, end.filled, log.filled]
        logged = [log.rows] if self.stepper.course.has_events else []
        parts = end.saved, *logged, jnp.array(numbers, float), *jax.tree.leaves(self._arrays(end))
        return jnp.concatenate([part.ravel().astype(float) for part in parts])

    def _arrays(self, progress: Progress) -> tuple[Array, Array, dict[str, object]]:
        return progress.y, progress.highest, self.stepper.course.carried(progress.memory)

    def _taken_up(self, fresh: Progress, standing: Standing, arrays: jax.Array) -> Progress:
        """Where an earlier call stood; or the start, if the time there is NaN."""

        def kept(old: Scalar, new: Array) -> jax.Array:
            return jnp.where(jnp.isnan(standing.t), new, jnp.reshape(old, new.shape)).astype(new.dtype)

        leaves, tree = jax.tree.flatten(self._arrays(fresh))
        stood = jnp.split(arrays, np.cumsum([leaf.size for leaf in leaves[:-1]]))
        y, highest, memory = jax.tree.unflatten(tree, map(kept, stood, leaves))
        numbers: dict[str, Any] = {name: kept(old, getattr(fresh, name)) for name, old in standing._asdict().items()}
        numbers["second_try"] = jnp.asarray(standing.second_try > 0)
        return fresh._replace(y=y, highest=highest, memory=fresh.memory._replace(**memory))._replace(**numbers)


_kernel = per_structure(_Kernel)


class _Run:
    def __init__(
        self, kernel: _Kernel, model: Model, t: NDArray, settings: Settings, place: NDArray | None, second_try: bool
    ) -> None:
        self.kernel, self.t = kernel, t
        self.values, self.scalars = model.values, request_scalars(kernel.stepper.system, settings, t)
        self.standing = _FRESH._replace(second_try=True) if second_try else _FRESH
        self.arrays = kernel.nothing_carried
        self.rows, self.filled, self.status = np.empty((len(t), kernel.width)), 0, 0
        self.logs: list[NDArray] = []
        if place is not None:
            self._take_up(model, place)

    def _take_up(self, model: Model, place: NDArray) -> None:
        system, start, length = self.kernel.stepper.system, self.t[0], self.t[-1] - self.t[0]
        y, assigned = np.split(place, [system.size])
        carried: list[ArrayLike] = [y, np.maximum(abs(y), abs(model.start))]
        if system.events.count:
            point = Point(start, y, system.with_assigned(self.values, assigned, np), clock_after(start, length))
            carried += Tally(
                assigned, evaluate(system.events.conditions, point) > 0, np.array(just_after(start)), np.array(0)
            )
        self.standing, self.arrays = self.standing._replace(t=start, h=FIRST_STEP * length), np.hstack(carried)

    def outcome(self) -> Outcome:
        if self.kernel.is_compiled:
            self._advance()
        if not self.status and self.filled < len(self.t):
            interruptibly(self._finish, SOLVING)
        kernel, (t, _, accepted, rejected, negative_at, _, second_try) = self.kernel, self.standing
        cost, tried = COMPILED[kernel.method], int(accepted + rejected)
        stats: Effort = {
            "method": kernel.method,
            "steps": int(accepted),
            "rejected": int(rejected),
            "evaluations": tried * cost.evaluations,
            "jacobians": tried * cost.jacobians,
            "second_try": bool(second_try),
        }
        rows, rounds = self.rows[: self.filled], np.concatenate(self.logs) if self.logs else NO_ROUNDS
        return Outcome(rows, self.status, float(t), self.arrays[: kernel.size], float(negative_at), stats, rounds)

    def _finish(self) -> None:
        while not self.status and self.filled < len(self.t):
            self._advance()
            self.kernel.is_compiled = True
            report(SOLVING, (self.standing.t - self.t[0]) / (self.t[-1] - self.t[0]))

    def _advance(self) -> None:
        kernel, standing, times = self.kernel, self.standing, self.t[self.filled : self.filled + _BUFFER]
        pause = standing.accepted + standing.rejected + kernel.ration, self.filled + _BUFFER < len(self.t)
        numbers = np.frombuffer(_pack(len(times), *self.scalars, *pause, *standing))
        result = kernel.call(np.concatenate((self.values, numbers, self.arrays, times, _NO_TIMES[len(times) :])))
        *stood, status, filled, logged = result[kernel.numbers].tolist()
        self.standing, self.arrays, self.status = Standing._make(stood), result[kernel.arrays], int(status)
        first, self.filled = self.filled, self.filled + int(filled)
        self.rows[first : self.filled] = result[: int(filled) * kernel.width].reshape(-1, kernel.width)
        if logged:
            self.logs.append(result[kernel.log].reshape(-1, kernel.log_width)[: int(logged)].copy())


def step_ends(model: Model, t: NDArray, settings: Settings, steps: int) -> NDArray:
    """The times at which the `steps` accepted steps of a run end."""
    kept = 1 << (steps + 1).bit_length() if model.structure.delays else 1
    recorder = _recorder(model.structure, settings.method, settings.step is not None, kept)
    scalars, room = request_scalars(system_of(model.structure), settings, t), np.zeros(1 << max(12, steps.bit_length()))
    return interruptibly(partial(recorder, model.values, room, steps, np.array(scalars)), SOLVING)[:steps]


@per_structure
def _recorder(structure: Structure, method: str, fixed: bool, kept: int) -> Callable[..., NDArray]:
    stepper = Stepper(system_of(structure), method, fixed, record=True, room=kept)

    def record(values: jax.Array, room: jax.Array, steps: jax.Array, scalars: jax.Array) -> Array:
        return stepper(Request(values, room, steps, *scalars)).saved.ravel()

    return compiled(record, stoppable=True)
