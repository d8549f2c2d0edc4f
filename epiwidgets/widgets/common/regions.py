"""The map of where the disease dies out."""

from itertools import islice

import epiwidgets
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import AnyModel
from epiwidgets.widgets.map_tab import Axis, MapTab


class RegionsTab(MapTab[AnyModel]):
    name, title, order = "regions", "Regions", 50
    group = "stability"

    def axis_names(self, model: AnyModel) -> list[str]:
        """A map over a parameter that R0 ignores, as it does SEIR's latent period, would show only stripes.
        One over a seasonal amplitude takes longer, or cannot be drawn."""
        from epiwidgets.analysis.thresholds.reproduction import forcing_parameters, parameters_behind_r0

        names = super().axis_names(model)
        if set(self.x.options) == set(names):
            return list(self.x.options)
        forcing = forcing_parameters(model)
        telling = (name for name in parameters_behind_r0(model) if name not in forcing and name in names)
        return sorted(dict.fromkeys([*islice(telling, 2), *names]), key=forcing.__contains__)

    def chart(self, model: AnyModel, x: Axis, y: Axis, **options: int) -> Chart:
        return epiwidgets.stability_region(model, x, y).charts()[0]
