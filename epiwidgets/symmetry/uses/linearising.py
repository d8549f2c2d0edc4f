"""The change of variables that makes every solution a straight line."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.typeset import math, plain, unused
from epiwidgets.symmetry.search.commutators import Brackets, solved
from epiwidgets.symmetry.search.generators import factored
from epiwidgets.symmetry.search.verifier import is_zero


@dataclass(frozen=True, repr=False)
class Linearisation:
    """New variables in which the equation is U'' = 0, and the `subalgebra` is d/dU and T*d/dU."""

    T: sp.Expr
    U: sp.Expr
    subalgebra: tuple[Generator, Generator]

    @property
    def names(self) -> list[sp.Symbol]:
        return unused("TU", self.T.free_symbols | self.U.free_symbols)

    def __iter__(self) -> Iterator[sp.Expr]:
        return iter((self.T, self.U))

    def __repr__(self) -> str:
        return "<Linearisation {} = {T}, {} = {U}>".format(*self.names, T=plain(self.T), U=plain(self.U))

    def _repr_latex_(self) -> str:
        t, u = map(math, self.names)
        return rf"$${t} = {math(self.T)},\qquad {u} = {math(self.U)},\qquad \frac{{d^2 {u}}}{{d {t}^2}} = 0$$"


def linearisation(equation: Equation, brackets: Brackets) -> Linearisation:
    """A commuting pair X1, X2 = T*X1 gives T. The symmetry Y with [X1, Y] = X1 and [X2, Y] = X2 is U*X1."""
    terms = brackets.terms()
    for a, b in _abelian_intransitive(equation, brackets):
        scaling = solved(brackets.with_all(a).vstack(brackets.with_all(b)), (terms * a).vstack(terms * b))
        if scaling is not None:
            first, second = brackets.generator(a), brackets.generator(b)
            t, u = _ratio(second, first), _ratio(brackets.generator(scaling), first)
            if is_zero(equation.along(equation.along(u) / equation.along(t))):
                return Linearisation(t, u, (first, second))
    raise ModelError(
        "The equation is linearisable, but the change of variables is beyond the generators found. "
        "The others hold functions that the search does not try. Try other values, or keep another state."
    )


def _abelian_intransitive(equation: Equation, brackets: Brackets) -> Iterator[tuple[DomainMatrix, DomainMatrix]]:
    generators, pairs = brackets.generators, []
    commutators = [brackets.with_all(brackets.unit(k)) for k in range(brackets.size)]
    for i, j in permutations(range(brackets.size), 2):
        a, b = generators[i], generators[j]
        if commutators[i][:, j].is_zero_matrix and is_zero(a.xi * b.eta - a.eta * b.xi):
            pairs.append((_awkwardness(_ratio(b, a), equation), i, j))
    yield from ((brackets.unit(i), brackets.unit(j)) for _, i, j in sorted(pairs))
    # Any basis of the whole algebra holds such a pair among its combinations: those that are flat at a point.
    if (flat := brackets.flat_at_the_point()).shape[1] == 2:
        yield flat[:, 0], flat[:, 1]


def _awkwardness(time: sp.Expr, equation: Equation) -> tuple[bool, bool, int]:
    """A new time is best if it depends on the old one alone, and does not grow exponentially."""
    grows = any(not part.exp.could_extract_minus_sign() for part in time.atoms(sp.exp))
    return time.has(equation.y), grows, sp.count_ops(time)


def _ratio(a: Generator, b: Generator) -> sp.Expr:
    ratio = sp.powsimp(factored(a.eta / b.eta if b.eta != 0 else a.xi / b.xi), combine="exp")
    return ratio.replace(sp.exp, lambda exponent: sp.exp(factored(sp.expand(exponent))))
