"""Elimination for models in which each state touches few others, apart from some shared quantities.

The pattern of non-zero entries is known from the program, so the order of elimination is planned once, and a step
only runs through a list of updates. Those do not pivot: a Rosenbrock matrix has 1/(gamma h) on its diagonal, and a
step that a small pivot spoils is rejected and tried again with a larger one. What is left once the matrix has filled
up, as a contact matrix leaves one unknown for each group, is the core, and is solved as a dense matrix.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.programs.program import Program
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import entry, in_turn, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.linear.bordered import Entries, bordered, entries_of
from epiwidgets.solvers.linear.dense import LinearSolve, factorise
from epiwidgets.solvers.methods.protocol import RateInputs

_MAX_UPDATES = 300_000
# A pivot that takes more updates than this leaves the rest to dense elimination.
_COSTLY = 400
# A plan of at most this many rows is written out. It then runs four times as fast as in loops, and compiles as quickly.
_WRITTEN_OUT = 100
# Up to this size, even a full matrix has such a plan.
_ALWAYS_PLANNED = 6


class _Pivot(NamedTuple):
    unknown: int
    below: list[int]
    right: list[int]


@dataclass(frozen=True, eq=False)
class SparsePlan:
    """Entries are numbered: the core's row by row, then the others. Unknowns have places: the core's come first."""

    entries: Entries
    core: int
    # The unknown at each place, and the entry of each unknown's diagonal.
    order: NDArray
    diagonal: NDArray
    # Rows (target, left, right, pivot) of entries, for a[target] -= a[left] * a[right] / a[pivot].
    updates: NDArray
    # Rows (place i, place j, entry), for x[i] -= a[entry] / pivot[j] * x[j].
    forward: NDArray
    backward: NDArray

    def solver(self, t: Scalar, y: Array, args: RateInputs, shift: jax.Array) -> LinearSolve:
        """A function that solves (shift*I - J) x = b, with J the Jacobian of the rates at that time and state."""
        n, numbers = len(y), np.arange(len(self.entries.sources))
        a = jnp.where(np.isin(numbers, self.diagonal[:n]), shift, np.isin(numbers, self.diagonal[n:]))
        a -= self.entries.at(args.at(t, y))
        is_short = not self.core and len(self.updates) + len(self.forward) + len(self.backward) <= _WRITTEN_OUT
        return self._written_out(a, n) if is_short else self._in_loops(a, n)

    def _written_out(self, entries: jax.Array, n: int) -> LinearSolve:
        """Every entry is a scalar of its own, which the compiler keeps in a register."""
        a = list(entries)
        # A pivot is final by the time that it is first used.
        inverse = cache(lambda pivot: 1 / a[pivot])
        for target, left, right, pivot in self.updates.tolist():
            a[target] -= a[left] * inverse(pivot) * a[right]
        inverses = [inverse(pivot) for pivot in self.diagonal[self.order].tolist()]
        substitutions = [(i, j, a[k] * inverses[j]) for i, j, k in (*self.forward.tolist(), *self.backward.tolist())]

        def solve(b: jax.Array) -> jax.Array:
            x = [b[unknown] if unknown < n else 0.0 for unknown in self.order.tolist()]
            for i, j, weight in substitutions:
                x[i] -= weight * x[j]
            return jnp.stack([x[k] * inverses[k] for k in np.argsort(self.order)[:n]])

        return solve

    def _in_loops(self, entries: jax.Array, n: int) -> LinearSolve:
        a, core = in_turn(_eliminate, entries, *self.updates.T), self.core
        inverse = jnp.concatenate([jnp.ones(core), 1 / a[self.diagonal[self.order[core:]]]])
        forward, backward = ((i, j, a[k] * inverse[j]) for i, j, k in (self.forward.T, self.backward.T))
        solve_core = factorise(a[: core**2].reshape(core, core)) if core else None

        def solve(b: jax.Array) -> jax.Array:
            x = in_turn(_substitute, jnp.pad(b, (0, len(self.order) - n))[self.order], *forward)
            if solve_core:
                x = jnp.concatenate([solve_core(x[:core]), x[core:]])
            return (in_turn(_substitute, x, *backward) * inverse)[np.argsort(self.order)[:n]]

        return solve


def _eliminate(a: jax.Array, target: jax.Array, left: jax.Array, right: jax.Array, pivot: jax.Array) -> jax.Array:
    return set_row(a, target, entry(a, target) - entry(a, left) * entry(a, right) / entry(a, pivot))


def _substitute(x: jax.Array, i: jax.Array, j: jax.Array, weight: jax.Array) -> jax.Array:
    return set_row(x, i, entry(x, i) - weight * entry(x, j))


def sparse_plan(rates: Program) -> SparsePlan | None:
    """None where dense elimination is as fast."""
    states, system = len(rates.outputs), bordered(rates)
    pattern = system.pattern
    if len(pattern) > _ALWAYS_PLANNED and sum(map(len, pattern)) > len(pattern) ** 2 / 2:
        return None
    pivots = _pivots(pattern, min(200 + states**3 / 25, _MAX_UPDATES))
    others = sorted(pivot.unknown for pivot in pivots)
    core = sorted(set(range(len(pattern))).difference(others))
    if len(core) > states:
        return None
    place = {unknown: k for k, unknown in enumerate(core + others)}
    numbers = {pair: k for k, pair in enumerate([*product(core, core), *zip(others, others, strict=True)])}

    def at(i: int, j: int) -> int:
        return numbers.setdefault((i, j), len(numbers))

    updates = [(at(i, j), at(i, k), at(k, j), at(k, k)) for k, below, right in pivots for i in below for j in right]
    forward = [(place[i], place[k], at(i, k)) for k, below, _ in pivots for i in below]
    backward = [(place[k], place[j], at(k, j)) for k, _, right in reversed(pivots) for j in right]
    return SparsePlan(
        entries=entries_of(system, numbers),
        core=len(core),
        order=np.array(core + others),
        diagonal=np.array([at(k, k) for k in range(len(pattern))]),
        updates=np.array(updates, np.int32).reshape(-1, 4),
        forward=np.array(forward, np.int32).reshape(-1, 3),
        backward=np.array(backward, np.int32).reshape(-1, 3),
    )


def _pivots(pattern: list[set[int]], budget: float) -> list[_Pivot]:
    """By Markowitz's rule on the diagonal, for as long as they are cheap and their updates within the budget."""
    rows = {i: row - {i} for i, row in enumerate(pattern)}
    columns = {j: {i for i in rows if j in rows[i]} for j in rows}
    pivots = []
    while rows:
        k = min(rows, key=lambda k: len(rows[k]) * len(columns[k]))
        below, right = columns.pop(k), rows.pop(k)
        if (updates := len(below) * len(right)) > min(_COSTLY, budget):
            break
        budget -= updates
        for i in below:
            rows[i] = (rows[i] | right) - {i, k}
        for j in right:
            columns[j] = (columns[j] | below) - {j, k}
        pivots.append(_Pivot(k, sorted(below), sorted(right)))
    return pivots
