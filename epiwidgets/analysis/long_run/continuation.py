"""Pseudo-arclength continuation of one curve: of steady states, of cycles, or of bifurcation points.

A point u has the unknowns and then the parameters, scaled so that the whole diagram is about one unit across.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.scalar_roots import Probe, root_between
from epiwidgets.basics.stopping import check_stop
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY

# Bisection ends with this much of the curve left, a few hundred units in the last place.
_PINPOINTED = 1e-13
# How far past a corner to look for the other side of it: first just beyond the shortest step, then further.
PAST_A_CORNER = (1e-9, 1e-7)
# Below this scaled prevalence a branch has met the disease-free state.
EXTINCT = 1e-7
# A curve that gets this far out has run off to infinity.
_FAR_OUT = 1e4
MOST_CORRECTIONS = 10
# The parts of u, where it has one parameter.
STATE, PARAMETER = slice(None, -1), -1
StationKind = Literal["fold", "branch", "hopf", "lost", ""]


class Strides(NamedTuple):
    """The defaults suit equations that are exact but for rounding."""

    longest: float = 0.02
    # As a share of that.
    first: float = 0.25
    # A curve that cannot be followed with this step has a corner, or is lost.
    shortest: float = 1e-11
    # A step is too long if the tangent turns so far that its product with the last one falls below this.
    smooth: float = 0.993
    # Newton's method has reached the curve when its step is this short.
    on_the_curve: float = 1e-11
    most: int = 3000


class Station(NamedTuple):
    u: NDArray
    tangent: NDArray
    rates: NDArray
    rising: int
    stable: bool
    # It is "lost" where the curve could not be followed further.
    kind: StationKind = ""
    corner: bool = False


class Curve(ABC):
    """The equations G(u) = 0. Each parameter runs over [0, 1], and no other entry of u goes below `least`."""

    strides = Strides()
    parameters, least = 1, 0.0
    # Marks the infected among the first entries of u. The curve ends where their sum is below `extinct`.
    cases: NDArray = np.zeros(0, bool)
    extinct = EXTINCT
    # Whether its corrector reuses slopes, so that a step may fail only for the error of a tangent.
    has_rough_tangents = False

    @property
    @abstractmethod
    def exhausted(self) -> bool:
        """Whether all the work that may be done on it has been done."""

    @abstractmethod
    def linearise(self, u: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        """G, and its slopes in u. `near` stays fixed through one run of Newton's method, and can settle a phase.

        It is u itself only where a tangent is wanted, and the slopes must then be exact.
        """

    @abstractmethod
    def growth_rates(self, u: NDArray) -> NDArray:
        """Eigenvalues that have a positive real part where the solution is unstable."""

    def corrected(self, guess: NDArray, normal: NDArray) -> tuple[NDArray, NDArray] | None:
        """The point of the curve in the plane through `guess`, and the tangent there on the side of `normal`."""
        u, matrix, right = guess.copy(), np.empty((len(guess), len(guess))), np.zeros((len(guess), 2))
        matrix[-1], right[-1, 1] = normal, 1.0
        for _ in range(MOST_CORRECTIONS):
            right[:-1, 0], matrix[:-1] = self.linearise(u, guess)
            try:
                step, tangent = np.linalg.solve(matrix, right).T
            except np.linalg.LinAlgError:
                return None
            if not (size := abs(step).max()) <= 1:
                return None
            u = u - step
            if size < self.strides.on_the_curve:
                return u, tangent / _length(tangent)
        return None

    def rated(self, stations: list[Station]) -> list[Station]:
        """The stations of a march, with what `met` has left undone."""
        return stations

    def met(self, u: NDArray, tangent: NDArray) -> Station:
        """A station of a march, which needs no growth rates to go on."""
        return station_with(self.growth_rates(u), u, tangent)

    def prevalence(self, u: NDArray) -> float:
        return sum(compress(u.tolist(), self.cases.tolist()), 0.0)

    def room(self, last: Station) -> float:
        """The longest step from here, or 0 where the curve ends."""
        if not self.cases.any():
            return np.inf
        prevalence, change = self.prevalence(last.u), self.prevalence(last.tangent)
        if prevalence < self.extinct and change < 0:
            return 0.0
        # Features near the disease-free state are as small as the prevalence there.
        return 0.4 * prevalence / max(abs(change), ACCUMULATED_ROUNDING)


class _OffTheCurve(Exception):
    """Ends a search for a root."""


def follow(curve: Curve, start: NDArray) -> list[Station]:
    """The curve through `start`, both ways, to where it leaves the range or the feasible region, or closes."""
    if (tangent := _tangent(curve, start)) is None:
        return []
    first = _station(curve, start, tangent if tangent[PARAMETER] >= 0 else -tangent)
    onward, closed = march(curve, first)
    back = [] if closed else march(curve, _reversed(first))[0][:0:-1]
    return [*map(_reversed, back), *onward]


def _reversed(station: Station) -> Station:
    return station._replace(tangent=-station.tangent)


def distance_to(stations: list[Station], u: NDArray) -> float:
    return float(distances_to(stations, u[None])[0])


def distances_to(stations: list[Station], places: NDArray) -> NDArray:
    """From each place to the nearest chord between two stations."""
    points = np.array([station.u for station in stations])
    chords = np.diff(points, axis=0, append=points[-1:])
    lengths = np.maximum((chords**2).sum(axis=1), TINY)

    def nearest(part: NDArray) -> NDArray:
        offsets = part[:, None] - points
        offsets -= np.clip(np.einsum("psk,sk->ps", offsets, chords) / lengths, 0, 1)[..., None] * chords
        return np.sqrt(np.einsum("psk,psk->ps", offsets, offsets).min(axis=1))

    return np.concatenate([nearest(part) for part in in_parts(places, 2 * points.size)])


def _tangent(curve: Curve, u: NDArray) -> NDArray | None:
    slopes = curve.linearise(u, u)[1]
    if not np.isfinite(slopes).all():
        return None
    return np.linalg.svd(slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True), TINY))[2][-1]


def station_with(rates: NDArray, u: NDArray, tangent: NDArray, kind: StationKind = "") -> Station:
    growth = rates.real.tolist()
    return Station(u, tangent, rates, sum(each > 0 for each in growth), all(each < 0 for each in growth), kind)


def _station(curve: Curve, u: NDArray, tangent: NDArray) -> Station:
    return station_with(curve.growth_rates(u), u, tangent)


def _length(vector: NDArray) -> float:
    return math.sqrt(vector @ vector)


def at(curve: Curve, base: Station, length: float) -> Station | None:
    """So far along the tangent of `base`."""
    found = curve.corrected(base.u + length * base.tangent, base.tangent)
    return found and _station(curve, *found)


def march(curve: Curve, first: Station) -> tuple[list[Station], bool]:
    """The stations from `first` on, and whether they came back to it."""
    stations, is_closed = _march(curve, first)
    return curve.rated(stations), is_closed


def _march(curve: Curve, first: Station) -> tuple[list[Station], bool]:
    strides, renewed = curve.strides, first
    stations, length = [first], strides.longest * strides.first
    shares, heading = (each[-curve.parameters :] for each in (first.u, first.tangent))
    if (((shares <= 0) & (heading < -NEGLIGIBLE)) | ((shares >= 1) & (heading > NEGLIGIBLE))).any():
        return stations, False
    while len(stations) < strides.most and not curve.exhausted:
        check_stop()
        last = stations[-1]
        if length <= strides.shortest:
            if (beyond := _round_a_corner(curve, last)) is None:
                break
            stations.append(last := beyond)
            length = strides.longest * strides.first
        if (length := min(length, curve.room(last))) <= 0:
            return stations, False
        found = curve.corrected(last.u + length * last.tangent, last.tangent)
        new = found and curve.met(*found)
        if new is None or new.tangent @ last.tangent < strides.smooth or _length(new.u - last.u) > 1.05 * length:
            length /= 2
            if curve.has_rough_tangents and last is not renewed and (tangent := _tangent(curve, last.u)) is not None:
                stations[-1] = renewed = last._replace(tangent=tangent * np.sign(tangent @ last.tangent))
            continue
        if (edge := _edge(curve, last, new)) is not None:
            return stations + edge, False
        is_near = len(stations) > 10 and _length(new.u - first.u) < 2 * length and new.tangent @ first.tangent > 0.9
        if is_near and distance_to([last, new], first.u) < 0.05 * length:
            return [*stations, first], True
        stations.append(new)
        length = min(1.5 * length, strides.longest * max(1.0, abs(new.u).max() / 2))
    return [*stations[:-1], stations[-1]._replace(kind="lost")], False


def _round_a_corner(curve: Curve, last: Station) -> Station | None:
    """The first station on the other side, if what stopped the march is a corner such as min(I, beds) makes."""
    smooth = curve.strides.smooth
    for distance in PAST_A_CORNER:
        tangent = _tangent(curve, last.u + distance * last.tangent)
        if tangent is None or abs(tangent @ last.tangent) >= smooth:
            continue
        # One way along the new tangent leads back to the old side, where the tangent is the old one again.
        for onward in (tangent, -tangent):
            new = at(curve, last._replace(tangent=onward), distance)
            if (
                new is not None
                and new.tangent @ onward > (1 + smooth) / 2
                and np.linalg.norm(new.u - last.u) < 2 * distance
            ):
                return new
    return None


def _edge(curve: Curve, last: Station, new: Station) -> list[Station] | None:
    """None while `new` is in range and feasible; else the station on the edge, if there is one to add."""
    entries = new.u.tolist()
    if max(entries) > _FAR_OUT:
        return []
    if min(entries) >= max(curve.least, 0.0) and max(entries[-curve.parameters :]) <= 1:
        return None
    is_parameter = np.arange(len(new.u))[::-1] < curve.parameters
    limit = np.where(is_parameter, np.clip(new.u, 0.0, 1.0), np.maximum(new.u, curve.least))
    outside = abs(new.u - limit) > ACCUMULATED_ROUNDING
    if not outside.any():
        return None
    shares = np.where(outside, (limit - last.u) / np.where(outside, new.u - last.u, 1.0), np.inf)
    k = int(np.argmin(shares))
    if shares[k] < NEGLIGIBLE:
        return []
    found = curve.corrected(
        last.u + shares[k] * (new.u - last.u), np.eye(len(new.u))[k] * np.sign(last.tangent[k] or 1)
    )
    if found is not None and is_parameter[k]:
        return [_station(curve, *found)]
    if found is None or found[1] @ last.tangent < curve.strides.smooth:  # as where another branch runs along that edge
        inside, _ = bisect(curve, last, new, lambda station: (station.u[k] - limit[k]) * (last.u[k] - limit[k]) > 0)
        found = inside.u, inside.tangent
    (last,) = curve.rated([last])
    # Where a state reaches zero an eigenvalue does too, so its sign there is noise.
    return [_station(curve, *found)._replace(rising=last.rising, stable=last.stable)]


def bisect(curve: Curve, a: Station, b: Station, side: Callable[[Station], bool]) -> tuple[Station, Station]:
    """The stations just before and just after the place where `side` changes."""
    base, low, high = a, 0.0, float((b.u - a.u) @ a.tangent)
    while high - low > _PINPOINTED and (middle := at(curve, base, (low + high) / 2)) is not None:
        if side(middle) == side(base):
            a, low = middle, (low + high) / 2
        else:
            b, high = middle, (low + high) / 2
    return a, b


def locate(curve: Curve, a: Station, b: Station, test: Callable[[Station], float]) -> Station | None:
    """Where a smooth `test`, whose sign differs at two neighbours, is zero. None if the curve is lost on the way."""
    width = float((b.u - a.u) @ a.tangent)
    known, tolerance, slope = {0.0: a, width: b}, curve.strides.on_the_curve / 30, abs((test(b) - test(a)) / width)

    def tested(length: float) -> float:
        low, high = max(s for s in known if s <= length), min(s for s in known if s > length)
        guess = known[low].u + (length - low) / (high - low) * (known[high].u - known[low].u)
        if (found := curve.corrected(guess, a.tangent)) is None:
            raise _OffTheCurve
        known[length] = _station(curve, *found)
        if not np.isfinite(value := test(known[length])):
            raise _OffTheCurve
        return 0.0 if abs(value) < tolerance * slope else value

    try:
        return known[root_between(tested, Probe(0.0, test(a)), Probe(width, test(b)), tolerance)]
    except _OffTheCurve:
        return None
