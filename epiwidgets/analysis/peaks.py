"""A closer look at a run than its output times give: at its peaks, and where its curves bend sharply."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Peak, Solution, model_of
from epiwidgets.solvers.solve import solve


def refined_peaks(solution: Solution, names: Sequence[str]) -> dict[str, Peak]:
    peaks = {name: solution.peak(name) for name in names}
    inner = [name for name, peak in peaks.items() if peak.height > solution[name][[0, -1]].max()]
    close_up = _with_more_times(solution, solution.t.searchsorted([peaks[name].time for name in inner]), 40)
    return {name: max(peak, close_up.peak(name), key=lambda found: found.height) for name, peak in peaks.items()}


def smooth_enough(solution: Solution) -> Solution:
    """The run with further times wherever straight lines between its own would show corners."""
    y = solution.y
    bends = abs(np.diff(y, 2, axis=0)) > 0.04 * np.ptp(y, axis=0) + NEGLIGIBLE * abs(y).max()
    return _with_more_times(solution, np.flatnonzero(bends.any(axis=1)) + 1, 6)


def with_times(solution: Solution, further: NDArray) -> Solution:
    """The run again, with these times too. Only a compiled adaptive run is cheap to repeat; any other stays."""
    model, stats = model_of(solution), solution.stats
    if not kind_of(model).has_dense_output or stats.get("step") or "step_ends" in stats:
        return solution
    with collect_warnings():  # the first run gave them
        return solve(model, np.union1d(solution.t, further), stats["method"], stats["rtol"], stats["atol"])


def _with_more_times(solution: Solution, around: NDArray, parts: int) -> Solution:
    """Cuts the intervals on both sides of some times into parts."""
    if not len(around):
        return solution
    t, cells = solution.t, np.union1d(around - 1, around)
    return with_times(solution, t[cells, None] + np.diff(t)[cells, None] * np.arange(1, parts) / parts)
