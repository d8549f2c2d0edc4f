"""Calls the compiled loop from Python, with as little work around each call as can be.

One call fills a buffer of outputs or takes a ration of steps, and the next takes up where it stopped. So time is linear
in both, and Python can see an interrupt in between.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.stopping import SOLVING, interruptibly, report
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.solvers.compiling.runtime import MOST_FUSED_NUMBERS, compiled, jax, jnp
from epiwidgets.solvers.outcome import Effort, Outcome, Status
from epiwidgets.solvers.progress import Pause, Request, Standing
from epiwidgets.solvers.settings import COMPILED, Settings
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import system_of

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
ALWAYS_IMPLICIT_UP_TO = 12
# Output times go in a buffer of one size, so that their number compiles nothing.
_BUFFER = 512
_SCALARS, _STANDING = len(Request._fields) - 2, len(Standing._fields)
# The operations in one call: a few tenths of a second. They are counted and not timed, so every run is cut alike.
_RATION = 2e8


def request_scalars(size: int, settings: Settings, t: NDArray) -> tuple[float, ...]:
    """The fields of a Request from `start` on."""
    max_steps = settings.max_steps or min(1_000_000, max(20_000, 30_000_000 // size))
    # About what a whole run by the Rosenbrock method costs, in explicit steps.
    stiff_steps = 300 + 12 * size if settings.method == "auto" else math.inf
    atol = -1.0 if settings.atol is None else settings.atol
    return t[0], t[-1], settings.rtol, atol, settings.step or 0.0, max_steps, stiff_steps


def methods_to_try(size: int, method: str) -> tuple[str, ...]:
    if method != "auto":
        return (method,)
    return ("rosenbrock",) if size <= ALWAYS_IMPLICIT_UP_TO else ("tsit5", "rosenbrock")


def run_compiled(model: Model, t: NDArray, settings: Settings) -> Outcome:
    for method in methods_to_try(len(model.structure.states), settings.method):
        kernel = _kernel(model.structure, method, settings.step is not None)
        outcome = _Run(kernel, model, t, settings, second_try=False).outcome()
        stuck = outcome.status in (Status.STEP_LIMIT, Status.STEP_VANISHED)
        if stuck and kernel.stepper.can_try_again(settings.atol is None):
            outcome = _Run(kernel, model, t, settings, second_try=True).outcome()
        if outcome.status == Status.OK:
            break
    return outcome


class _Kernel:
    """One array in and one out: each further one adds microseconds to a call that takes some tens."""

    def __init__(self, structure: Structure, method: str, fixed: bool) -> None:
        self.method, self.size, self.count = method, len(structure.states), len(structure.value_names)
        self.stepper = Stepper(system_of(structure), method, fixed)
        self.ration = max(1, int(_RATION / self.stepper.cost_of_step(COMPILED[method])))
        self.is_compiled = False
        # A call's result is the buffer of outputs; the Standing, the status and the rows filled; then y and highest.
        self.numbers, self.states = slice(_BUFFER * self.size, -2 * self.size), slice(-2 * self.size, None)
        self.call = compiled(
            self._leg, fused=self.stepper.fits_one_kernel and _BUFFER * self.size <= MOST_FUSED_NUMBERS
        )

    def _leg(self, packed: jax.Array) -> jax.Array:
        """From the values, the Request's scalars, the Pause, where the last call stood, and the times."""
        sizes = [self.count, _SCALARS, len(Pause._fields), _STANDING, self.size, self.size]
        values, (filled, *scalars), pause, standing, y, highest, times = jnp.split(packed, np.cumsum(sizes))
        request = Request(values, times, filled.astype(int), *scalars)
        end = self.stepper.resume(request, Pause(*pause), Standing(*standing), y, highest)
        numbers = jnp.array([*(getattr(end, name) for name in Standing._fields), end.status, end.filled], float)
        return jnp.concatenate([end.saved.ravel(), numbers, end.y, end.highest])


_kernel = per_structure(_Kernel)


class _Run:
    def __init__(self, kernel: _Kernel, model: Model, t: NDArray, settings: Settings, second_try: bool) -> None:
        self.kernel, self.t = kernel, t
        self.values, self.scalars = model.values.tolist(), request_scalars(kernel.size, settings, t)
        # A time of NaN asks for a fresh start.
        self.standing = Standing(math.nan, 0.0, 0, 0, math.inf, 0, second_try)
        self.states: NDArray | float = 0.0
        self.y, self.filled, self.status = np.empty((len(t), kernel.size)), 0, 0

    def outcome(self) -> Outcome:
        if self.kernel.is_compiled:
            self._advance()
        if not self.status and self.filled < len(self.t):
            interruptibly(self._finish, SOLVING)
        standing, cost = self.standing, COMPILED[self.kernel.method]
        tried = int(standing.accepted + standing.rejected)
        stats: Effort = {
            "method": self.kernel.method,
            "steps": int(standing.accepted),
            "rejected": int(standing.rejected),
            "evaluations": tried * cost.evaluations,
            "jacobians": tried * cost.jacobians,
            "second_try": bool(standing.second_try),
        }
        state = np.asarray(self.states)[: self.kernel.size]
        return Outcome(self.y[: self.filled], self.status, float(standing.t), state, float(standing.negative_at), stats)

    def _finish(self) -> None:
        while not self.status and self.filled < len(self.t):
            self._advance()
            self.kernel.is_compiled = True
            report(SOLVING, (self.standing.t - self.t[0]) / (self.t[-1] - self.t[0]))

    def _advance(self) -> None:
        kernel, standing, times = self.kernel, self.standing, self.t[self.filled : self.filled + _BUFFER]
        size = kernel.size
        pause = standing.accepted + standing.rejected + kernel.ration, self.filled + _BUFFER < len(self.t)
        numbers = *self.values, len(times), *self.scalars, *pause, *standing
        packed, head = np.zeros(len(numbers) + 2 * size + _BUFFER), len(numbers) + 2 * size
        packed[: len(numbers)], packed[len(numbers) : head] = numbers, self.states
        packed[head : head + len(times)] = times
        result = kernel.call(packed)
        *stood, status, filled = result[kernel.numbers].tolist()
        self.standing, self.states, self.status = Standing(*stood), result[kernel.states], int(status)
        self.y[self.filled : self.filled + int(filled)] = result[: int(filled) * size].reshape(-1, size)
        self.filled += int(filled)


def step_ends(model: Model, t: NDArray, settings: Settings, steps: int) -> NDArray:
    """The times at which the `steps` accepted steps of a run end."""
    recorder = _recorder(model.structure, settings.method, settings.step is not None)
    scalars, room = request_scalars(len(model.states), settings, t), np.zeros(1 << max(12, steps.bit_length()))
    return interruptibly(partial(recorder, model.values, room, steps, np.array(scalars)), SOLVING)[:steps]


@per_structure
def _recorder(structure: Structure, method: str, fixed: bool) -> Callable[..., NDArray]:
    stepper = Stepper(system_of(structure), method, fixed, record=True)

    def record(values: jax.Array, room: jax.Array, steps: jax.Array, scalars: jax.Array) -> Array:
        return stepper(Request(values, room, steps, *scalars)).saved.ravel()

    return compiled(record, stoppable=True)
