"""Renewal and integral delay equations."""

from epiwidgets.renewal.examples import example
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.runs.simulation import fundamental_matrix
from epiwidgets.renewal.stability.growth import doubling_time, growth_rate, r0_from_growth_rate
from epiwidgets.renewal.stability.lyapunov import lyapunov_matrix, lyapunov_test
from epiwidgets.renewal.stability.regions import verdicts_by_order
from epiwidgets.renewal.stability.spectrum import roots

__all__ = [
    "Kernel",
    "Renewal",
    "doubling_time",
    "example",
    "fundamental_matrix",
    "growth_rate",
    "lyapunov_matrix",
    "lyapunov_test",
    "r0_from_growth_rate",
    "roots",
    "verdicts_by_order",
]
