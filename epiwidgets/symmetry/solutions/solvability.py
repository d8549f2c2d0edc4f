"""Which closed form fits a model's values; or the relations that they miss, and by how much."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.models.model import Model
from epiwidgets.symmetry.conditions.branching import solved_for_one
from epiwidgets.symmetry.conditions.condition import Condition, relations_of
from epiwidgets.symmetry.conditions.simplest import combined
from epiwidgets.symmetry.exact_forms.rational import TOLERANCE, cancelled
from epiwidgets.symmetry.exact_forms.typeset import plain
from epiwidgets.symmetry.limits import SECONDS, step
from epiwidgets.symmetry.solutions.families import Form, Relation
from epiwidgets.symmetry.solutions.recognition import Match, matches


class Candidate(NamedTuple):
    """A closed form for the model's equations, and the relations that its values miss."""

    match: Match
    form: Form
    missed: list[Relation]

    @property
    def is_proper(self) -> bool:
        """Whether it has the processes that mark the family, some of which SIS with births lacks."""
        return bool(self.match.family.essential(self.match.formulas) != 0)

    @property
    def applies(self) -> bool:
        return not self.missed and not _off_the_plane(self.match)

    @property
    def kept_state(self) -> str | None:
        return dict(zip(self.match.roles, self.match.model.states, strict=True)).get(self.match.family.kept)


def candidates(model: Model) -> list[Candidate]:
    """The nearest first."""
    found = [
        Candidate(match, form, list(_missed(match, form))) for match in matches(model) for form in match.family.forms
    ]
    proper = [c for c in found if c.is_proper and (not c.missed or _is_within_reach(c))]
    return sorted(proper or [c for c in found if not c.missed], key=_remoteness)


def recognised(model: Model) -> list[Candidate]:
    return step("Recognising the model", SECONDS, lambda: candidates(model))


def closed_form_conditions(found: list[Candidate]) -> dict[str, Condition]:
    """For each closed form that the model's parameters can reach, the condition in their own names."""
    conditions: dict[str, Condition] = {}
    for candidate in (c for c in found if c.match.family is found[0].match.family):
        if (solved := relations(candidate)) and not _negative(candidate.match):
            conditions.setdefault(candidate.form.name, Condition(relations_of(solved)))
    return conditions


def relations(candidate: Candidate) -> dict[sp.Symbol, sp.Expr] | None:
    """The form's condition, solved for some of the model's parameters. None if they cannot meet it."""
    solved: dict[sp.Symbol, sp.Expr] = {}
    for relation in candidate.form.relations:
        if (gap := _gap(candidate.match, relation, solved)) != 0:
            if not (new := _solved(gap, relation)):
                return None
            solved = combined(solved, new)
    return solved


def _is_within_reach(candidate: Candidate) -> bool:
    """A condition is not worth naming if it would take away one of the family's processes, or need a negative value."""
    match, solved = candidate.match, relations(candidate)
    if solved is None:
        return not match.general and all(0 not in _sides(match, relation) for relation in candidate.missed)
    values, essential = match.system.values, sp.S.One * match.family.essential(match.formulas)
    turns_negative = any(values[name] >= 0 and f.xreplace(values).is_negative for name, f in solved.items())
    return not turns_negative and cancelled(essential.xreplace(solved)) != 0


def off_its_condition(found: list[Candidate]) -> str:
    """For one of the paper's models, what keeps it from its closed form. For any other, nothing."""
    if not found or not found[0].is_proper or found[0].applies:
        return ""
    match = found[0].match
    if _off_the_plane(match):
        total = match.model.start.sum()
        return (
            f"The closed form of the {match.family.name} model needs {' + '.join(match.model.states)} = 1 at the "
            f"start, but the sum is {total:.12g}, off by {abs(total - 1):.3g}."
        )
    options = ["; ".join(_miss(match, relation) for relation in c.missed) for c in found if c.match is match]
    return (
        f"These are the equations of the {match.family.name} model, but off the condition for its closed form: "
        f"{'. Or, for its other closed form: '.join(options)}."
    )


def _remoteness(candidate: Candidate) -> tuple[bool, bool, bool, bool, float]:
    match, form, missed = candidate
    return _off_the_plane(match), _negative(match), bool(missed), not match.general, len(missed) / len(form.relations)


def _negative(match: Match) -> bool:
    """Whether a rate is negative, as it is when two states are cast in each other's roles."""
    return any(value < 0 for name, value in match.coefficients.items() if name not in ("A", "D"))


def _off_the_plane(match: Match) -> bool:
    return match.family.shares and abs(match.start.sum() - 1) > TOLERANCE


def _missed(match: Match, form: Form) -> Iterator[Relation]:
    size = max(map(abs, match.coefficients.values()))
    for relation in form.relations:
        left, right = _sides(match, relation)
        if not abs(left - right) <= TOLERANCE * max(abs(left), abs(right), size / 100) < np.inf:
            yield relation


def _sides(match: Match, relation: Relation) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        return relation.sides({name: np.float64(value) for name, value in match.coefficients.items()})


def _gap(match: Match, relation: Relation, solved: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    left, right = relation.sides(match.formulas)
    gap = sp.Add(left, -right).xreplace(solved)
    return sp.S.One if gap.has(sp.zoo, sp.nan) else cancelled(gap)


def _solved(gap: sp.Expr, relation: Relation) -> dict[sp.Symbol, sp.Expr]:
    """gap = 0, for one parameter: the one that the paper solves for, if the model has its name."""
    return solved_for_one(gap, sp.Symbol(relation.text.split()[0]))


def _miss(match: Match, relation: Relation) -> str:
    """In the model's own names if it has any for this relation, else in the paper's."""
    for name, formula in _solved(_gap(match, relation, {}), relation).items():
        has, wanted = match.system.values[name], formula.xreplace(match.system.values)
        if wanted.is_Rational:
            as_printed = {symbol.name for symbol in formula.free_symbols} == set(
                re.findall(r"[a-z_]+", relation.text)[1:]
            )
            text = (
                relation.text if as_printed and relation.text.startswith(f"{name} ") else f"{name} = {plain(formula)}"
            )
            return (
                f"{text} fails by {float(abs(has - wanted)):.6g}, "
                f"as {name} is {float(has):.12g} and should be {float(wanted):.12g}"
            )
    left, right = _sides(match, relation)
    amount = f"fails by {abs(left - right):.6g}" if np.isfinite(left - right) else "divides by zero"
    return f"{relation.text} (in the paper's names) {amount}"


def feasible_start(match: Match) -> np.ndarray:
    if _negative(match) or match.start.min() < -TOLERANCE:
        raise ModelError(
            f"The closed form of the {match.family.name} model needs rates and initial values that are not negative. "
            "Change those that are, or use ew.solve."
        )
    if not match.start.any():
        raise ModelError("Every state starts at zero, so the rates divide by zero. Change the initial values.")
    return np.maximum(match.start, 0)
