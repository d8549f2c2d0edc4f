"""Runs a Program on NumPy or JAX arrays."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epiwidgets.programs.operations import operation_table
from epiwidgets.programs.program import INPUTS, Operation, Program
from epiwidgets.programs.taped import Taped

# Past this many operands, running like operations together beats running them one by one, above all in compile time.
LAYERED_FROM = 160
_MAX_LAYERS = 40
_TAKES_DATA = ("sum", "integer_power")


class Point(NamedTuple):
    """Where to evaluate. With NumPy, any field may have further trailing axes, which broadcast.

    `clock` is the time that conditions on time see, where that is not `time`. `softness` is the relative width of the
    ramp that stands in for a comparison of states, and `floor` the least size that it is relative to.
    """

    time: Any
    state: Any
    value: Any
    clock: Any = None
    softness: Any = 0.0
    floor: Any = 0.0


Evaluator = Callable[[Point], Any]


def evaluator(program: Program, xp: Any = np, replace: Mapping[str, Callable[..., Any]] | None = None) -> Evaluator:
    """A function from a Point to array[output, ...]. `replace` gives some operations another meaning."""
    table = operation_table(xp) | dict(replace or {})
    size = sum(len(operation.args) for operation in program.operations)
    if size <= LAYERED_FROM:
        return _OneByOne(program, xp, table)
    if len(_layers(program.operations)) <= _MAX_LAYERS:
        return _Layered(program, xp, table)
    return _OneByOne(program, xp, table) if xp is np else Taped(program, table, partial(_read, xp))


def evaluate(program: Program, point: Point) -> Any:
    """One evaluation with NumPy. What is undefined comes out as NaN or infinity, without a warning."""
    if "_numpy" not in program.__dict__:
        program.__dict__["_numpy"] = evaluator(program)
    with np.errstate(all="ignore"):
        return program.__dict__["_numpy"](point)


def _read(xp: Any, point: Point, name: str, data: Any) -> Any:
    if name == "constant":
        return np.float64(data)
    source = point.time if name == "clock" and point.clock is None else getattr(point, name)
    return xp.asarray(source) if data is None else source[data]


def _batch_shape(point: Point) -> tuple[int, ...]:
    shapes = {np.shape(point.time), np.shape(point.clock), np.shape(point.state)[1:], np.shape(point.value)[1:]}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop()


class _OneByOne:
    def __init__(self, program: Program, xp: Any, table: Mapping[str, Callable[..., Any]]) -> None:
        self.xp, self.outputs = xp, program.outputs
        self.inputs = [(k, op.name, op.data) for k, op in enumerate(program.operations) if op.name in INPUTS]
        self.steps = [
            (k, partial(table[op.name], op.data) if op.name in _TAKES_DATA else table[op.name], op.args)
            for k, op in enumerate(program.operations)
            if op.name not in INPUTS
        ]

    def __call__(self, point: Point) -> Any:
        xp = self.xp
        results = {k: _read(xp, point, name, data) for k, name, data in self.inputs}
        for k, function, args in self.steps:
            results[k] = function(*[results[a] for a in args])
        outputs = [results[k] for k in self.outputs]
        if xp is not np:
            return xp.stack(outputs) if outputs else xp.zeros(0)
        shape = _batch_shape(point)
        return np.array([np.broadcast_to(o, shape) for o in outputs] if shape else outputs).reshape(
            len(outputs), *shape
        )


class _Group(NamedTuple):
    """Like operations of one layer. `places[operand, row]` are positions in the vector of results so far."""

    name: str
    places: np.ndarray
    data: Any


class _Layered:
    """Sorts the operations into layers that depend only on earlier ones, and runs each kind in a layer as one."""

    def __init__(self, program: Program, xp: Any, table: Mapping[str, Callable[..., Any]]) -> None:
        self.xp, self.table = xp, table
        operations = program.operations
        constants = [k for k, op in enumerate(operations) if op.name == "constant"]
        # The vector opens with a 1, which pads short sums and products.
        self.constants = np.array([1.0, *(operations[k].data for k in constants)])
        place = {k: 1 + position for position, k in enumerate(constants)}
        self.inputs: list[tuple[str, Any]] = []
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

    def __call__(self, point: Point) -> Any:
        xp = self.xp
        shape = _batch_shape(point) if xp is np else ()
        parts = [self.constants]
        for name, indices in self.inputs:
            part = _read(xp, point, name, None)
            parts.append(part[None] if indices is None else _take(part, indices))
        if shape:
            padded = (p.reshape(len(p), *[1] * (len(shape) + 1 - p.ndim), *p.shape[1:]) for p in parts)
            parts = [np.broadcast_to(p, (len(p), *shape)) for p in padded]
        results = xp.concatenate(parts)
        for layer in self.layers:
            results = xp.concatenate([results, *(self._run(group, results) for group in layer)])
        return _take(results, self.outputs)

    def _run(self, group: _Group, results: Any) -> Any:
        name, places, data = group
        if name == "sum":
            weights = data.reshape(data.shape + (1,) * (results.ndim - 1))
            if len(places) > 4:
                return (weights * results[places]).sum(axis=0)
            return sum(weight * _take(results, row) for weight, row in zip(weights, places, strict=True))
        if name == "product" and len(places) > 8:
            return results[places].prod(axis=0)
        operands = [_take(results, row) for row in places]
        return self.table[name](data, *operands) if name == "integer_power" else self.table[name](*operands)


def _take(array: Any, indices: np.ndarray) -> Any:
    contiguous = indices[-1] - indices[0] == len(indices) - 1 and (np.diff(indices) == 1).all()
    return array[indices[0] : indices[-1] + 1] if contiguous else array[indices]


def _layers(operations: tuple[Operation, ...]) -> list[list[list[int]]]:
    depths: list[int] = []
    layers: dict[int, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for k, (name, args, data) in enumerate(operations):
        depths.append(1 + max((depths[a] for a in args), default=-1))
        if args:
            width = max(len(args) - 1, 3).bit_length() if name in ("sum", "product") else len(args)
            layers[depths[k]][name, width, data if name == "integer_power" else None].append(k)
    return [list(layers[depth].values()) for depth in sorted(layers)]


def _group(operations: list[Operation], place: Mapping[int, int]) -> _Group:
    name, width = operations[0].name, max(len(op.args) for op in operations)
    places = np.array([[place[a] for a in op.args] + [0] * (width - len(op.args)) for op in operations]).T
    if name == "sum":
        return _Group(name, places, np.array([op.data + (0.0,) * (width - len(op.data)) for op in operations]).T)
    return _Group(name, places, operations[0].data)
