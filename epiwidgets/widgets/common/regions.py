"""The map of where the disease dies out."""

from typing import Any

import epiwidgets
from epiwidgets.models.chart import Chart
from epiwidgets.widgets.map_tab import Axis, MapTab


class RegionsTab(MapTab):
    name, title, order = "regions", "Regions", 50

    def chart(self, model: Any, x: Axis, y: Axis, **options: Any) -> Chart:
        return epiwidgets.stability_region(model, x, y).charts()[0]
