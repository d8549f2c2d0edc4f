"""Jacobians and elimination for models in which each state touches few others.

The pattern of non-zero entries is known from the program, so the order of elimination is planned once, and a step
only runs through a list of updates. There is no pivoting: a Rosenbrock matrix has 1/(gamma h) on its diagonal, and a
step that a small pivot spoils is rejected and tried again with a larger one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.models.program import Program
from epiwidgets.solvers.linear import UNROLLED_UP_TO
from epiwidgets.solvers.loops import entry, set_row
from epiwidgets.solvers.runtime import jax, jnp

_MAX_UPDATES = 300_000


@dataclass(frozen=True, eq=False)
class SparsePlan:
    """Entries are numbered, the diagonal first. Columns of one colour share no row, so one derivative gives all."""

    seeds: NDArray
    # Where each entry stands in the flattened array[colour, row] of derivatives; `filled` marks those that start at 0.
    sources: NDArray
    filled: NDArray
    # Rows (target, left, right, pivot), for a[target] -= a[left] * a[right] / a[pivot].
    updates: NDArray
    # Rows (i, j, entry), for x[i] -= a[entry] / a[j] * x[j]: forward, then backward.
    substitutions: NDArray

    def solver(self, f: Callable[[Any], Any], y: Any, shift: Any) -> Callable[[Any], Any]:
        """A function that solves (shift*I - J) x = b, with J the Jacobian of f at y."""
        slopes = jax.vmap(lambda seed: jax.jvp(f, (y,), (seed,))[1])(self.seeds).ravel()[self.sources]
        a = shift * (np.arange(len(slopes)) < len(y)) - jnp.where(jnp.isfinite(slopes) & ~self.filled, slopes, 0.0)

        def eliminate(k: Any, a: Any) -> Any:
            target, left, right, pivot = (entry(column, k) for column in self.updates.T)
            return set_row(a, target, entry(a, target) - entry(a, left) * entry(a, right) / entry(a, pivot))

        a = jax.lax.fori_loop(0, len(self.updates), eliminate, a) if len(self.updates) else a
        rows, columns, entries = self.substitutions.T
        weights, inverse_diagonal = a[entries] / a[columns], 1 / a[: len(y)]

        def substitute(k: Any, x: Any) -> Any:
            row = entry(rows, k)
            return set_row(x, row, entry(x, row) - entry(weights, k) * entry(x, entry(columns, k)))

        return lambda b: (jax.lax.fori_loop(0, len(rows), substitute, b) if len(rows) else b) * inverse_diagonal


def sparse_plan(rates: Program) -> SparsePlan | None:
    """None where dense elimination is as fast, or the model so small that pivoting costs little."""
    n = len(rates.outputs)
    if n <= UNROLLED_UP_TO:
        return None
    pattern = _pattern(rates)
    if sum(map(len, pattern)) > n * n / 2 or (steps := _pivot_order(pattern)) is None:
        return None
    numbers = {(k, k): k for k in range(n)}

    def number(i: int, j: int) -> int:
        return numbers.setdefault((i, j), len(numbers))

    updates = [(number(i, j), number(i, k), number(k, j), k) for k, below, right in steps for i in below for j in right]
    forward = [(i, k, number(i, k)) for k, below, _ in steps for i in below]
    backward = [(k, j, number(k, j)) for k, _, right in reversed(steps) for j in right]
    colors = _column_colors(pattern)
    return SparsePlan(
        seeds=(colors == np.arange(colors.max() + 1)[:, None]).astype(float),
        sources=np.array([colors[j] * n + i for i, j in numbers]),
        filled=np.array([j not in pattern[i] for i, j in numbers]),
        updates=np.array(updates, np.int32).reshape(-1, 4),
        substitutions=np.array(forward + backward, np.int32).reshape(-1, 3),
    )


def _pattern(program: Program) -> list[set[int]]:
    """The states that each output depends on."""
    bits: list[int] = []
    for name, args, data in program.operations:
        bits.append(1 << data if name == "state" else 0)
        for k in args:
            bits[-1] |= bits[k]
    return [{k for k, bit in enumerate(bin(bits[node])[:1:-1]) if bit == "1"} for node in program.outputs]


def _pivot_order(pattern: list[set[int]]) -> list[tuple[int, list[int], list[int]]] | None:
    """Markowitz's rule on the diagonal: each pivot, with the rows below it and the columns right of it."""
    n = len(pattern)
    rows = {i: row - {i} for i, row in enumerate(pattern)}
    columns = {j: {i for i in range(n) if j in rows[i]} for j in range(n)}
    steps, budget = [], min(200 + n**3 / 25, _MAX_UPDATES)
    while rows:
        k = min(rows, key=lambda k: len(rows[k]) * len(columns[k]))
        below, right = columns.pop(k), rows.pop(k)
        if (budget := budget - len(below) * len(right)) < 0:
            return None
        for i in below:
            rows[i] = (rows[i] | right) - {i, k}
        for j in right:
            columns[j] = (columns[j] | below) - {j, k}
        steps.append((k, sorted(below), sorted(right)))
    return steps


def _column_colors(pattern: list[set[int]]) -> NDArray:
    taken: list[set[int]] = [set() for _ in pattern]
    colors = []
    for j in range(len(pattern)):
        rows = [i for i, row in enumerate(pattern) if j in row]
        used = set().union(*(taken[i] for i in rows))
        colors.append(next(color for color in range(len(pattern)) if color not in used))
        for i in rows:
            taken[i].add(colors[-1])
    return np.array(colors)
