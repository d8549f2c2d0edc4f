"""`Curve.corrected` as one compiled call, for the steady states of a small typed model.

Newton's method in Python would spend nine tenths of its time on calling.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.long_run.continuation import MOST_CORRECTIONS, Strides
from epiwidgets.analysis.long_run.newton import side_by_side
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.solvers.linear.dense import factorise

# From a guess and a normal to the point and the tangent, and the number of evaluations that they took.
Corrector: TypeAlias = Callable[[NDArray, NDArray], tuple[tuple[NDArray, NDArray] | None, int]]
_ON_THE_CURVE = Strides().on_the_curve


class _Iterate(NamedTuple):
    u: jax.Array
    tangent: jax.Array
    last_step: jax.Array | float
    taken: jax.Array | int


def corrector(structure: Structure, setting: NDArray, origin: NDArray, scale: NDArray) -> Corrector:
    """The states and the parameter are `origin + scale * u`. In the `packed_setting` the parameter is zero."""
    kernel, shared, size = _kernel(structure), np.concatenate([origin, scale, setting]), len(scale)

    def correct(guess: NDArray, normal: NDArray) -> tuple[tuple[NDArray, NDArray] | None, int]:
        found = kernel(np.concatenate((guess, normal, shared)))
        last_step, count = found[-2:].tolist()
        return (found[:size], found[size:-2]) if last_step < _ON_THE_CURVE else None, int(count)

    return correct


@per_structure
def _kernel(structure: Structure) -> Callable[[NDArray], NDArray]:
    linearised, size = side_by_side(structure), int((~counters(structure)).sum()) + 1

    def kernel(packed: jax.Array) -> jax.Array:
        guess, normal, origin, scale, setting = jnp.split(packed, size * np.arange(1, 5))

        def under_way(now: _Iterate) -> jax.Array | bool:
            return (now.taken < MOST_CORRECTIONS) & (now.last_step >= _ON_THE_CURVE) & (now.last_step <= 1)

        def iterate(now: _Iterate) -> _Iterate:
            both = linearised(origin + scale * now.u, setting)
            solve = factorise(jnp.vstack([both[:, 1:] * scale, normal]))
            step, tangent = solve(jnp.append(both[:, 0], 0.0)), solve(jnp.eye(size)[-1])
            length = jnp.where(jnp.isfinite(step), abs(step), np.inf).max()
            return _Iterate(now.u - step, tangent, length, now.taken + 1)

        end = jax.lax.while_loop(under_way, iterate, _Iterate(guess, normal, 1.0, 0))
        return jnp.hstack([end.u, end.tangent / jnp.sqrt(jnp.sum(end.tangent**2)), end.last_step, end.taken])

    return compiled(kernel, fused=True)
