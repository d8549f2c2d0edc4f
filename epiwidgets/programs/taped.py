"""Runs a very deep Program in JAX as a loop over a table of its operations.

Written out, a chain of thousands of definitions would take XLA minutes to compile; the loop takes the same short time
at any length.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epiwidgets.programs.program import INPUTS, Program

_MOST_OPERANDS = 4


class Taped:
    """`read(point, name, data)` gives the value of one of the program's inputs."""

    def __init__(self, program: Program, table: Mapping[str, Callable[..., Any]], read: Callable[..., Any]) -> None:
        self.table, self.read = table, read
        self.inputs = [op for op in program.operations if op.name in INPUTS]
        nodes = [k for k, op in enumerate(program.operations) if op.name in INPUTS]
        place = {k: position for position, k in enumerate(nodes)}
        self.kinds: dict[tuple[str, int, Any], int] = {}
        self.rows: list[tuple[int, ...]] = []
        self.weights: list[tuple[float, float]] = []
        for k, (name, args, data) in enumerate(program.operations):
            if name not in INPUTS:
                place[k] = self._record(name, [place[a] for a in args], data)
        self.outputs = np.array([place[k] for k in program.outputs])

    def _record(self, name: str, args: list[int], data: Any) -> int:
        """Long sums and products go on the tape two operands at a time."""
        if name not in ("sum", "product", "min", "max") or len(args) == 1:
            return self._add(
                name, args, data if name == "integer_power" else None, (data[0] if name == "sum" else 0, 0)
            )
        weights = data or [1.0] * len(args)
        total = self._add(name, args[:2], None, (weights[0], weights[1]))
        for arg, weight in zip(args[2:], weights[2:], strict=True):
            total = self._add(name, [total, arg], None, (1.0, weight))
        return total

    def _add(self, name: str, args: list[int], data: Any, weights: tuple[float, float]) -> int:
        kind = self.kinds.setdefault((name, len(args), data), len(self.kinds))
        self.rows.append((kind, *args, *[0] * (_MOST_OPERANDS - len(args))))
        self.weights.append(weights)
        return len(self.inputs) + len(self.rows) - 1

    def _branch(self, name: str, count: int, data: Any) -> Callable[[Any, Any], Any]:
        if name == "sum":
            return lambda operands, weights: sum(weights[k] * operands[k] for k in range(count))
        leading = () if data is None else (data,)
        return lambda operands, weights: 1.0 * self.table[name](*leading, *operands[:count])

    def __call__(self, point: Any) -> Any:
        from jax import lax
        from jax import numpy as jnp

        branches = [self._branch(*kind) for kind in self.kinds]
        rows, weights = jnp.array(self.rows), jnp.array(self.weights, float)

        def run(k: Any, results: Any) -> Any:
            operands = [results[rows[k, 1 + j]] for j in range(_MOST_OPERANDS)]
            value = lax.switch(rows[k, 0], branches, operands, weights[k])
            return lax.dynamic_update_index_in_dim(results, value, len(self.inputs) + k, 0)

        inputs = jnp.array([self.read(point, op.name, op.data) for op in self.inputs], float)
        return lax.fori_loop(0, len(self.rows), run, jnp.append(inputs, jnp.zeros(len(self.rows))))[self.outputs]
