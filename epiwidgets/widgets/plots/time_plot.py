"""The curves of a run, for the Curves tab and for tabs that show them beside their own view."""

from collections.abc import Mapping, Sequence
from typing import TypedDict, Unpack

import numpy as np

from epiwidgets.analysis.peaks import smooth_enough
from epiwidgets.analysis.prominence import dwarfed_series, leading_states
from epiwidgets.charts.chart import GREY, Chart, Dash, Line
from epiwidgets.models.epidemic_series import RT
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.host import Host, ShownModel
from epiwidgets.widgets.plots.python_lines import RunLine

MAX_FIRST_SERIES = 12


class LineStyle(TypedDict, total=False):
    dash: Dash
    width: float
    opacity: float


def first_series(explorer: Host[ShownModel]) -> list[str]:
    """The series that are on until the reader chooses."""
    chosen = [name for name in explorer.series or () if name in explorer.all_series]
    return chosen or leading_states(explorer.model, MAX_FIRST_SERIES)


def curves(
    solution: Solution, names: Sequence[str], colors: Mapping[str, str], **style: Unpack[LineStyle]
) -> list[Line]:
    return [
        RunLine(solution.t, solution[name], name, colors[name], **style, run=solution, series=name)
        for name in names
        if name in solution
    ]


def shared_axes(names: Sequence[str], panels: bool) -> list[list[str]]:
    """The series of each plot. Rt is no number of people, so it never shares an axis."""
    if panels:
        return [[name] for name in names] or [[]]
    others = [name for name in names if name != RT]
    return [group for group in (others, [RT] * (RT in names)) if group] or [[]]


def series_chart(lines: Sequence[Line], names: Sequence[str], log: bool, labelled: bool = False) -> Chart:
    """One plot of `shared_axes`, with the lines of those series. That of Rt has the threshold in it."""
    if list(names) == [RT] and lines:
        threshold = Line(np.asarray(lines[-1].x)[[0, -1]], [1.0, 1.0], "", GREY, "dashed", 1.2)
        return Chart((threshold, *lines), "time", RT, y_log=log)
    return Chart(tuple(lines), "time", names[0] if labelled and names else "", y_log=log)


def time_chart(explorer: Host[ShownModel]) -> Chart:
    """The run on screen in one plot, or bare axes if it failed. Curves that would dwarf the disease are left out."""
    solution, names = explorer.shown_solution, shared_axes(first_series(explorer), panels=False)[0]
    if solution is None:
        return Chart((), "time", y_log=explorer.log_scale)
    if explorer.panels and not explorer.log_scale:
        names = dwarfed_series(solution, names) or names
    return series_chart(curves(smooth_enough(solution), names, explorer.colors), names, explorer.log_scale)
