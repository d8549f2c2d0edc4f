"""Piecewise polynomials: the one numerical form of every kernel and history."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import in_parts, require_memory
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING
from epiwidgets.renewal.checks import increasing_ages, matrices, numbers

TERMS = 16
MAX_PIECES = 2000
# A kernel also keeps its terms as Python's numbers, to be saved, and they take four times the room.
_COPIES_OF_TERMS = 6
# Past this |s| times a piece's half-width, the Laplace transform is summed by parts; below it, by Gauss's rule.
_BY_PARTS_FROM = 16.0
# A piece is done when its error is within the first share of its values, or adds under the second to the whole mass.
_FITS, _ADDS_NOTHING = 1e-12, 1e-13
# A smaller error counts as none, since values near underflow have lost their digits.
_UNDERFLOW = 1e-290
# A piece that ends with a larger share of error holds a jump. It keeps only its mean, since a polynomial would swing.
_HOLDS_A_JUMP = 1e-3


@cache
def _unit_rule(points: int) -> tuple[NDArray, NDArray]:
    return legendre.leggauss(points)


def gauss(edges: NDArray, points: int) -> tuple[NDArray, NDArray]:
    """Gauss's nodes and weights, [..., interval, point], between the edges along the last axis."""
    nodes, weights = _unit_rule(points)
    half = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + half * (nodes + 1), half * weights


@dataclass(frozen=True, eq=False)
class Pieces:
    """A function of age from 0 to `end`, and zero elsewhere. `terms[piece, degree, ...]` are Legendre coefficients."""

    edges: NDArray
    terms: NDArray

    @classmethod
    def steps(cls, edges: NDArray, heights: NDArray) -> "Pieces":
        if edges[0] > 0:
            edges, heights = np.append(0.0, edges), np.concatenate([0 * heights[:1], heights])
        return cls(edges, heights[:, None])

    @classmethod
    def fitted(cls, function: Callable[[NDArray], NDArray], edges: NDArray, name: str) -> "Pieces":
        """Halves each piece until it matches `function` to about 12 digits, closing in on any jump or kink."""
        nodes, weights = _unit_rule(TERMS)
        transform = (legendre.legvander(nodes, TERMS - 1) * weights[:, None] * (np.arange(TERMS) + 0.5)).T
        # Checks between the nodes and near the ends catch what the nodes step over.
        checks = np.concatenate([[-1 + NEGLIGIBLE, 1 - NEGLIGIBLE], np.linspace(-1, 1, 50)[1:-1]])
        at_checks = legendre.legvander(checks, TERMS - 1)
        end, pending, done, mass = edges[-1], list(zip(edges[:-1], edges[1:], strict=True)), {}, 0.0
        while pending:
            low, high = pending.pop(0)
            values = function(low + (high - low) * (np.append(nodes, checks) + 1) / 2)
            terms, size = np.tensordot(transform, values[:TERMS], 1), abs(values).max()
            error = abs(np.tensordot(at_checks, terms, 1) - values[TERMS:]).max()
            mass = max(mass, abs(terms[0]).max() * (high - low))
            negligible = error * (high - low) <= _ADDS_NOTHING * mass and high - low < end / 200
            if error <= _FITS * size + _UNDERFLOW or negligible or high - low < ROUNDING * end:
                done[low] = terms if error <= _HOLDS_A_JUMP * size else np.concatenate([terms[:1], 0 * terms[1:]])
            else:
                pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
            what = f"{name}, with {terms[0].size:,} entries in {len(done):,} pieces or more,"
            require_memory(_COPIES_OF_TERMS * len(done) * terms.size, what, "Smooth it, or use fewer groups")
            if len(done) + len(pending) > MAX_PIECES:
                raise ModelError(f"{name} is too rough to follow. Smooth it, or give it as a list of values.")
        return cls(np.append(sorted(done), end), np.array([done[low] for low in sorted(done)]) + 0.0)

    @classmethod
    def from_lists(cls, edges: object, terms: object) -> "Pieces":
        edges, terms = increasing_ages("edges", edges), numbers("legendre", terms, "[[1, 0], [0.5, 0.1]]")
        if edges[0] or terms.ndim < 2 or len(terms) != len(edges) - 1 or not terms.size or terms.shape[1] > TERMS:
            raise ModelError(f"edges must start at 0, and legendre must hold 1 to {TERMS} terms for each piece.")
        return cls(edges, terms)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms.shape[2:]

    @property
    def degree(self) -> int:
        return self.terms.shape[1] - 1

    def __call__(self, ages: ArrayLike) -> NDArray:
        ages = np.asarray(ages, float)
        piece = np.clip(self.edges.searchsorted(ages, "right") - 1, 0, len(self.terms) - 1)
        values = self.terms[piece, 0]
        if self.degree:
            u = self._spread(np.clip(2 * (ages - self.edges[piece]) / np.diff(self.edges)[piece] - 1, -1, 1))
            before, now = np.ones_like(u), u
            for k in range(1, self.degree + 1):
                values = values + self.terms[piece, k] * now
                before, now = now, ((2 * k + 1) * u * now - k * before) / (k + 1)
        return values * self._spread((ages >= 0) & (ages <= self.end))

    def _spread(self, array: NDArray) -> NDArray:
        return np.reshape(array, np.shape(array) + (1,) * len(self.shape))

    def rule(self, edges: NDArray, degree: int) -> tuple[NDArray, NDArray]:
        """Ages and weights that integrate this function times a polynomial between `edges`, which include its own."""
        ages, weights = gauss(edges, (self.degree + degree) // 2 + 1)
        return ages, self(ages) * self._spread(weights)

    def moment(self, power: int) -> NDArray:
        ages, weights = self.rule(self.edges, power)
        return np.tensordot(ages**power, weights, 2)

    @cached_property
    def mass(self) -> NDArray:
        return np.tensordot(np.diff(self.edges), self.terms[:, 0], 1)

    def tail(self, ages: NDArray) -> NDArray:
        """The integral from each age to the end."""
        edges = np.union1d(self.edges, np.clip(ages, 0, self.end))
        parts = self.rule(edges, 0)[1].sum(axis=1)
        tails = np.concatenate([parts[::-1].cumsum(axis=0)[::-1], 0 * parts[:1]])
        return tails[edges.searchsorted(np.clip(ages, 0, self.end))]

    @cached_property
    def samples(self) -> tuple[NDArray, NDArray]:
        """Ages and values close enough together to trace the function, with both sides of each jump."""
        u = -np.cos(np.linspace(0, np.pi, 33))
        ages = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (u + 1) / 2
        ages[:, -1] = self.edges[1:]
        return ages.ravel(), self._on_each_piece(legendre.legvander(u, self.degree)).reshape(-1, *self.shape)

    @cached_property
    def derivative(self) -> "Pieces":
        """That within each piece; the jumps between them are left out."""
        return Pieces(self.edges, (legendre.legder(self.terms, axis=1).T * 2 / np.diff(self.edges)).T)

    @cached_property
    def nonnegative(self) -> bool:
        values = self.samples[1]
        return bool(values.min() >= -(NEGLIGIBLE if self.degree else 0) * abs(values).max())

    def _on_each_piece(self, rows: NDArray) -> NDArray:
        return np.einsum("qk,pk...->pq...", rows, self.terms)

    def laplace(self, s: ArrayLike) -> NDArray:
        """The integral of exp(-s a) times the function, accurate however fast the exponential turns."""
        s = np.asarray(s)
        with np.errstate(all="ignore"):
            parts = [self._laplace(part) for part in in_parts(s.ravel(), 32 * self.terms[:, 0].size)]
        return np.concatenate(parts).reshape(s.shape + self.shape)

    def _laplace(self, s: NDArray) -> NDArray:
        edges, half = self.edges, np.diff(self.edges) / 2
        z, decay = s[:, None] * half, np.exp(-s[:, None] * edges)
        if not self.degree:
            widths = np.where(z == 0, 2 * half, -np.expm1(-2 * z) / s[:, None])
            return np.tensordot(decay[:, :-1] * widths, self.terms[:, 0], 1)
        ages, weights, left, right = self._laplace_tables
        parts = np.zeros(z.shape + self.shape, z.dtype)
        # The many short pieces that close in on age 0 share one Taylor series.
        young = edges[1:] * abs(s).max(initial=0) < 1
        if young.any():
            unit, degrees = edges[1:][young][-1], np.arange(20)
            moments = np.tensordot((ages[young] / unit) ** degrees[:, None, None], weights[young], 2)
            parts[:, 0] = np.tensordot(np.vander(-s * unit, 20, True) / degrees.clip(1).cumprod(), moments, 1)
        k, p = np.nonzero((abs(z) <= _BY_PARTS_FROM) & ~young)
        parts[k, p] = np.einsum("nq,nq...->n...", np.exp(-s[k, None] * ages[p]), weights[p])
        k, p = np.nonzero(abs(z) > _BY_PARTS_FROM)
        powers = half[p, None] * np.vander(1 / z[k, p], self.degree + 2, increasing=True)[:, 1:]
        for derivatives, factor in ((left, decay[k, p]), (right, -decay[k, p + 1])):
            parts[k, p] += np.einsum("nq,nq...->n...", powers * factor[:, None], derivatives[p])
        return parts[:, young | self.terms.reshape(len(half), -1).any(axis=1)].sum(axis=1)

    @cached_property
    def _laplace_tables(self) -> tuple[NDArray, ...]:
        """Gauss's rule on each piece, and all the derivatives at its two ends."""
        ages, weights = gauss(self.edges, 32)
        derivatives = [legendre.legder(np.eye(self.degree + 1), order) for order in range(self.degree + 1)]
        ends = (self._on_each_piece(np.array([legendre.legval(u, d) for d in derivatives])) for u in (-1.0, 1.0))
        return ages, self(ages) * self._spread(weights), *ends

    def _key(self) -> Hashable:
        return self.terms.shape, self.edges.tobytes(), self.terms.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pieces) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def sampler(function: Callable[[float], ArrayLike], name: str, sign: float = 1.0) -> Callable[[NDArray], NDArray]:
    """A user's function of one number, applied to `sign` times each of many."""
    if not callable(function):
        raise ModelError(f"{name} must be a function of one number, such as lambda a: np.exp(-a).")

    def sample(ages: NDArray) -> NDArray:
        try:
            with np.errstate(all="ignore"):
                values = [function(sign * age) for age in ages.tolist()]
        except (ArithmeticError, TypeError, ValueError, LookupError) as error:
            raise ModelError(f"{name} failed ({error}). It must take one number, anywhere in its range.") from error
        return matrices(f"What {name[0].lower()}{name[1:]} returns", values, "0.25")

    return sample
