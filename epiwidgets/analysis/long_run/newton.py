"""Compiled Newton iterations for a typed model's steady states, and the derivatives that continuation needs."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import initial_program, rates_program
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import FUSED_STATES, compiled, jax, jnp, not_stopped
from epiwidgets.solvers.linear.dense import factorise

MAX_ITERATIONS = 50
# Keeps the weight of an equation with no slopes finite, with room to multiply its residual by it.
_LEAST_SLOPE = 1e-200
# A step leaves at least this share of each state, so none turns negative.
_LEAST_KEPT = 0.02
# The rest are shares of the population. A smaller state is held to the accuracy of one of this size.
_SMALL_STATE = 1e-5
# A state that is pushed down this far, and still on, is heading for a negative root.
_PINNED = 1e-17
# In a root, a state below the first is empty; one above the second has run off to infinity.
_EMPTY, _RUNAWAY = 1e-13, 1e13


class Conditions(NamedTuple):
    """What picks out the steady states that are wanted.

    Row k of `laws`, where it is not zero, is a conserved total that takes the place of state k's rate. The rates that
    `cases` marks are divided by the sum of those states, which removes the disease-free state as a root.
    """

    time: float
    laws: Array
    cases: Array


class _Iterate(NamedTuple):
    y: jax.Array
    steps: jax.Array | int
    converged: jax.Array | bool


def residual_of(structure: Structure) -> Callable[[jax.Array, jax.Array, Conditions], jax.Array]:
    """Zero at a steady state with the model's own totals. `y` leaves out the counters."""
    rates, initial = evaluator(rates_program(structure), jnp), evaluator(initial_program(structure), jnp)
    active = ~counters(structure)
    kept, place = np.flatnonzero(active), np.maximum(np.cumsum(active) - 1, 0)

    def residual(y: jax.Array, values: jax.Array, conditions: Conditions) -> jax.Array:
        time, laws, cases = conditions
        f = rates(Point(time, y if active.all() else y[place], values))[kept]
        f = f / jnp.where(cases, jnp.where(cases, y, 0.0).sum(), 1.0)
        drift = (laws * (y - initial(Point(time, None, values))[kept])).sum(axis=1)
        return jnp.where((laws != 0).any(axis=1), drift, f)

    return residual


def balanced(slopes: Array, g: Array, xp: ModuleType) -> tuple[Any, Any]:
    """The linear system for a step. A small shift lets it settle somewhere on a continuum, where it is singular."""
    weights = 1 / (xp.abs(slopes).max(axis=-1) + _LEAST_SLOPE)
    return slopes * weights[..., None] - ROUNDING * np.eye(g.shape[-1]), -g * weights


def advanced(y: Array, step: Array, size: Array, xp: ModuleType) -> tuple[Any, Any, Any]:
    """The next state; whether it has converged; and whether it is lost."""
    converged = (xp.abs(step) <= NEGLIGIBLE * (xp.abs(y) + _SMALL_STATE * size)).all(axis=-1)
    lost = (((y < _PINNED * size) & (step < -NEGLIGIBLE * size)) | ~xp.isfinite(step)).any(axis=-1)
    return xp.maximum(y + step, _LEAST_KEPT * y), converged, lost


def as_root(y: Array, size: Array, xp: ModuleType) -> Any:
    is_finite = (y < _RUNAWAY * size).all(axis=-1, keepdims=True)
    return xp.where(is_finite, xp.where(y < _EMPTY * size, 0.0, y), np.nan)


def roots(structure: Structure, starts: NDArray, values: NDArray, sizes: NDArray, conditions: Conditions) -> NDArray:
    """Where each start leads, or NaN. `sizes` is the scale of each population."""
    return _root_finder(structure)(np.column_stack([starts, values, sizes]), conditions)


@per_structure
def _root_finder(structure: Structure) -> Callable[[NDArray, Conditions], NDArray]:
    residual, n = residual_of(structure), int((~counters(structure)).sum())

    def root(row: jax.Array, conditions: Conditions) -> jax.Array:
        start, values, size = row[:n], row[n:-1], row[-1]

        def under_way(now: _Iterate) -> jax.Array | bool:
            return (now.steps < MAX_ITERATIONS) & not_stopped(now.steps)

        def iterate(now: _Iterate) -> _Iterate:
            y = now.y
            slopes, g = jax.jacfwd(lambda y: (residual(y, values, conditions),) * 2, has_aux=True)(y)
            matrix, right = balanced(slopes, g, jnp)
            y, converged, lost = advanced(y, factorise(matrix)(right), size, jnp)
            return _Iterate(y, jnp.where(converged | lost, MAX_ITERATIONS, now.steps + 1), converged)

        end = jax.lax.while_loop(under_way, iterate, _Iterate(start, 0, False))
        return jnp.where(end.converged, as_root(end.y, size, jnp), np.nan)

    return row_by_row(root, chunk=int(np.clip(40_000 // n**2, 4, 2048)))


def packed_setting(values: NDArray, direction: NDArray, conditions: Conditions) -> NDArray:
    """One array is the quickest to pass, thousands of times."""
    time, laws, cases = conditions
    return np.concatenate((values, direction, [time], laws.ravel(), cases))


def side_by_side(structure: Structure) -> Callable[[jax.Array, jax.Array], jax.Array]:
    """From (y, a shift along the setting's direction) and the setting, to the residual beside its slopes in those."""
    residual, n, count = residual_of(structure), int((~counters(structure)).sum()), len(structure.value_names)

    def linearised(at: jax.Array, setting: jax.Array) -> jax.Array:
        values, direction, (time,), laws, cases = jnp.split(setting, np.cumsum([count, count, 1, n * n]))
        conditions = Conditions(time, laws.reshape(n, n), cases > 0)

        def along(u: jax.Array) -> tuple[jax.Array, jax.Array]:
            state, shift = u[:-1], u[-1]
            return (residual(state, values + shift * direction, conditions),) * 2

        slopes, g = jax.jacfwd(along, has_aux=True)(at)
        return jnp.column_stack([g, slopes])

    return linearised


@per_structure
def linearisation(structure: Structure) -> Callable[[NDArray, NDArray, NDArray, Conditions], tuple[NDArray, NDArray]]:
    """From (y, values, direction, conditions) to the residual, and its slopes in y and along `direction`."""
    call = compiled(side_by_side(structure), fused=len(structure.states) <= FUSED_STATES)

    def linearise(y: NDArray, values: NDArray, direction: NDArray, conditions: Conditions) -> tuple[NDArray, NDArray]:
        both = call(np.append(y, 0.0), packed_setting(values, direction, conditions))
        return both[:, 0], both[:, 1:]

    return linearise
