"""Solves an equation for one symbol. Every branch is offered, and the caller keeps the one through its start."""

from collections.abc import Iterator

import sympy as sp

from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts
from epiwidgets.symmetry.formulas.letters import Letters, either_root, exponential, normal, power, put
from epiwidgets.symmetry.formulas.tidying import like_terms


def solutions_for(x: sp.Symbol, expr: sp.Expr, target: sp.Expr) -> Iterator[sp.Expr]:
    """Formulas for x, if expr = target."""
    constant, varying = expr.as_independent(x, as_Add=True)
    weight, varying = varying.as_independent(x, as_Add=False)
    if not varying.has(x):
        return
    target = (target - constant) / weight
    if varying == x:
        yield target
    elif varying.is_Add or varying.is_Mul:
        yield from _of_a_fraction(x, varying, target)
        yield from _of_logarithms(x, varying, target)
    else:
        for inner, value in _undone(x, varying, target):
            yield from solutions_for(x, inner, value)


def _undone(x: sp.Symbol, outer: sp.Expr, target: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The argument of the outermost function, and each value that it can have."""
    if outer.is_Pow and not outer.exp.has(x):
        root = power(target, 1 / outer.exp)
        yield outer.base, root
        if outer.exp.is_Integer and abs(outer.exp) > 1:
            yield outer.base, -root if outer.exp.is_even else -power(-target, 1 / outer.exp)
    elif outer.is_Pow and not outer.base.has(x):
        yield outer.exp, sp.log(target) / sp.log(outer.base)
    elif inverse := {sp.log: exponential, sp.exp: sp.log, sp.atan: sp.tan}.get(outer.func):
        yield outer.args[0], inverse(target)


def _of_a_fraction(x: sp.Symbol, expr: sp.Expr, target: sp.Expr) -> Iterator[sp.Expr]:
    """Where the equation is of degree one or two in x, or in one function of x."""
    letters, right = Letters(expr), sp.Dummy("right") if any(irrational_parts(target)) else target
    top = sp.numer(cancelled(letters.hide(expr) - right))
    for factor, _ in sp.factor_list(top)[1]:
        unknowns = [symbol for symbol in (x, *letters.holding(x)) if factor.has(symbol)]
        if len(unknowns) == 1:
            (step,), poly = sp.Poly(factor, *unknowns).deflate()
            for root in _roots(poly.all_coeffs()):
                value = put(letters.show(root), {right: target})
                yield from solutions_for(x, letters.show(unknowns[0] ** step), value)


def _roots(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]]
    if len(coefficients) == 3:
        a, b, c = coefficients
        return [(-b + sign * either_root(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1)]
    return []


def _of_logarithms(x: sp.Symbol, expr: sp.Expr, target: sp.Expr) -> Iterator[sp.Expr]:
    terms = like_terms(expr, x)
    target -= terms.pop(sp.S.One, 0)
    logs = {part.args[0]: weight for part, weight in terms.items() if part.func is sp.log}
    if len(logs) == len(terms) > 1:
        for unit in logs.values():
            powers = {inner: normal(weight / unit) for inner, weight in logs.items()}
            if all(exponent.is_Integer and abs(exponent) <= 2 for exponent in powers.values()):
                product = sp.Mul(*(inner**exponent for inner, exponent in powers.items()))
                yield from solutions_for(x, product, exponential(target / unit))
                return
    elif len(logs) == 1 and terms.keys() == {x, sp.log(*logs)}:
        ((inner, weight),) = logs.items()
        yield from _by_lambert(x, inner, terms[x] / weight, target / weight)


def _by_lambert(x: sp.Symbol, inner: sp.Expr, slope: sp.Expr, target: sp.Expr) -> Iterator[sp.Expr]:
    """slope*x + log(inner) = target, for an `inner` of the form k*(x - root)."""
    k = inner.diff(x)
    if not k.has(x):
        root = normal(x - inner / k)
        argument = slope / k * exponential(target - slope * root)
        yield from (root + sp.LambertW(argument, branch) / slope for branch in (0, -1))
