"""The compiled run: the product trapezoidal rule at a step and at half of it, with Richardson's extrapolation.

The rule is of second order. Extrapolated, it is of fourth order where the step divides the bins. See Linz, Analytical
and Numerical Methods for Volterra Equations.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.runs.jumps import Jumps
from epiwidgets.renewal.runs.quadrature import Weights, interpolation, kink_spacing, quadrature_weights
from epiwidgets.solvers.compiling.loops import count_up
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp

_MAX_ITERATIONS = 200
_MOST_KEPT = 200_000

_Series = TypeVar("_Series", NDArray, jax.Array)


class Grid(NamedTuple):
    """One step size. Lengths are rounded up, so that moving a slider seldom needs a new compilation."""

    step: float
    steps: int
    weights: Weights
    # Only its length counts: the room for the steps.
    room: NDArray
    nodes: NDArray
    cubic: NDArray
    # What the cubic misses, at each output time, of the two terms that have kinks: the history's, and that of x_0.
    missed_past: NDArray
    missed_tail: NDArray
    history_cases: NDArray
    # For changes of R: an array as long as they are many, the time of the start, and the outputs' places in steps.
    changes: NDArray
    start: float
    places: NDArray


@dataclass(frozen=True)
class _Request:
    """Equal for models that differ only in what their sliders move, none of which a Grid depends on."""

    key: Hashable
    model: Renewal = field(compare=False)
    elapsed: NDArray = field(compare=False)
    step: float


def grid_of(model: Renewal, t: NDArray, step: float) -> Grid:
    return _grid_from_zero(model, t - t[0], step)._replace(
        changes=np.zeros(len(model.changes), bool), start=float(t[0])
    )


def _grid_from_zero(model: Renewal, elapsed: NDArray, step: float) -> Grid:
    if (len(elapsed) + elapsed[-1] / step) * model.R.size > _MOST_KEPT:
        return _new_grid(model, elapsed, step)
    key = model.kernel.pieces, model.history.profile, model.groups, elapsed.tobytes()
    return _kept_grid(_Request(key, model, elapsed, step))


@lru_cache(maxsize=12)
def _kept_grid(request: _Request) -> Grid:
    return _new_grid(request.model, request.elapsed, request.step)


def _new_grid(model: Renewal, elapsed: NDArray, step: float) -> Grid:
    kernel = model.kernel.pieces
    nodes, cubic = interpolation(elapsed, step, kink_spacing(model))
    steps = int(nodes.max())
    weights = quadrature_weights(model, step, steps)
    length, known = _rounded_up(len(weights.lags) + 1, 2), np.minimum(nodes, len(weights.lags))
    weights = Weights(*(np.pad(array, [(0, length - len(array)), (0, 0), (0, 0)]) for array in weights))
    tails = kernel.tail(np.append(step * np.arange(length), elapsed)).reshape(-1, *(kernel.shape or (1, 1)))
    missed_past = model.history.infectiousness(kernel, elapsed) - np.einsum("tk,tkij->tij", cubic, weights.past[known])
    missed_tail = tails[length:] - np.einsum("tk,tkij->tij", cubic, tails[known])
    room, cases = np.zeros(_rounded_up(steps + 1, 4), bool), model.history.cases(kernel.end)
    return Grid(
        step, steps, weights, room, nodes, cubic, missed_past, missed_tail, cases, room[:0], 0.0, elapsed / step
    )


def _rounded_up(count: int, base: int) -> int:
    return int(base ** math.ceil(math.log(max(count, 64), base) - ACCUMULATED_ROUNDING))


class _Marched(NamedTuple):
    # Incidence as [group, step], after a window of zeros.
    recent: jax.Array
    # [step, force before any factor or exposure, group]; and those two at the last step.
    saved: jax.Array
    force: jax.Array
    exposure: jax.Array


class _Iterate(NamedTuple):
    tries: jax.Array
    old: jax.Array
    new: jax.Array

    @property
    def unsettled(self) -> jax.Array:
        return (abs(self.new - self.old) > ROUNDING * abs(self.new).max()).any()


def march(values: jax.Array, grid: Grid) -> jax.Array:
    """[time, series] by the second-order rule, for values and series in the order of the model's names."""
    n = len(grid.history_cases)
    values, changes = jnp.split(values, [len(values) - 2 * len(grid.changes)])
    R, levels, population = values[: n * n].reshape(n, n), values[n * n : n * n + n], values[n * n + n :]
    jumps = Jumps.of(changes.reshape(-1, 2), grid.start, grid.step) if len(changes) else None
    factors = jumps and jumps.at_nodes(len(grid.room))
    lags, first, past = grid.weights
    window, limited = len(lags), len(population) > 0
    share_0 = 1 - levels * grid.history_cases / population if limited else jnp.ones(n)

    def infect(weights: Array, cases: jax.Array) -> jax.Array:
        return _dot(R * weights, cases)

    def share(exposure: jax.Array) -> jax.Array:
        """The share still susceptible, given the integral of the force of infection."""
        return share_0 * jnp.exp(-exposure / population) if limited else share_0

    def factor(k: jax.Array | int) -> jax.Array | float:
        return 1.0 if factors is None else factors[k]

    force_0 = infect(past[0], levels)
    x_0 = share_0 * factor(0) * force_0
    given = infect(past, levels) + infect(first, x_0)
    oldest_first = jnp.moveaxis(lags[:0:-1], 0, -1)

    def advance(k: jax.Array, carry: _Marched) -> _Marched:
        recent, saved, force, exposure = carry
        earlier = jax.lax.dynamic_slice(recent, (0, k), (n, window - 1))
        known = given[jnp.minimum(k, window - 1)] + (R * _dot(oldest_first, earlier)).sum(axis=-1)

        def exposed(new: jax.Array) -> jax.Array:
            return exposure + grid.step * (factor(k - 1) * force + factor(k) * new) / 2

        new = _fixed_point(lambda guess: known + infect(lags[0], share(exposed(guess)) * factor(k) * guess), force)
        cases = share(exposed(new)) * factor(k) * new
        recent = jax.lax.dynamic_update_slice(recent, cases[:, None], (0, k + window - 1))
        saved = jax.lax.dynamic_update_slice(saved, jnp.stack([new, exposed(new)])[None], (k, 0, 0))
        return _Marched(recent, saved, new, exposed(new))

    saved = jnp.zeros((len(grid.room), 2, n)).at[0, 0].set(force_0)
    start = _Marched(jnp.zeros((n, len(grid.room) + window)), saved, force_0, jnp.zeros(n))
    saved = count_up(1, grid.steps + 1, advance, start).saved
    force, exposure = jnp.einsum("tk,tksi->sti", grid.cubic, saved[grid.nodes])
    force += infect(grid.missed_past, levels) - infect(grid.missed_tail, x_0)
    if jumps:
        outputs, forces = (grid.nodes, grid.cubic, grid.places), saved[:, 0]
        force += _dot(R, jumps.missed(share(saved[:, 1]) * forces, lags, first, *outputs))
        force, exposure = jumps.factor(grid.places)[:, None] * force, jumps.integrals(forces, *outputs, grid.step)
        force *= jnp.where((changes[1::2] >= 0).all(), 1.0, np.nan)
    if not limited:
        return jnp.hstack([force, exposure])
    cumulative = -share_0 * population * jnp.expm1(-exposure / population)
    possible = (share_0 >= 0).all() & (values >= 0).all()
    series = jnp.hstack([share(exposure) * force, cumulative, population * share(exposure)])
    return series * jnp.where(possible, 1.0, np.nan)


def _dot(weights: Array, cases: jax.Array) -> jax.Array:
    return (weights * cases).sum(axis=-1)


def _fixed_point(update: Callable[[jax.Array], jax.Array], guess: jax.Array) -> jax.Array:
    """The newest cases infect a little within their own step. NaN if that does not settle."""

    def going(last: _Iterate) -> jax.Array:
        return (last.tries < 3) | (last.unsettled & (last.tries < _MAX_ITERATIONS))

    def iterate(last: _Iterate) -> _Iterate:
        return _Iterate(last.tries + 1, last.new, update(last.new))

    end = jax.lax.while_loop(going, iterate, _Iterate(jnp.asarray(0), guess, guess))
    return jnp.where(end.unsettled, np.nan, end.new)


def extrapolated(coarse: _Series, fine: _Series) -> _Series:
    return fine + (fine - coarse) / 3


compiled_march = compiled(march, stoppable=True)
