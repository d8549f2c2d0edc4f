"""Runs a Program on NumPy or JAX arrays."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.programs.operations import OperationTable, operation_table
from epiwidgets.programs.point import Point
from epiwidgets.programs.program import INPUTS, TABLES, Data, Operation, Program
from epiwidgets.programs.taped import Taped

# Past this many operands, running like operations together beats running them one by one, above all in compile time.
LAYERED_FROM = 160
_MAX_LAYERS = 40
_TAKES_DATA = ("sum", "integer_power", *TABLES)

Evaluator = Callable[[Point], Array]


def evaluator(program: Program, xp: ModuleType = np, replace: OperationTable | None = None) -> Evaluator:
    """A function from a Point to array[output, ...]. `replace` gives some operations another meaning."""
    table = operation_table(xp) | dict(replace or {})
    size = sum(len(operation.args) for operation in program.operations)
    if size <= LAYERED_FROM:
        return _OneByOne(program, xp, table)
    if len(_layers(program.operations)) <= _MAX_LAYERS:
        return _Layered(program, xp, table)
    return _OneByOne(program, xp, table) if xp is np else Taped(program, table)


def evaluate(program: Program, point: Point) -> NDArray:
    """One evaluation with NumPy. What is undefined comes out as NaN or infinity, without a warning."""
    if "_numpy" not in program.__dict__:
        program.__dict__["_numpy"] = evaluator(program)
    with np.errstate(all="ignore"):
        return program.__dict__["_numpy"](point)


class _OneByOne:
    def __init__(self, program: Program, xp: ModuleType, table: OperationTable) -> None:
        self.xp, self.outputs = xp, program.outputs
        self.inputs = [(k, op.name, op.data) for k, op in enumerate(program.operations) if op.name in INPUTS]
        self.steps = [
            (k, partial(table[op.name], op.data) if op.name in _TAKES_DATA else table[op.name], op.args)
            for k, op in enumerate(program.operations)
            if op.name not in INPUTS
        ]

    def __call__(self, point: Point) -> Array:
        xp = self.xp
        results = {k: point.read(name, data, xp) for k, name, data in self.inputs}
        for k, function, args in self.steps:
            results[k] = function(*[results[a] for a in args])
        outputs = [results[k] for k in self.outputs]
        if xp is not np:
            return xp.stack(outputs) if outputs else xp.zeros(0)
        shape = point.batch_shape
        return np.array([np.broadcast_to(o, shape) for o in outputs] if shape else outputs).reshape(
            len(outputs), *shape
        )


class _Group(NamedTuple):
    """Like operations of one layer. `places[operand, row]` are positions in the vector of results so far."""

    name: str
    places: np.ndarray
    # A sum's weights, laid out as `places`; and the data that other operations of one group share.
    weights: NDArray
    data: Data


class _Layered:
    """Sorts the operations into layers that depend only on earlier ones, and runs each kind in a layer as one."""

    def __init__(self, program: Program, xp: ModuleType, table: OperationTable) -> None:
        self.xp, self.table = xp, table
        operations = program.operations
        constants = [k for k, op in enumerate(operations) if op.name == "constant"]
        # The vector opens with a 1, which pads short sums and products.
        self.constants = np.array([1.0, *(operations[k].data for k in constants)])
        place = {k: 1 + position for position, k in enumerate(constants)}
        self.inputs: list[tuple[str, NDArray | None]] = []
        for name in INPUTS[1:]:
            read = sorted((op.data, k) for k, op in enumerate(operations) if op.name == name)
            if read:
                self.inputs.append((name, None if read[0][0] is None else np.array([index for index, _ in read])))
                place |= {k: 1 + len(place) + position for position, (_, k) in enumerate(read)}
        self.layers: list[list[_Group]] = []
        for layer in _layers(operations):
            self.layers.append([_group([operations[k] for k in nodes], place) for nodes in layer])
            for nodes in layer:
                place |= {k: 1 + len(place) + position for position, k in enumerate(nodes)}
        self.outputs = np.array([place[k] for k in program.outputs])

    def __call__(self, point: Point) -> Array:
        xp = self.xp
        shape = point.batch_shape if xp is np else ()
        parts: list[Array] = [self.constants]
        for name, indices in self.inputs:
            part = point.read(name, None, xp)
            parts.append(part[None] if indices is None else _take(part, indices))
        if shape:
            padded = (p.reshape(len(p), *[1] * (len(shape) + 1 - p.ndim), *p.shape[1:]) for p in parts)
            parts = [np.broadcast_to(p, (len(p), *shape)) for p in padded]
        results = xp.concatenate(parts)
        for layer in self.layers:
            results = xp.concatenate([results, *(self._run(group, results) for group in layer)])
        return _take(results, self.outputs)

    def _run(self, group: _Group, results: Array) -> Array:
        name, places, weights, data = group
        if name == "sum":
            weights = weights.reshape(weights.shape + (1,) * (results.ndim - 1))
            if len(places) > 4:
                return (weights * results[places]).sum(axis=0)
            first, *others = (weight * _take(results, row) for weight, row in zip(weights, places, strict=True))
            return sum(others, first)
        if name == "product" and len(places) > 8:
            return results[places].prod(axis=0)
        operands = [_take(results, row) for row in places]
        return self.table[name](data, *operands) if name in _TAKES_DATA else self.table[name](*operands)


def _take(array: Array, indices: np.ndarray) -> Array:
    contiguous = indices[-1] - indices[0] == len(indices) - 1 and (np.diff(indices) == 1).all()
    return array[indices[0] : indices[-1] + 1] if contiguous else array[indices]


def _layers(operations: tuple[Operation, ...]) -> list[list[list[int]]]:
    depths: list[int] = []
    layers: dict[int, dict[tuple[str, int, Data], list[int]]] = defaultdict(lambda: defaultdict(list))
    for k, (name, args, data) in enumerate(operations):
        depths.append(1 + max((depths[a] for a in args), default=-1))
        if args:
            width = max(len(args) - 1, 3).bit_length() if name in ("sum", "product") else len(args)
            layers[depths[k]][name, width, None if name == "sum" else data].append(k)
    return [list(layers[depth].values()) for depth in sorted(layers)]


def _group(operations: list[Operation], place: Mapping[int, int]) -> _Group:
    name, width = operations[0].name, max(len(op.args) for op in operations)
    places = np.array([[place[a] for a in op.args] + [0] * (width - len(op.args)) for op in operations]).T
    if name == "sum":
        return _Group(name, places, np.array([op.data + (0.0,) * (width - len(op.data)) for op in operations]).T, None)
    return _Group(name, places, np.zeros(0), operations[0].data)
