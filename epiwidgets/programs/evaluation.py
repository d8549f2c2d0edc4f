"""Runs a Program on NumPy or JAX arrays."""

from collections.abc import Callable
from functools import partial
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.programs.layered import Layered, depths_in
from epiwidgets.programs.operations import TAKES_DATA, OperationTable, operation_table
from epiwidgets.programs.point import Point
from epiwidgets.programs.program import INPUTS, Program
from epiwidgets.programs.taped import Taped

# Past this many operands or outputs, running like operations together is quicker, above all to compile.
LAYERED_FROM = 160
_MAX_LAYERS = 40

Evaluator = Callable[[Point], Array]


def evaluator(program: Program, xp: ModuleType = np, replace: OperationTable | None = None) -> Evaluator:
    """A function from a Point to array[output, ...]. `replace` gives some operations another meaning."""
    table = operation_table(xp) | dict(replace or {})
    size = max(sum(len(operation.args) for operation in program.operations), len(program.outputs))
    if size <= LAYERED_FROM:
        return _OneByOne(program, xp, table)
    if max(depths_in(program)) <= _MAX_LAYERS:
        return Layered(program, xp, table, multiplies_as_usual={"product", "divide"}.isdisjoint(replace or {}))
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
            (k, partial(table[op.name], op.data) if op.name in TAKES_DATA else table[op.name], op.args)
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
        found = np.empty((len(outputs), *point.batch_shape), np.result_type(float, *outputs))
        for k, output in enumerate(outputs):
            found[k] = output
        return found
