"""A Program as JSON types, for the exported page. No user's name or text is in it."""

import math

from epiwidgets.basics.types import Json
from epiwidgets.programs.program import Program


def program_data(program: Program) -> dict[str, Json]:
    operations = [[name, args, *([] if data is None else [_spelled(data)])] for name, args, data in program.operations]
    return {"operations": operations, "outputs": program.outputs}


def _spelled(data: float | tuple[float, ...]) -> Json:
    """JSON has no infinity, so that goes as the text that JavaScript reads it from."""
    if isinstance(data, tuple):
        return [_spelled(number) for number in data]
    return data if math.isfinite(data) else str(data).replace("inf", "Infinity")
