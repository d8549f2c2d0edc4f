"""The dimension of the symmetry algebra, with no guess at the form of its generators."""

import math
import random

import numpy as np
from numpy.typing import NDArray
from sympy.polys.rings import PolyElement

from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.search.determining import determining_terms
from epiwidgets.symmetry.search.lie_test import is_linearisable

ORDER = 12
# The product of two residues fits a 64-bit integer.
_PRIME = 2**31 - 1


def dimension_of(equation: Equation) -> int:
    """Exact if it is 8; otherwise an upper bound. Lie showed that the only other dimensions are 0 to 3."""
    return 8 if is_linearisable(equation) else min(taylor_bound(equation), 3)


def taylor_bound(equation: Equation, order: int = ORDER) -> int:
    """How many Taylor polynomials at a random point satisfy the determining equation as far as their order reaches."""
    chance = random.Random(7)
    point = [chance.randrange(1, _PRIME) for _ in equation.rational.field.gens]
    terms = {key: _taylor_coefficients(poly, point, order - 2) for key, poly in determining_terms(equation).items()}
    shape = (max(len(series) for series in terms.values()), order - 1, order - 1)
    unknowns = [(function, i, j) for function in (0, 1) for i in range(order + 1) for j in range(order + 1 - i)]
    columns = np.zeros((len(unknowns), *shape), np.int64)
    for column, (function, i, j) in zip(columns, unknowns, strict=True):
        for (of, a, b), series in terms.items():
            if of == function and a <= i <= order - 2 + a and b <= j <= order - 2 + b:
                shifted = series[:, : order - 1 - i + a, : order - 1 - j + b]
                column[: len(series), i - a :, j - b :] += math.perm(i, a) * math.perm(j, b) * shifted
    reached = np.add.outer(np.arange(order - 1), np.arange(order - 1)) <= order - 2
    return len(unknowns) - _rank(columns[:, :, reached].reshape(len(unknowns), -1) % _PRIME)


def _taylor_coefficients(poly: PolyElement, point: list[int], order: int) -> NDArray:
    """series[power of p, power of t - t0, power of y - y0], modulo the prime."""
    merged: dict[tuple[int, ...], int] = {}
    for powers, number in poly.items():
        value = int(number.numerator) * pow(int(number.denominator), -1, _PRIME)
        value *= math.prod(pow(x, k, _PRIME) for x, k in zip(point[3:], powers[3:], strict=True))
        merged[powers[:3]] = (merged.get(powers[:3], 0) + value) % _PRIME
    series = np.zeros((max(poly.degree(2), 0) + 1, order + 1, order + 1), np.int64)
    for (i, j, k), value in merged.items():
        in_t, in_y = _binomial_series(point[0], i, order), _binomial_series(point[1], j, order)
        series[k] += np.outer(in_t * value % _PRIME, in_y) % _PRIME
    return series % _PRIME


def _binomial_series(centre: int, power: int, order: int) -> NDArray:
    terms = [math.comb(power, k) * pow(centre, max(power - k, 0), _PRIME) % _PRIME for k in range(order + 1)]
    return np.array(terms, np.int64)


def _rank(matrix: NDArray) -> int:
    rank = 0
    for k, row in enumerate(matrix):
        if (nonzero := np.flatnonzero(row)).size:
            pivot, rank = nonzero[0], rank + 1
            below = k + 1 + np.flatnonzero(matrix[k + 1 :, pivot])
            factors = matrix[below, pivot] * pow(int(row[pivot]), -1, _PRIME) % _PRIME
            matrix[below] = (matrix[below] - np.outer(factors, row)) % _PRIME
    return rank
