"""The functions in which generators are sought."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.exact_forms.rational import cancelled
from epiwidgets.symmetry.search.lie_test import is_cubic

EXTRA = sp.Dummy("L")


class Ansatz(NamedTuple):
    """Rational functions of y and of EXTRA, which stands for `meaning` and has the derivative `slope`."""

    functions: list[sp.Expr]
    meaning: sp.Expr = sp.S.One
    slope: sp.Expr = sp.S.Zero


def ansatzes(equation: Equation) -> Iterator[Ansatz]:
    """The usual one first, then wider ones."""
    y, poles = equation.y, poles_in(equation, equation.y)
    yield Ansatz(partial_fractions(y, poles, 2, 3))
    yield from _beyond_rational(equation, partial_fractions(y, poles, 2, 3))
    yield Ansatz(partial_fractions(y, poles or [y], 6, 7))


def poles_in(equation: Equation, x: sp.Symbol) -> list[sp.Expr]:
    """The factors of F's denominator that hold no variable but x, each with leading coefficient 1."""
    factors = (factor.as_expr() for factor, _ in equation.rational.denom.factor_list()[1])
    return [sp.Poly(f, x).monic().as_expr() for f in factors if f.free_symbols & set(equation.variables) == {x}]


def partial_fractions(x: sp.Symbol, poles: list[sp.Expr], depth: int, degree: int) -> list[sp.Expr]:
    """A basis for the functions with these poles. With one simple pole, it is the powers of the distance from it."""
    base = poles[0] if len(poles) == 1 and sp.degree(poles[0], x) == 1 else x
    singular = [x**k / pole**m for pole in poles for m in range(1, depth + 1) for k in range(sp.degree(pole, x))]
    return [base**k for k in range(degree + 1)] + singular


def _beyond_rational(equation: Equation, rational: list[sp.Expr]) -> Iterator[Ansatz]:
    """A term a(y)*p^2 in F goes away in a variable such as log(y), a root of y or exp(y). Generators then hold it."""
    if not is_cubic(equation):
        return
    y, f = equation.y, equation.rational
    a = cancelled(f.numer.coeff_wrt(2, 2).as_expr() / f.denom.as_expr())
    if a == 0 or a.has(equation.t):
        return
    if not a.has(y):
        yield Ansatz(_products([sp.S.One, y], range(-2, 3)), sp.exp(a * y), a * EXTRA)
    residues = {pole: _residue(a, pole, y) for pole in poles_in(equation, y)}
    if all(residue.is_Integer for residue in residues.values()):
        slope = sp.Mul(*(pole**-residue for pole, residue in residues.items()))
        variable = sp.integrate(slope, y)
        if variable.has(sp.log, sp.atan) and not variable.has(sp.RootSum):
            yield Ansatz(_products(rational, range(3)), variable, slope)
    for pole, residue in residues.items():
        if not residue.has(y) and not residue.is_Integer:
            # Powers of a root that differ by a rational function would give each generator twice.
            powers = [0]
            for k in (1, -1, 2, -2):
                powers += [k] * _is_new(k, powers, residue)
            wider = partial_fractions(y, [pole], 4, 4)
            yield Ansatz(_products(wider, powers), pole**residue, residue * EXTRA * pole.diff(y) / pole)


def _residue(a: sp.Expr, pole: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """The r in a term r*pole'/pole of a. It holds y if there is no such term, or the pole is not simple."""
    top, bottom = (sp.rem(part, pole, y) for part in cancelled(a * pole / pole.diff(y)).as_numer_denom())
    return y if bottom == 0 else cancelled(top / bottom)


def _is_new(power: int, kept: list[int], exponent: sp.Expr) -> bool:
    return not any(((power - other) * exponent).is_Integer for other in kept)


def _products(functions: list[sp.Expr], powers: range | list[int]) -> list[sp.Expr]:
    return [function * EXTRA**k for k in powers for function in functions]
