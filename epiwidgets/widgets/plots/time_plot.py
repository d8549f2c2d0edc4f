"""The curves of a run, for the Curves tab and for tabs that show them beside their own view."""

from collections.abc import Mapping, Sequence
from typing import TypedDict, Unpack

from epiwidgets.analysis.peaks import smooth_enough
from epiwidgets.charts.chart import Chart, Dash, Line
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.host import Host, ShownModel

MAX_FIRST_SERIES = 12


class LineStyle(TypedDict, total=False):
    dash: Dash
    width: float
    opacity: float


def first_series(explorer: Host[ShownModel]) -> list[str]:
    """The series that are on until the reader chooses."""
    chosen = [name for name in explorer.series or () if name in explorer.all_series]
    return chosen or list(explorer.model.states[:MAX_FIRST_SERIES])


def curves(
    solution: Solution, names: Sequence[str], colors: Mapping[str, str], **style: Unpack[LineStyle]
) -> list[Line]:
    return [Line(solution.t, solution[name], name, colors[name], **style) for name in names if name in solution]


def time_chart(explorer: Host[ShownModel]) -> Chart:
    """The run on screen, or bare axes if it failed."""
    solution = explorer.shown_solution
    lines = [] if solution is None else curves(smooth_enough(solution), first_series(explorer), explorer.colors)
    return Chart(tuple(lines), "time", y_log=explorer.log_scale)
