"""What a reader without the kernel sees: the curves, the values, and the way back to the sliders."""

import base64
from html import escape

from epiwidgets.basics.display import as_text
from epiwidgets.charts.sketch import sketch
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.controls import END
from epiwidgets.widgets.host import Host
from epiwidgets.widgets.plots.time_plot import time_chart

# Unchanged values past this many are folded away.
_MOST_LISTED = 30
_WAY_BACK = "This is a picture of the explorer as it last stood. To make it live again, run the cells down to this one."
_NOTE_FIRST = " That resets the sliders, so first note the values in bold."


def still_bundle(explorer: Host[AnyModel], original: AnyModel, error: Exception | None) -> dict[str, str]:
    """By media type. The HTML holds only what Jupyter leaves in a notebook that is not trusted, so no inline SVG."""
    title = explorer.title or explorer.model.title or "Model"
    now, first = _values(explorer.model), _values(original)
    texts = {name: f"{'end time' if name == END else name} = {value:.10g}" for name, value in now.items()}
    moved = [text for name, text in texts.items() if now[name] != first.get(name)]
    kept = [text for name, text in texts.items() if now[name] == first.get(name)]
    bundle = {"text/plain": f"{title}: {', '.join(moved + kept[:_MOST_LISTED])}"}
    if explorer.shown_solution is None:
        reason = f"The run failed. {error}" if error else "The curves were still being computed."
        curves = f"<p><b>{as_text(title)}</b></p><p>{as_text(reason)}</p>"
    else:
        bundle["image/svg+xml"] = svg = sketch([time_chart(explorer)], title)
        address = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
        curves = f'<img src="{address}" alt="{escape(f"The curves of {title}")}" style="max-width: 100%">'
    advice = f"<p><i>{_WAY_BACK}{_NOTE_FIRST * bool(moved)}</i></p>"
    return bundle | {"text/html": f'<div class="epi-still">{curves}{_listed(moved, kept)}{advice}</div>'}


def _values(model: AnyModel) -> dict[str, float]:
    return {name: control.value for name, control in model.controls.items()} | {END: model.span[1]}


def _listed(moved: list[str], kept: list[str]) -> str:
    def unbroken(text: str) -> str:
        return f'<span style="white-space: nowrap">{as_text(text)}</span>'

    shown = [*(f"<b>{unbroken(text)}</b>" for text in moved), *map(unbroken, kept[:_MOST_LISTED])]
    html = f"<p>{', '.join(shown)}</p>"
    if rest := kept[_MOST_LISTED:]:
        html += f"<details><summary>{len(rest):,} more</summary>{as_text(', '.join(rest))}</details>"
    return html
