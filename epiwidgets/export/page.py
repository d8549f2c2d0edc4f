"""`export_html`: one file whose sliders solve the model in the reader's browser."""

from pathlib import Path

from epiwidgets.basics.errors import warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.types import FilePath
from epiwidgets.export.document import document, explorer_html
from epiwidgets.export.page_data import LiveView, Names, page_data
from epiwidgets.export.page_format import PageData
from epiwidgets.export.page_map import MapChoice
from epiwidgets.files.writing import refuse_other_formats, write_atomically
from epiwidgets.models.any_model import AnyModel

USUAL_BYTES = 300_000


@interruptible("Exporting")
def export_html(
    model: AnyModel | LiveView,
    path: FilePath,
    *,
    title: str | None = None,
    sliders: Names = None,
    series: Names = None,
    log: bool | None = None,
    region: MapChoice = None,
) -> Path:
    """Write a live page that needs no kernel and no network, and return its path.

    `model` may be an explorer, which is exported as it stands. `sliders` names those to show, in order; the slider for
    the end time is "t". `series` names the curves that are on at first, and `log` starts them on a log scale. `region`
    adds a map: a result of `stability_region`, two axes such as ("beta", "gamma"), or True for the first two
    parameters.
    """
    refuse_other_formats(path, (".html", ".htm"))
    return write_atomically(path, page_html(page_data(model, title, sliders, series, log, region)))


def page_html(data: PageData) -> str:
    html = document(data["title"], explorer_html(data), [str(data["model"]["kind"])])
    if (size := len(html.encode(errors="replace"))) > USUAL_BYTES:
        warn(
            f"This page takes {size / 1000:,.0f} kB, where most take under {USUAL_BYTES // 1000}, and its sliders may "
            "be slow. A smaller model or a coarser map makes a smaller page."
        )
    return html
