"""The curves of a run, for the Curves tab and for tabs that show them beside their own view."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypedDict, Unpack

import numpy as np

from epiwidgets.analysis.peaks import smooth_enough
from epiwidgets.analysis.prominence import dwarfed_series, ill_series, leading_states
from epiwidgets.charts.chart import GREY, Chart, Dash, Line, Marks
from epiwidgets.equations.conduct import value_name
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.epidemic_series import RT
from epiwidgets.models.grouped import groups_of, split_colors, structure_of, whole_names
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.widgets.host import Host, ShownModel
from epiwidgets.widgets.plots.jumps import with_upright_jumps
from epiwidgets.widgets.plots.python_lines import RunLine

MAX_FIRST_SERIES = 12


class LineStyle(TypedDict, total=False):
    dash: Dash
    width: float
    opacity: float


class Plot(NamedTuple):
    """The colour of each series on one pair of axes, and the label of the upright axis."""

    colors: dict[str, str]
    label: str = ""
    is_split: bool = False


def first_series(explorer: Host[ShownModel]) -> list[str]:
    """The series that are on until the reader chooses. A name with groups is there as its total."""
    chosen, model = [name for name in explorer.series or () if name in explorer.all_series], explorer.model
    if chosen or not groups_of(model):
        return chosen or leading_states(model, MAX_FIRST_SERIES)
    names = whole_names(model.states)
    ill = whole_names(ill_series(model))[: MAX_FIRST_SERIES // 2] if len(names) > MAX_FIRST_SERIES else []
    kept = list(dict.fromkeys([*ill, *names]))[:MAX_FIRST_SERIES]
    return [name for name in names if name in kept]


def curves(
    solution: Solution, names: Sequence[str], colors: Mapping[str, str], **style: Unpack[LineStyle]
) -> list[Line]:
    drawn = with_upright_jumps(solution)
    return [
        RunLine(drawn.t, drawn[name], name, colors[name], **style, run=solution, series=name)
        for name in names
        if name in solution
    ]


def shared_series(model: AnyModel, names: Sequence[str]) -> list[str]:
    """Those that can share an axis. Rt is no number of people; nor is a parameter, or the value of a state."""
    assigned = structure_of(model).assigned
    apart = {RT, *assigned, *whole_names(assigned)}
    return [name for name in names if name not in apart and not name.startswith(value_name(""))]


def needs_panels(solution: Solution, names: Sequence[str], log: bool) -> bool:
    """Whether some of these curves would hardly be seen on one axis with the rest."""
    return not log and bool(dwarfed_series(solution, shared_series(model_of(solution), names)))


def plots_of(explorer: Host[ShownModel], names: Sequence[str], panels: bool, split: str | None) -> list[Plot]:
    """A total that is split has a plot of its own, since the colours then tell the members apart."""
    model, colors = explorer.model, explorer.colors
    if split is not None:
        return [Plot(split_colors(model, name, split), name, is_split=True) for name in names] or [Plot({})]
    shared = [] if panels else shared_series(model, names)
    own = [Plot({name: colors[name]}, name) for name in names if name not in shared]
    return [Plot({name: colors[name] for name in shared}), *own] if shared or not own else own


def series_chart(lines: Sequence[Line], plot: Plot, log: bool, marks: Sequence[Marks]) -> Chart:
    """One of `plots_of`, with the lines of its series. That of Rt has the threshold in it."""
    if plot.label == RT and lines:
        lines = Line(np.asarray(lines[-1].x)[[0, -1]], [1.0, 1.0], "", GREY, "dashed", 1.2), *lines
    layers: tuple[Line | Marks, ...] = (*lines, *marks) if lines else ()
    return Chart(layers, "time", plot.label, y_log=log, graded=plot.is_split and len(plot.colors) > 1)


def time_chart(explorer: Host[ShownModel]) -> Chart:
    """The run on screen in one plot, or bare axes if it failed. Curves that would dwarf the disease are left out."""
    if (solution := explorer.shown_solution) is None:
        return Chart((), "time", y_log=explorer.log_scale)
    plot = plots_of(explorer, first_series(explorer), panels=False, split=None)[0]
    names = list(plot.colors)
    if explorer.panels and not explorer.log_scale:
        names = dwarfed_series(solution, names) or names
    lines = curves(smooth_enough(solution), names, plot.colors)
    return series_chart(lines, plot, explorer.log_scale, solution.event_marks())
