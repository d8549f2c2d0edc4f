"""Commutators of symmetries. A symmetry is fixed by its Taylor terms to second order at any regular point of F."""

import math
from collections.abc import Sequence
from itertools import product

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.rational import ordered
from epiwidgets.symmetry.search.ansatz import poles_in
from epiwidgets.symmetry.search.constant_system import kernel
from epiwidgets.symmetry.search.generators import factored

_ORDERS = [(i, total - i) for total in range(4) for i in range(total + 1)]
_TO_FIRST, _TO_SECOND = 3, 6


class Brackets:
    """The algebra that the generators span. Its elements are columns of weights, one weight for each generator."""

    def __init__(self, equation: Equation, generators: Sequence[Generator]) -> None:
        self.generators, self.size = generators, len(generators)
        point = _regular_point(equation, generators)
        terms = [term for generator in generators for part in generator for term in _taylor(part, point)]
        terms, self._roots = _without_root(terms)
        self.domain, numbers = construct_domain(terms or [sp.S.One], field=True, extension=True)
        self._ring, values = PolyRing((sp.Dummy(), sp.Dummy()), self.domain), iter(numbers)
        self._jets = [[self._ring({key: next(values) for key in _ORDERS}) for _ in pair] for pair in generators]

    def unit(self, index: int) -> DomainMatrix:
        return DomainMatrix.eye(self.size, self.domain)[:, index]

    def written(self, weights: DomainMatrix) -> sp.Matrix:
        return weights.to_Matrix().applyfunc(sp.factor).xreplace(self._roots)

    def generator(self, weights: DomainMatrix) -> Generator:
        pairs = list(zip(self.written(weights), self.generators, strict=True))
        return Generator(*(factored(sp.Add(*(weight * pair[k] for weight, pair in pairs))) for k in (0, 1)))

    def with_all(self, weights: DomainMatrix) -> DomainMatrix:
        """Column k holds the Taylor terms of the commutator of this element with generator k."""
        a = [sum((jet[k] * w for jet, w in zip(self._jets, weights.to_list_flat(), strict=True)), 0) for k in (0, 1)]
        return self._columns([[self._applied(a, b[k]) - self._applied(b, a[k]) for k in (0, 1)] for b in self._jets])

    def terms(self) -> DomainMatrix:
        """Column k holds the Taylor terms of generator k."""
        return self._columns(self._jets)

    def flat_at_the_point(self) -> DomainMatrix:
        """The elements that vanish at the point, together with their first derivatives."""
        return kernel(self.terms()[: 2 * _TO_FIRST, :])

    def _applied(self, jet: Sequence[PolyElement], poly: PolyElement) -> PolyElement:
        return jet[0] * poly.diff(self._ring.gens[0]) + jet[1] * poly.diff(self._ring.gens[1])

    def _columns(self, jets: Sequence[Sequence[PolyElement]]) -> DomainMatrix:
        rows = [[jet[k].get(key, self.domain.zero) for jet in jets] for key in _ORDERS[:_TO_SECOND] for k in (0, 1)]
        return DomainMatrix(rows, (len(rows), len(jets)), self.domain).to_sparse()


def solved(matrix: DomainMatrix, target: DomainMatrix) -> DomainMatrix | None:
    """A column x with matrix*x = target, with zero for whatever is free."""
    echelon, pivots = matrix.hstack(target).rref()
    size = matrix.shape[1]
    if size in pivots:
        return None
    last = echelon[:, size].to_list_flat()
    return DomainMatrix({pivot: {0: last[k]} for k, pivot in enumerate(pivots) if last[k]}, (size, 1), matrix.domain)


def commutator_table(brackets: Brackets, names: Sequence[sp.Symbol]) -> sp.Matrix:
    """[X_row, X_column] in terms of the names. NaN marks one that leaves an incomplete list."""
    table, terms = sp.zeros(brackets.size), brackets.terms()
    for i in range(brackets.size):
        commutators = brackets.with_all(brackets.unit(i))
        for j in range(i + 1, brackets.size):
            weights = solved(terms, commutators[:, j])
            table[i, j] = sp.nan if weights is None else brackets.written(weights).dot(sp.Matrix(names))
            table[j, i] = -table[i, j]
    return table


def _without_root(terms: list[sp.Expr]) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """A square root such as sqrt(a^2 - 4*b) takes the place of the parameter b, which keeps the arithmetic rational."""
    for power in sp.Tuple(*terms).atoms(sp.Pow):
        for name in ordered(power.base.free_symbols) if power.exp.is_Rational and power.exp.q == 2 else ():
            if not (slope := power.base.diff(name)).has(name):
                root = sp.Dummy(positive=True)
                value = {name: (root**2 - power.base.xreplace({name: 0})) / slope}
                plain = [term.xreplace(value).replace(lambda e: e.is_Pow, _with_plain_base) for term in terms]
                return [sp.cancel(term) for term in plain], {root: sp.sqrt(power.base)}
    return terms, {}


def _with_plain_base(power: sp.Expr) -> sp.Expr:
    return sp.cancel(power.base) ** power.exp


def _taylor(expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    (t, y), derivatives = point, {(0, 0): expr}
    for i, j in _ORDERS[1:]:
        derivatives[i, j] = derivatives[i - 1, j].diff(t) if i else derivatives[i, j - 1].diff(y)
    return [sp.expand(d.xreplace(point)) / (math.factorial(i) * math.factorial(j)) for (i, j), d in derivatives.items()]


def _regular_point(equation: Equation, generators: Sequence[Generator]) -> dict[sp.Symbol, sp.Expr]:
    """Where t = 0 and a pole is at distance 1, if that will do: exponentials, logarithms and roots are then plain."""
    t, y = equation.t, equation.y
    beside = [y - pole + 1 for pole in poles_in(equation, y) if sp.degree(pole, y) == 1]
    whole = list(map(sp.Integer, range(12)))
    bottoms = [equation.rational.denom.as_expr(), *(part.as_numer_denom()[1] for pair in generators for part in pair)]
    for at_t, at_y in product(whole, beside + whole):
        if all(sp.expand(bottom.xreplace({t: at_t, y: at_y})) != 0 for bottom in bottoms):
            return {t: at_t, y: at_y}
    raise ModelError("No point was found at which the equation is regular. Shift its variables.")
