"""Puts a bifurcation diagram together from seeds and curves, for any kind of model."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from epiwidgets.analysis.stability.continuation import EXTINCT, Station, distance_to, follow
from epiwidgets.analysis.stability.results import Bifurcation, Branch, SpecialPoint
from epiwidgets.models.errors import warn

_GRID = np.linspace(0, 1, 201)


class Family(Protocol):
    """A model's steady states as one parameter varies. `p` is the parameter's value, or an array of them."""

    names: tuple[str, ...]
    cases: NDArray

    def disease_free(self, p: NDArray) -> tuple[NDArray, NDArray] | None:
        """states[k] and R0[k], with NaN where there is none; or None if the model has no such state."""

    def seeds(self, p: NDArray) -> Iterable[tuple[float, NDArray]]:
        """Parameter values with a steady state each, other than the disease-free one."""

    def linearise(self, y: NDArray, p: float) -> tuple[NDArray, NDArray]:
        """The equations of those states, and their slopes in (y, p)."""

    def growth_rates(self, y: NDArray, p: float) -> NDArray: ...


class _Scaled:
    """A Family as a Curve."""

    def __init__(self, family: Family, bounds: tuple[float, float], states: NDArray) -> None:
        self.family, self.cases = family, family.cases
        largest = abs(states).max(axis=0)
        self.scale = np.append(np.where(largest > 0, largest, largest.max() or 1.0), bounds[1] - bounds[0])
        self.origin = np.append(np.zeros(len(largest)), bounds[0])

    def point(self, u: NDArray) -> tuple[NDArray, float]:
        plain = self.origin + self.scale * u
        return plain[:-1], float(plain[-1])

    def linearise(self, u: NDArray) -> tuple[NDArray, NDArray]:
        g, slopes = self.family.linearise(*self.point(u))
        return g, slopes * self.scale

    def growth_rates(self, u: NDArray) -> NDArray:
        return self.family.growth_rates(*self.point(u))


def diagram(family: Family, parameter: str, bounds: tuple[float, float], shown: str) -> Bifurcation:
    low, width = bounds[0], bounds[1] - bounds[0]
    trunk, crossings = _disease_free_branch(family, low + width * _GRID)
    beside = [p + side * width for p, _ in crossings for side in (-1e-3, -1e-5, 1e-5, 1e-3)]
    places = np.unique(np.clip([*(low + width * _GRID[::4]), *beside], *bounds))
    seeds = sorted(family.seeds(places), key=lambda seed: -seed[1][family.cases].sum())
    branches, points, notes = [trunk] if trunk else [], list[SpecialPoint](), list[str]()
    directions = dict.fromkeys(p for p, _ in crossings)
    curve = _Scaled(family, bounds, np.array([y for _, y in seeds] or [np.ones(len(family.names))]))
    for stations in _distinct_curves(curve, seeds):
        branch, special = _branch(family, curve, stations, crossings, directions)
        branches.append(branch)
        points += [point for point in special if not any(_same(point, other, curve) for other in points)]
        lost = (curve.point(station.u)[1] for station in stations if station.kind == "lost")
        notes += [f"A branch could not be followed past {parameter} = {p:.6g}." for p in lost]
    points += [_point(family, "branch", p, y, (directions[p] or "").partition("-")[0]) for p, y in crossings]
    for note in notes:
        warn(note)
    direction = ", ".join(dict.fromkeys(filter(None, directions.values())))
    ordered = tuple(sorted(points, key=lambda point: point.value))
    return Bifurcation(parameter, bounds, tuple(branches), ordered, direction, shown, tuple(notes))


def _disease_free_branch(family: Family, grid: NDArray) -> tuple[Branch | None, list[tuple[float, NDArray]]]:
    """The branch, and the places on it where R0 crosses 1."""
    found = family.disease_free(grid)
    if found is None or np.isnan(found[1]).all():
        return None, []
    lookup: Callable[[Any], Any] = family.disease_free

    def excess(p: float) -> float:
        return float(np.fmin(lookup(np.array([p]))[1][0], 2) - 1)

    below, known = found[1] < 1, ~np.isnan(found[1])
    cells = np.flatnonzero((below[1:] != below[:-1]) & known[1:] & known[:-1])
    roots = [brentq(excess, grid[k], grid[k + 1], xtol=1e-15 * np.ptp(grid), rtol=1e-15, maxiter=200) for k in cells]
    # R0 can also jump across 1, as it does where the power in I^p passes 1.
    roots = [root for root in roots if abs(excess(root)) < 1e-6]
    values = np.unique([*grid[known], *roots])
    states, r0 = lookup(values)
    branch = Branch(values, dict(zip(family.names, states.T, strict=True)), (r0 < 1) | np.isin(values, roots), r0, True)
    return branch, [(root, states[values.searchsorted(root)]) for root in roots]


def _distinct_curves(curve: _Scaled, seeds: list[tuple[float, NDArray]]) -> list[list[Station]]:
    curves: list[list[Station]] = []
    for p, y in seeds:
        u = (np.append(y, p) - curve.origin) / curve.scale
        singular = (curve.growth_rates(u) == 0).any() if all(distance_to(c, u) > 1.5e-3 for c in curves) else True
        if not singular and len(stations := follow(curve, u)) > 1:
            curves.append(stations)
    return curves


def _branch(
    family: Family, curve: _Scaled, stations: list[Station], crossings: list[tuple[float, NDArray]], directions: dict
) -> tuple[Branch, list[SpecialPoint]]:
    """Ends that reach the disease-free state are joined to it, and `directions` learns which way they leave it."""
    places = [curve.point(station.u) for station in stations]
    stable = [station.rising == 0 for station in stations]
    for k, station in enumerate(stations):
        if station.kind in ("fold", "hopf", "branch"):  # on the edge; drawn with its stable side
            stable[k] = any(other.rising == 0 for other in stations[max(k - 1, 0) : k + 2 : 2])
    special = [
        _point(family, s.kind, p, y) for s, (y, p) in zip(stations, places, strict=True) if s.kind not in ("", "lost")
    ]
    for end, inward in ((0, 1), (-1, -1)):
        prevalence = np.array([station.u[:-1][curve.cases].sum() for station in stations[::inward]])
        nearest = min(crossings, key=lambda crossing: abs(crossing[0] - places[end][1]), default=None)
        if nearest and prevalence[0] < 2 * EXTINCT and abs(nearest[0] - places[end][1]) < 1e-3 * curve.scale[-1]:
            a_little_way = places[::inward][int(np.argmax(prevalence > 100 * EXTINCT))][1]
            forward = _r0(family, [a_little_way])[0] > 1
            folds = any(point.kind == "fold" for point in special)
            directions[nearest[0]] = "backward" if not forward else "forward-backward" if folds else "forward"
            places[end] = nearest[1], nearest[0]
    states, values = np.maximum([y for y, _ in places], 0.0), np.array([p for _, p in places])
    return Branch(
        values, dict(zip(family.names, states.T, strict=True)), np.array(stable), _r0(family, values)
    ), special


def _r0(family: Family, values: Any) -> NDArray:
    found = family.disease_free(np.asarray(values, float))
    return np.full(len(values), np.nan) if found is None else found[1]


def _point(family: Family, kind: Any, p: float, y: NDArray, direction: str = "") -> SpecialPoint:
    state = dict(zip(family.names, np.maximum(y, 0.0).tolist(), strict=True))
    return SpecialPoint(kind, float(p), state, float(_r0(family, [p])[0]), direction)


def _same(a: SpecialPoint, b: SpecialPoint, curve: _Scaled) -> bool:
    apart = np.subtract([*a.state.values(), a.value], [*b.state.values(), b.value]) / curve.scale
    return a.kind == b.kind and bool(abs(apart).max() < 1e-6)
