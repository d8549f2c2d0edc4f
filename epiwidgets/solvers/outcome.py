"""How a run ended, before it is turned into a Solution or an error."""

from enum import IntEnum
from typing import NamedTuple, Required, TypedDict

from numpy.typing import NDArray


class Status(IntEnum):
    OK = 0
    STEP_LIMIT = 1
    STEP_VANISHED = 2
    NOT_FINITE = 3
    TOO_MANY_BREAKS = 4
    STIFF = 5


class Effort(TypedDict, total=False):
    """What a run adds to its Solution's `stats`."""

    method: Required[str]
    steps: int
    evaluations: Required[int]
    jacobians: Required[int]
    # Of a compiled run alone.
    rejected: int
    second_try: bool
    # Of a SciPy run alone.
    step_ends: NDArray


class Outcome(NamedTuple):
    """`y` has a row for each output time that was reached. `time` and `state` are where the run stopped."""

    y: NDArray
    status: int
    time: float
    state: NDArray
    # The end of the first step that left a compartment below zero, or infinity.
    negative_at: float
    stats: Effort
