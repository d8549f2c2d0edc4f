"""A model's rates with its shared quantities, such as N or a force of infection, as unknowns of their own.

One sum over all states fills the whole Jacobian. As a further unknown z, with the equation z = its terms, it fills one
row and one column of a slightly larger matrix, which gives the same solution for the states.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import Operation, Program, pruned
from epiwidgets.solvers.compiling.loops import entry, in_turn, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.linear.dense import finite_slopes

# A sum over more unknowns than this becomes an unknown, as does a quantity that more operations than this use.
_FEW = 12


class Bordered(NamedTuple):
    """The unknowns are the states and then the shared quantities. Each has a row: its rate or its value, as terms."""

    # The shared quantities, from the states.
    shared: Program
    # The terms, from all the unknowns.
    terms: Program
    # The unknowns that each term depends on.
    uses: list[list[int]]
    # For each row, pairs (term, weight).
    rows: list[list[tuple[int, float]]]

    @property
    def pattern(self) -> list[set[int]]:
        """The unknowns that each row depends on."""
        return [{j for term, _ in row for j in self.uses[term]} for row in self.rows]


def bordered(rates: Program) -> Bordered:
    users = Counter(k for operation in rates.operations for k in operation.args)
    operations, rows, shared = list(rates.operations), [[(node, 1.0)] for node in rates.outputs], []
    # For each operation its unknowns, as the bits of an integer, which are quick to join.
    bits = [1 << data if name == "state" else 0 for name, _, data in operations]
    for node, (name, args, data) in enumerate(rates.operations):
        for k in args:
            bits[node] |= bits[k]
        if name == "sum" and bits[node].bit_count() > _FEW:
            rows.append(list(zip(args, data, strict=True)))
        elif users[node] > _FEW and bits[node].bit_count() > 1:
            rows.append([(len(operations), 1.0)])
            operations.append(operations[node])
            bits.append(bits[node])
        else:
            continue
        operations[node], bits[node] = Operation("state", data=len(rows) - 1), 1 << (len(rows) - 1)
        shared.append(node)
    terms = {node: k for k, node in enumerate(dict.fromkeys(node for row in rows for node, _ in row))}
    return Bordered(
        shared=pruned(rates.operations, shared),
        terms=pruned(operations, list(terms)),
        uses=[_members(bits[node]) for node in terms],
        rows=[[(terms[node], weight) for node, weight in row] for row in rows],
    )


@dataclass(frozen=True, eq=False)
class Entries:
    """Finds numbered entries of the Jacobian. Unknowns of one colour share no term, so one derivative gives all."""

    system: Bordered
    seeds: NDArray
    # Each entry is a weight times one of the flattened array[colour, term] of derivatives.
    sources: NDArray
    weights: NDArray
    # Where an unknown is in several terms of a row: the entries, sources and weights of all but the first.
    further: tuple[NDArray, ...]

    def at(self, point: Point) -> jax.Array:
        assert point.state is not None
        terms, unknowns = evaluator(self.system.terms, jnp), point.state
        if self.system.shared.outputs:
            unknowns = jnp.concatenate([unknowns, evaluator(self.system.shared, jnp)(point)])

        def along(seed: Array) -> Array:
            return jax.jvp(lambda u: terms(point._replace(state=u)), (unknowns,), (seed,))[1]

        def add(entries: jax.Array, target: jax.Array, source: jax.Array, weight: jax.Array) -> jax.Array:
            return set_row(entries, target, entry(entries, target) + weight * entry(slopes, source))

        slopes = finite_slopes(jax.vmap(along)(self.seeds).ravel())
        return in_turn(add, self.weights * slopes[self.sources], *self.further)


def entries_of(system: Bordered, numbers: dict[tuple[int, int], int]) -> Entries:
    """`numbers[row, unknown]` has a number for every place in the pattern, and may have more."""
    colors = _colors(system.uses, len(system.rows))
    sources, weights, further = np.zeros(len(numbers), int), np.zeros(len(numbers)), []
    for i, row in enumerate(system.rows):
        for term, weight in row:
            for j in system.uses[term]:
                target, source = numbers[i, j], colors[j] * len(system.uses) + term
                if weights[target]:
                    further.append((target, source, weight))
                else:
                    sources[target], weights[target] = source, weight
    seeds = (colors == np.arange(colors.max() + 1)[:, None]).astype(float)
    return Entries(system, seeds, sources, weights, tuple(np.array([row[k] for row in further]) for k in range(3)))


def _colors(uses: list[list[int]], size: int) -> NDArray:
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for unknowns in uses:
        for j in unknowns:
            neighbours[j].update(unknowns)
    colors: list[int] = []
    for j in range(size):
        taken = {colors[other] for other in neighbours[j] if other < j}
        colors.append(next(color for color in range(size) if color not in taken))
    return np.array(colors)


def _members(bits: int) -> list[int]:
    found = []
    while bits:
        found.append(bits.bit_length() - 1)
        bits ^= 1 << found[-1]
    return found
