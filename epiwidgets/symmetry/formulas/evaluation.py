"""The value of a formula to many digits, so that neither cancellation nor overflow spoils it."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import TypeAlias

import mpmath
import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.formulas.quadrature import RunningIntegral

Precise: TypeAlias = mpmath.mpf | mpmath.mpc
# A context of our own, since all threads share the precision of mpmath's.
MP = mpmath.mp.clone()
MP.dps = 60
# Formulas hold decimals of 40 digits. What is smaller than this, beside the terms that it came from, is their rounding.
LAST_DIGITS = 1e-25
# exp(x) for a larger x would take more time and memory to work out than any formula is worth.
_MAX_EXPONENT = 1e15
_NOISY_BITS = 16


def _sum(*terms: Precise) -> Precise:
    """Terms that cancel give an exact zero, so that dividing by them fails instead of giving noise."""
    total = MP.fsum(terms)
    return MP.zero if MP.mag(total) < max(map(MP.mag, terms)) - MP.prec + _NOISY_BITS else total


_SAME_NAME = ("log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor")
_FUNCTIONS: dict[type, Callable[..., Precise | bool]] = {
    **{getattr(sp, name): getattr(MP, name) for name in _SAME_NAME},
    sp.Add: _sum,
    sp.Mul: lambda *factors: MP.fprod(factors),
    sp.Pow: operator.pow,
    sp.exp: lambda x: MP.exp(x) if abs(x) < _MAX_EXPONENT else MP.zero if x.real < 0 else MP.inf,
    sp.LambertW: lambda x, branch=0: MP.lambertw(x, int(branch)),
    sp.ceiling: MP.ceil,
    sp.Mod: operator.mod,
    sp.Abs: abs,
    sp.Min: min,
    sp.Max: max,
    sp.StrictLessThan: operator.lt,
    sp.LessThan: operator.le,
    sp.StrictGreaterThan: operator.gt,
    sp.GreaterThan: operator.ge,
    sp.Equality: operator.eq,
    sp.Unequality: operator.ne,
    sp.And: lambda *tests: all(tests),
    sp.Or: lambda *tests: any(tests),
    sp.Not: operator.not_,
    sp.ITE: lambda test, a, b: a if test else b,
}
_CONSTANTS = {sp.pi: +MP.pi, sp.E: +MP.e, sp.I: MP.j, sp.true: True, sp.false: False}


class Evaluator:
    """Values of formulas, given those of their constants. What is undefined comes out as NaN."""

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.values = dict(values)
        self._constants: dict[sp.Basic, Precise] = {}
        self._integrals: dict[tuple[sp.Expr, sp.Expr], RunningIntegral] = {}

    def with_values(self, more: Mapping[sp.Symbol, sp.Expr]) -> "Evaluator":
        return Evaluator(self.values | dict(more))

    def __call__(self, expr: sp.Expr, at: Mapping[sp.Symbol, Precise | float] | None = None) -> Precise:
        try:
            return self._value(expr, {symbol: MP.mpmathify(value) for symbol, value in (at or {}).items()})[0]
        except (ZeroDivisionError, TypeError, OverflowError, MP.NoConvergence):  # TypeError: complex numbers compared
            return MP.nan

    def real(self, expr: sp.Expr, at: Mapping[sp.Symbol, Precise | float] | None = None) -> float:
        value = self(expr, at)
        return float(value.real) if abs(value.imag) <= LAST_DIGITS * max(abs(value.real), 1) else math.nan

    def _value(self, expr: sp.Basic, point: dict[sp.Basic, Precise]) -> tuple[Precise, bool]:
        """With whether it depends on the point. The point also keeps the parts that do."""
        if expr in point:
            return point[expr], True
        if expr in self._constants:
            return self._constants[expr], False
        value, varies = self._worked_out(expr, point)
        (point if varies else self._constants)[expr] = value
        return value, varies

    def _worked_out(self, expr: sp.Basic, point: dict[sp.Basic, Precise]) -> tuple[Precise, bool]:
        if expr.is_Symbol:
            return self._value(self.values[expr], point)
        if expr.is_Rational:
            return MP.mpf(expr.p) / expr.q, False
        if expr.is_Float:
            return MP.mpf(expr._mpf_), False
        if isinstance(expr, sp.Integral):
            return self._integral(expr, point), True
        if isinstance(expr, sp.RootSum):
            roots = MP.polyroots([self._value(c, point)[0] for c in expr.poly.all_coeffs()], 500, extraprec=300)
            symbols = {symbol: value for symbol, value in point.items() if symbol.is_Symbol}
            return MP.fsum(self(expr.fun.expr, symbols | {expr.fun.variables[0]: root}) for root in roots), True
        if isinstance(expr, sp.Piecewise):
            return next(self._value(piece, point)[0] for piece, test in expr.args if self._value(test, point)[0]), True
        if not expr.args:
            return _CONSTANTS.get(expr, MP.nan), False
        if expr.func not in _FUNCTIONS:
            raise ModelError(f"A formula holds {expr.func.__name__}, which cannot be checked. Use ew.solve.")
        values, varying = zip(*(self._value(arg, point) for arg in expr.args), strict=True)
        return _FUNCTIONS[expr.func](*values), any(varying)

    def _integral(self, integral: sp.Integral, point: dict[sp.Basic, Precise]) -> Precise:
        # SymPy writes an integral of an integral as one, with the outer limits last.
        *inner, (bound, lower, upper) = integral.limits
        integrand = sp.Integral(integral.function, *inner) if inner else integral.function
        if (integrand, lower) not in self._integrals:
            running = RunningIntegral(lambda x: self(integrand, {bound: x}).real, self.real(lower), MP)
            self._integrals[integrand, lower] = running
        return self._integrals[integrand, lower](self._value(upper, point)[0].real)
