"""Totals of states that stay constant: from any start, or from a start at the right level."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.exact_forms.rational import cancelled, coefficients, exact, field_of, fraction, substituted
from epiwidgets.symmetry.exact_forms.system import System

_MAX_STATES_FOR_LEVELS = 6


class Total(NamedTuple):
    total: sp.Expr
    level: sp.Expr

    def solved_for(self, state: sp.Symbol) -> sp.Expr:
        return sp.expand(state + (self.level - self.total) / self.total.diff(state))

    def start(self, system: System) -> sp.Expr:
        return self.total.xreplace(system.start).xreplace(system.values)

    def is_met(self, system: System) -> bool:
        start, level = self.start(system), self.level.xreplace(system.values)
        return bool(level.is_finite and abs(start - level) <= 1e-11 * abs(level))


def conserved(system: System) -> list[Total]:
    """The weighted sums whose rate is zero."""
    states, (rates, _) = list(system.rates), _over_one_denominator(system)
    columns = [coefficients(rate, len(states) + 2) for rate in rates]
    monomials = sorted(set().union(*columns)) or [()]
    rows = [[column[m].as_expr() if m in column else sp.S.Zero for column in columns] for m in monomials]
    weights = DomainMatrix.from_list_sympy(len(rows), len(states), rows).to_field().nullspace(divide_last=True)
    totals = weights.to_Matrix() * sp.Matrix(states)
    return [Total(total, _rounded(cancelled(total.xreplace(system.start)))) for total in totals]


def steady_levels(system: System) -> Iterator[Total]:
    """Sums that stay at one level once they are there, as S + I + R does at 1 if births are mu and deaths mu*N."""
    states = list(system.rates)
    rates, ring = _over_one_denominator(system)
    sizes = range(len(states), 0, -1) if len(states) <= _MAX_STATES_FOR_LEVELS else [len(states)]
    for members in (group for size in sizes for group in combinations(range(len(states)), size)):
        last = ring.gens[len(states)] - sum(ring.gens[k] for k in members[1:])
        on_level = substituted(sum(rates[k] for k in members), members[0], last, ring.one)
        for level in _common_roots(on_level, len(states)):
            yield Total(sp.Add(*(states[k] for k in members)), level)


def _common_roots(poly: Any, index: int) -> Iterator[sp.Expr]:
    """The values, other than zero, of the variable at `index` for which the polynomial vanishes identically."""
    level = poly.ring.gens[index]
    groups: dict[tuple[int, ...], Any] = {}
    for powers, coefficient in coefficients(poly, index + 2).items():
        key = (*powers[:index], powers[index + 1])
        groups[key] = groups.get(key, 0) + coefficient * level ** powers[index]
    if not groups or any(len(group) == 1 for group in groups.values()):
        return
    for factor, _ in reduce(lambda a, b: a.gcd(b), sorted(groups.values(), key=len)).factor_list()[1]:
        if factor.degree(index) == 1 and factor != level:
            yield -factor.coeff_wrt(index, 0).as_expr() / factor.coeff_wrt(index, 1).as_expr()


def _over_one_denominator(system: System) -> tuple[list[Any], Any]:
    """Numerators of the rates, in the ring of the states, a spare variable, time and the parameters."""
    field = field_of([*system.rates, sp.Dummy("level"), TIME], *system.rates.values())
    rates = [fraction(field, rate) for rate in system.rates.values()]
    common = reduce(lambda a, b: a.lcm(b), (rate.denom for rate in rates))
    return [rate.numer * common.exquo(rate.denom) for rate in rates], field.ring


def _rounded(level: sp.Expr) -> sp.Expr:
    """Starts that add up to 1 within rounding add up to 1."""
    return exact(float(level)) if level.is_Rational else level
