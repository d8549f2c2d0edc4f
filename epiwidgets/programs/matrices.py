"""Finds the sums in a Program that are the rows of a matrix times one vector, as in a force of infection by age."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.programs.program import Program

# Shorter sums, and smaller matrices, run as fast term by term. Each matrix lengthens compiling, so few are taken.
_LEAST_TERMS, _LEAST_ENTRIES, _MOST_MATRICES = 8, 128, 12
# A term is a quotient of two products.
_DEEPEST = 2


class Factor(NamedTuple):
    """`nodes[row, term]` are operations. An axis along which they stay the same has length one."""

    nodes: NDArray
    divides: bool


class Matrix(NamedTuple):
    """The operation `rows[i]` is the sum over j of `weights[i, j]` times the factors at [i, j]."""

    rows: list[int]
    weights: NDArray
    factors: list[Factor]
    # The products and quotients that the factors stand in for.
    replaced: list[int]


def matrices_in(program: Program, depths: list[int]) -> list[Matrix]:
    """The rows of each are of one depth."""
    operations = program.operations
    long = [k for k, op in enumerate(operations) if op.name == "sum" and len(op.args) >= _LEAST_TERMS]
    if len(long) < 2:
        return []
    users = Counter([*(k for op in operations for k in op.args), *program.outputs])
    follows_states: list[bool] = []
    for name, args, _ in operations:
        follows_states.append(name in ("state", "delayed") or any(follows_states[k] for k in args))

    def factors_of(node: int, replaced: list[int], divides: bool = False, depth: int = 0) -> list[tuple[int, bool]]:
        name, args, _ = operations[node]
        if users[node] > 1 or name not in ("product", "divide") or depth == _DEEPEST:
            return [(node, divides)]
        replaced.append(node)
        sides = [divides, not divides] if name == "divide" else [divides] * len(args)
        return [each for k, side in zip(args, sides, strict=True) for each in factors_of(k, replaced, side, depth + 1)]

    alike: dict[tuple[tuple[bool, ...], Hashable], list[tuple[int, list[tuple[int, ...]], list[int]]]] = defaultdict(
        list
    )
    for row in long:
        replaced: list[int] = []
        factors = [factors_of(term, replaced) for term in operations[row].args]
        if len(sides := {tuple(divides for _, divides in term) for term in factors}) == 1:
            places = list(zip(*([node for node, _ in term] for term in factors), strict=True))
            vector = tuple(nodes if follows_states[nodes[0]] and len(set(nodes)) > 1 else None for nodes in places)
            alike[sides.pop(), (depths[row], len(factors), vector)].append((row, places, replaced))
    found = []
    for (divisions, _), members in alike.items():
        rows, nodes = [row for row, _, _ in members], np.array([places for _, places, _ in members])
        if len(rows) > 1 and len(rows) * nodes.shape[2] >= _LEAST_ENTRIES:
            parts = [Factor(_collapsed(nodes[:, k]), divides) for k, divides in enumerate(divisions)]
            weights = np.array([operations[row].data for row in rows])
            found.append(Matrix(rows, weights, parts, [k for _, _, replaced in members for k in replaced]))
    return sorted(found, key=lambda matrix: -matrix.weights.size)[:_MOST_MATRICES]


def _collapsed(nodes: NDArray) -> NDArray:
    nodes = nodes[:1] if (nodes == nodes[:1]).all() else nodes
    return nodes[:, :1] if (nodes == nodes[:, :1]).all() else nodes
