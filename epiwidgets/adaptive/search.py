"""Global searches on an interval [0, top], for use inside compiled loops. Derivatives come from JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiwidgets.solvers.compiling.loops import entry, frozen, repeat
from epiwidgets.solvers.compiling.runtime import jax, jnp

Function = Callable[[Any], Any]

# Shares of the interval. The ends are scanned closely, since a utility such as c^nu is steepest there.
_NEAR_AN_END = np.geomspace(1e-12, 5e-3, 20)
SHARES = np.concatenate([[1e-250], _NEAR_AN_END, np.linspace(0.01, 0.99, 148), 1 - _NEAR_AN_END[::-1]])
_TIE = 1e-12


def slope_of(function: Function) -> Function:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def root_in_cell(g: Function, top: Any, cell: Any) -> Any:
    """Bisection between two neighbouring scan points, by the geometric mean so that a root near 0 is found too."""
    low, high = top * entry(SHARES, cell), top * entry(SHARES, cell + 1)
    positive = g(low) > 0

    def halve(ends: Any) -> Any:
        middle = jnp.sqrt(ends[0]) * jnp.sqrt(ends[1])
        same = (g(middle) > 0) == positive
        return jnp.where(same, middle, ends[0]), jnp.where(same, ends[1], middle)

    return repeat(jnp.where(cell == 0, 44, 33), halve, (low, high))[0]


def polished(g: Function, root: Any, top: Any) -> Any:
    """One Newton step from a root found without derivatives. It supplies them, by the implicit function theorem."""
    root = frozen(root)
    inside = (root > 0) & (root < frozen(top))
    at = jnp.where(inside, root, frozen(top) / 2)
    value, slope = jax.jvp(g, (at,), (jnp.ones_like(at),))
    step = value / frozen(slope)
    at_an_end = jnp.where(root > 0, top, root)  # NaN stays NaN
    return jnp.where(inside, jnp.where(abs(step) < 1e-3 * at, at - step, at), at_an_end)


def global_maximum(objective: Function, top: Any) -> Any:
    """The best of the two ends and of every local maximum that the scan brackets; NaN if none is a number."""
    g = slope_of(objective)
    rising = jax.vmap(g)(top * SHARES) > 0

    def better(best: Any, x: Any) -> Any:
        return _better(best, x, objective(x))

    def next_peak(carry: Any) -> Any:
        cells, best = carry
        cell = jnp.argmax(cells)
        return cells & (np.arange(len(cells)) != cell), better(best, root_in_cell(g, top, cell))

    start = rising[:-1] & ~rising[1:], better((jnp.asarray(np.nan), jnp.asarray(-np.inf)), 0 * top)
    return better(jax.lax.while_loop(lambda carry: carry[0].any(), next_peak, start)[1], top)[0]


def best_multiple(objective: Function, top: Any, step: Any) -> Any:
    """The best of 0, step, 2*step, ... up to `top`. A tie goes to the smaller."""

    def compare(k: Any, best: Any) -> Any:
        return _better(best, k * step, objective(jnp.minimum(k * step, top)))

    count = jnp.floor(top / step + 1e-9).astype(int) + 1
    return jax.lax.fori_loop(0, count, compare, (jnp.asarray(np.nan), jnp.asarray(-np.inf)))[0]


def _better(best: Any, x: Any, value: Any) -> Any:
    """Of two pairs (x, value). The earlier wins a tie, unless it is still NaN."""
    wins = (value > best[1] + _TIE * abs(value)) | (jnp.isnan(best[0]) & (value > -np.inf))
    return jnp.where(wins, x, best[0]), jnp.where(wins, value, best[1])


def newton(g: Function, start: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """A root strictly between `low` and `high`, to eight digits or so, and whether it was found."""

    def iterate(carry: Any) -> Any:
        x, count, _ = carry
        value, slope = jax.jvp(g, (x,), (jnp.ones_like(x),))
        step = value / slope
        x_new = jnp.clip(x - step, (x + low) / 2, (x + high) / 2)
        found = abs(step) < 1e-4 * jnp.minimum(x - low, high - x)
        return x_new, jnp.where(found, 99, count + 1), found

    root, _, found = jax.lax.while_loop(lambda carry: carry[1] < 12, iterate, (start, 0, False))
    return root, found
