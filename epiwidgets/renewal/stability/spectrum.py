"""The rightmost roots. The argument principle counts those in a box, so none is missed; Newton's method finds them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import whole_number
from epiwidgets.basics.errors import SolveError, warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import ROUNDING
from epiwidgets.charts.chart import BLUE, GREY, RED, Chart, Layer, Line, Points
from epiwidgets.charts.pictured import Pictured
from epiwidgets.renewal.model import Renewal, require_starting_r
from epiwidgets.renewal.stability.characteristic import Characteristic
from epiwidgets.renewal.stability.real_root import fastest_rate

if TYPE_CHECKING:
    import pandas as pd

MAX_ROOTS = 500
# The tallest box, in units of 1/cutoff. Roots are about 2π such units apart.
_MAX_HEIGHT = 8000
# Past this size of the terms that cancel, too few digits of the function are left.
_MAX_TERMS = 1e6
# Off the middle, so that no cut runs along the real axis; the others are for a cut that meets a root.
_CUTS = (0.5137, 0.4381, 0.5923, 0.3571)
_LOST = "The roots could not be told apart. Use less extreme entries of R, or a shorter cutoff."

# Lengths in units of 1/cutoff. A strip this narrow is searched however many roots it holds.
_NARROWEST_STRIP = 1e-3
# A box is cut no smaller than the first. One that no cut parts holds a multiple root, if it is within the second.
_SMALLEST_BOX, _LARGEST_CLUSTER = 1e-7, 1e-2
# The step of the central difference that gives Newton's method its slope; and the step of that method that ends it.
_DIFFERENCE, _CONVERGED = 1e-3, 1e-10
# How far rounding may move a root that is multiple, or far to the left. One this near to the real axis is real.
_BLUR = 1e-4
# Real parts tie if they differ by this share of the blur.
_TIE = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Roots(Pictured):
    """`values` are all the roots whose real part is above `right_of`, rightmost first, each as often as it counts."""

    values: NDArray
    right_of: float

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, index: int | np.integer) -> complex: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray) -> NDArray: ...
    def __getitem__(self, index: int | np.integer | slice | Sequence[int] | NDArray) -> complex | NDArray:
        return self.values[index]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        turning = np.where(self.values.imag == 0, np.nan, abs(self.values.imag))
        return pd.DataFrame({"real": self.values.real, "imaginary": self.values.imag, "period": 2 * np.pi / turning})

    def charts(self) -> tuple[Chart, ...]:
        height = 1.1 * (abs(self.values.imag).max(initial=0) or 1.0)
        layers: list[Layer] = [Line([0, 0], [-height, height], "edge of stability", GREY, "dashed", 1.5)]
        growing = self.values.real > 0
        for chosen, label, color in ((~growing, "decaying", BLUE), (growing, "growing", RED)):
            if chosen.any():
                layers.append(Points(self.values.real[chosen], self.values.imag[chosen], label, color))
        low, high = self.values.real.min(initial=0), self.values.real.max(initial=0)
        margin = 0.1 * (high - low) or 0.1
        return (
            Chart(tuple(layers), "real part", "imaginary part", "", (low - margin, high + margin), (-height, height)),
        )

    def __repr__(self) -> str:
        return f"<Roots: {', '.join(f'{s:.4g}' if s.imag else f'{s.real:.4g}' for s in self.values) or 'none'}>"


class _Box(NamedTuple):
    low: complex
    high: complex

    def holds(self, s: complex) -> bool:
        return self.low.real <= s.real <= self.high.real and self.low.imag <= s.imag <= self.high.imag

    def roots_inside(self, function: Characteristic) -> int | None:
        low, high = self
        turn = function.turn(np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]))
        return None if turn is None else round(turn / (2 * math.pi))

    def cut(self, share: float) -> tuple["_Box", "_Box"]:
        size = self.high - self.low
        along = size.real if size.real > size.imag else 1j * size.imag
        return _Box(self.low, self.high - (1 - share) * along), _Box(self.low + share * along, self.high)


class _Strip(NamedTuple):
    function: Characteristic
    box: _Box
    roots: int


@interruptible("Searching")
def roots(model: Renewal, count: int = 9) -> Roots:
    """The rightmost characteristic roots: the s with det(I - R G(s)) = 0, for the kernel's Laplace transform G.

    Each root is a mode exp(s t) of the incidence, so the model is stable if all have a negative real part.

    Parameters
    ----------
    model : Renewal
        Its history and its population make no difference.
    count : int, default 9
        How many, from 1 to 500. Any that tie with the last, such as its conjugate, are given too.

    Returns
    -------
    Roots
        `.values` are complex, rightmost first, each as often as it counts. No other root has a real part above
        `.right_of`. The result can be indexed like `.values`, and has `.plot()` and `.to_frame()`.

    Raises
    ------
    ModelError
        If the model is not a Renewal, or `count` is out of range.
    SolveError
        If the entries are so extreme that the roots cannot be told apart.

    Warns
    -----
    EpiWarning
        If fewer than `count` can be computed accurately.

    Examples
    --------
    One real root grows, and the next pair is an oscillation that dies out:

    >>> found = ew.renewal.roots(ew.renewal.example("unstable"), 3)
    >>> (found.values.real > 0).tolist()
    [True, False, False]
    """
    require_starting_r("roots", model)
    count, cutoff = whole_number("count", count, MAX_ROOTS), model.kernel.cutoff
    factors = [f for f in Characteristic(model.R, model.kernel.pieces).factors() if not _is_constant(f)]
    if not factors:
        return Roots(np.empty(0, complex), -math.inf)
    found: list[complex] = []
    edge = 1.05 * fastest_rate(model) + 0.137 / cutoff
    width = edge + 0.3 / cutoff
    while len(found) < count and all(_within_limits(f, edge, 0.3) for f in factors):
        strips = _strips(factors, edge - width, edge)
        crowded = strips is None or sum(strip.roots for strip in strips) > count - len(found) + 6 * model.groups
        if crowded and width * cutoff > _NARROWEST_STRIP:
            width *= 0.43
        elif strips is None:
            break
        else:
            found += [s for strip in strips for s in _located(*strip)]
            edge, width = edge - width, width * (1.2 if any(strip.roots for strip in strips) else 1.9)
    if not found:
        raise SolveError(_LOST)
    if len(found) < count:
        warn(f"Roots left of {edge:.4g} cannot be computed accurately, so there are {len(found)} here, not {count}.")
    return _rightmost(np.array(found), count, edge, _BLUR / cutoff)


def _within_limits(function: Characteristic, sigma: float, share: float = 1.0) -> bool:
    height = function.reach(sigma) * function.kernel.end
    return height < share * _MAX_HEIGHT and function.terms_size(sigma) < share * _MAX_TERMS


def _is_constant(function: Characteristic) -> bool:
    """So it is when infection only passes one way through the groups."""
    probes = np.array([0.3j, 0.7 + 2.1j, -3 + 5.3j]) / function.kernel.end
    return len(function.R) > 1 and bool((abs(function(probes) - 1) < ROUNDING).all()) or not function.R.any()


def _strips(factors: list[Characteristic], left: float, right: float) -> list[_Strip] | None:
    """For each factor, a box with all its roots between these real parts, and their number."""
    strips = []
    for function in factors:
        cutoff = function.kernel.end
        # A leap in height is a sign of many roots, which a narrower strip avoids having to count.
        height, before = function.reach(left) + 1 / cutoff, function.reach(right)
        if not (_within_limits(function, left) and height <= 3 * before + 200 / cutoff):
            return None
        box = _Box(complex(left, -height), complex(right, height))
        if (count := box.roots_inside(function)) is None:
            return None
        strips.append(_Strip(function, box, count))
    return strips


def _located(function: Characteristic, box: _Box, count: int) -> Iterator[complex]:
    if not count:
        return
    middle, size = (box.low + box.high) / 2, abs(box.high - box.low) * function.kernel.end
    if count == 1 and size < 12 and (root := _newton(function, middle, box)) is not None:
        yield root
        return
    for share in _CUTS if size > _SMALLEST_BOX else ():
        halves = box.cut(share)
        first = halves[0].roots_inside(function)
        if first is not None and 0 <= first <= count:
            yield from _located(function, halves[0], first)
            yield from _located(function, halves[1], count - first)
            return
    if size > _LARGEST_CLUSTER:
        raise SolveError(_LOST)
    # Rounding blurs a multiple root, so that no cut parts it.
    yield from [complex(middle.real, 0 if box.holds(middle.real) else middle.imag)] * count


def _newton(function: Characteristic, s: complex, box: _Box) -> complex | None:
    start, unit, before = s, 1 / function.kernel.end, math.inf
    for _ in range(25):
        value, ahead, behind = function(s + _DIFFERENCE * unit * np.array([0, 1, -1]))
        with np.errstate(all="ignore"):
            change = value * (2 * _DIFFERENCE) * unit / (ahead - behind)
        s -= change
        if not abs(s - start) < 2 * abs(box.high - box.low):
            return None
        # Far to the left the transform is a sum of large terms, and rounding stops the steps from shrinking.
        if abs(change) < _CONVERGED * (unit + abs(s)) or before < abs(change) < _BLUR * unit:
            return s if box.holds(s) else None
        before = abs(change)
    return None


def _rightmost(found: NDArray, count: int, edge: float, blur: float) -> Roots:
    """Sorted, with conjugates made exact."""
    real, upper = found[abs(found.imag) <= blur].real, found[found.imag > blur]
    values = np.concatenate([real, upper, upper.conj()])
    values = values[np.lexsort((-values.imag, -values.real))]
    kept = values.real >= values.real[:count][-1] - _TIE * blur
    return Roots(values[kept], float(values.real[~kept].max(initial=edge)))
