"""Solves polynomial equations by factorising, and following each factor that holds a variable linearly."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.polys.domains.domainelement import DomainElement
from sympy.polys.rings import PolyElement

from epiwidgets.symmetry.exact_forms.rational import field_of, fraction, fraction_substituted, linear_root, substituted
from epiwidgets.symmetry.exact_forms.typeset import readable

# The variable's index, and the numerator and denominator of its value.
_Step = tuple[int, PolyElement, PolyElement]
Solved = dict[sp.Symbol, sp.Expr]


def families(
    polys: Iterable[PolyElement], nonzero: Iterable[PolyElement], unknowns: Iterable[sp.Symbol] = ()
) -> Iterator[Solved]:
    """Families of common zeros, each as some variables in terms of the rest. `unknowns` are solved for first."""
    known = frozenset(factor for poly in nonzero for factor in factors_of(poly))
    for steps in _branch(list(polys), known, (), frozenset(unknowns)):
        yield _back_substituted(steps)


def solved_for_one(zero: sp.Expr, preferred: sp.Symbol | None = None) -> Solved:
    """zero = 0, for one name that it holds linearly; or nothing."""
    top = fraction(field_of([sp.Dummy()], zero), zero).numer
    index = _best_variable(top, frozenset([preferred] if preferred else [])) if top else None
    return {} if index is None else {top.ring.symbols[index]: readable(linear_root(top, index))}


def _best_variable(poly: PolyElement, first: frozenset[sp.Symbol]) -> int | None:
    """The linear variable to solve for: one of `first`, else one that needs no division and comes out positive."""

    def awkwardness(index: int) -> tuple[bool, int, bool, int, int]:
        lead, rest = poly.coeff_wrt(index, 1), poly.coeff_wrt(index, 0)
        negative = sum(number * lead.LC > 0 for number in rest.values())
        return poly.ring.symbols[index] not in first, len(lead), not lead.is_ground, negative, -index

    return min((k for k, degree in enumerate(poly.degrees()) if degree == 1), key=awkwardness, default=None)


def _branch(
    polys: list[PolyElement], nonzero: frozenset[PolyElement], steps: tuple[_Step, ...], unknowns: frozenset[sp.Symbol]
) -> Iterator[tuple[_Step, ...]]:
    polys = sorted({_stripped(poly, nonzero) for poly in polys if poly}, key=_size)
    if not polys:
        yield steps
        return
    chosen = next((poly for poly in polys if all(_solvable(f, unknowns) for f in factors_of(poly))), polys[0])
    others = [poly for poly in polys if poly != chosen]
    for factor in factors_of(chosen):
        if factor not in nonzero and (index := _best_variable(factor, unknowns)) is not None:
            top, bottom = -factor.coeff_wrt(index, 0), factor.coeff_wrt(index, 1)
            kept = [substituted(poly, index, top, bottom) for poly in (*nonzero, bottom)]
            if all(kept):
                known = frozenset(part for poly in kept for part in factors_of(poly))
                rest = [substituted(poly, index, top, bottom) for poly in others]
                yield from _branch(rest, known, (*steps, (index, top, bottom)), unknowns)
            if not nonzero.issuperset(factors_of(bottom)):
                yield from _branch([*others, top, bottom], nonzero, steps, unknowns)
            nonzero |= {factor}  # its zeros are done with


def _solvable(factor: PolyElement, unknowns: frozenset[sp.Symbol]) -> bool:
    """Whether it can be solved without leaving a parameter in terms of an unknown."""
    degrees = {x: degree for x, degree in zip(factor.ring.symbols, factor.degrees(), strict=True) if degree}
    return 1 in (degrees[x] for x in degrees.keys() & unknowns or degrees)


def _stripped(poly: PolyElement, nonzero: frozenset[PolyElement]) -> PolyElement:
    lowest = tuple(power * (x in nonzero) for x, power in zip(poly.ring.gens, poly.tail_degrees(), strict=True))
    poly = poly.quo_term((lowest, poly.LC))
    value = _whole_value(poly)
    for factor in nonzero:
        # Division is slow, and a factor's value must divide the polynomial's.
        while len(factor) > 1 and not value % (_whole_value(factor) or 1):
            quotient, remainder = poly.div(factor)
            if remainder:
                break
            poly, value = quotient, _whole_value(quotient)
    return poly


def _whole_value(monic: PolyElement) -> int:
    """The value at a fixed whole point, with denominators cleared."""
    scale = math.lcm(*(int(number.denominator) for number in monic.values()))
    return sum(
        int(number.numerator)
        * (scale // int(number.denominator))
        * math.prod((1009 + 37 * k**3) ** power for k, power in enumerate(powers) if power)
        for powers, number in monic.items()
    )


def _size(poly: PolyElement) -> tuple[int, int, list[tuple[tuple[int, ...], DomainElement]]]:
    return len(poly), sum(poly.degrees()), poly.terms()


@lru_cache(maxsize=4096)
def factors_of(poly: PolyElement) -> tuple[PolyElement, ...]:
    """The distinct irreducible factors. SymPy's time grows fast with the number of variables, so it sees few."""
    ring, lowest = poly.ring, poly.tail_degrees()
    found = [x for x, power in zip(ring.gens, lowest, strict=True) if power > 0]
    rest = poly.quo_term((lowest, ring.domain.one))
    if not rest.is_ground:
        small = ring.clone(symbols=tuple(x for x, degree in zip(ring.symbols, rest.degrees(), strict=True) if degree))
        found += [factor.set_ring(ring).monic() for factor in _irreducible(rest.set_ring(small))]
    return tuple(sorted(set(found), key=_size))


def _irreducible(poly: PolyElement) -> list[PolyElement]:
    for index, degree in enumerate(poly.degrees()):
        if degree == 1:  # then all factors but one divide both coefficients of that variable
            common = poly.coeff_wrt(index, 1).gcd(poly.coeff_wrt(index, 0))
            return [poly.exquo(common), *factors_of(common)]
    return [factor for factor, _ in poly.factor_list()[1]]


def _back_substituted(steps: tuple[_Step, ...]) -> Solved:
    values: dict[int, PolyElement] = {}
    for index, top, bottom in steps:
        values = {k: fraction_substituted(value, index, top, bottom) for k, value in values.items()}
        values[index] = top.ring.to_field().new(top, bottom)
    return {value.field.symbols[index]: value.as_expr() for index, value in values.items()}
