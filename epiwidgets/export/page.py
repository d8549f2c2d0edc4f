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
    split: str | None = None,
) -> Path:
    """Writes one HTML file whose sliders solve the model in the reader's browser, with no Python and no network.

    Parameters
    ----------
    model : Model, Adaptive, Renewal or explorer
        An explorer is exported as it stands: its title, sliders, curves and scale are then the defaults, and its
        pinned runs are kept.
    path : str or path
        The file to write, usually ending in .html. One that is there already is replaced.
    title : str, optional
        The heading. By default, the model's title.
    sliders : list of str, optional
        The sliders to show; "t" is the end time. By default the first 40 parameters, the first 20 initial values,
        and "t". A name with groups, such as "v" or "I(0)", counts once and stands for all its entries.
    series : list of str, optional
        The curves that are on at first. By default the first 12 states, as totals where they have groups, and an
        adaptive model's Cs.
    log : bool, optional
        Whether the curves start on a log scale. By default they do not.
    region : bool, pair or Region, optional
        Adds a map of the long run. True maps the first two parameters across their sliders, and ("beta", "gamma")
        those two. Either name may come with its values, as ("beta", xs). A result of `ew.stability_region` is
        drawn as it is.
    split : str, optional
        A group, such as "age", to start with a curve for each of its members. By default the page draws totals.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ModelError
        If a slider, series, group or axis is unknown, or a page cannot run this model, as with a delay, or compute a
        series. With `region`, also wherever `stability_region` does.
    DataError
        If the file cannot be written, or its name ends as another format's does, such as .ipynb.

    Warns
    -----
    EpiWarning
        If the page takes over 300 kB, or leaves out an explorer's fixed step, tied values, Rt or a pinned run.

    Examples
    --------
    >>> page = ew.export_html(ew.catalog.get("sir"), "outbreak.html", title="Will it spread?", sliders=["beta"])
    >>> page.name, "Will it spread?" in page.read_text("utf-8")
    ('outbreak.html', True)
    """
    refuse_other_formats(path, (".html", ".htm"))
    return write_atomically(path, page_html(page_data(model, title, sliders, series, log, region, split)))


def page_html(data: PageData) -> str:
    html = document(data["title"], explorer_html(data), [str(data["model"]["kind"])])
    if (size := len(html.encode(errors="replace"))) > USUAL_BYTES:
        warn(
            f"This page takes {size / 1000:,.0f} kB, where most take under {USUAL_BYTES // 1000}, and its sliders may "
            "be slow. A smaller model or a coarser map makes a smaller page."
        )
    return html
