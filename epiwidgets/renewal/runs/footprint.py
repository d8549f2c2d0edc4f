"""How much memory a renewal run takes. The factors are measured peaks, in numbers of eight bytes."""

import math

from numpy.typing import NDArray

from epiwidgets.basics.memory import require_memory
from epiwidgets.renewal.model import Renewal

# For each group at each step that there is room for: incidence, force of infection and exposure.
_AT_A_STEP = 3
# For each group at each output time, and once more for the time itself: four nodes around it, in several runs.
_AT_A_TIME = 18
# For each entry of the kernel or the history: at each output time; and at each point of the rules that integrate it.
_ENTRY_AT_A_TIME, _ENTRY_AT_A_POINT = 8, 3


def run_numbers(model: Renewal, elapsed: NDArray, step: float) -> float:
    kernel, n = model.kernel.pieces, model.groups
    entries = model.R.size if kernel.shape else 1 if model.history.profile is None else n
    ages = min(kernel.end, elapsed[-1]) / step + elapsed.searchsorted(kernel.end)
    room = 4 ** math.ceil(math.log(elapsed[-1] / step + 1, 4))  # a Grid's is rounded up, so that it seldom changes
    return float(
        _AT_A_STEP * n * room
        + len(elapsed) * (_AT_A_TIME * (n + 1) + _ENTRY_AT_A_TIME * entries)
        + _ENTRY_AT_A_POINT * entries * ages * (kernel.degree // 2 + 2)
    )


def require_memory_for_steps(model: Renewal, elapsed: NDArray, step: float) -> None:
    require_memory(
        run_numbers(model, elapsed, step),
        f"A run of {model.groups} groups over {elapsed[-1] / step:,.0f} steps, at {len(elapsed):,} times,",
        "Shorten the span, ask for fewer times, or give a longer step",
    )
