"""How a run ended, before it is turned into a Solution or an error."""

from enum import IntEnum
from typing import NamedTuple, Required, TypedDict

import numpy as np
from numpy.typing import NDArray

NO_ROUNDS = np.zeros((0, 1))


class Status(IntEnum):
    OK = 0
    STEP_LIMIT = 1
    STEP_VANISHED = 2
    NOT_FINITE = 3
    TOO_MANY_BREAKS = 4
    STIFF = 5
    TOO_MANY_ROUNDS = 6
    TOO_MANY_FIRINGS = 7
    # An event moved or assigned what is not a finite number.
    BAD_EVENT = 8
    HISTORY_FULL = 9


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
    """`time` and `state` are where the run stopped."""

    # For each output time that was reached: the states, the assigned parameters, and the value of each delay.
    rows: NDArray
    status: int
    time: float
    state: NDArray
    # The end of the first step that left a compartment below zero, or infinity.
    negative_at: float
    stats: Effort
    # For each round of events: its time, and then 1 for each event that fired.
    rounds: NDArray
