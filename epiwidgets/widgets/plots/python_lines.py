"""The lines of Python that make a plot.

A tab supplies them where it makes the plot, as a function that is called only when the reader asks::

    self.plot = self.view(lines=self._lines)

    def _lines(self) -> str:
        found = call("ew.bifurcation", MODEL, self.parameter.value, bounds)
        return f"diagram = {found}\\nchart = diagram.charts()[0]"

The lines find `ew` imported and `model` built as the sliders stand, and must leave the plot's Chart in `chart`. Around
them, `script` adds the imports (also of `np`, `pd` and `replace`, where they are used), the model, and the picture with
its zoom. They use public names only, and every value goes in through `call` or `literal` of `basics/literals.py`, which
quote the user's text.

A chart made of `time_plot.curves` needs no `lines`: each of its `RunLine`s knows its run.

`tests/widgets/test_python_lines.py` opens every tab, runs the lines of each plot and compares the charts. It fails for
a plot that has none, or that it has never seen drawn.
"""

import ast
from dataclasses import MISSING, dataclass, field, fields
from textwrap import indent

import numpy as np

from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.charts.chart import Chart, Line, Marks
from epiwidgets.charts.zoom import Window
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import cell_centres
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.widgets.plots.jumps import margin_of

MODEL = Source("model")
_IMPORTS = {"replace": "from dataclasses import replace", "np": "import numpy as np", "pd": "import pandas as pd"}
# Steps that differ by less than this share differ by rounding alone.
_EVEN = 1e-6


@dataclass(frozen=True)
class RunLine(Line):
    """A series of a run, which is all that its lines of Python need to know."""

    run: Solution = field(kw_only=True)
    series: str = field(kw_only=True)


def script(model: AnyModel, lines: str, zoom: Window | None, dot: tuple[float, float] | None) -> str:
    """All that a fresh kernel needs, ending in the picture."""
    picture = call("ew.charts.picture", Source("chart"), zoom=zoom, dot=dot)
    body = f"model = {kind_of(model).source(model)}\n\n{lines}\n{picture}\n"
    used = {node.id for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Name)}
    imports = [line for name, line in _IMPORTS.items() if name in used]
    return "\n".join([*imports, "import epiwidgets as ew", "", body])


def lines_of_runs(chart: Chart, model: AnyModel, solver: SolverOptions) -> str | None:
    """For a chart of RunLines, with any plain lines and marks that help to read them. None for any other."""
    drawn = [layer for layer in chart.layers if isinstance(layer, Line)]
    runs = list(dict.fromkeys(line.run for line in drawn if isinstance(line, RunLine)))
    marks = [layer for layer in chart.layers if isinstance(layer, Marks)]
    if not runs or len(drawn) + len(marks) < len(chart.layers):
        return None
    *others, present = runs  # it is drawn last, over the others
    names = {present: "run"} | {run: f"other{k + 1}" for k, run in enumerate(others)}
    sharpened = {line.run for line in drawn if isinstance(line, RunLine) and line.x is not line.run.t}
    solving = []
    for run, name in names.items():
        solved = _variant(model_of(run), model)
        solving.append(f"{name} = {call('ew.solve', solved, times=_times(run), **solver)}")
        if run in sharpened:
            sides = f"np.add.outer([event.time for event in {name}.events], {[-margin_of(run), margin_of(run)]})"
            times = Source(f"np.union1d({name}.t, sides.clip({name}.t[0], {name}.t[-1]))")
            solving += [f"sides = {sides}", f"{name} = {call('ew.solve', solved, times=times, **solver)}"]
    curves = []
    for line in drawn:
        points: tuple[object, object] = line.x, line.y
        if isinstance(line, RunLine):
            points = Source(f"{names[line.run]}.t"), Source(f"{names[line.run]}[{literal(line.series)}]")
        curves.append(indent(call("ew.charts.Line", *points, **_not_default(line, Line)), "    ") + ",")
    curves += ["    *run.event_marks(),"] * bool(marks)
    made = call("ew.charts.Chart", Source("lines"), **_not_default(chart, Chart))
    return "\n".join([*solving, "lines = [", *curves, "]", f"chart = {made}"])


def centres_source(control: Control, cells: int) -> Source:
    """The Python for `cell_centres`."""
    centres = cell_centres(control, cells)
    if control.integer:
        return Source(literal(centres))
    ends = (float(f"{end:.14g}") for end in centres[[0, -1]])
    return call("np.geomspace" if control.log else "np.linspace", *ends, cells)


def framing(chart: Chart) -> str:
    """A line that gives `chart` the ranges and the scales of this one."""
    scales = {"x_log": chart.x_log or None, "y_log": chart.y_log or None}
    return f"chart = {call('replace', Source('chart'), x_range=chart.x_range, y_range=chart.y_range, **scales)}"


def _not_default(item: Line | Chart, kind: type[Line | Chart]) -> dict[str, object]:
    optional = (part for part in fields(kind) if part.default is not MISSING)
    return {part.name: value for part in optional if (value := getattr(item, part.name)) != part.default}


def _variant(other: AnyModel, model: AnyModel) -> Source:
    """Another model, such as a pinned one, by how it differs from `model` if only its values do."""
    if other == model:
        return MODEL
    if other == getattr(model, "plain", None):
        return Source("model.plain")
    now, then = model.controls, other.controls
    if now.keys() == then.keys():
        changed = {name: control.value for name, control in then.items() if control.value != now[name].value}
        if model.set(changed).with_span(*other.span) == other:
            source = call("model.set", changed) if changed else MODEL
            return source if other.span == model.span else call(f"{source}.with_span", *other.span)
    return Source(kind_of(other).source(other))


def _times(run: Solution) -> Source | None:
    """Even times as fine as the finest of a run that `smooth_enough` has added to. None for the usual ones."""
    steps = np.diff(run.t)
    if not kind_of(model_of(run)).has_dense_output or run.stats.get("step") or np.ptp(steps) <= _EVEN * steps.max():
        return None
    return call("np.linspace", run.t[0], run.t[-1], round(np.ptp(run.t) / steps.min()) + 1)
