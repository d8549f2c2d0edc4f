"""Runs a very deep Program in JAX as a loop over a table of its operations.

Written out, a chain of thousands of definitions would take XLA minutes to compile; the loop takes the same short time
at any length.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.operations import OperationTable
from epiwidgets.programs.point import Point
from epiwidgets.programs.program import INPUTS, Data, Program

if TYPE_CHECKING:
    import jax

_MOST_OPERANDS = 4
# The columns of the tape.
_KIND, _OPERANDS = 0, range(1, 1 + _MOST_OPERANDS)


class Taped:
    def __init__(self, program: Program, table: OperationTable) -> None:
        self.table = table
        self.inputs = [op for op in program.operations if op.name in INPUTS]
        nodes = [k for k, op in enumerate(program.operations) if op.name in INPUTS]
        place = {k: position for position, k in enumerate(nodes)}
        self.kinds: dict[tuple[str, int, Data, tuple[int, ...]], int] = {}
        self.rows: list[tuple[int, ...]] = []
        self.weights: list[tuple[float, float]] = []
        for k, (name, args, data) in enumerate(program.operations):
            if name not in INPUTS:
                weights, data = (data, None) if name == "sum" else ((), data)
                place[k] = self._record(name, [place[a] for a in args], weights, data)
        self.outputs = np.array([place[k] for k in program.outputs])

    def _record(self, name: str, args: list[int], weights: Sequence[float], data: Data) -> int:
        """Long sums and products go on the tape two operands at a time."""
        if name not in ("sum", "product", "min", "max") or len(args) == 1:
            return self._add(name, args, data, (weights[0] if weights else 0, 0))
        weights = weights or [1.0] * len(args)
        total = self._add(name, args[:2], None, (weights[0], weights[1]))
        for arg, weight in zip(args[2:], weights[2:], strict=True):
            total = self._add(name, [total, arg], None, (1.0, weight))
        return total

    def _add(self, name: str, args: list[int], data: Data, weights: tuple[float, float]) -> int:
        """Only a table has more operands than a row holds. The rest are part of its kind."""
        args, further = args[:_MOST_OPERANDS], tuple(args[_MOST_OPERANDS:])
        kind = self.kinds.setdefault((name, len(args), data, further), len(self.kinds))
        self.rows.append((kind, *args, *[0] * (_MOST_OPERANDS - len(args))))
        self.weights.append(weights)
        return len(self.inputs) + len(self.rows) - 1

    def _branch(self, name: str, count: int, data: Data, further: tuple[int, ...]) -> Callable[..., Array]:
        leading = () if data is None else (data,)

        def branch(operands: list[jax.Array], weights: jax.Array, results: jax.Array) -> Array:
            if name == "sum":
                return sum((weights[k] * operands[k] for k in range(1, count)), weights[0] * operands[0])
            return 1.0 * self.table[name](*leading, *operands[:count], *(results[k] for k in further))

        return branch

    def __call__(self, point: Point) -> jax.Array:
        from jax import lax
        from jax import numpy as jnp

        branches = [self._branch(*kind) for kind in self.kinds]
        rows, weights = jnp.array(self.rows), jnp.array(self.weights, float)

        def run(k: jax.Array, results: jax.Array) -> jax.Array:
            operands = [results[rows[k, column]] for column in _OPERANDS]
            value = lax.switch(rows[k, _KIND], branches, operands, weights[k], results)
            return lax.dynamic_update_index_in_dim(results, value, len(self.inputs) + k, 0)

        inputs = jnp.array([point.read(op.name, op.data, jnp) for op in self.inputs], float)
        return lax.fori_loop(0, len(self.rows), run, jnp.append(inputs, jnp.zeros(len(self.rows))))[self.outputs]
