"""The check that every generator must pass. It shares no formula with the search."""

import random

import sympy as sp

from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.rational import field_of, irrational_parts, ordered, uncancelled


def admits(equation: Equation, generator: Generator) -> bool:
    (t, y, p), f, (xi, eta) = equation.variables, equation.rhs, generator
    e = equation.prolonged(generator)
    return is_zero(equation.along(e) - f * equation.along(xi) - xi * f.diff(t) - eta * f.diff(y) - e * f.diff(p))


def is_zero(expr: sp.Expr) -> bool:
    """By exact algebra. Where that cannot tell, as with sin^2 + cos^2 - 1, by evaluation to 150 digits."""
    parts = {part: sp.Dummy() for part in irrational_parts(expr)}
    rational = expr.xreplace(parts)
    # Algebra cannot see how sines and cosines hang together, and takes long to find that out.
    if not expr.has(sp.sin, sp.cos) and not uncancelled(field_of([sp.Dummy()], rational).ring, rational)[0]:
        return True
    return bool(parts) and all(_vanishes_at_a_point(expr, random.Random(seed)) for seed in range(3))


def _vanishes_at_a_point(expr: sp.Expr, chance: random.Random) -> bool:
    """What is left of a true zero is rounding, which changes as digits are added. Any other value stays."""
    point = {symbol: sp.Rational(chance.randrange(10**5, 2 * 10**6), 999_983) for symbol in ordered(expr.free_symbols)}
    coarse, fine = (abs(_evaluated(expr, dict(point), digits)) for digits in (150, 300))
    if not all(size.is_Number and size.is_finite for size in (coarse, fine)):
        return False
    return bool(fine.is_zero or abs(coarse - fine) > fine / 1000)


def _evaluated(expr: sp.Expr, known: dict[sp.Expr, sp.Expr], digits: int) -> sp.Expr:
    """`known` has the symbols' values, and gains that of each part."""
    if expr.is_Integer:
        return expr
    if not expr.args:
        return known.get(expr, expr).evalf(digits)
    if expr not in known:
        known[expr] = expr.func(*(_evaluated(arg, known, digits) for arg in expr.args)).evalf(digits)
    return known[expr]
