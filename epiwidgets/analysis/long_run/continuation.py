"""Pseudo-arclength continuation of one curve of steady states, with its folds, branch points and Hopf points.

A point is u = (state, parameter), scaled so that the whole diagram is about one unit across.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY

# A curve that cannot be followed with the shortest step has a corner, or is lost.
_LONGEST_STEP, _SHORTEST_STEP = 0.02, 1e-11
# Newton's method has reached the curve when its step is this short; the next would be lost in rounding.
_ON_THE_CURVE = 1e-11
# Bisection ends with this much of the curve left, a few hundred units in the last place.
_PINPOINTED = 1e-13
# How far to each side of a fold its own zero eigenvalue has a clear sign.
_BESIDE_A_FOLD = 1e-6
_MAX_POINTS = 3000
# A step is too long if the tangent turns so far that its product with the last one falls below this.
_SMOOTH = 0.993
# How far past a corner to look for the other side of it: first just beyond the shortest step, then further.
_PAST_A_CORNER = (1e-9, 1e-7)
# Eigenvalues that differ by this share on the two sides of a point have jumped there.
_JUMP = 1e-4
# Below this scaled prevalence a branch has met the disease-free state.
EXTINCT = 1e-7
# The parts of u.
STATE, PARAMETER = slice(None, -1), -1


class Curve(Protocol):
    """The equations G(u) = 0. The parameter runs over [0, 1]. `cases` marks the infected among the states."""

    cases: NDArray

    @property
    def exhausted(self) -> bool:
        """Whether all the work that may be done on it has been done."""

    def linearise(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """G, and its slopes in u."""

    def growth_rates(self, u: NDArray) -> NDArray:
        """Eigenvalues that have a positive real part where the state is unstable."""


class Station(NamedTuple):
    u: NDArray
    tangent: NDArray
    rising: int
    stable: bool
    # It is "lost" where the curve could not be followed further.
    kind: Literal["fold", "branch", "hopf", "lost", ""] = ""
    corner: bool = False

    def prevalence(self, cases: NDArray) -> float:
        return self.u[STATE][cases].sum()


def follow(curve: Curve, start: NDArray) -> list[Station]:
    """The curve through `start`, both ways, to where it leaves the range or the feasible region, or closes."""
    if (tangent := _tangent(curve, start)) is None:
        return []
    first = _station(curve, start, tangent if tangent[PARAMETER] >= 0 else -tangent)
    onward, closed = _march(curve, first)
    back = [] if closed else _march(curve, _reversed(first))[0][:0:-1]
    return _with_special_points(curve, [*map(_reversed, back), *onward])


def _reversed(station: Station) -> Station:
    return station._replace(tangent=-station.tangent)


def distance_to(stations: list[Station], u: NDArray) -> float:
    points = np.array([station.u for station in stations])
    a, chords = points, np.diff(points, axis=0, append=points[-1:])
    along = np.clip(((u - a) * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), TINY), 0, 1)
    return float(np.linalg.norm(a + along[:, None] * chords - u, axis=1).min())


def _tangent(curve: Curve, u: NDArray) -> NDArray | None:
    slopes = curve.linearise(u)[1]
    if not np.isfinite(slopes).all():
        return None
    return np.linalg.svd(slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True), TINY))[2][-1]


def _station(curve: Curve, u: NDArray, tangent: NDArray) -> Station:
    growth = curve.growth_rates(u).real
    return Station(u, tangent, int((growth > 0).sum()), bool((growth < 0).all()))


def _correct(curve: Curve, guess: NDArray, normal: NDArray) -> tuple[NDArray, NDArray] | None:
    """The point of the curve in the plane through `guess`, and the tangent there on the side of `normal`."""
    u, right = guess, np.zeros((len(guess), 2))
    right[-1, 1] = 1.0
    for _ in range(10):
        g, slopes = curve.linearise(u)
        right[:-1, 0] = -g
        try:
            step, tangent = np.linalg.solve(np.vstack([slopes, normal]), right).T
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(step).all() or abs(step).max() > 1:
            return None
        u = u + step
        if abs(step).max() < _ON_THE_CURVE:
            return u, tangent / np.linalg.norm(tangent)
    return None


def _at(curve: Curve, base: Station, length: float) -> Station | None:
    found = _correct(curve, base.u + length * base.tangent, base.tangent)
    return found and _station(curve, *found)


def _march(curve: Curve, first: Station) -> tuple[list[Station], bool]:
    """The stations from `first` on, and whether they came back to it."""
    stations, length = [first], _LONGEST_STEP / 4
    while len(stations) < _MAX_POINTS and not curve.exhausted:
        last = stations[-1]
        if length <= _SHORTEST_STEP:
            if (beyond := _round_a_corner(curve, last)) is None:
                break
            stations.append(last := beyond)
            length = _LONGEST_STEP / 4
        if curve.cases.any():  # features near the disease-free state are as small as the prevalence there
            prevalence, change = last.prevalence(curve.cases), last.tangent[STATE][curve.cases].sum()
            if prevalence < EXTINCT and change < 0:
                return stations, False
            length = min(length, 0.4 * prevalence / max(abs(change), ACCUMULATED_ROUNDING))
        new = _at(curve, last, length)
        if new is None or new.tangent @ last.tangent < _SMOOTH or np.linalg.norm(new.u - last.u) > 1.05 * length:
            length /= 2
            continue
        if (edge := _edge(curve, last, new)) is not None:
            return stations + edge, False
        if (
            len(stations) > 10
            and new.tangent @ first.tangent > 0.9
            and distance_to([last, new], first.u) < 0.05 * length
        ):
            return [*stations, first], True
        stations.append(new)
        length = min(1.5 * length, _LONGEST_STEP * max(1.0, abs(new.u).max() / 2))
    return [*stations[:-1], stations[-1]._replace(kind="lost")], False


def _round_a_corner(curve: Curve, last: Station) -> Station | None:
    """The first station on the other side, if what stopped the march is a corner such as min(I, beds) makes."""
    for distance in _PAST_A_CORNER:
        tangent = _tangent(curve, last.u + distance * last.tangent)
        if tangent is None or abs(tangent @ last.tangent) >= _SMOOTH:
            continue
        # One way along the new tangent leads back to the old side, where the tangent is the old one again.
        for onward in (tangent, -tangent):
            new = _at(curve, last._replace(tangent=onward), distance)
            if (
                new is not None
                and new.tangent @ onward > (1 + _SMOOTH) / 2
                and np.linalg.norm(new.u - last.u) < 2 * distance
            ):
                return new
    return None


def _edge(curve: Curve, last: Station, new: Station) -> list[Station] | None:
    """None while `new` is in range and feasible; else the station on the edge, if there is one to add."""
    if new.u[STATE].max() > 1e4:
        return []
    limit = np.clip(new.u, 0.0, np.append(np.full(len(new.u) - 1, np.inf), 1.0))
    outside = abs(new.u - limit) > ACCUMULATED_ROUNDING
    if not outside.any():
        return None
    shares = np.where(outside, (limit - last.u) / np.where(outside, new.u - last.u, 1.0), np.inf)
    k = int(np.argmin(shares))
    if shares[k] < NEGLIGIBLE:
        return []
    found = _correct(
        curve, last.u + shares[k] * (new.u - last.u), np.eye(len(new.u))[k] * np.sign(last.tangent[k] or 1)
    )
    if found is not None and k == len(new.u) - 1:
        return [_station(curve, *found)]
    if found is None or found[1] @ last.tangent < _SMOOTH:  # another branch runs along that edge, and was found instead
        inside, _ = _bisect(curve, last, new, lambda station: station.u[k] > 0)
        found = inside.u, inside.tangent
    # Where a state reaches zero an eigenvalue does too, so its sign there is noise.
    return [Station(*found, last.rising, last.stable)]


def _with_special_points(curve: Curve, stations: list[Station]) -> list[Station]:
    marked = stations[:1]
    for a, b in pairwise(stations):
        marked += [*([] if curve.exhausted else _between(curve, a, b)), b]
    return marked


def _between(curve: Curve, a: Station, b: Station, depth: int = 0) -> list[Station]:
    def near_zero(station: Station) -> bool:
        return bool(curve.cases.any() and station.prevalence(curve.cases) < 10 * EXTINCT)

    turns = a.tangent[PARAMETER] * b.tangent[PARAMETER] < 0
    if a.tangent @ b.tangent < _SMOOTH and np.linalg.norm(a.u - b.u) < 2 * _PAST_A_CORNER[-1]:
        return [_at_a_corner(a, b)] if turns or a.rising != b.rising else []
    if turns and not near_zero(a) and not near_zero(b):
        before, after = _bisect(curve, a, b, lambda station: station.tangent[PARAMETER] > 0)
        if _jumps(curve, before, after):
            return [_at_a_corner(before, after)]
        if abs(before.rising - after.rising) > 1:
            return [before._replace(kind="fold")]
        sides = (_at(curve, before, -_BESIDE_A_FOLD), _at(curve, after, _BESIDE_A_FOLD)) if depth == 0 else (None, None)
        earlier = _between(curve, a, sides[0], 1) if sides[0] and sides[0].rising != a.rising else []
        later = _between(curve, sides[1], b, 1) if sides[1] and sides[1].rising != b.rising else []
        return [*earlier, before._replace(kind="fold"), *later]
    if a.rising == b.rising or near_zero(a) or near_zero(b) or depth > 4:
        return []
    before, after = _bisect(curve, a, b, lambda station: station.rising == a.rising)
    rates = curve.growth_rates(before.u)
    kind: Literal["hopf", "branch"] = "hopf" if rates[np.argmin(abs(rates.real))].imag != 0 else "branch"
    point = _at_a_corner(before, after) if _jumps(curve, before, after) else before._replace(kind=kind)
    return [point, *_between(curve, after, b, depth + 1)]


def _jumps(curve: Curve, before: Station, after: Station) -> bool:
    if np.linalg.norm(before.u - after.u) > _PAST_A_CORNER[0]:  # the bisection stopped short, as at a branch point
        return False
    rates = [curve.growth_rates(station.u).real for station in (before, after)]
    return bool(abs(rates[0] - rates[1]).max() > _JUMP * abs(curve.growth_rates(before.u)).max() > 0)


def _at_a_corner(before: Station, after: Station) -> Station:
    turns, pair = before.tangent[PARAMETER] * after.tangent[PARAMETER] < 0, (before.rising - after.rising) % 2 == 0
    return before._replace(kind="fold" if turns else "hopf" if pair else "branch", corner=True)


def _bisect(curve: Curve, a: Station, b: Station, side: Callable[[Station], bool]) -> tuple[Station, Station]:
    """The stations just before and just after the place where `side` changes."""
    base, low, high = a, 0.0, float((b.u - a.u) @ a.tangent)
    while high - low > _PINPOINTED and (middle := _at(curve, base, (low + high) / 2)) is not None:
        if side(middle) == side(base):
            a, low = middle, (low + high) / 2
        else:
            b, high = middle, (low + high) / 2
    return a, b
