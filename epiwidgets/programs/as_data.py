"""Programs as JSON types, for the exported page. No user's name or text is in them."""

import math
from collections.abc import Mapping

from epiwidgets.basics.types import Json
from epiwidgets.programs.program import Data, Operation, Program

# Up to here a float that is a whole number is written exactly, and shorter, as an integer.
_MOST_WHOLE = 1e15


def program_data(program: Program) -> dict[str, Json]:
    return {"operations": list(map(_operation_data, program.operations)), "outputs": program.outputs}


def shared_operations(programs: Mapping[str, Program]) -> tuple[list[Json], dict[str, list[int]]]:
    """One list of operations, in which what the programs have in common stands once; and the outputs of each."""
    places: dict[Operation, int] = {}
    outputs = {}
    for key, program in programs.items():
        moved: list[int] = []
        for name, args, data in program.operations:
            moved.append(places.setdefault(Operation(name, tuple(moved[a] for a in args), data), len(places)))
        outputs[key] = [moved[k] for k in program.outputs]
    return list(map(_operation_data, places)), outputs


def _operation_data(operation: Operation) -> Json:
    name, args, data = operation
    return [name, args, *([] if data is None else [_spelled(data)])]


def _spelled(data: Data) -> Json:
    """JSON has no infinity, so that goes as the text that JavaScript reads it from."""
    if isinstance(data, tuple):
        return [_spelled(part) for part in data]
    assert data is not None
    if not math.isfinite(data):
        return str(data).replace("inf", "Infinity")
    return int(data) if abs(data) < _MOST_WHOLE and data == int(data) else data
