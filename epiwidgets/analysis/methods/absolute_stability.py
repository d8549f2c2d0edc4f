"""What one step of each method does to y' = lambda*y, as a function of z = h*lambda."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.tolerances import TINY
from epiwidgets.charts.chart import GREY, Chart, Layer, Line, Points
from epiwidgets.charts.contours import level_curve
from epiwidgets.solvers.methods.tableaus import Tableau
from epiwidgets.solvers.settings import COMPILED
from epiwidgets.solvers.stepping import SOLVERS


def growth_factor(method: str, z: ArrayLike) -> NDArray:
    """R(z). The method is absolutely stable where |R(z)| <= 1."""
    z, tableau = np.asarray(z, complex), getattr(SOLVERS[method](), "tableau", None)
    if not COMPILED[method].adaptive:  # as many stages as its order, so R is the start of the series for exp
        return np.polyval([1 / math.factorial(k) for k in range(COMPILED[method].order, -1, -1)], z)
    stages: list[NDArray] = []

    def combined(weights: ArrayLike) -> NDArray:
        return sum((w * k for w, k in zip(np.asarray(weights), stages, strict=True)), 0 * z)

    if isinstance(tableau, Tableau):
        for a, c in zip(tableau.a, tableau.c, strict=True):
            stages.append((z * (1 + combined(a)) + combined(c)) / (1 / tableau.gamma - z + TINY))
        return 1 + combined(tableau.m)
    assert tableau is not None
    for a in [(), *tableau.a_lower]:
        stages.append(z * (1 + combined(a)))
    return 1 + combined(tableau.b_sol)


def stability_chart(colors: dict[str, str], z: NDArray) -> Chart:
    """The edge of each method's region, with the points z = h*lambda of a run."""
    z = z[np.isfinite(z)]
    reaches = [1.1 * side.max(initial=0) for side in (-z.real, z.real, abs(z.imag))]
    left, right, height = np.clip(reaches, [4, 1, 3.4], 1e6).tolist()
    x, y = np.union1d(np.linspace(-4, 1, 160), np.linspace(-left, right, 120)), np.linspace(-height, height, 201)
    layers: list[Layer] = []
    for method, color in colors.items():
        size = abs(growth_factor(method, x + 1j * y[:, None]))
        # Heun's and the midpoint method share one region.
        layers.append(Line(*level_curve(x, y, size, 1.0), method, color, "dashed" if method == "midpoint" else "solid"))
    some = z[:: len(z) // 300 + 1]
    layers.append(Points(some.real, some.imag, "hλ along the run", GREY, size=4))
    return Chart(tuple(layers), "real part of hλ", "imaginary part", x_range=(-left, right), y_range=(-height, height))
