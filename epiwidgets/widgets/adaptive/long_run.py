"""The long run with and without adaptation: bifurcation diagrams, the region map and the steady states."""

from collections.abc import Iterator
from dataclasses import replace

import ipywidgets as w

from epiwidgets.adaptive import Adaptive, sharpen
from epiwidgets.analysis.long_run.bifurcation import bifurcation
from epiwidgets.analysis.long_run.regions import stability_region
from epiwidgets.analysis.long_run.results import Bifurcation
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.chart import BLUE, GREY, RED, Chart
from epiwidgets.models.any_model import Control
from epiwidgets.widgets.compartments.bifurcation import BifurcationTab
from epiwidgets.widgets.compartments.eigenvalues import EigenvaluesTab
from epiwidgets.widgets.host import ShownModel
from epiwidgets.widgets.map_tab import Axis, MapTab
from epiwidgets.widgets.plots.python_lines import MODEL

_CONSTANT = Source("model.set(tau=0)")


class ComparingBifurcationTab(BifurcationTab[ShownModel]):
    """Its `diagrams_of` gives those with and without adaptation."""

    # The Python for the second one's model, and the start of its labels.
    unchanging = _CONSTANT, "constant contacts, "

    def chart(self) -> Chart:
        (adaptive, constant), shown = self.diagrams, (self.state.value, self.against_r0.value)
        adapting, unchanging = (
            replace(d, branches=tuple(b for b in d.branches if not b.disease_free)) for d in self.diagrams
        )
        trunk = replace(adaptive, branches=tuple(b for b in adaptive.branches if b.disease_free), points=())
        layers = trunk.layers(*shown, BLUE) + unchanging.layers(*shown, GREY, self.unchanging[1])
        layers += adapting.layers(*shown, RED, "adaptive, ")
        title = f"With adaptation: {adaptive.direction}. Without: {constant.direction}." if adaptive.direction else ""
        return replace(super().chart(), layers=tuple(layers), title=title)

    def chart_lines(self, parameter: str, bounds: tuple[float, float]) -> str:
        shown = self.state.value, self.against_r0.value
        made = call("replace", call("adaptive.chart", *shown), layers=Source("layers"), title=self.chart().title)
        return "\n".join(
            [
                f"adaptive = {call('ew.bifurcation', MODEL, parameter, bounds)}",
                f"constant = {call('ew.bifurcation', self.unchanging[0], parameter, bounds)}",
                "free = replace(adaptive, branches=[b for b in adaptive.branches if b.disease_free], points=())",
                f"layers = {call('free.layers', *shown, BLUE)}",
                f'both = (constant, "{GREY}", "{self.unchanging[1]}"), (adaptive, "{RED}", "adaptive, ")',
                "for diagram, color, name in both:",
                "    endemic = replace(diagram, branches=[b for b in diagram.branches if not b.disease_free])",
                f"    layers += {call('endemic.layers', *shown, Source('color'), Source('name'))}",
                f"chart = {made}",
            ]
        )


class AdaptiveBifurcationTab(ComparingBifurcationTab[Adaptive]):
    def parameter_names(self, model: Adaptive) -> list[str]:
        return [name for name in model.parameters if name != "tau"]

    def diagrams_of(self, model: Adaptive, parameter: str, bounds: tuple[float, float]) -> list[Bifurcation]:
        return [bifurcation(model.set(tau=tau), parameter, bounds) for tau in (model.tau, 0)]

    def chart(self) -> Chart:
        if self.explorer.model.mu == 0 and all(branch.disease_free for branch in self.diagrams[0].branches):
            title = "Without births the disease burns out. Raise mu to see endemic states."
            return replace(super().chart(), title=title)
        return super().chart()


class AdaptiveRegionsTab(MapTab[Adaptive]):
    name, title, order = "regions", "Regions", 50
    group = "stability"
    resolutions = (14, 48)
    # Then only the boundaries, until a cell is about a pixel.
    refinements = (96, 192, 384)

    def more_controls(self) -> list[w.Widget]:
        self.constant = w.ToggleButton(description="Constant contacts", tooltip="The same map without adaptation")
        self.watch(self.constant)
        return [self.constant]

    def axis_names(self, model: Adaptive) -> list[str]:
        return list(dict.fromkeys(["beta", "phi", *model.parameters]))

    def options(self) -> dict[str, int]:
        return {"constant": self.constant.value and "tau" not in (self.x.value, self.y.value)}

    def chart(self, model: Adaptive, x: Axis, y: Axis, **options: int) -> Chart:
        return stability_region(model.set(tau=0) if options["constant"] else model, x, y).charts()[0]

    def sharper(self, model: Adaptive, chart: Chart, x: Control, y: Control, **options: int) -> Iterator[Chart]:
        for count in self.refinements:
            yield (chart := sharpen(model.set(tau=0) if options["constant"] else model, chart, count))

    def map_lines(self) -> str:
        mapped = _CONSTANT if self.options()["constant"] else MODEL
        sharpening = f"for cells in {self.refinements}:\n    chart = ew.adaptive.sharpen({mapped}, chart, cells)"
        return f"{super().map_lines()}\n{sharpening}"

    def region_source(self, x: tuple[str, Source], y: tuple[str, Source], **options: int) -> Source:
        return call("ew.stability_region", _CONSTANT if options["constant"] else MODEL, x, y)


class AdaptiveEigenvaluesTab(EigenvaluesTab[Adaptive]):
    pass
