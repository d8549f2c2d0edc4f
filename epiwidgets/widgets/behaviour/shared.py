"""The tabs of typed and of adaptive models that serve here with little or no change."""

from numpy.typing import NDArray

from epiwidgets.analysis.long_run.bifurcation import bifurcation
from epiwidgets.analysis.long_run.results import Bifurcation
from epiwidgets.basics.literals import Source
from epiwidgets.behaviour.horizons import horizon_effect
from epiwidgets.charts.chart import Chart
from epiwidgets.equations.conduct import HORIZON
from epiwidgets.models.adapted import Adapted
from epiwidgets.widgets.adaptive.horizon import HorizonTab
from epiwidgets.widgets.adaptive.long_run import ComparingBifurcationTab
from epiwidgets.widgets.common.regions import RegionsTab
from epiwidgets.widgets.compartments.diagram import DiagramTab
from epiwidgets.widgets.compartments.editor import EditorTab
from epiwidgets.widgets.compartments.eigenvalues import EigenvaluesTab
from epiwidgets.widgets.compartments.equations import EquationsTab
from epiwidgets.widgets.compartments.matrices import MatricesTab


class AdaptedHorizonTab(HorizonTab[Adapted]):
    horizon, effect_source = HORIZON, "ew.behaviour.horizon_effect"

    def effect(self, model: Adapted, horizons: NDArray) -> tuple[Chart, ...]:
        return horizon_effect(model, horizons).charts()


class AdaptedBifurcationTab(ComparingBifurcationTab[Adapted]):
    unchanging = Source("model.plain"), "typed values, "

    def parameter_names(self, model: Adapted) -> list[str]:
        return [name for name in super().parameter_names(model) if name != HORIZON]

    def diagrams_of(self, model: Adapted, parameter: str, bounds: tuple[float, float]) -> list[Bifurcation]:
        return [bifurcation(each, parameter, bounds) for each in (model, model.plain)]


class AdaptedRegionsTab(RegionsTab):
    # Each step towards each steady state needs a whole plan.
    resolutions = (10, 40)


class AdaptedEigenvaluesTab(EigenvaluesTab[Adapted]):
    pass


class AdaptedEquationsTab(EquationsTab):
    pass


class AdaptedDiagramTab(DiagramTab):
    pass


class AdaptedMatricesTab(MatricesTab):
    pass


class AdaptedEditorTab(EditorTab):
    pass
