"""One family of parameter values can be solved for different parameters. This finds a short way."""

from collections.abc import Iterator

import sympy as sp

from epiwidgets.symmetry.conditions.branching import Solved, factors_of, families
from epiwidgets.symmetry.exact_forms.rational import cancelled, field_of, fraction, linear_root, uncancelled

_SHORT_ENOUGH = 8


def simplest(solved: Solved) -> tuple[Solved, list[Solved]]:
    """The same family in fewer symbols; and the parts of it that the new form leaves out, as it divides by zero."""
    edges: list[Solved] = []
    while _length(solved) > _SHORT_ENOUGH:
        shorter, divisor = min(_exchanges(solved), key=lambda pair: _length(pair[0]), default=(solved, sp.S.One))
        if _length(shorter) >= _length(solved):
            break
        edges += _restricted(solved, divisor)
        solved = shorter
    return solved, edges


def combined(first: Solved, then: Solved) -> Solved:
    return {name: cancelled(value.xreplace(then)) for name, value in first.items()} | then


def _length(solved: Solved) -> int:
    """About the number of symbols in the factorised values."""
    field = field_of(list(solved), *solved.values())
    parts = (part for value in solved.values() if value != 0 for part in uncancelled(field.ring, value))
    return sum(sum(powers) or 1 for part in parts for factor in factors_of(part) for powers in factor)


def _exchanges(solved: Solved) -> Iterator[tuple[Solved, sp.Expr]]:
    """Each way to solve one of the relations for another parameter, with what it divides by."""
    for name, value in solved.items():
        top = fraction(field_of([name], value), name - value).numer
        for index, other in enumerate(top.ring.symbols):
            if index and top.degree(index) == 1:
                divisor, rest = top.coeff_wrt(index, 1).as_expr(), {k: v for k, v in solved.items() if k != name}
                yield combined(rest, {other: cancelled(linear_root(top, index))}), divisor


def _restricted(solved: Solved, zero: sp.Expr) -> list[Solved]:
    field = field_of(list(solved), *solved.values())
    gaps = [fraction(field, name - value) for name, value in solved.items()]
    return list(families([*(gap.numer for gap in gaps), fraction(field, zero).numer], [gap.denom for gap in gaps]))
