"""The search for relations among the parameters that bring extra symmetry. It is not a full classification."""

from collections.abc import Iterator, Sequence
from itertools import chain

import sympy as sp
from sympy.polys.fields import FracElement
from sympy.polys.rings import PolyElement, PolyRing

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.conditions.branching import Solved, families
from epiwidgets.symmetry.conditions.condition import Conditions
from epiwidgets.symmetry.conditions.judging import judged
from epiwidgets.symmetry.conditions.simplest import combined
from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.exact_forms.rational import cancelled, coefficients, field_of, fraction, ordered
from epiwidgets.symmetry.exact_forms.reduction import Reduction, reduced
from epiwidgets.symmetry.search.determining import ETA, XI, determining_terms
from epiwidgets.symmetry.search.lie_test import is_cubic, is_linearisable, lie_invariants

_UNKNOWNS = (sp.Dummy("k"), sp.Dummy("c0"), sp.Dummy("c1"))


def equation_conditions(equation: Equation) -> Iterator[Conditions]:
    """Ever longer lists, so that a search that is stopped has something to show."""

    def at(values: Solved) -> Equation:
        return _substituted(equation, values)

    return judged(_candidates(equation), equation.parameters, at, equation.y)


def model_conditions(reduction: Reduction) -> Iterator[Conditions]:
    system, equation = reduction.system, reduction.equation

    def at(values: Solved) -> Equation:
        # From the system again, as a condition can undo the reduction: the kept state may come to stand alone.
        return reduced(system.at(values), equation.y).closed().equation

    closings = list(_closing_relations(reduction))
    batches = chain([closings], *(_within(equation, closing) for closing in closings))
    parameters = ordered(sp.Tuple(*system.rates.values()).free_symbols & set(system.values))
    return judged(batches, parameters, at, equation.y)


def _closing_relations(reduction: Reduction) -> Iterator[Solved]:
    """Where the leftover states drop out of the equation. Freezing them would give false conditions."""
    first = [*reduction.leftover, *reduction.equation.variables]
    f = fraction(field_of(first, reduction.equation.rhs), reduction.equation.rhs)
    slopes = [f.numer.diff(x) * f.denom - f.numer * f.denom.diff(x) for x in f.numer.ring.gens[: len(first) - 3]]
    return _where_zero(slopes, f.denom, len(first))


def _substituted(equation: Equation, values: Solved) -> Equation:
    rhs = equation.rhs.xreplace(values)
    if rhs.has(sp.zoo, sp.nan):
        raise ModelError("The equation divides by zero on this condition.")
    return Equation(equation.t, equation.y, cancelled(rhs))


def _candidates(equation: Equation) -> Iterator[list[Solved]]:
    """One batch from Lie's test, then one from each trial form."""
    f = equation.rational
    if not equation.parameters or is_linearisable(equation):
        return
    if is_cubic(equation):
        yield list(_where_zero(lie_invariants(equation), f.denom, 3))
    else:
        for cubic in _where_zero([_fourth_derivative(f)], f.denom, 3):
            yield [cubic]
            yield from _within(equation, cubic)
    ring = PolyRing((*f.field.symbols, *_UNKNOWNS), sp.QQ)
    terms = {key: poly.set_ring(ring) for key, poly in determining_terms(equation).items()}
    for rate, parts, nonzero in _trial_forms(ring):
        total = ring.zero
        for (function, in_t, in_y), poly in terms.items():
            part = parts[function]
            for _ in range(in_t):
                part = part.diff(ring.gens[0]) + rate * part
            total += poly * (part if in_y == 0 else part.diff(ring.gens[1]) if in_y == 1 else 0)
        yield list(_where_zero([total], f.denom.set_ring(ring) * nonzero, 3))


def _within(equation: Equation, solved: Solved) -> Iterator[list[Solved]]:
    try:
        for batch in _candidates(_substituted(equation, solved)):
            yield [combined(solved, extra) for extra in batch]
    except ModelError:
        return


def _fourth_derivative(f: FracElement) -> PolyElement:
    """The numerator of the fourth derivative by the slope."""
    top, p = f.numer, f.numer.ring.gens[2]
    for power in range(1, 5):
        top = top.diff(p) * f.denom - power * top * f.denom.diff(p)
    return top


def _trial_forms(ring: PolyRing) -> Iterator[tuple[PolyElement, dict[int, PolyElement], PolyElement]]:
    """Each is exp(rate*t)*(xi, eta), with what must not vanish."""
    (t, y), (k, c0, c1) = ring.gens[:2], ring.gens[-3:]
    yield k, {XI: ring.one, ETA: c0 + c1 * y}, k
    yield ring.zero, {XI: t, ETA: c0 + c1 * y}, ring.one
    yield k, {XI: ring.zero, ETA: c0 + y}, ring.one
    yield k, {XI: ring.zero, ETA: ring.one}, ring.one


def _where_zero(polys: Sequence[PolyElement], nonzero: PolyElement, variables: int) -> Iterator[Solved]:
    """Values of the parameters at which the polynomials vanish, whatever their first `variables` are."""
    content = nonzero.ring.zero
    for coefficient in coefficients(nonzero, variables).values():
        content = content.gcd(coefficient)
    equations = [coefficient for poly in polys for coefficient in coefficients(poly, variables).values()]
    for family in families(equations, [content], _UNKNOWNS):
        solved = {name: value for name, value in family.items() if name not in _UNKNOWNS}
        if not any(value.has(*_UNKNOWNS) for value in solved.values()):
            yield solved
