"""What an explorer adds to its output while `epiwidgets export` runs its notebook."""

import base64
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.charts.chart import Cells
from epiwidgets.export.document import EXPORTING, MEDIA_TYPE
from epiwidgets.export.page_format import LessonOutput
from epiwidgets.models.any_model import AnyModel
from epiwidgets.widgets.map_tab import MapTab
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.export.page_data import LiveView


def lesson_outputs(explorer: "LiveView", settled_tab: Callable[[], Tab[AnyModel]]) -> dict[str, LessonOutput]:
    """While a notebook is being exported: the explorer's page, or the reason for none; and its open tab's picture."""
    if not os.environ.get(EXPORTING):
        return {}
    from epiwidgets.charts.figures import figure
    from epiwidgets.export.page_data import page_data, takes_fixed_steps
    from epiwidgets.export.page_map import DrawnMap

    tab, region = settled_tab(), None
    charts = [view.chart for view in tab.chart_views if view.chart.layers and tab.name != "curves"]
    if isinstance(tab, MapTab) and any(isinstance(layer, Cells) for layer in tab.map.chart.layers):
        has_sliders = {tab.x.value, tab.y.value} <= explorer.model.controls.keys()  # a whole name with groups has none
        region = DrawnMap(tab.x.value, tab.y.value, tab.map.chart) if has_sliders else None
    found: LessonOutput = {}
    if takes_fixed_steps(explorer):
        found["reason"] = "It shows a method with a fixed step, and a page has only its own solver."
    else:
        with collect_warnings() as found["warnings"]:
            try:
                found["page"] = page_data(explorer, region=region)
            except EpiError as error:
                found["reason"] = str(error)
    if charts and not (region and "page" in found):
        found["tab"] = {"title": tab.title, "png": base64.b64encode(figure(*charts).encoded()).decode()}
    return {MEDIA_TYPE: found}
