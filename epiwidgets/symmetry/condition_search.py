"""The search for relations among the parameters that bring extra symmetry. It is not a full classification."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.rings import PolyRing

from epiwidgets.models.errors import ModelError
from epiwidgets.symmetry.branching import Solved, families
from epiwidgets.symmetry.condition import Condition, Conditions, relations_of
from epiwidgets.symmetry.determining import ETA, XI, determining_terms
from epiwidgets.symmetry.dimension import dimension_of
from epiwidgets.symmetry.equation import Equation
from epiwidgets.symmetry.lie_test import is_cubic, lie_invariants
from epiwidgets.symmetry.rational import cancelled, coefficients, field_of, fraction, ordered, uncancelled
from epiwidgets.symmetry.reduction import Reduction, reduced
from epiwidgets.symmetry.simplest import combined, simplest

_UNKNOWNS = (sp.Dummy("k"), sp.Dummy("c0"), sp.Dummy("c1"))
_EquationAt = Callable[[Solved], Equation]


def equation_conditions(equation: Equation) -> Conditions:
    def at(values: Solved) -> Equation:
        return _substituted(equation, values)

    return _judged(list(_candidates(equation)), equation.parameters, at, equation.y)


def model_conditions(reduction: Reduction) -> Conditions:
    system, equation = reduction.system, reduction.equation

    def at(values: Solved) -> Equation:
        # From the system again, as a condition can undo the reduction: the kept state may come to stand alone.
        return reduced(system.at(values), equation.y).closed().equation

    candidates = []
    for closing in closing_relations(reduction):
        try:
            closed = _substituted(equation, closing)
            for extra in [{}, *_candidates(closed)]:
                candidates.append(combined(closing, extra))
        except ModelError:
            continue
    parameters = ordered(sp.Tuple(*system.rates.values()).free_symbols & set(system.values))
    return _judged(candidates, parameters, at, equation.y)


def closing_relations(reduction: Reduction) -> Iterator[Solved]:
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


def _candidates(equation: Equation) -> Iterator[Solved]:
    f = equation.rational
    if not equation.parameters or is_cubic(equation) and not any(lie_invariants(equation)):
        return
    if is_cubic(equation):
        yield from _where_zero(lie_invariants(equation), f.denom, 3)
    else:
        for cubic in _where_zero([_fourth_derivative(f)], f.denom, 3):
            yield cubic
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
        yield from _where_zero([total], f.denom.set_ring(ring) * nonzero, 3)


def _within(equation: Equation, solved: Solved) -> Iterator[Solved]:
    try:
        for extra in _candidates(_substituted(equation, solved)):
            yield combined(solved, extra)
    except ModelError:
        return


def _fourth_derivative(f: Any) -> Any:
    """The numerator of the fourth derivative by the slope."""
    top, p = f.numer, f.numer.ring.gens[2]
    for power in range(1, 5):
        top = top.diff(p) * f.denom - power * top * f.denom.diff(p)
    return top


def _trial_forms(ring: Any) -> Iterator[tuple[Any, dict[int, Any], Any]]:
    """Each is exp(rate*t)*(xi, eta), with what must not vanish."""
    (t, y), (k, c0, c1) = ring.gens[:2], ring.gens[-3:]
    yield k, {XI: ring.one, ETA: c0 + c1 * y}, k
    yield ring.zero, {XI: t, ETA: c0 + c1 * y}, ring.one
    yield k, {XI: ring.zero, ETA: c0 + y}, ring.one
    yield k, {XI: ring.zero, ETA: ring.one}, ring.one


def _where_zero(polys: Sequence[Any], nonzero: Any, variables: int) -> Iterator[Solved]:
    """Values of the parameters at which the polynomials vanish, whatever their first `variables` are."""
    content = nonzero.ring.zero
    for coefficient in coefficients(nonzero, variables).values():
        content = content.gcd(coefficient)
    equations = [coefficient for poly in polys for coefficient in coefficients(poly, variables).values()]
    for family in families(equations, [content], _UNKNOWNS):
        solved = {name: value for name, value in family.items() if name not in _UNKNOWNS}
        if not any(value.has(*_UNKNOWNS) for value in solved.values()):
            yield solved


def _judged(candidates: list[Solved], parameters: Sequence[sp.Symbol], at: _EquationAt, y: sp.Symbol) -> Conditions:
    """The candidates that do raise the dimension, without those that are special cases of another."""
    found = Conditions()
    found.variable, found.generic = y.name, _dimension_at(_sample({}, parameters, random.Random(0)), at)
    while candidates:
        solved = min(candidates, key=len)
        candidates.remove(solved)
        point = _sample(solved, parameters, random.Random(1))
        if not solved or point is None:
            continue
        floor = max([found.generic or 0, *(c.dimension or 0 for c in found if _contains(c, point))])
        if floor < 8 and (dimension := _dimension_at(point, at) or 0) > floor:
            solved, edges = simplest(solved)
            candidates += edges
            found.append(Condition(relations_of(solved), dimension, _feasible(solved, parameters)))
    found.sort(key=_interest)
    return found


def _sample(solved: Solved, parameters: Sequence[sp.Symbol], chance: random.Random) -> Solved | None:
    """A point of the family with no special property."""
    point = {name: sp.Integer(chance.randrange(1000, 100_000)) for name in parameters if name not in solved}
    point |= {name: value.xreplace(point) for name, value in solved.items()}
    return point if all(value.is_Rational for value in point.values()) else None


def _contains(condition: Condition, point: Solved) -> bool:
    return all(formula.xreplace(point) == point[name] for name, formula in condition.substitutions.items())


def _dimension_at(point: Solved | None, at: _EquationAt) -> int | None:
    try:
        return None if point is None else dimension_of(at(point))
    except ModelError:
        return None


def _feasible(solved: Solved, parameters: Sequence[sp.Symbol]) -> bool:
    """Whether some of many random positive values of the free parameters leave none of the others negative."""
    points = 10 ** np.random.default_rng(2).uniform(-3, 2, (2000, 1, len(parameters)))
    ring, negative = field_of(parameters).ring, np.zeros(len(points), bool)
    for value in solved.values():
        top, bottom = (
            sum(float(number) * np.prod(points**powers, axis=2) for powers, number in part.items())
            for part in uncancelled(ring, value)
        )
        negative |= np.ravel(top * bottom < 0)
    return not negative.all()


def _interest(condition: Condition) -> tuple[Any, ...]:
    """First those that leave the most of the model in place."""
    zeros = sum(relation.rhs == 0 for relation in condition)
    return not condition.feasible, zeros, -(condition.dimension or 0), len(condition.relations), str(condition)
