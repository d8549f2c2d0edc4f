"""The exact derivatives of a typed model's R0.

R0 is the dominant eigenvalue of V⁻¹F at the disease-free state. JAX differentiates F, V and the rates; the state and
the eigenvalue, which are found by iteration, are differentiated implicitly.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from epiwidgets.analysis.controls import places_set_by
from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.origins import origins_of
from epiwidgets.analysis.probes import TRACE
from epiwidgets.analysis.thresholds.disease_free import Fate, threshold
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import initial_program
from epiwidgets.solvers.compiling.runtime import FUSED_STATES, compiled, jax, jnp

# Eigenvalues this near to each other are one double eigenvalue, which rounding splits by its own square root.
_DOUBLE = 1e-7


class _Parts(NamedTuple):
    """What R0 rests on: the rates of the healthy, their Jacobian, the start, F and V."""

    rates: NDArray
    jacobian: NDArray
    start: NDArray
    new: NDArray
    other: NDArray


def exact_r0_slope(model: Model, control: Control) -> float:
    """NaN where R0 is no simple eigenvalue at a steady state."""
    infection, time, values = infection_of(model), model.span[0], model.set({control.name: control.value}).values
    found = threshold(model, values[None])
    if found.fate[0] in (Fate.GROWS, Fate.UNKNOWN) or not np.isfinite(found.r0[0]):
        return np.nan
    state, direction = found.state[0], places_set_by(model, control.name).astype(float)

    def linearised(shift: NDArray) -> tuple[_Parts, _Parts]:
        return _linearisation(infection)(time, state, values, shift, direction)

    at, slope = linearised(0 * state)
    shift = origins_of(model, infection).returned(infection.infected, slope.start)
    if not all(np.isfinite(part).all() for part in (at.jacobian, slope.rates, slope.jacobian)):
        return np.nan
    rows = ~counters(model.structure)[infection.healthy]
    active = infection.healthy[rows]
    if found.fate[0] == Fate.SETTLES and len(active):
        travelled = (state - found.start[0])[active]
        slopes = at.jacobian[rows][:, active], slope.jacobian[rows][:, active], slope.rates[rows]
        shift[active] = _steady_shift(*slopes, shift[active], travelled)
    at, slope = linearised(shift)
    return _eigenvalue_slope(at.new, at.other, slope.new, slope.other)


def _steady_shift(
    jacobian: NDArray, jacobian_slope: NDArray, forcing: NDArray, start: NDArray, way: NDArray
) -> NDArray:
    """How the steady state moves: its rates stay zero, and each conserved total follows the start."""
    scale = abs(jacobian).max() or 1.0
    totals = scipy.linalg.null_space(jacobian.T, ACCUMULATED_ROUNDING).T
    # Where people end up may depend on the rates that took them there, as when two exits compete.
    detour = jacobian_slope @ np.linalg.lstsq(jacobian, way, ACCUMULATED_ROUNDING)[0]
    wanted = np.concatenate([-forcing / scale, totals @ (start + detour)])
    return np.linalg.lstsq(np.vstack([jacobian / scale, totals]), wanted, ROUNDING)[0]


def _eigenvalue_slope(new: NDArray, other: NDArray, new_slope: NDArray, other_slope: NDArray) -> float:
    """For F v = R0 V v with left vector w, dR0 = w (dF - R0 dV) v / (w V v)."""
    if not all(np.isfinite(part).all() for part in (new, other, new_slope, other_slope)):
        return np.nan
    roots, left, right = scipy.linalg.eig(new, other, left=True)
    k = int(np.argmax(roots.real))
    if not np.isfinite(roots).all() or np.isclose(roots, roots[k], rtol=_DOUBLE, atol=0).sum() > 1:
        return np.nan
    w, v = left[:, k].conj(), right[:, k]
    return float((w @ (new_slope - roots[k] * other_slope) @ v / (w @ other @ v)).real)


@lru_cache(maxsize=16)
def _linearisation(infection: Infection) -> Callable[..., tuple[_Parts, _Parts]]:
    """From (time, state, values, shift of the state, direction of the values) to the _Parts and their slopes."""
    programs = infection.healthy_program, initial_program(infection.structure), infection.program
    healthy, initial, ill = (evaluator(program, jnp) for program in programs)
    size, count, others = len(infection.structure.states), len(infection.infected), len(infection.healthy)
    seeds = np.eye(size)[infection.infected]
    shapes = (others,), (others, size), (size,), (count, count), (count, count)
    ends = np.cumsum([math.prod(shape) for shape in shapes])

    def parts(time: jax.Array, state: jax.Array, values: jax.Array) -> jax.Array:
        def rates(y: jax.Array) -> Array:
            return healthy(Point(time, y, values))

        def along(seed: Array) -> Array:
            seeded = jnp.where(seeds.any(axis=0), TRACE, state)
            return jax.jvp(lambda y: ill(Point(time, y, values)), (seeded,), (seed,))[1]

        new, whole = jnp.split(jax.vmap(along, out_axes=1)(seeds), 2)
        found = rates(state), jax.jacfwd(rates)(state), initial(Point(time, None, values)), new, new - whole
        return jnp.concatenate([part.ravel() for part in found])

    def with_slopes(time: jax.Array, y: jax.Array, p: jax.Array, dy: jax.Array, dp: jax.Array) -> jax.Array:
        return jnp.stack(jax.jvp(partial(parts, time), (y, p), (dy, dp)))

    # One kernel compiles in a third of the time.
    packed = compiled(with_slopes, fused=size <= FUSED_STATES)

    def unpacked(*args: float | NDArray) -> tuple[_Parts, _Parts]:
        at, slope = (_Parts(*map(np.reshape, np.split(row, ends[:-1]), shapes)) for row in packed(*args))
        return at, slope

    return unpacked
