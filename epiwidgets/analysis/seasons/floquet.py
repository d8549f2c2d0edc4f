"""The λ at which w' = (F/λ - V) w neither grows nor dies away over a period, for many sets of values at once.

A step is two exponentials, by the commutator-free method of order 4 in Blanes and Moan, Fourth- and sixth-order
commutator-free Magnus integrators for linear and non-linear dynamical systems (2006). Stiffness does not unsettle it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.analysis.thresholds.disease_free import Matrices, generation_radius, separate_strains
from epiwidgets.basics.tolerances import TINY

# Gauss's two times within a step, as shares of it; and their weights in the first exponential, and in the second.
NODES = 0.5 + np.sqrt(3) / 6 * np.array([-1, 1])
_WEIGHTS = 0.25 + np.sqrt(3) / 6 * np.array([[1, -1], [-1, 1]])
# The search is in the log of λ: its longest step, its last one, and where λ counts as zero or as infinite.
_LONGEST, _LAST, _FARTHEST = 4.0, 1e-9, 30.0
_MAX_ITERATIONS = 80
# Taylor's series to this order is exact to rounding, for a matrix whose norm is at most this.
_ORDER, _SMALL_NORM = 9, 0.125


class Passage(NamedTuple):
    """Arrays [set, factor, state, state]: the exponents' two parts, and the matrix of any events after each factor."""

    new: NDArray
    other: NDArray
    jumps: NDArray | None

    @classmethod
    def of(cls, at_nodes: Matrices, steps: NDArray, jumps: NDArray | None) -> "Passage":
        """From F and V as array[set, step, node, state, state], each step's length, and the matrix after it."""
        sets, count, _, size, _ = at_nodes.new.shape
        new, other = (
            (steps[..., None, None] * (_WEIGHTS @ each.reshape(sets, count, 2, -1))).reshape(sets, -1, size, size)
            for each in at_nodes
        )
        if jumps is not None:
            jumps = np.stack([np.broadcast_to(np.eye(size), jumps.shape), jumps], axis=2).reshape(new.shape)
        return cls(new, other, jumps)

    def part(self, sets: NDArray | slice, states: NDArray | None = None) -> "Passage":
        def chosen(array: NDArray) -> NDArray:
            return array[sets] if states is None else array[sets][..., states[:, None], states]

        return Passage(chosen(self.new), chosen(self.other), None if self.jumps is None else chosen(self.jumps))


def threshold_numbers(passage: Passage, guesses: NDArray) -> NDArray:
    """For each set; NaN where none is found. Strains are taken apart, or one could underflow beside another."""
    linking = abs(passage.other).sum(axis=1) + (0 if passage.jumps is None else abs(passage.jumps).sum(axis=1))
    strains = separate_strains(np.nan_to_num(abs(passage.new).sum(axis=1)), np.nan_to_num(linking))
    with np.errstate(all="ignore"):
        numbers = [_root(passage.part(slice(None), strain), guesses) for strain in strains]
    is_defined = np.isfinite(passage.other).all(axis=(1, 2, 3)) & ~np.isnan(passage.new).any(axis=(1, 2, 3))
    return np.where(is_defined, np.max([np.zeros(len(guesses)), *numbers], axis=0), np.nan)


def _root(passage: Passage, guesses: NDArray) -> NDArray:
    """By the secant method, on a growth that is convex and falls. Without a guess, it starts from the mean rates."""
    usable = (guesses > 0) & np.isfinite(guesses)
    start = np.where(usable, guesses, generation_radius(passage.new.sum(axis=1), passage.other.sum(axis=1)))
    s = np.log(np.where((start > 0) & np.isfinite(start), start, 1.0))
    is_endless = np.isinf(passage.new).any(axis=(1, 2, 3))
    numbers = np.where(is_endless, np.inf, np.where(passage.new.any(axis=(1, 2, 3)), np.nan, 0.0))
    rows = np.flatnonzero(np.isnan(numbers))
    s, growth = s[rows], _growth(passage.part(rows), s[rows])
    step = np.where(growth > 0, 1, -1) * np.where(usable[rows], 1e-5, 1e-2)
    for _ in range(_MAX_ITERATIONS):
        if not len(rows):
            break
        s, before = s + step, growth
        growth = _growth(passage.part(rows), s)
        slope = (growth - before) / step
        step = np.clip(np.where(slope < 0, -growth / slope, np.copysign(np.inf, growth)), -_LONGEST, _LONGEST)
        found, too_far = (abs(step) < _LAST) | (growth == 0), abs(s) > _FARTHEST
        numbers[rows[found]] = np.exp(s + np.where(growth == 0, 0, step))[found]
        numbers[rows[too_far]] = np.where(s > 0, np.inf, 0.0)[too_far]
        going = ~found & ~too_far & ~np.isnan(growth)
        rows, s, growth, step = rows[going], s[going], growth[going], step[going]
    return numbers


def _growth(passage: Passage, s: NDArray) -> NDArray:
    """The log of the spectral radius of the whole period's matrix. Sizes are kept apart as logs, against underflow."""
    factors, logs = _exponentials(passage.new * np.exp(-s)[:, None, None, None] - passage.other)
    factors = factors if passage.jumps is None else passage.jumps @ factors
    total = logs.sum(axis=1)
    while (count := factors.shape[1]) > 1:
        paired = count - count % 2
        products, logs = _normalised(factors[:, 1:paired:2] @ factors[:, 0:paired:2])
        factors, total = np.concatenate([products, factors[:, paired:]], axis=1), total + logs.sum(axis=1)
    return total + np.log(np.maximum(abs(eigenvalues(factors[:, 0])).max(axis=1), TINY))


def _exponentials(matrices: NDArray) -> tuple[NDArray, NDArray]:
    """Each as a matrix and the log of a factor. SciPy's `expm` would overflow, and is slow on a stack of small ones."""
    unit, logs = np.eye(matrices.shape[-1]), np.einsum("...ii->...i", matrices).max(axis=-1)
    if len(unit) == 1:
        return np.ones_like(matrices), logs
    shifted = matrices - logs[..., None, None] * unit
    norm = len(unit) * abs(shifted).max(initial=TINY, where=np.isfinite(shifted))
    squarings = max(0, int(np.ceil(np.log2(norm / _SMALL_NORM))))
    small = shifted / 2.0**squarings
    result, grown = unit + small / _ORDER, np.zeros(logs.shape)
    for order in range(_ORDER - 1, 0, -1):
        result = unit + small @ result / order
    for done in range(squarings):
        result, grown = result @ result, 2 * grown
        if done > 10:  # until then the norm is at most e^512
            result, more = _normalised(result)
            grown += more
    result, more = _normalised(result)
    return result, logs + grown + more


def _normalised(matrices: NDArray) -> tuple[NDArray, NDArray]:
    sizes = np.maximum(np.einsum("...ij->...", abs(matrices)), TINY)
    return matrices / sizes[..., None, None], np.log(sizes)
