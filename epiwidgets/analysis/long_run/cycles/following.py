"""Closed orbits along one parameter, as a curve to follow; and the places where their multipliers cross the circle."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.continuation import PARAMETER, Curve, Station, Strides, locate
from epiwidgets.analysis.long_run.cycles.shooting import NEUTRAL, NUDGE, Closed, Setting, Shooting
from epiwidgets.analysis.long_run.results import PointKind
from epiwidgets.basics.tolerances import TINY

# The most operations for all the orbits of one diagram: about a minute.
MAX_WORK = 2e11
# Slopes serve Newton's method as far as this from where they were taken.
_SAME_SLOPES = 1e-2
# A multiplier whose angle is this near to 0 or to half a turn is real.
_REAL = 1e-3
# A change of the coordinates by this much, on all legs, counts as much as the whole range of the parameter.
_SPREAD = 2.0


class Crossing(NamedTuple):
    kind: PointKind
    station: Station


class Orbits(Curve):
    """u is the unknowns of the shooting, with the legs' starts scaled to their mean square, and then the parameter."""

    strides = Strides(longest=0.06, shortest=2e-5, smooth=0.96, on_the_curve=1e-6, most=800)
    least, has_rough_tangents = -np.inf, True

    def __init__(self, shooting: Shooting, bounds: tuple[float, float], setting_at: Callable[[float], Setting]) -> None:
        self.shooting, self.bounds, self.setting_at = shooting, bounds, setting_at
        nodes = np.full(shooting.count * shooting.size, _SPREAD * np.sqrt(shooting.count))
        self.scale = np.append(nodes, [] if shooting.is_forced else 1.0)
        self._taken_at, self._slopes = np.full(len(self.scale) + 1, np.inf), np.zeros(0)
        self._budget = shooting.flow.work + MAX_WORK

    @property
    def exhausted(self) -> bool:
        return self.shooting.flow.work > self._budget

    def value(self, u: NDArray) -> float:
        low, high = self.bounds
        return float(low + (high - low) * u[PARAMETER])

    def point(self, x: NDArray, value: float) -> NDArray:
        low, high = self.bounds
        return np.append(x / self.scale, (value - low) / (high - low))

    def unknowns(self, u: NDArray) -> NDArray:
        return u[:-1] * self.scale

    def linearise(self, u: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        shooting, x, beside, value = self.shooting, self.unknowns(u), self.unknowns(near), self.value(u)
        if u is not near and np.linalg.norm(u - self._taken_at) < _SAME_SLOPES:
            return shooting.gaps(x, beside, self.setting_at(value)), self._slopes
        gaps, matrix, _ = shooting.linearised(x, beside, self.setting_at(value))
        # Towards the middle, since the model may have no meaning past an end of the range.
        nudge = NUDGE * np.sign(0.5 - u[PARAMETER] or 1) * min(1, max(abs(value) / np.ptp(self.bounds), 1e-2)) / 10
        moved = shooting.gaps(x, beside, self.setting_at(value + nudge * np.ptp(self.bounds)))
        with np.errstate(all="ignore"):
            slopes = np.column_stack([matrix * self.scale, (moved - gaps) / nudge])
        if np.isfinite(slopes).all():
            self._taken_at, self._slopes = u, slopes
        shooting.flow.work += len(u) ** 3  # the elimination that follows
        return gaps, slopes

    def growth_rates(self, u: NDArray) -> NDArray:
        """The logs of the multipliers."""
        x, setting = self.unknowns(u), self.setting_at(self.value(u))
        multipliers = self.shooting.closed(x, setting, self.shooting.linearised(x, x, setting).legs).multipliers
        return np.log(np.maximum(abs(multipliers), TINY)) + 1j * np.angle(multipliers)

    def closed(self, station: Station, value: float | None = None) -> Closed:
        x, setting = self.unknowns(station.u), self.setting_at(self.value(station.u) if value is None else value)
        multipliers = np.exp(station.rates)
        multipliers = np.where(abs(multipliers.imag) < TINY + 1e-12 * abs(multipliers), multipliers.real, multipliers)
        places, length = self.shooting.places(x, setting), self.shooting.length(x, setting)
        return Closed(setting.values, places, setting.start, length, multipliers, np.zeros(0))


def crossings(curve: Orbits, a: Station, b: Station) -> Iterator[Crossing]:
    """Between two neighbours. A multiplier that stays on the circle, or cannot be told, crosses nothing."""
    sides = np.sign([a.rates.real, b.rates.real]) * (abs(np.array([a.rates.real, b.rates.real])) > NEUTRAL)
    pair = -1
    for k in np.flatnonzero(sides[0] * sides[1] < 0).tolist():
        if k == pair or curve.exhausted:
            continue
        found = locate(curve, a, b, partial(_growth, k))
        if found is None:
            continue
        angle, (before, here, after) = abs(found.rates[k].imag), (s.u[PARAMETER] for s in (a, found, b))
        if angle < _REAL:
            yield Crossing("cycle fold" if (here - before) * (here - after) >= 0 else "cycle branch", found)
        elif np.pi - angle < _REAL:
            yield Crossing("doubling", found)
        else:
            pair = k + 1
            yield Crossing("torus", found)


def _growth(k: int, station: Station) -> float:
    return station.rates[k].real


def with_crossings(curve: Orbits, stations: list[Station]) -> tuple[list[Station], list[Crossing]]:
    """The stations with the crossings among them, and the crossings alone."""
    marked, found = stations[:1], []
    for a, b in pairwise(stations):
        between = sorted(crossings(curve, a, b), key=lambda crossing: (crossing.station.u - a.u) @ a.tangent)
        marked += [*(crossing.station._replace(stable=a.stable or b.stable) for crossing in between), b]
        found += between
    return marked, found
