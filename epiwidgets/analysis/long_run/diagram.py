"""Puts a bifurcation diagram together from seeds and curves, for any kind of model."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.continuation import (
    EXTINCT,
    PARAMETER,
    STATE,
    Curve,
    Station,
    distances_to,
    follow,
    station_with,
)
from epiwidgets.analysis.long_run.corrector import Corrector
from epiwidgets.analysis.long_run.results import Bifurcation, Branch, PointKind, SpecialPoint
from epiwidgets.analysis.long_run.special_points import with_special_points
from epiwidgets.basics.errors import warn
from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.scalar_roots import FULL_PRECISION, Probe, root_between
from epiwidgets.basics.stopping import check_stop
from epiwidgets.basics.tolerances import NEGLIGIBLE

_GRID = np.linspace(0, 1, 201)
# The most evaluations of the equations for one diagram. A branch with its special points takes about a thousand.
MAX_EVALUATIONS = 40_000
# Where a number is this near to 1 at its crossing, it passes through 1 and does not jump over it.
_REACHES_ONE = 1e-6
# The rest are shares of the diagram. Seeds are sought this near to a crossing, to catch a short backward branch.
_BESIDE_A_CROSSING = (-1e-3, -1e-5, 1e-5, 1e-3)
# A branch that dies out this near to a crossing ends at it.
_JOINS = 1e-3
# A seed this near to the chords of a known curve lies on it: a chord cuts the bend by less.
_SAME_CURVE = 1.5e-3
# Special points this near to each other are one, met from two branches.
_SAME_POINT = 1e-6
_LATER = np.zeros(0)
_COPIES_OF_JACOBIAN = 6


class Family(Protocol):
    """A model's steady states as one parameter varies. `p` is the parameter's value, or an array of them."""

    names: tuple[str, ...]
    cases: NDArray

    def disease_free(self, p: NDArray) -> tuple[NDArray, NDArray] | None:
        """states[k] and R0[k], with NaN where there is none; or None if the model has no such state."""

    def strains(self, p: NDArray) -> NDArray:
        """R0[k, strain] for each strain by itself; no columns if there is only one."""

    def seeds(self, p: NDArray) -> Iterable[tuple[float, NDArray]]:
        """Parameter values with a steady state each, other than the disease-free one."""

    def linearise(self, y: NDArray, p: float) -> tuple[NDArray, NDArray]:
        """The equations of those states, and their slopes in (y, p)."""

    def corrector(self, origin: NDArray, scale: NDArray) -> Corrector | None:
        """A quicker way than `Curve.corrected`, if there is one, where (y, p) is `origin + scale * u`."""

    def growth_rates(self, y: NDArray, p: NDArray) -> NDArray:
        """rates[k] for the steady states y[k]."""


class _Crossing(NamedTuple):
    """A place on the disease-free branch where `number`, which is R0 or that of one strain, passes 1."""

    value: float
    state: NDArray
    number: Callable[[NDArray], NDArray]
    leading: bool


class _Scaled(Curve):
    """A Family as a Curve."""

    def __init__(self, family: Family, bounds: tuple[float, float], states: NDArray) -> None:
        self.family, self.cases = family, family.cases
        largest = abs(states).max(axis=0)
        self.scale = np.append(np.where(largest > 0, largest, largest.max() or 1.0), bounds[1] - bounds[0])
        self.origin = np.append(np.zeros(len(largest)), bounds[0])
        self.evaluations, self._corrector = 0, family.corrector(self.origin, self.scale)

    @property
    def exhausted(self) -> bool:
        return self.evaluations >= MAX_EVALUATIONS

    def point(self, u: NDArray) -> tuple[NDArray, float]:
        plain = self.origin + self.scale * u
        return plain[STATE], float(plain[PARAMETER])

    def linearise(self, u: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        self.evaluations += 1
        g, slopes = self.family.linearise(*self.point(u))
        return g, slopes * self.scale

    def corrected(self, guess: NDArray, normal: NDArray) -> tuple[NDArray, NDArray] | None:
        if self._corrector is None:
            return super().corrected(guess, normal)
        found, evaluations = self._corrector(guess, normal)
        self.evaluations += evaluations
        return found

    def growth_rates(self, u: NDArray) -> NDArray:
        return self._growth_rates(u[None])[0]

    def _growth_rates(self, places: NDArray) -> NDArray:
        check_stop()
        plain = self.origin + self.scale * places
        return self.family.growth_rates(plain[:, STATE], plain[:, PARAMETER])

    def met(self, u: NDArray, tangent: NDArray) -> Station:
        """The growth rates wait, since those of a whole branch take little longer than one station's."""
        return Station(u, tangent, _LATER, 0, False)

    def rated(self, stations: list[Station]) -> list[Station]:
        done, waiting = list(stations), np.flatnonzero([station.rates is _LATER for station in stations])
        for part in in_parts(waiting, _COPIES_OF_JACOBIAN * len(self.scale) ** 2) if len(waiting) else ():
            for k, rates in zip(part, self._growth_rates(np.array([stations[k].u for k in part])), strict=True):
                done[k] = station_with(rates, stations[k].u, stations[k].tangent, stations[k].kind)
        return done


def diagram(family: Family, parameter: str, bounds: tuple[float, float], shown: str) -> Bifurcation:
    low, width = bounds[0], bounds[1] - bounds[0]
    trunk, crossings = _disease_free_branch(family, low + width * _GRID)
    beside = [p + side * width for p, *_ in crossings for side in _BESIDE_A_CROSSING]
    places = np.unique(np.clip([*(low + width * _GRID[::4]), *beside], *bounds))
    seeds = sorted(family.seeds(places), key=lambda seed: -seed[1][family.cases].sum())
    branches, points, notes = [trunk] if trunk else [], list[SpecialPoint](), list[str]()
    directions = {crossing.value: "" for crossing in crossings}
    curve = _Scaled(family, bounds, np.array([y for _, y in seeds] or [np.ones(len(family.names))]))
    for stations in _distinct_curves(curve, seeds):
        branch, special = _branch(family, curve, stations, crossings, directions)
        branches.append(branch)
        points += [point for point in special if not any(_same(point, other, curve) for other in points)]
        lost = (curve.point(station.u)[1] for station in stations if station.kind == "lost")
        notes += [f"A branch could not be followed past {parameter} = {p:.6g}." for p in lost]
    points += [_point(family, "branch", p, y, directions[p].partition("-")[0]) for p, y, *_ in crossings]
    if curve.exhausted:
        notes.append(
            f"This diagram took more than {MAX_EVALUATIONS:,} evaluations, so branches and points may be missing. "
            f"Try a narrower range of {parameter}."
        )
    for note in notes:
        warn(note)
    direction = ", ".join(dict.fromkeys(filter(None, (directions[c.value] for c in crossings if c.leading))))
    ordered = tuple(sorted(points, key=lambda point: point.value))
    return Bifurcation(parameter, bounds, tuple(branches), ordered, direction, shown, tuple(notes))


def _disease_free_branch(family: Family, grid: NDArray) -> tuple[Branch | None, list[_Crossing]]:
    """The branch, and the places on it where R0, or that of a strain, crosses 1."""
    found = family.disease_free(grid)
    if found is None or np.isnan(found[1]).all():
        return None, []
    numbers: dict[float, Callable[[NDArray], NDArray]] = dict.fromkeys(
        _roots(partial(_r0, family), grid, found[1]), partial(_r0, family)
    )
    leading = list(numbers)
    for k, on_grid in enumerate(family.strains(grid).T):

        def of_strain(p: NDArray, k: int = k) -> NDArray:
            return family.strains(p)[:, k]

        for root in _roots(of_strain, grid, on_grid):
            if all(abs(root - known) > NEGLIGIBLE * np.ptp(grid) for known in numbers):
                numbers[root] = of_strain
    values = np.unique([*grid[~np.isnan(found[1])], *numbers])
    states, r0 = family.disease_free(values) or found
    stable = (r0 < 1) | np.isin(values, leading)
    branch = Branch(values, dict(zip(family.names, states.T, strict=True)), stable, r0, True)
    return branch, [_Crossing(p, states[values.searchsorted(p)], number, p in leading) for p, number in numbers.items()]


def _roots(number: Callable[[NDArray], NDArray], grid: NDArray, on_grid: NDArray) -> list[float]:
    """Where the number is 1."""

    def excess(p: float) -> float:
        return float(np.fmin(number(np.array([p]))[0], 2) - 1)

    below, known = on_grid < 1, ~np.isnan(on_grid)
    cells = np.flatnonzero((below[1:] != below[:-1]) & known[1:] & known[:-1])
    probes = list(map(Probe, grid, np.fmin(on_grid, 2) - 1))
    roots = [root_between(excess, probes[k], probes[k + 1], FULL_PRECISION * np.ptp(grid)) for k in cells]
    # It can also jump across 1, as it does where the power in I^p passes 1.
    return [root for root in roots if abs(excess(root)) < _REACHES_ONE]


def _distinct_curves(curve: _Scaled, seeds: list[tuple[float, NDArray]]) -> list[list[Station]]:
    curves: list[list[Station]] = []
    left = np.array([(np.append(y, p) - curve.origin) / curve.scale for p, y in seeds])
    while len(left) and not curve.exhausted:
        u, left = left[0], left[1:]
        if not (curve.growth_rates(u) == 0).any() and len(stations := follow(curve, u)) > 1:
            curves.append(with_special_points(curve, stations))
            left = left[distances_to(curves[-1], left) > _SAME_CURVE]
    return curves


def _branch(
    family: Family, curve: _Scaled, stations: list[Station], crossings: list[_Crossing], directions: dict[float, str]
) -> tuple[Branch, list[SpecialPoint]]:
    """Ends that reach the disease-free state are joined to it, and `directions` learns which way they leave it."""
    places = [curve.point(station.u) for station in stations]
    stable = [station.stable for station in stations]
    neutral = np.array([not (station.stable or station.rising or station.kind) for station in stations])
    for k, station in enumerate(stations):
        if station.kind in ("fold", "hopf", "branch"):  # on the edge; drawn with its stable side
            stable[k] = any(other.stable for other in stations[max(k - 1, 0) : k + 2 : 2])
    special = [
        replace(_point(family, s.kind, p, y), corner=s.corner)
        for s, (y, p) in zip(stations, places, strict=True)
        if s.kind and s.kind != "lost"
    ]
    r0 = _r0(family, np.array([p for _, p in places]))
    prevalences = np.array([curve.prevalence(station.u) for station in stations])
    for end, inward in ((0, 1), (-1, -1)):
        prevalence = prevalences[::inward]
        nearest = min(crossings, key=lambda crossing: abs(crossing.value - places[end][1]), default=None)
        if (
            nearest
            and prevalence[0] < 2 * EXTINCT
            and abs(nearest.value - places[end][1]) < _JOINS * curve.scale[PARAMETER]
        ):
            a_little_way = places[::inward][int(np.argmax(prevalence > 100 * EXTINCT))][1]
            forward = nearest.number(np.array([a_little_way]))[0] > 1
            folds = any(point.kind == "fold" for point in special)
            directions[nearest.value] = "backward" if not forward else "forward-backward" if folds else "forward"
            places[end], r0[end] = (nearest.state, nearest.value), _r0(family, np.array([nearest.value]))[0]
    states, values = np.maximum([y for y, _ in places], 0.0), np.array([p for _, p in places])
    named = dict(zip(family.names, states.T, strict=True))
    return Branch(values, named, np.array(stable), r0, neutral=neutral), special


def _r0(family: Family, values: NDArray) -> NDArray:
    found = family.disease_free(values)
    return np.full(len(values), np.nan) if found is None else found[1]


def _point(family: Family, kind: PointKind, p: float, y: NDArray, direction: str = "") -> SpecialPoint:
    state = dict(zip(family.names, np.maximum(y, 0.0).tolist(), strict=True))
    return SpecialPoint(kind, float(p), state, float(_r0(family, np.array([p], float))[0]), direction)


def _same(a: SpecialPoint, b: SpecialPoint, curve: _Scaled) -> bool:
    apart = np.subtract([*a.state.values(), a.value], [*b.state.values(), b.value]) / curve.scale
    return a.kind == b.kind and bool(abs(apart).max() < _SAME_POINT)
