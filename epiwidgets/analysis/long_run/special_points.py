"""Marks the folds, branch points and Hopf points on a followed curve of steady states."""

from itertools import filterfalse, pairwise
from typing import Literal

import numpy as np

from epiwidgets.analysis.long_run.continuation import (
    EXTINCT,
    PARAMETER,
    PAST_A_CORNER,
    STATE,
    Curve,
    Station,
    at,
    bisect,
)
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING

# How far to each side of a fold its own zero eigenvalue has a clear sign.
_BESIDE_A_FOLD = 1e-6
# Eigenvalues that differ by this share on the two sides of a point have jumped there.
_JUMP = 1e-4


def with_special_points(curve: Curve, stations: list[Station]) -> list[Station]:
    marked, is_used = stations[:1], np.max([station.u[STATE] for station in stations], axis=0) > 10 * EXTINCT

    def is_at_a_junction(station: Station) -> bool:
        """Where one of its states runs out, the curve ends on another, and only seems to turn."""
        return station.kind == "fold" and bool((station.u[STATE][is_used] < ACCUMULATED_ROUNDING).any())

    for a, b in pairwise(stations):
        marked += [*filterfalse(is_at_a_junction, [] if curve.exhausted else _between(curve, a, b)), b]
    return marked


def _between(curve: Curve, a: Station, b: Station, depth: int = 0) -> list[Station]:
    def near_zero(station: Station) -> bool:
        return bool(curve.cases.any() and curve.prevalence(station.u) < 10 * EXTINCT)

    turns = a.tangent[PARAMETER] * b.tangent[PARAMETER] < 0
    if not turns and a.rising == b.rising:
        return []
    if a.tangent @ b.tangent < curve.strides.smooth and np.linalg.norm(a.u - b.u) < 2 * PAST_A_CORNER[-1]:
        return [_at_a_corner(a, b)]
    if turns and not near_zero(a) and not near_zero(b):
        before, after = bisect(curve, a, b, lambda station: station.tangent[PARAMETER] > 0)
        if _jumps(before, after):
            return [_at_a_corner(before, after)]
        if abs(before.rising - after.rising) > 1:
            return [before._replace(kind="fold")]
        sides = (at(curve, before, -_BESIDE_A_FOLD), at(curve, after, _BESIDE_A_FOLD)) if depth == 0 else (None, None)
        earlier = _between(curve, a, sides[0], 1) if sides[0] and sides[0].rising != a.rising else []
        later = _between(curve, sides[1], b, 1) if sides[1] and sides[1].rising != b.rising else []
        return [*earlier, before._replace(kind="fold"), *later]
    if near_zero(a) or near_zero(b) or depth > 4:
        return []
    before, after = bisect(curve, a, b, lambda station: station.rising == a.rising)
    rates = before.rates
    kind: Literal["hopf", "branch"] = "hopf" if rates[np.argmin(abs(rates.real))].imag != 0 else "branch"
    point = _at_a_corner(before, after) if _jumps(before, after) else before._replace(kind=kind)
    return [point, *_between(curve, after, b, depth + 1)]


def _jumps(before: Station, after: Station) -> bool:
    if np.linalg.norm(before.u - after.u) > PAST_A_CORNER[0]:  # the bisection stopped short, as at a branch point
        return False
    return bool(abs(before.rates.real - after.rates.real).max() > _JUMP * abs(before.rates).max() > 0)


def _at_a_corner(before: Station, after: Station) -> Station:
    turns, pair = before.tangent[PARAMETER] * after.tangent[PARAMETER] < 0, (before.rising - after.rising) % 2 == 0
    return before._replace(kind="fold" if turns else "hopf" if pair else "branch", corner=True)
