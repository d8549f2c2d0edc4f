"""The characteristic function det(I - R G(s)): where its roots can lie, and how many a path goes round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.tolerances import ROUNDING
from epiwidgets.renewal.kernels.pieces import Pieces

# The relative change of the function between two points of a path, below which no turn can hide between them.
_SMALL_CHANGE = 0.5
_DERIVATIVES = 7


@dataclass(frozen=True, eq=False)
class Characteristic:
    """The function for one R. For a kernel of numbers it is the product of 1 - λ G(s) over R's eigenvalues λ."""

    R: NDArray
    kernel: Pieces

    def factors(self) -> list["Characteristic"]:
        """Functions whose roots together are this one's. An eigenvalue of 0 adds none."""
        if self.kernel.shape:
            return [self]
        values = np.linalg.eigvals(self.R)
        return [Characteristic(np.array([[v]]), self.kernel) for v in values if abs(v) > ROUNDING * abs(self.R).max()]

    def __call__(self, s: NDArray) -> NDArray:
        return np.concatenate([self._at(part) for part in in_parts(s, self.R.size)])

    def _at(self, s: NDArray) -> NDArray:
        transform = self.kernel.laplace(s).reshape(len(s), *(self.kernel.shape or (1, 1)))
        with np.errstate(all="ignore"):
            matrices = np.eye(len(self.R)) - self.R * transform
            return matrices[:, 0, 0] if len(self.R) == 1 else np.linalg.det(matrices)

    @cached_property
    def _norms(self) -> list[tuple[NDArray, NDArray]]:
        """For F and some derivatives: the norm at each of the kernel's samples, and that of the change to the next."""
        norms, pieces = [], self.kernel
        for _ in range(min(pieces.degree, _DERIVATIVES) + 1):
            values = self.R * pieces.samples[1].reshape(-1, *(self.kernel.shape or (1, 1)))
            sizes, changes = (abs(a).sum(axis=-1).max(axis=-1) for a in (values, np.diff(values, axis=0, append=0)))
            norms.append((sizes, changes))
            pieces = pieces.derivative
        return norms

    def terms_size(self, sigma: float) -> float:
        """How large the parts are that cancel in R G(s) at Re s = sigma. It loses that many digits."""
        ages = self.kernel.samples[0]
        with np.errstate(all="ignore"):
            return float(np.trapezoid(self._norms[0][0] * np.exp(np.minimum(-sigma * ages, 709)), ages))

    def reach(self, sigma: float, level: float = 1.0) -> float:
        """A radius outside which the norm of R G(s) is below `level` for all Re s ≥ sigma. So no root is there.

        Integrating by parts m + 1 times bounds the transform by the jumps of each derivative k < m over |s|^(k + 1),
        and the variation of the last over |s|^(m + 1). Young ages, where a gamma density can be infinite, may be
        bounded by their mass instead. Each m is tried, with each sample as the last young one.
        """
        ages = self.kernel.samples[0]
        later = np.append(ages[1:], ages[-1])
        weight = np.exp(np.minimum(-sigma * (ages if sigma > 0 else later), 709))
        with np.errstate(all="ignore"):
            masses = sum(self._norms[0]) * (later - ages) * weight
            room = level - np.append(0, masses.cumsum()[:-1])
            best, for_jumps = math.inf, np.zeros(len(ages))
            for m, (sizes, changes) in enumerate(self._norms):
                whole, jumps = (
                    ((part * weight)[::-1].cumsum()[::-1] + sizes * weight) / room
                    for part in (changes, changes * (later == ages))
                )
                # Each term may take half of the room that those before it leave, and the last all of it.
                radii = np.maximum(for_jumps, 2 * (whole / 2) ** (1 / (m + 1)))
                best = min(best, float(radii[room > 0].min()))
                for_jumps = np.maximum(for_jumps, 2 * jumps ** (1 / (m + 1)))
        return 1.1 * best

    def turn(self, path: NDArray) -> float | None:
        """The angle by which the function turns along straight lines through `path`. None if a root is on the way."""
        spacing = 0.4 / (self.kernel.end * len(self.R))
        sides = zip(path[:-1], path[1:], strict=True)
        points = [np.linspace(a, b, 8 + int(abs(b - a) / spacing), endpoint=False) for a, b in sides]
        return _turn(self, np.concatenate([*points, path[-1:]]))


def _turn(function: Callable[[NDArray], NDArray], s: NDArray) -> float | None:
    values, budget = function(s), 20 * len(s) + 5000
    for _ in range(36):
        if not (np.isfinite(values).all() and values.all()) or len(s) > budget:
            return None
        coarse = abs(np.diff(values)) > _SMALL_CHANGE * np.minimum(abs(values[:-1]), abs(values[1:]))
        if not coarse.any():
            return float(np.angle(values[1:] / values[:-1]).sum())
        # Neighbours too: midway between two points, a double root leaves their values equal.
        split = np.flatnonzero(np.convolve(coarse, [1, 1, 1], "same")) + 1
        middles = (s[split - 1] + s[split]) / 2
        s, values = np.insert(s, split, middles), np.insert(values, split, function(middles))
    return None


def quiet_level(groups: int) -> float:
    """With R G(s) below this norm, the characteristic function stays within a right angle of 1."""
    return 0.9 * math.sin(math.pi / (2 * groups))
