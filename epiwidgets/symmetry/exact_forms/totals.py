"""Totals of states that stay constant: from any start, or from a start at the right level."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement

from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.exact_forms.rational import (
    TOLERANCE,
    cancelled,
    coefficients,
    exact,
    linear_root,
    over_one_denominator,
    substituted,
)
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
        return bool(level.is_finite and abs(start - level) <= TOLERANCE * abs(level))


def conserved(system: System) -> list[Total]:
    """The weighted sums whose rate is zero."""
    states = list(system.rates)
    totals = vanishing_sums(list(system.rates.values()), [*states, TIME]) * sp.Matrix(states)
    return [Total(total, _rounded(cancelled(total.xreplace(system.start)))) for total in totals]


def vanishing_sums(terms: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> sp.Matrix:
    """Rows of weights, free of the variables, with which these rational functions add up to zero."""
    columns = [coefficients(top, len(variables)) for top in over_one_denominator(terms, variables)]
    monomials = sorted(set().union(*columns)) or [()]
    rows = [[column[m].as_expr() if m in column else sp.S.Zero for column in columns] for m in monomials]
    return DomainMatrix.from_list_sympy(len(rows), len(terms), rows).to_field().nullspace(divide_last=True).to_Matrix()


def steady_levels(system: System) -> Iterator[Total]:
    """Sums that stay at one level once they are there, as S + I + R does at 1 if births are mu and deaths mu*N."""
    states = list(system.rates)
    rates = over_one_denominator(list(system.rates.values()), [*states, sp.Dummy("level"), TIME])
    ring = rates[0].ring
    sizes = range(len(states), 0, -1) if len(states) <= _MAX_STATES_FOR_LEVELS else [len(states)]
    for members in (group for size in sizes for group in combinations(range(len(states)), size)):
        last = ring.gens[len(states)] - sum(ring.gens[k] for k in members[1:])
        on_level = substituted(sum(rates[k] for k in members), members[0], last, ring.one)
        for level in _common_roots(on_level, len(states)):
            yield Total(sp.Add(*(states[k] for k in members)), level)


def _common_roots(poly: PolyElement, index: int) -> Iterator[sp.Expr]:
    """The values, other than zero, of the variable at `index` for which the polynomial vanishes identically."""
    level = poly.ring.gens[index]
    groups: dict[tuple[int, ...], PolyElement] = {}
    for powers, coefficient in coefficients(poly, index + 2).items():
        key = (*powers[:index], powers[index + 1])
        groups[key] = groups.get(key, 0) + coefficient * level ** powers[index]
    if not groups or any(len(group) == 1 for group in groups.values()):
        return
    for factor, _ in reduce(lambda a, b: a.gcd(b), sorted(groups.values(), key=len)).factor_list()[1]:
        if factor.degree(index) == 1 and factor != level:
            yield linear_root(factor, index)


def _rounded(level: sp.Expr) -> sp.Expr:
    """Starts that add up to 1 within rounding add up to 1."""
    return exact(float(level)) if level.is_Rational else level
