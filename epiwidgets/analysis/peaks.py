"""Peaks found more exactly than a run's output times show them."""

from collections.abc import Sequence

import numpy as np

from epiwidgets.models.errors import collect_warnings
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Peak, Solution
from epiwidgets.solvers.solve import solve

_CLOSE_UP = np.linspace(0, 1, 81)


def refined_peaks(solution: Solution, names: Sequence[str]) -> dict[str, Peak]:
    """For an adaptive run of a typed model, solves once more with many times around each peak."""
    t, stats = solution.t, solution.stats
    peaks = {name: solution.peak(name) for name in names}
    inner = {int(t.searchsorted(peak.time)) for name, peak in peaks.items() if peak.height > _ends(solution, name)}
    if not inner or not isinstance(solution.model, Model) or stats.get("step") or "step_ends" in stats:
        return peaks
    times = np.unique(np.concatenate([t[[0, -1]], *(t[k - 1] + (t[k + 1] - t[k - 1]) * _CLOSE_UP for k in inner)]))
    with collect_warnings():
        close_up = solve(solution.model, times, stats["method"], stats["rtol"], stats["atol"])
    return {name: max(peak, close_up.peak(name), key=lambda found: found.height) for name, peak in peaks.items()}


def _ends(solution: Solution, name: str) -> float:
    return solution[name][[0, -1]].max()
