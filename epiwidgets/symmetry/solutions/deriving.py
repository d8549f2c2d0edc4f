"""Seeks formulas for a model: for its values as they are, and then on the relations that they meet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from epiwidgets.basics.errors import warn
from epiwidgets.symmetry.derivation.phases import derive_in_phases
from epiwidgets.symmetry.derivation.problem import Derived, NoFormula, Notes, Problem
from epiwidgets.symmetry.formulas.evaluation import Evaluator
from epiwidgets.symmetry.solutions.posing import Posing

# The share of a time limit that one search for conditions may take.
_FOR_CONDITIONS = 0.2
# Shares of the span at which the finished formulas are put into the equations.
_CHECKED_AT = (0.0013, 0.017)
# Formulas in symbols are derived at values moved by about this share, which lies between the branches of most formulas.
_NUDGE = sp.Rational(1, 10**7)


class Derivation(NamedTuple):
    posing: Posing
    problem: Problem
    derived: Derived


def derivation(posing: Posing, keep: str | None, seconds: float, notes: Notes) -> Derivation:
    """Or NoFormula, with the reasons in `notes`."""
    for narrowed in _posings(posing, seconds):
        with suppress(NoFormula):
            return _checked(narrowed, keep, notes if narrowed is posing else Notes())
    raise NoFormula


def in_symbols(numeric: Derivation, keep: str | None, seconds: float) -> Derivation:
    """The same solution with as many names as can stay names."""
    posing = replace(numeric.posing, symbolic=True)
    for narrowed in _posings(posing, seconds):
        with suppress(NoFormula):
            return _regular(narrowed, keep)
    warn("No formula was found for general values, so present ones stand in it. They are in .assumptions.")
    parameters = {name: posing.present[name] for name in map(sp.Symbol, posing.model.parameters)}
    with suppress(NoFormula):
        return _regular(posing.on(parameters), keep)
    return numeric._replace(posing=posing.on(posing.present))


def _posings(posing: Posing, seconds: float) -> Iterator[Posing]:
    yield posing
    seen = {posing.relations}
    for narrowed in posing.narrower(seconds * _FOR_CONDITIONS):
        if narrowed.relations not in seen:
            seen.add(narrowed.relations)
            yield narrowed


def _regular(posing: Posing, keep: str | None) -> Derivation:
    """General formulas can divide by zero at the present values, as at beta = gamma. Those then get their own."""
    general = _checked(posing, keep, Notes(), _nudged(posing))
    if posing.problem().is_solved_by(general.derived.formulas, _CHECKED_AT):
        return general
    special = posing.without_singularity(general.derived.formulas)
    if special is None or special.relations == posing.relations:
        raise NoFormula
    return _regular(special, keep)


def _checked(posing: Posing, keep: str | None, notes: Notes, values: Evaluator | None = None) -> Derivation:
    problem = replace(posing.problem(), notes=notes, values=values or Evaluator(posing.present))
    try:
        derived = derive_in_phases(problem, sp.Symbol(keep) if keep else None)
    except NoFormula as error:
        notes.record(error)
        raise
    if not problem.is_solved_by(derived.formulas, _CHECKED_AT):
        raise NoFormula
    return Derivation(posing, problem, derived)


def _nudged(posing: Posing) -> Evaluator:
    """Values at which no relation holds by chance."""
    names = sorted(posing.present, key=str)
    shares = {name: _NUDGE * sp.Rational(sp.prime(k + 5), 7) ** 2 / (k + 1) for k, name in enumerate(names)}
    return Evaluator({name: value + shares[name] * (abs(value) or 1) for name, value in posing.present.items()})
