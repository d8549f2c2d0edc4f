"""An exact solution beside a numerical one."""

from collections.abc import Mapping

import numpy as np

from epiwidgets.charts.chart import Chart, Line, Points
from epiwidgets.models.solution import Solution

_MARKERS = 25


def comparison_charts(exact: Solution, numerical: Solution, colors: Mapping[str, str]) -> tuple[Chart, Chart]:
    """The curves, and their difference. Both solutions are at the same times."""
    t, every = exact.t, max(len(exact.t) // _MARKERS, 1)
    lines = [Line(t, exact[name], name, colors[name]) for name in exact]
    rings = [Points(t[::every], numerical[name][::every], "", colors[name], filled=False, size=6) for name in exact]
    gaps = [Line(t, numerical[name] - exact[name], name, colors[name], width=1.5) for name in exact]
    return (
        Chart((*lines, *rings), "time", title="Exact (lines) and numerical (rings)"),
        Chart(tuple(gaps), "time", title="Numerical minus exact"),
    )


def largest_difference(exact: Solution, numerical: Solution) -> float:
    """As a share of the largest value."""
    return float(abs(numerical.y - exact.y).max() / max(abs(exact.y).max(), np.finfo(float).tiny))
