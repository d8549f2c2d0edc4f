"""The eigenvalues of steady states in the complex plane."""

from collections.abc import Sequence

import numpy as np

from epiwidgets.analysis.long_run.results import Equilibrium
from epiwidgets.charts.chart import GREY, MARKERS, PALETTE, Chart, Layer, Line, Points


def spectrum_chart(equilibria: Sequence[Equilibrium]) -> Chart:
    """Each state's eigenvalues, filled where it is stable, beside the edge of stability."""
    values = np.concatenate([e.eigenvalues for e in equilibria] or [np.zeros(1)])
    height = 1.3 * (np.abs(values.imag).max(initial=0) or np.abs(values).max(initial=0) or 1.0)
    if discrete := any(e.discrete for e in equilibria):
        edge = np.exp(1j * np.linspace(-np.pi, np.pi, 200))
    else:
        edge = np.array([-1j, 1j]) * height
    layers: list[Layer] = [Line(edge.real, edge.imag, "edge of stability", GREY, "dashed", 1.5)]
    for k, e in enumerate(equilibria):
        label = f"{k + 1}: {e.description}, {e.verdict}"
        style = PALETTE[k % len(PALETTE)], MARKERS[k % len(MARKERS)]
        layers.append(Points(e.eigenvalues.real, e.eigenvalues.imag, label, *style, filled=e.stable, size=10))
    return Chart(tuple(layers), "real part", "imaginary part", y_range=None if discrete else (-height, height))
