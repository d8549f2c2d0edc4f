"""Runs a Program in two stages, for a loop in which only the time and the state change.

XLA lifts nothing out of a loop. It would copy a matrix out of the values, or add up its parts, at each evaluation.
"""

from types import ModuleType
from typing import NamedTuple

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import evaluator
from epiwidgets.programs.layered import Layered, depths_in
from epiwidgets.programs.matrices import matrices_in
from epiwidgets.programs.point import Point
from epiwidgets.programs.program import TABLES, Operation, Program, pruned

_CHANGING = ("time", "state", "delayed", "softness", "floor")
_LONG_TABLE = 8


class Prepared(NamedTuple):
    """What stays the same: as the values of the second stage, and those of them that it reads as matrices."""

    value: Array
    tables: list[list[Array | None]]


class Staged:
    """A program without a matrix, or a long table of parameters, gains nothing, and is run as it is."""

    def __init__(self, program: Program, xp: ModuleType, is_staged: bool = True) -> None:
        has_table = any(op.name in TABLES and len(op.args) > _LONG_TABLE for op in program.operations)
        gains = is_staged and (has_table or matrices_in(program, depths_in(program)))
        first, second = _split(program) if gains else (None, program)
        self.first, self.second = None if first is None else evaluator(first, xp), evaluator(second, xp)

    def prepare(self, point: Point) -> Prepared | None:
        """From the point's values and its clock."""
        if self.first is None:
            return None
        value = self.first(point)
        return Prepared(value, self.second.value_tables(value) if isinstance(self.second, Layered) else [])

    def __call__(self, point: Point, prepared: Prepared | None) -> Array:
        if prepared is None:
            return self.second(point)
        point = point._replace(value=prepared.value)
        return self.second(point, prepared.tables) if isinstance(self.second, Layered) else self.second(point)


def _split(program: Program) -> tuple[Program | None, Program]:
    operations, changes = list(program.operations), list[bool]()
    for name, args, _ in operations:
        changes.append(name in _CHANGING or any(changes[k] for k in args))
    read = {*program.outputs, *(a for k, op in enumerate(operations) if changes[k] for a in op.args)}
    # Values keep their order, in which a matrix lies row by row.
    handed = sorted(
        (k for k in read if not changes[k] and operations[k].name != "constant"),
        key=lambda k: (0, operations[k].data) if operations[k].name == "value" else (1, k),
    )
    if not handed:
        return None, program
    for place, k in enumerate(handed):
        operations[k] = Operation("value", data=place)
    return pruned(program.operations, handed), pruned(operations, program.outputs)
