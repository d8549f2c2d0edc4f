"""A model's delays as programs."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.equations.structure import Structure, initial_name
from epiwidgets.programs.program import Program, compile_program

# A jump is smoother each time that it comes round. After three times no method of ours feels it.
_ECHOES = 3
# With more sums of lags than this, the later echoes are left to the control of the error.
_MOST_SUMS = 512


@dataclass(frozen=True, eq=False)
class DelayPlan:
    # The distinct lags; and for each delay, which of them it has.
    lags: Program
    lag_of: NDArray
    # For each delay, the present value of what it delays.
    subjects: Program
    # The states before the start.
    past: Program
    # A row for each sum of lags after which a jump comes round: how often each lag is in it.
    sums: NDArray
    # Whether a definition is delayed. The solver's control of the states says nothing of how smooth that is.
    has_definitions: bool

    @property
    def count(self) -> int:
        return len(self.lag_of)


def plan_delays(structure: Structure) -> DelayPlan:
    delays, pasts = structure.delays, dict(structure.pasts)
    lags = {lag: k for k, lag in enumerate(dict.fromkeys(delay.lag for delay in delays))}
    past = [pasts.get(state, sp.Symbol(initial_name(state))) for state in structure.states if delays]
    return DelayPlan(
        lags=compile_program(structure, lags),
        lag_of=np.array([lags[delay.lag] for delay in delays], int),
        subjects=compile_program(structure, [sp.Symbol(delay.of) for delay in delays]),
        past=compile_program(structure, past),
        sums=_sums(len(lags)),
        has_definitions=any(delay.of in structure.formulas for delay in delays),
    )


def _sums(count: int) -> NDArray:
    sizes = [size for size in range(1, _ECHOES + 1) if size == 1 or comb(count + size, size) <= _MOST_SUMS]
    chosen = [choice for size in sizes for choice in combinations_with_replacement(range(count), size)]
    return np.array([np.bincount(choice, minlength=count) for choice in chosen], float)
