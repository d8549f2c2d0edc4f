"""An integral as a function of its upper limit, in Chebyshev series on panels that are added as they are needed."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

_DEGREE = 19
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# A panel is accepted if its last terms add less than this share to the integral: a little above their own rounding.
_TOLERANCE = 2e-15
# No panel covers more of the way than this, so that a narrow bump is not stepped over.
_WIDEST = 1 / 16
# At a jump, halving ends at panels of this share of the way: a few units in the last place.
_NARROWEST = 1e-15


class _Panel(NamedTuple):
    """On it, the integral is before + scale*series. Only the series is in floats, as the others can overflow one."""

    left: float
    width: float
    before: mpmath.mpf
    scale: mpmath.mpf
    series: NDArray


class RunningIntegral:
    def __init__(self, integrand: Callable[[mpmath.mpf], mpmath.mpf], lower: float, mp: mpmath.MPContext) -> None:
        self._lower = lower
        self._upwards, self._downwards = (
            _OneWay(lambda x: integrand(lower + mp.mpf(x)), mp),
            _OneWay(lambda x: -integrand(lower - mp.mpf(x)), mp),
        )

    def __call__(self, upper: mpmath.mpf) -> mpmath.mpf:
        distance = float(upper - self._lower)
        return (self._upwards if distance >= 0 else self._downwards).up_to(abs(distance))


class _OneWay:
    """The integral from zero upwards."""

    def __init__(self, integrand: Callable[[float], mpmath.mpf], mp: mpmath.MPContext) -> None:
        self._integrand, self._mp = integrand, mp
        self._panels: list[_Panel] = []
        self._reached, self._total, self._width = 0.0, mp.zero, math.inf

    def up_to(self, x: float) -> mpmath.mpf:
        if x == 0 or not math.isfinite(x):
            return self._mp.zero if x == 0 else self._mp.nan
        while self._reached < x:
            if not self._mp.isfinite(self._total):
                return self._mp.nan
            self._add_panel(x)
        panel = self._panels[bisect.bisect_left(self._panels, x, key=lambda panel: panel.left) - 1]
        within = chebyshev.chebval(2 * (x - panel.left) / panel.width - 1, panel.series)
        return panel.before + panel.scale * float(within)

    def _add_panel(self, goal: float) -> None:
        width = min(self._width, goal * _WIDEST)
        right = goal if self._reached + width * 1.001 > goal else self._reached + width
        width = right - self._reached
        values = [self._integrand(x) for x in (self._reached + width * (_NODES + 1) / 2).tolist()]
        largest = max(map(abs, values)) or self._mp.one
        series = _TO_SERIES @ np.array([float(value / largest) for value in values])
        scale = largest * width / 2
        allowed = _TOLERANCE * (1 + abs(self._total) / scale)
        if abs(series[-3:]).max() > allowed and width > _NARROWEST * goal:
            self._width = width / 2
            return
        series = chebyshev.chebint(series, lbnd=-1)
        self._panels.append(_Panel(self._reached, width, self._total, scale, series))
        self._reached, self._total = right, self._total + scale * float(series.sum())
        self._width = max(self._width, 1.5 * width)
