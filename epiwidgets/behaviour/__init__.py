"""Adaptive behaviour in any typed model: each day, people choose some of its parameters for themselves.

After Fenichel and others, Adaptive human behavior in epidemiological models (2011).
"""

from epiwidgets.behaviour.decisions import decide
from epiwidgets.behaviour.horizons import horizon_effect

__all__ = ["decide", "horizon_effect"]
