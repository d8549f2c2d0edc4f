"""Multiplies a model's rates out into terms, so that rates which are equal come out the same.

A term is a number times powers of atoms. An atom is a name, a divisor that has no factors, or a function's value.
"""

from collections.abc import Iterable
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import sympy as sp

from epiwidgets.analysis.flows.monomials import (
    Monomial,
    Number,
    Polynomial,
    add_term,
    common_factor,
    over,
    raised,
    same,
    times,
)
from epiwidgets.equations.functions import Choice
from epiwidgets.equations.structure import Structure

# Past these sizes a part of a rate is left whole, as one atom, so that the work stays in proportion to the text.
_MAX_BRACKET_TERMS = 64
_MAX_PRODUCT_TERMS = 1024
_MAX_POWER = 8
_MAX_NUMBER_BITS = 400
_MAX_DIVISOR_DEPTH = 3
_MAX_ATOMS_TO_FACTORISE = 16


class Atom(NamedTuple):
    expr: sp.Expr
    states: frozenset[str]
    # A divisor's own terms, and how many divisors are nested in them.
    terms: Polynomial | None = None
    depth: int = 0
    # Where the atom is exp(x) or b^x, the expression x.
    exponent: sp.Expr | None = None


class Terms(NamedTuple):
    """Gains and losses stay apart, for in 0.5*(1 - I)*I - 0.25*I nothing else tells the two multiples of I apart."""

    gains: Polynomial
    losses: Polynomial

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, Number]]) -> "Terms":
        gains, losses = Polynomial(), Polynomial()
        for monomial, number in terms:
            side = gains if number > 0 else losses
            side[monomial] = side[monomial] + number if monomial in side else number
        for monomial in [m for m in gains if m in losses and same(gains[m], -losses[m])]:
            del gains[monomial], losses[monomial]
        return cls(gains, losses)

    @property
    def listed(self) -> list[tuple[Monomial, Number]]:
        return [*self.gains.items(), *self.losses.items()]

    @property
    def net(self) -> Polynomial:
        total = dict(self.gains)
        for monomial, number in self.losses.items():
            add_term(total, monomial, number)
        return total


class NormalForm:
    """`terms(expr)` multiplies out, and `product` writes a term as an expression again."""

    def __init__(self, structure: Structure, expressions: Iterable[sp.Expr]) -> None:
        self.atoms: list[Atom] = []
        self._numbers: dict[object, int] = {}
        self._known: dict[sp.Expr, Terms] = {}
        self._states = {sp.Symbol(state): frozenset([state]) for state in structure.states}
        needed, timed = structure.reach(*expressions), {sp.Symbol("t")}
        for name, formula in structure.named:
            if name in needed and not name.endswith("(0)"):
                symbol = sp.Symbol(name)
                self._states[symbol] = self.states_in(formula)
                timed |= {symbol} if formula.free_symbols & timed else set()
                # A seasonal rate is one rate, whatever the signs of its parts.
                if self._states[symbol] or symbol not in timed:
                    self._known[symbol] = self._bracket(symbol, self.terms(formula))

    def states_in(self, expr: sp.Expr) -> frozenset[str]:
        return frozenset().union(*(self._states.get(symbol, ()) for symbol in expr.free_symbols))

    def terms(self, expr: sp.Expr) -> Terms:
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def atom(self, expr: sp.Expr, exponent: sp.Expr | None = None) -> Monomial:
        if expr not in self._numbers:
            self._numbers[expr] = len(self.atoms)
            self.atoms.append(Atom(expr, self.states_in(expr), exponent=exponent))
        return ((self._numbers[expr], 1),)

    def product(self, monomial: Monomial, number: Number = 1) -> sp.Expr:
        gates = [self.atoms[k].expr for k, power in monomial if _is_gate(self.atoms[k].expr)]
        factors = (self._power_of(self.atoms[k], power) for k, power in monomial if self.atoms[k].expr not in gates)
        expr = sp.Mul(*factors)
        for gate in gates:  # a branch that is not taken may be undefined, so it cannot be multiplied by zero
            condition, a, b = gate.args
            expr = Choice(condition, a * expr, b * expr)
        return _exact(number) * expr

    def _power_of(self, atom: Atom, power: Number) -> sp.Expr:
        if atom.exponent is None:
            return atom.expr ** _exact(power)
        return atom.expr.base ** (_exact(power) * atom.exponent)

    def _whole(self, expr: sp.Expr) -> Terms:
        return Terms({self.atom(expr): 1}, {})

    def _bracket(self, expr: sp.Expr, terms: Terms) -> Terms:
        listed = terms.listed
        bits = max((abs(n.numerator).bit_length() + n.denominator.bit_length() for _, n in listed), default=0)
        return terms if len(listed) <= _MAX_BRACKET_TERMS and bits <= _MAX_NUMBER_BITS else self._whole(expr)

    def _expanded(self, expr: sp.Expr) -> Terms:
        if expr.is_Number:
            return Terms.of([((), _fraction(expr))] if expr else [])
        if expr.is_Add:
            return Terms.of(term for part in expr.args for term in self.terms(part).listed)
        if expr.is_Mul:
            return self._multiplied(expr.args)
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._power(expr, *expr.as_base_exp())
        if isinstance(expr, Choice) and any(map(self.states_in, expr.args[1:])):
            condition, a, b = expr.args
            branches = (Choice(condition, 1, 0), a), (Choice(condition, 0, 1), b)
            return Terms.of(term for branch in branches for term in self._multiplied(branch).listed)
        return self._whole(expr)

    def _multiplied(self, factors: Iterable[sp.Expr]) -> Terms:
        total = Terms({(): 1}, {})
        for factor in factors:
            so_far, terms = total.listed, self.terms(factor).listed
            if min(len(so_far), len(terms)) > 1 and len(so_far) * len(terms) > _MAX_PRODUCT_TERMS:
                terms = self._whole(factor).listed
            total = Terms.of((times(a, b), m * n) for (a, m), (b, n) in product(so_far, terms))
        return total

    def _power(self, expr: sp.Expr, base: sp.Expr, exponent: sp.Expr) -> Terms:
        if not exponent.is_Number:
            number, rest = exponent.as_coeff_Mul()
            if rest.could_extract_minus_sign():
                number, rest = -number, -rest
            unit = sp.exp(rest, evaluate=False) if base is sp.E else sp.Pow(base, rest, evaluate=False)
            return Terms({raised(self.atom(unit, rest), _fraction(number)): 1}, {})
        power = _fraction(exponent)
        if not isinstance(power, int):
            return Terms({raised(self.atom(base), power): 1}, {})
        if abs(power) > _MAX_POWER:
            return self._whole(expr)
        if power > 0:
            return self._multiplied([base] * power)
        monomial, number = self._factorised(base)
        return Terms.of([(raised(monomial, power), Fraction(number) ** power)])

    def _factorised(self, divisor: sp.Expr) -> tuple[Monomial, Number]:
        """As one product, so that 1 + I/K and K + I share their atom."""
        terms = typed = self._bracket(divisor, self.terms(divisor)).net
        outside: Monomial = ()
        for _ in range(_MAX_DIVISOR_DEPTH + 1):
            if not 0 < len(terms) <= _MAX_BRACKET_TERMS:
                break
            common = common_factor(terms)
            outside, terms = times(outside, common), {over(m, common): n for m, n in terms.items()}
            if len(terms) == 1:
                return outside, terms[()]
            if any(self.atoms[k].depth >= _MAX_DIVISOR_DEPTH for monomial in terms for k, _ in monomial):
                break
            if (opened := self._opened(terms)) == terms:
                number, parts = _irreducible(terms)
                for part, power in parts:
                    atom, scale = self._divisor(part, divisor if part == typed else None)
                    outside, number = times(outside, raised(atom, power)), number * scale**power
                return outside, number
            terms = opened
        return self.atom(divisor), 1

    def _opened(self, terms: Polynomial) -> Polynomial:
        """With one divisor in each term, where clearing fractions has brought one above the line, multiplied out."""
        opened = Polynomial()
        for monomial, number in terms.items():
            k = next((k for k, _ in monomial if self.atoms[k].terms), None)
            rest = monomial if k is None else over(monomial, ((k, 1),))
            for part, size in ((k is not None and self.atoms[k].terms) or {(): 1}).items():
                add_term(opened, times(rest, part), number * size)
        return opened

    def _divisor(self, terms: Polynomial, typed: sp.Expr | None) -> tuple[Monomial, Number]:
        """The atom that these terms are a multiple of, and that multiple."""
        first = min(terms)
        key = frozenset((monomial, Fraction(number, terms[first])) for monomial, number in terms.items())
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            inner = [self.atoms[k] for monomial in terms for k, _ in monomial]
            expr = sp.Add(*(self.product(*term) for term in terms.items())) if typed is None else typed
            states = frozenset[str]().union(*(atom.states for atom in inner))
            self.atoms.append(Atom(expr, states, terms, 1 + max(atom.depth for atom in inner)))
        k = self._numbers[key]
        return ((k, 1),), Fraction(terms[first], (self.atoms[k].terms or terms)[first])


def _irreducible(terms: Polynomial) -> tuple[Number, list[tuple[Polynomial, int]]]:
    """A number, and the factors with their powers, of terms that have no atom in common."""
    powers: dict[int, list[Number]] = {}
    for monomial in terms:
        for k, power in monomial:
            powers.setdefault(k, []).append(power)
    too_hard = len(powers) > _MAX_ATOMS_TO_FACTORISE or any(
        power.denominator > 1 or power > _MAX_POWER for each in powers.values() for power in each
    )
    if too_hard or [1] in powers.values():  # an atom that stands in one term alone leaves no room for factors
        return 1, [(terms, 1)]
    atoms = sorted(powers)
    table = {tuple(int(dict(m).get(k, 0)) for k in atoms): _exact(n) for m, n in terms.items()}
    number, factors = sp.Poly.from_dict(table, sp.symbols(f"x:{len(atoms)}"), domain=sp.QQ).factor_list()

    def monomial_of(row: tuple[int, ...]) -> Monomial:
        return tuple(pair for pair in zip(atoms, row, strict=True) if pair[1])

    parts = [({monomial_of(row): _fraction(n) for row, n in factor.terms()}, power) for factor, power in factors]
    return _fraction(number), parts


def _is_gate(expr: sp.Expr) -> bool:
    return isinstance(expr, Choice) and set(expr.args[1:]) == {sp.S.Zero, sp.S.One}


def _fraction(number: sp.Expr) -> Number:
    if number.is_Integer:
        return int(number)
    return Fraction(number.p, number.q) if number.is_Rational else Fraction(repr(float(number)))


def _exact(number: Number) -> sp.Expr:
    return sp.Rational(number.numerator, number.denominator)
