"""Brackets and refines a root of a function of one number, outside compiled code. It loads `scipy.optimize`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

# As a share of a root's scale: a few units in the last place.
FULL_PRECISION = 1e-15
# Far more than SciPy's default, since at a jump Brent's method does no better than halving.
_MAX_ITERATIONS = 999


class Probe(NamedTuple):
    """A place, and the function's value there."""

    x: float
    value: float


def root_between(function: Callable[[float], float], a: Probe, b: Probe, tolerance: float) -> float:
    """The values must differ in sign. They are not computed again, which could be slow or give another sign."""
    known = dict([a, b])

    def value(x: float) -> float:
        return known[x] if x in known else function(x)

    return float(brentq(value, min(a.x, b.x), max(a.x, b.x), xtol=tolerance, maxiter=_MAX_ITERATIONS))


def root_beyond(
    function: Callable[[float], float],
    start: Probe,
    stride: float,
    tolerance: float,
    tries: int,
    bound: float | None = None,
) -> float | None:
    """Looks 1, 2, 4, ... strides from `start` for a change of sign. None if so many tries find none.

    A stride is cut back where the function is not finite. The search only ever halves the way to `bound`, since the
    function may break down there.
    """
    inner = start
    for _ in range(tries):
        x = inner.x + stride
        if bound is not None and (x >= bound if stride > 0 else x <= bound):
            x = (inner.x + bound) / 2
        outer = Probe(x, function(x))
        if not math.isfinite(outer.value):
            stride /= 4
        elif min(inner.value, outer.value) <= 0 <= max(inner.value, outer.value):
            return root_between(function, inner, outer, tolerance)
        else:
            stride *= 1 if inner is start else 2
            inner = outer
    return None
