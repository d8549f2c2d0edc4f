"""Adaptive contacts in an SIR model with relapse.

After Fenichel and others, Adaptive human behavior in epidemiological models (2011), and Calvo-Monge, Development and
analysis of human adaptive behavior in a model with non-linear relapse (2022).
"""

from epiwidgets.adaptive.decisions import best_contacts, decide, nash_contacts
from epiwidgets.adaptive.horizons import attack_rate, horizon_effect
from epiwidgets.adaptive.model import Adaptive
from epiwidgets.adaptive.planning import bellman
from epiwidgets.adaptive.sharpening import sharpen

__all__ = [
    "Adaptive",
    "attack_rate",
    "bellman",
    "best_contacts",
    "decide",
    "horizon_effect",
    "nash_contacts",
    "sharpen",
]
