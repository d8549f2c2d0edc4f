"""Which candidate relations do raise the dimension. Each is tried at a random point that meets it."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.conditions.branching import Solved
from epiwidgets.symmetry.conditions.condition import Condition, Conditions, relations_of
from epiwidgets.symmetry.conditions.simplest import simplest
from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.exact_forms.rational import field_of, uncancelled
from epiwidgets.symmetry.search.dimension import dimension_of

_EquationAt = Callable[[Solved], Equation]


def judged(
    batches: Iterable[list[Solved]], parameters: Sequence[sp.Symbol], at: _EquationAt, y: sp.Symbol
) -> Iterator[Conditions]:
    """The list as it grows, without the conditions that are special cases of another with the same dimension."""
    generic = _dimension_at(_sample({}, parameters, random.Random(0)), at)
    found: list[tuple[Condition, int, Solved]] = []
    yield Conditions((), y.name, generic)
    for pending in batches:
        while pending:
            pending.sort(key=len)
            solved = pending.pop(0)
            point = _sample(solved, parameters, random.Random(1))
            if not solved or point is None:
                continue
            floor = max([generic or 0, *(size for other, size, _ in found if _contains(other, point))])
            if floor < 8 and (dimension := _dimension_at(point, at) or 0) > floor:
                solved, edges = simplest(solved)
                pending += edges
                new = Condition(relations_of(solved), dimension, _feasible(solved, parameters))
                found = [old for old in found if old[1] > dimension or not _contains(new, old[2])]
                found.append((new, dimension, point))
                yield Conditions(sorted((entry[0] for entry in found), key=_interest), y.name, generic)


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


def _interest(condition: Condition) -> tuple[object, ...]:
    """First those that leave the most of the model in place."""
    zeros = sum(relation.rhs == 0 for relation in condition)
    return not condition.feasible, zeros, -(condition.dimension or 0), len(condition.relations), str(condition)
