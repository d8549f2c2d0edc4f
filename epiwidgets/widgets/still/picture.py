"""What a reader without the kernel sees: the curves, the values, and the way back to the sliders."""

import base64
from html import escape

from epiwidgets.analysis.peaks import smooth_enough
from epiwidgets.basics.display import as_text
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.charts.chart import Chart
from epiwidgets.charts.sketch import sketch
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.controls import END
from epiwidgets.models.grouped import groups_of, is_matrix_entry
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.host import Host
from epiwidgets.widgets.plots.time_plot import curves, first_series, needs_panels, plots_of, series_chart

# Unchanged values past this many are folded away.
_MOST_LISTED = 30
# More changes than this were made in Python, as to a whole matrix, and not by sliders.
_MOST_MOVED = 300
# A split into more is drawn as totals, or each picture would add a megabyte to the notebook.
_MOST_MEMBERS = 20
_WAY_BACK = "This is a picture of the explorer as it last stood. To make it live again, run the cells down to this one."
_NOTE_FIRST = " That resets the sliders, so first note the values in bold."


def still_bundle(explorer: Host[AnyModel], original: AnyModel, error: Exception | None) -> dict[str, str]:
    """By media type. The HTML holds only what Jupyter leaves in a notebook that is not trusted, so no inline SVG."""
    title = explorer.title or explorer.model.title or "Model"
    now, first = _values(explorer.model), _values(original)
    changed = [name for name, value in now.items() if value != first.get(name)]
    others = [name for name, value in now.items() if value == first.get(name)]
    # A matrix as it was typed is in the cell above.
    others = [name for name in others if not is_matrix_entry(explorer.model, name)]
    moved, kept = ([f"{'end time' if n == END else n} = {now[n]:.10g}" for n in names] for names in (changed, others))
    bundle = {"text/plain": f"{title}: {', '.join(moved[:_MOST_MOVED] + kept[:_MOST_LISTED])}"}
    try:
        with collect_warnings():  # the live explorer has shown them
            charts = [] if explorer.shown_solution is None else _charts(explorer, explorer.shown_solution)
    except EpiError as failure:
        charts, error = [], failure
    if not charts:
        reason = f"There are no curves. {error}" if error else "The curves were still being computed."
        picture = f"<p><b>{as_text(title)}</b></p><p>{as_text(reason)}</p>"
    else:
        bundle["image/svg+xml"] = svg = sketch(charts, title)
        address = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
        picture = f'<img src="{address}" alt="{escape(f"The curves of {title}")}" style="max-width: 100%">'
    advice = f"<p><i>{_WAY_BACK}{_NOTE_FIRST * bool(moved)}</i></p>"
    return bundle | {"text/html": f'<div class="epi-still">{picture}{_listed(moved, kept)}{advice}</div>'}


def _charts(explorer: Host[AnyModel], solution: Solution) -> list[Chart]:
    """As the Curves tab has them, or would if it were opened."""
    names, panels, log = first_series(explorer), explorer.panels, explorer.log_scale
    if panels is None:
        panels = needs_panels(solution, names, log)
    split = (
        explorer.split
        if len(groups_of(explorer.model).members.get(explorer.split or "", ())) <= _MOST_MEMBERS
        else None
    )
    smooth, marks = smooth_enough(solution), solution.event_marks()
    plots = plots_of(explorer, names, panels, split)
    return [series_chart(curves(smooth, list(plot.colors), plot.colors), plot, log, marks) for plot in plots]


def _values(model: AnyModel) -> dict[str, float]:
    return {name: control.value for name, control in model.controls.items()} | {END: model.span[1]}


def _listed(moved: list[str], kept: list[str]) -> str:
    def unbroken(text: str) -> str:
        return f'<span style="white-space: nowrap">{as_text(text)}</span>'

    bold = [*moved[:_MOST_MOVED], *[f"{len(moved) - _MOST_MOVED:,} more changes"] * (len(moved) > _MOST_MOVED)]
    shown = [*(f"<b>{unbroken(text)}</b>" for text in bold), *map(unbroken, kept[:_MOST_LISTED])]
    html = f"<p>{', '.join(shown)}</p>"
    if rest := kept[_MOST_LISTED:]:
        html += f"<details><summary>{len(rest):,} more</summary>{as_text(', '.join(rest))}</details>"
    return html
