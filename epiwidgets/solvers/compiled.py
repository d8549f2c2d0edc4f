"""Calls the compiled loop from Python, with as little work around each call as can be."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.models.model import Model
from epiwidgets.models.structure import Structure, per_structure
from epiwidgets.solvers.methods import COMPILED, Settings
from epiwidgets.solvers.outcome import Outcome, Status
from epiwidgets.solvers.runtime import jax, jnp, one_kernel
from epiwidgets.solvers.stepping import Request, Stepper
from epiwidgets.solvers.system import system_of

# Larger models start on an explicit method, since the cost of a Rosenbrock step grows with the cube of their size.
ALWAYS_IMPLICIT_UP_TO = 12
# Output times go in a buffer of one size, so that their number compiles nothing. More times take several calls.
_BUFFER, _LARGE_BUFFER = 512, 1 << 15
# XLA shares the copying of a larger result among threads, which it cannot do from inside one kernel.
_SMALL_RESULT = 16_384
_SCALARS = len(Request._fields) - 2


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
        outcome = _run(model, t, settings, method)
        if outcome.status == Status.OK:
            break
    return outcome


def step_ends(model: Model, t: NDArray, settings: Settings, steps: int) -> NDArray:
    """The times at which the `steps` accepted steps of a run end."""
    buffer = 1 << max(12, steps.bit_length())
    kernel = _kernel(model.structure, settings.method, settings.step is not None, buffer, True)
    scalars = request_scalars(len(model.states), settings, t)
    return np.asarray(kernel(np.concatenate([model.values, (steps, *scalars), np.zeros(buffer)])))[:steps]


def _run(model: Model, t: NDArray, settings: Settings, method: str) -> Outcome:
    size, count, head = len(model.structure.states), len(t), len(model.values) + _SCALARS
    buffer = _BUFFER if count <= 64 * _BUFFER else _LARGE_BUFFER
    kernel = _kernel(model.structure, method, settings.step is not None, buffer, False)
    scalars = request_scalars(size, settings, t)
    pieces = []
    for first in range(0, count, buffer):
        times = t[first : first + buffer]
        packed = np.zeros(head + buffer)
        packed[:head] = *model.values.tolist(), len(times), *scalars
        packed[head : head + len(times)] = times
        result = np.asarray(kernel(packed))
        status, filled, time, negative_at, accepted, rejected, second_try = result[-7:].tolist()
        pieces.append(result[: int(filled) * size].reshape(-1, size))
        if status:
            break
    tried, cost = int(accepted + rejected), COMPILED[method]
    stats = {
        "method": method,
        "steps": int(accepted),
        "rejected": int(rejected),
        "evaluations": tried * cost.evaluations,
        "jacobians": tried * cost.jacobians,
        "second_try": bool(second_try),
    }
    y = pieces[0].copy() if len(pieces) == 1 else np.concatenate(pieces)
    return Outcome(y, int(status), time, result[-7 - size : -7], negative_at, stats)


@per_structure
def _kernel(structure: Structure, method: str, fixed: bool, buffer: int, record: bool) -> Any:
    """One array in and one out: each further one adds microseconds to a call that takes some tens."""
    stepper, count = Stepper(system_of(structure), method, fixed, record), len(structure.value_names)

    def kernel(packed: Any) -> Any:
        filled, *scalars = packed[count : count + _SCALARS]
        end = stepper(Request(packed[:count], packed[count + _SCALARS :], filled.astype(int), *scalars))
        report = end.status, end.filled, end.t, end.negative_at, end.accepted, end.rejected, end.second_try
        return jnp.concatenate([end.saved.ravel(), end.y, jnp.array(report, float)])

    return (
        one_kernel(kernel)
        if stepper.fits_one_kernel and buffer * len(structure.states) <= _SMALL_RESULT
        else jax.jit(kernel)
    )
