"""All that shared code needs of a renewal model."""

import math
from collections.abc import Sequence

from numpy.typing import NDArray

from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.models.kind import Kind
from epiwidgets.models.solution import Solution
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.page import page_data
from epiwidgets.renewal.runs.simulation import effective_of_renewal, solve_renewal, trace_renewal
from epiwidgets.renewal.source import model_source
from epiwidgets.renewal.stability.growth import r0_of_renewal
from epiwidgets.renewal.stability.regions import region_of_renewal


class RenewalKind(Kind[Renewal]):
    tab_package = "epiwidgets.widgets.renewal"
    page_scripts = ("pieces", "renewal")

    solve = staticmethod(solve_renewal)
    trace = staticmethod(trace_renewal)
    r0 = staticmethod(r0_of_renewal)
    effective_r = staticmethod(effective_of_renewal)
    region = staticmethod(region_of_renewal)
    to_dict = staticmethod(Renewal.to_dict)
    source = staticmethod(model_source)
    from_dict = staticmethod(Renewal.from_dict)
    page_data = staticmethod(page_data)

    def new_cases(self, model: Renewal, run: Solution) -> NDArray:
        """The incidence of all groups together."""
        return run.y.sum(axis=1)

    def generation_interval(self, model: Renewal) -> Kernel | None:
        return None if model.kernel.pieces.shape or not model.nonnegative else model.kernel

    def counts(self, model: Renewal) -> dict[str, str]:
        """With several groups, "new cases 1", "new cases 2" and so on."""
        return {name.replace("cumulative", f"{NEW_CASES} ").strip(): name for name in model.by_group("cumulative")}

    def settings_behind(self, run: Solution) -> Sequence[str]:
        was_given_a_step = math.isnan(run.stats.get("error", 0.0))  # it then has no estimate of its error
        return [*super().settings_behind(run), *["step"] * was_given_a_step]
