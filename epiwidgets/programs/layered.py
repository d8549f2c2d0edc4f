"""Runs a large Program in layers of like operations."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.programs.matrices import Matrix, matrices_in
from epiwidgets.programs.operations import TAKES_DATA, OperationTable
from epiwidgets.programs.point import Point
from epiwidgets.programs.program import INPUTS, Data, Operation, Program
from epiwidgets.programs.results import Results, take


class _Group(NamedTuple):
    """Like operations of one layer. `places[operand, row]` are positions in the vector of results so far."""

    name: str
    places: np.ndarray
    # A sum's weights, laid out as `places`; and the data that other operations of one group share.
    weights: NDArray
    data: Data


class _Read(NamedTuple):
    """A factor of a matrix's terms, at `places[row, term]` among the point's values or among the results so far."""

    places: NDArray
    is_value: bool
    divides: bool


class _Rows(NamedTuple):
    """The sums of one matrix. The weights are None where all are 1."""

    weights: NDArray | None
    factors: list[_Read]
    shape: tuple[int, ...]


class Layered:
    """Sorts the operations into layers that depend only on earlier ones, and runs each kind in a layer as one.

    Unless the table gives products or quotients another meaning, the sums of a matrix run as one too.
    """

    def __init__(self, program: Program, xp: ModuleType, table: OperationTable, multiplies_as_usual: bool) -> None:
        self.xp, self.table = xp, table
        operations, depths = program.operations, depths_in(program)
        matrices = matrices_in(program, depths) if multiplies_as_usual else []
        left_out = _left_out(program, matrices)
        constants = [k for k, op in enumerate(operations) if op.name == "constant"]
        # The vector opens with a 1, which pads short sums and products.
        self.constants = np.array([1.0, *(operations[k].data for k in constants)])
        place = {k: 1 + position for position, k in enumerate(constants)}

        def append(nodes: list[int]) -> None:
            place.update({k: 1 + len(place) + position for position, k in enumerate(nodes)})

        self.inputs: list[tuple[str, NDArray | None]] = []
        for name in INPUTS[1:]:
            read = sorted((op.data, k) for k, op in enumerate(operations) if op.name == name and k not in left_out)
            if read:
                self.inputs.append((name, None if read[0][0] is None else np.array([index for index, _ in read])))
                append([k for _, k in read])
        self.layers: list[list[_Group | _Rows]] = []
        groups = _like_operations(operations, depths, left_out)
        for depth in range(1, max(depths) + 1):
            here = [matrix for matrix in matrices if depths[matrix.rows[0]] == depth]
            plain = [_group([operations[k] for k in nodes], place) for nodes in groups[depth].values()]
            self.layers.append([*plain, *(_rows(matrix, operations, place) for matrix in here)])
            for nodes in [*groups[depth].values(), *(matrix.rows for matrix in here)]:
                append(nodes)
        self.outputs = np.array([place[k] for k in program.outputs])

    def value_tables(self, value: Array) -> list[list[Array | None]]:
        """For each matrix, those of its factors that are values."""
        matrices = (group for layer in self.layers for group in layer if isinstance(group, _Rows))
        pick = partial(take, self.xp.asarray(value))
        return [[_table(pick, f.places) if f.is_value else None for f in rows.factors] for rows in matrices]

    def __call__(self, point: Point, tables: list[list[Array | None]] | None = None) -> Array:
        """`tables` are the point's `value_tables`, if they are at hand."""
        xp, waiting = self.xp, iter(self.value_tables(point.value) if tables is None else tables)
        shape = point.batch_shape if xp is np else ()
        parts: list[Array] = [self.constants]
        for name, indices in self.inputs:
            part = point.read(name, None, xp)
            parts.append(part[None] if indices is None else take(part, indices))
        if shape:
            padded = (p.reshape(len(p), *[1] * (len(shape) + 1 - p.ndim), *p.shape[1:]) for p in parts)
            parts = [np.broadcast_to(p, (len(p), *shape)) for p in padded]
        results = Results(parts, xp)
        for layer in filter(None, self.layers):
            done = (
                self._run(g, results) if isinstance(g, _Group) else self._sums(g, results, next(waiting)) for g in layer
            )
            results.extend(list(done))
        return results.take(self.outputs)

    def _sums(self, rows: _Rows, results: Results, values: list[Array | None]) -> Array:
        """Factors that are alike in all rows, or in all terms of a row, are multiplied once."""
        xp, (count, terms), batch = self.xp, rows.shape, results.whole.shape[1:]
        products: dict[tuple[bool, bool], Array] = {}
        if rows.weights is not None:
            products[True, True] = rows.weights.reshape(*rows.shape, *[1] * len(batch))
        for (places, _, divides), given in zip(rows.factors, values, strict=True):
            factor = _table(results.take, places) if given is None else given
            factor = factor.reshape(*places.shape, *[1] * (len(batch) + 2 - factor.ndim), *factor.shape[2:])
            varies = places.shape[0] > 1, places.shape[1] > 1
            if varies in products or divides:
                factor = products.get(varies, 1.0) / factor if divides else products[varies] * factor
            products[varies] = factor
        ones = np.ones((1, terms, *[1] * len(batch)))
        matrix, vector = products.pop((True, True), ones), products.pop((False, True), ones)[0]
        sums = np.einsum("ij...,j...->i...", matrix, vector) if xp is np else matrix @ vector
        for outside in products.values():
            sums = sums * outside[:, 0]
        return xp.broadcast_to(sums, (count, *batch))

    def _run(self, group: _Group, results: Results) -> Array:
        name, places, weights, data = group
        if name == "sum":
            weights = weights.reshape(weights.shape + (1,) * (results.whole.ndim - 1))
            if len(places) > 4:
                return (weights * results.whole[places]).sum(axis=0)
            first, *others = (weight * results.take(row) for weight, row in zip(weights, places, strict=True))
            return sum(others, first)
        if name == "product" and len(places) > 8:
            return results.whole[places].prod(axis=0)
        operands = [results.take(row) for row in places]
        return self.table[name](data, *operands) if name in TAKES_DATA else self.table[name](*operands)


def _table(pick: Callable[[NDArray], Array], places: NDArray) -> Array:
    """A matrix that lies in a vector row by row, or column by column, needs no copy."""
    is_by_columns = min(places.shape) > 1 and places[1, 0] == places[0, 0] + 1
    places = places.T if is_by_columns else places
    picked = pick(places.ravel())
    table = picked.reshape(*places.shape, *picked.shape[1:])
    return table.swapaxes(0, 1) if is_by_columns else table


def depths_in(program: Program) -> list[int]:
    """The layer of each operation. Inputs are in layer 0."""
    depths: list[int] = []
    for operation in program.operations:
        depths.append(1 + max((depths[a] for a in operation.args), default=-1))
    return depths


def _left_out(program: Program, matrices: list[Matrix]) -> set[int]:
    """The operations that the matrices stand in for, and the values that nothing else reads."""
    operations = program.operations
    covered = {k for matrix in matrices for k in (*matrix.rows, *matrix.replaced)}
    if not covered:
        return covered
    factors = [factor.nodes for matrix in matrices for factor in matrix.factors]
    read = {*program.outputs, *(a for k, op in enumerate(operations) if k not in covered for a in op.args)}
    read |= {k for nodes in factors if not _are_values(nodes, operations) for k in nodes.ravel().tolist()}
    return covered | {k for k, op in enumerate(operations) if op.name == "value" and k not in read}


def _are_values(nodes: NDArray, operations: tuple[Operation, ...]) -> bool:
    return all(operations[k].name == "value" for k in nodes.ravel().tolist())


def _like_operations(
    operations: tuple[Operation, ...], depths: list[int], left_out: Collection[int]
) -> dict[int, dict[tuple[str, int, Data], list[int]]]:
    layers: dict[int, dict[tuple[str, int, Data], list[int]]] = defaultdict(lambda: defaultdict(list))
    for k, (name, args, data) in enumerate(operations):
        if args and k not in left_out:
            width = max(len(args) - 1, 3).bit_length() if name in ("sum", "product") else len(args)
            layers[depths[k]][name, width, None if name == "sum" else data].append(k)
    return layers


def _rows(matrix: Matrix, operations: tuple[Operation, ...], place: Mapping[int, int]) -> _Rows:
    factors = []
    for nodes, divides in matrix.factors:
        is_value = _are_values(nodes, operations)
        places = [operations[k].data if is_value else place[k] for k in nodes.ravel().tolist()]
        factors.append(_Read(np.reshape(places, nodes.shape), is_value, divides))
    return _Rows(None if (matrix.weights == 1).all() else matrix.weights, factors, matrix.weights.shape)


def _group(operations: list[Operation], place: Mapping[int, int]) -> _Group:
    name, width = operations[0].name, max(len(op.args) for op in operations)
    places = np.array([[place[a] for a in op.args] + [0] * (width - len(op.args)) for op in operations]).T
    if name == "sum":
        return _Group(name, places, np.array([op.data + (0.0,) * (width - len(op.data)) for op in operations]).T, None)
    return _Group(name, places, np.zeros(0), operations[0].data)
