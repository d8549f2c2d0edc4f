"""Renewal and integral delay equations."""

from epiwidgets.renewal.growth import doubling_time, growth_rate, r0_from_growth_rate
from epiwidgets.renewal.kernel import Kernel
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.simulation import fundamental_matrix

__all__ = ["Kernel", "Renewal", "doubling_time", "fundamental_matrix", "growth_rate", "r0_from_growth_rate"]
