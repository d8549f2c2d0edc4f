"""One second-order equation, y'' = F(t, y, p) with p = y'."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.polys.fields import FracElement

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.language.second_order import second_order
from epiwidgets.symmetry.exact_forms.rational import field_of, fraction, is_plain, require_rational, with_values


class Generator(NamedTuple):
    """xi*d/dt + eta*d/dy."""

    xi: sp.Expr
    eta: sp.Expr


def primed(symbol: sp.Symbol) -> sp.Symbol:
    """No typed name holds a prime, so this cannot be taken for one."""
    return sp.Symbol(f"{symbol.name}'")


@dataclass(frozen=True)
class Equation:
    t: sp.Symbol
    y: sp.Symbol
    rhs: sp.Expr
    # Of the parameters that were typed beside it, and are already put in.
    values: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @property
    def p(self) -> sp.Symbol:
        return primed(self.y)

    @property
    def variables(self) -> tuple[sp.Symbol, sp.Symbol, sp.Symbol]:
        return self.t, self.y, self.p

    @cached_property
    def rational(self) -> FracElement:
        """F in the field of t, y, p and then the parameters."""
        require_rational(self.rhs, "The equation", self.variables)
        return fraction(field_of(self.variables, self.rhs), self.rhs)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.rational.field.symbols[3:]

    @property
    def autonomous(self) -> bool:
        return max(self.rational.numer.degree(0), self.rational.denom.degree(0)) <= 0

    def along(self, expr: sp.Expr) -> sp.Expr:
        """The derivative along solutions."""
        return expr.diff(self.t) + self.p * expr.diff(self.y) + self.rhs * expr.diff(self.p)

    def prolonged(self, generator: Generator) -> sp.Expr:
        """How the generator moves the slope."""
        return self.along(generator.eta) - self.p * self.along(generator.xi)

    def for_reading(self) -> sp.Eq:
        """The equation by powers of the slope, where it is a polynomial in it."""
        top, bottom = self.rational.numer, self.rational.denom
        parts = [top]
        if top and bottom.degree(2) == 0:
            parts = [top.coeff_wrt(2, k) * top.ring.gens[2] ** k for k in range(top.degree(2) + 1)]
        terms = (self.rational.field.new(part, bottom).as_expr() for part in parts)
        return sp.Eq(primed(self.p), sp.Add(*map(sp.factor, terms)), evaluate=False)


def typed_equation(text: str, independent: str | None) -> Equation:
    typed = second_order(text, independent)
    t, y = sp.Symbol(typed.independent), sp.Symbol(typed.dependent)
    constants = sp.Tuple(typed.zero, *typed.values.values()).atoms(sp.Float, sp.NumberSymbol)
    if not all(is_plain(with_values(constant, {})) for constant in constants):
        warn("An irrational constant was rounded, which can hide a symmetry. Put a parameter in its place.")
    values = {name: with_values(value, {}) for name, value in typed.values.items()}
    zero = with_values(typed.zero, values)
    highest = primed(primed(y))
    factor = zero.diff(highest)
    if factor.has(highest) or sp.expand(factor) == 0:
        raise ModelError(f"The equation cannot be solved for {highest}. Write it as {highest} = ...")
    return Equation(t, y, -zero.xreplace({highest: sp.S.Zero}) / factor, tuple(values.items()))
