"""Global searches on an interval [0, top], for use inside compiled loops. Derivatives come from JAX."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE
from epiwidgets.solvers.compiling.loops import JAX, entry, frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.roots import Bracket, bisect

Function = Callable[[jax.Array], jax.Array]

# Shares of the interval. The ends are scanned closely, since a utility such as c^nu is steepest there.
_NEAR_AN_END = np.geomspace(1e-12, 5e-3, 20)
SHARES = np.concatenate([[1e-250], _NEAR_AN_END, np.linspace(0.01, 0.99, 148), 1 - _NEAR_AN_END[::-1]])
# A Newton step of a larger share of the root is no polish: the function is too flat there, or has a kink.
_LONGEST_POLISH = 1e-3
# Newton's error is about the square of its last step, so a step of this share leaves eight digits.
_LAST_STEP = 1e-4
_MAX_ITERATIONS = 12
# A reply whose objective is within this share of the best is a best reply, since the two were rounded differently.
_AS_GOOD = 1e-11


class _Best(NamedTuple):
    x: jax.Array
    value: jax.Array

    @classmethod
    def none(cls) -> "_Best":
        return cls(jnp.asarray(np.nan), jnp.asarray(-np.inf))

    def against(self, x: jax.Array, value: jax.Array) -> "_Best":
        """The better of the two. This one wins a tie, unless it is still NaN."""
        wins = (value > self.value + ACCUMULATED_ROUNDING * abs(value)) | (jnp.isnan(self.x) & (value > -np.inf))
        return _Best(jnp.where(wins, x, self.x), jnp.where(wins, value, self.value))


class _Peaks(NamedTuple):
    # Marks the cells of the scan whose peak is still to be found.
    left: jax.Array
    best: _Best


class _Nearest(NamedTuple):
    # How near to the usual choice each candidate can lie; infinite for one that is not marked, or has been tried.
    distances: jax.Array
    best: jax.Array


class _Iterate(NamedTuple):
    x: jax.Array
    tries_left: jax.Array
    found: jax.Array


def slope_of(function: Function) -> Function:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def root_in_cell(g: Function, top: jax.Array, cell: jax.Array) -> jax.Array:
    """Bisection between two neighbouring scan points, by the geometric mean so that a root near 0 is found too."""
    low, high = top * entry(SHARES, cell), top * entry(SHARES, cell + 1)
    positive, halvings = g(low) > 0, jnp.where(cell == 0, 44, 33)
    ends = bisect(lambda x: (g(jnp.asarray(x)) > 0) == positive, Bracket(low, high), halvings, JAX, geometric=True)
    return jnp.asarray(ends.low)


def polished(g: Function, root: jax.Array, top: jax.Array) -> jax.Array:
    """One Newton step from a root found without derivatives. It supplies them, by the implicit function theorem."""
    root = frozen(root)
    inside = (root > 0) & (root < frozen(top))
    at = jnp.where(inside, root, frozen(top) / 2)
    value, slope = jax.jvp(g, (at,), (jnp.ones_like(at),))
    step = value / frozen(slope)
    at_an_end = jnp.where(root > 0, top, root)  # NaN stays NaN
    return jnp.where(inside, jnp.where(abs(step) < _LONGEST_POLISH * at, at - step, at), at_an_end)


def global_maximum(objective: Function, top: jax.Array) -> jax.Array:
    """The best of the two ends and of every local maximum that the scan brackets; NaN if none is a number."""
    g = slope_of(objective)
    rising = jax.vmap(g)(top * SHARES) > 0

    def better(best: _Best, x: jax.Array) -> _Best:
        return best.against(x, objective(x))

    def next_peak(peaks: _Peaks) -> _Peaks:
        cell = jnp.argmax(peaks.left)
        return _Peaks(peaks.left & (np.arange(len(peaks.left)) != cell), better(peaks.best, root_in_cell(g, top, cell)))

    start = _Peaks(rising[:-1] & ~rising[1:], better(_Best.none(), 0 * top))
    return better(jax.lax.while_loop(lambda peaks: peaks.left.any(), next_peak, start).best, top).x


def rounding_of(worth: jax.Array, stake: jax.Array) -> jax.Array:
    """Objectives that differ by no more than this are as good as each other."""
    return _AS_GOOD * (1 + abs(worth) + abs(stake))


class Game(NamedTuple):
    """One person's choice in a crowd of their like.

    `objective(crowd)` is a function of one's own choice. `condition` is its slope, with the crowd's choice set to one's
    own only after differentiating. `stake` is the size of the values that it weighs.
    """

    objective: Callable[[jax.Array], Function]
    condition: Function
    top: jax.Array
    stake: jax.Array

    def candidates(self) -> jax.Array:
        """Marks the cells of the scan that hold a root; then whether each end is a local maximum."""
        rising = jax.vmap(self.condition)(self.top * SHARES) > 0
        return jnp.concatenate([rising[:-1] != rising[1:], ~rising[:1], rising[-1:]])

    def candidate(self, k: jax.Array) -> jax.Array:
        """The k-th of `candidates` if it is the best reply to itself, and else NaN."""
        cells = len(SHARES) - 1
        root = root_in_cell(self.condition, self.top, jnp.minimum(k, cells - 1))
        c = jnp.where(k < cells, root, (k - cells) * self.top)
        objective = self.objective(c)
        best = objective(global_maximum(objective, self.top))
        return jnp.where(objective(c) >= best - rounding_of(best, self.stake), c, np.nan)

    def nearest_equilibrium(self, usual: jax.Array) -> jax.Array:
        """The symmetric Nash equilibrium nearest to `usual`, or NaN if there is none."""

        def next_candidate(nearest: _Nearest) -> _Nearest:
            distances, best = nearest
            k = jnp.argmin(distances)
            c = self.candidate(k)
            nearer = ~jnp.isnan(c) & ~(abs(best - usual) <= abs(c - usual))
            return _Nearest(jnp.where(np.arange(len(distances)) == k, np.inf, distances), jnp.where(nearer, c, best))

        def worth_trying(nearest: _Nearest) -> jax.Array:
            return nearest.distances.min() < jnp.where(jnp.isnan(nearest.best), np.inf, abs(nearest.best - usual))

        low, high = self.top * np.append(SHARES[:-1], [0, 1]), self.top * np.append(SHARES[1:], [0, 1])
        distances = jnp.where(self.candidates(), abs(jnp.clip(usual, low, high) - usual), np.inf)
        return jax.lax.while_loop(worth_trying, next_candidate, _Nearest(distances, jnp.asarray(np.nan))).best


def best_multiple(objective: Function, top: jax.Array, step: jax.Array | float) -> jax.Array:
    """The best of 0, step, 2*step, ... up to `top`. A tie goes to the smaller."""

    def compare(k: jax.Array, best: _Best) -> _Best:
        return best.against(k * step, objective(jnp.minimum(k * step, top)))

    count = jnp.floor(top / step + NEGLIGIBLE).astype(int) + 1
    return jax.lax.fori_loop(0, count, compare, _Best.none()).x


def newton(
    g: Function, start: jax.Array, low: jax.Array | float, high: jax.Array | float
) -> tuple[jax.Array, jax.Array]:
    """A root strictly between `low` and `high`, to eight digits or so, and whether it was found."""

    def iterate(last: _Iterate) -> _Iterate:
        x = last.x
        value, slope = jax.jvp(g, (x,), (jnp.ones_like(x),))
        step = value / slope
        x_new = jnp.clip(x - step, (x + low) / 2, (x + high) / 2)
        found = abs(step) < _LAST_STEP * jnp.minimum(x - low, high - x)
        return _Iterate(x_new, jnp.where(found, 0, last.tries_left - 1), found)

    first = _Iterate(start, jnp.asarray(_MAX_ITERATIONS), jnp.asarray(False))
    end = jax.lax.while_loop(lambda last: last.tries_left > 0, iterate, first)
    return end.x, end.found
