"""A model as a problem to solve: in exact numbers or in symbols, and on the relations that its values meet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import sympy as sp

from epiwidgets.analysis.plain_equations import require_plain
from epiwidgets.basics.errors import ModelError, NotApplicable
from epiwidgets.equations.functions import TIME, Table, standard_form
from epiwidgets.equations.structure import initial_name
from epiwidgets.models.algebra import without_tables
from epiwidgets.models.model import Model
from epiwidgets.symmetry.conditions.branching import solved_for_one
from epiwidgets.symmetry.derivation.phases import MAX_SWITCHES
from epiwidgets.symmetry.derivation.problem import Formulas, Problem
from epiwidgets.symmetry.exact_forms.rational import (
    DIVIDES_BY_ZERO,
    TOLERANCE,
    exact,
    irrational_parts,
    is_plain,
)
from epiwidgets.symmetry.exact_forms.system import system_of
from epiwidgets.symmetry.exact_forms.totals import steady_levels
from epiwidgets.symmetry.exact_forms.typeset import readable
from epiwidgets.symmetry.formulas.evaluation import Evaluator
from epiwidgets.symmetry.formulas.letters import put
from epiwidgets.symmetry.subjects import conditions_of

MAX_STATES = 30


@dataclass(frozen=True)
class Posing:
    """`relations` gives some parameters and initial values in terms of the others. `span` is that of the times."""

    model: Model
    span: tuple[float, float]
    symbolic: bool
    relations: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    @cached_property
    def present(self) -> dict[sp.Symbol, sp.Expr]:
        """The exact value of each parameter and initial value, with any rounding from the relations taken out."""
        numbers = {**self.model.parameters, **{initial_name(x): value for x, value in self.model.initial.items()}}
        values = {sp.Symbol(name): exact(value) for name, value in numbers.items()}
        return values | {name: put(formula, values) for name, formula in self.relations}

    def problem(self) -> Problem:
        structure, known = self.model.structure, dict(self.relations) if self.symbolic else self.present
        typed = {sp.Symbol(x): structure.expand(structure.rates[x]) for x in self.model.states}
        rates = {x: standard_form(without_tables(rate, MAX_SWITCHES + 1)) for x, rate in typed.items()}
        rates = {x: put(rate, {n: exact(float(n)) for n in rate.atoms(sp.Float)} | known) for x, rate in rates.items()}
        if any(rate.has(sp.zoo, sp.nan) for rate in rates.values()):
            raise ModelError(DIVIDES_BY_ZERO)
        _require_few_switches(rates)
        start = {x: put(sp.Symbol(initial_name(x.name)), known) for x in rates}
        first, last = self.span
        taken = frozenset(sp.Symbol(name) for name in structure.definitions if name != "N")
        return Problem(rates, start, TIME, exact(first), last - first, Evaluator(self.present), taken=taken)

    def on(self, more: Formulas) -> "Posing":
        """With further relations, each of which may use names that earlier ones give."""
        relations = dict(self.relations)
        for name, formula in more.items():
            if solved := solved_for_one(put(name - formula, relations), name):
                relations = {other: readable(put(f, solved)) for other, f in relations.items()} | solved
        return replace(self, relations=tuple(relations.items()))

    def on_its_levels(self) -> "Posing":
        """A total that starts where births and deaths balance is taken to be exactly there.

        In symbols that holds only for a level that is a number or one name, or that the start was typed to follow.
        """
        with suppress(ModelError):
            system = system_of(self.model).symbolic()
            if len(system.rates) > 1 and not any(any(irrational_parts(rate)) for rate in system.rates.values()):
                for total in steady_levels(system):
                    is_meant = total.level.is_Atom or sp.cancel(total.total.xreplace(system.start) - total.level) == 0
                    if total.total.is_Add and total.is_met(system) and (is_meant or not self.symbolic):
                        first = next(x for x in system.rates if total.total.has(x))
                        starts = {x: sp.Symbol(initial_name(x.name)) for x in system.rates}
                        return self.on({starts[first]: total.solved_for(first).xreplace(starts)})
        return self

    def narrower(self, seconds: float) -> Iterator["Posing"]:
        """On ever more of the relations that the present values happen to meet."""
        if not self.symbolic and all(map(is_plain, self.present.values())):
            return  # no rounding can hide a relation
        parameters = {sp.Symbol(name): self.present[sp.Symbol(name)] for name in self.model.parameters}
        zeros = {name: value for name, value in parameters.items() if value == 0}
        equal = {b: a for a, b in combinations(parameters, 2) if parameters[a] == parameters[b] != 0}
        empty = {name: value for name, value in self.present.items() if value == 0}
        if self.symbolic:
            yield from (self.on(more) for more in (zeros, zeros | equal, empty) if more)
        for state in self.model.states if len(self.model.states) <= 3 else ():
            with suppress(ModelError):
                for condition in conditions_of(system_of(self.model), state, seconds, retry=False):
                    if condition.holds_at(parameters):
                        yield self.on(condition.substitutions)

    def without_singularity(self, formulas: Formulas) -> "Posing | None":
        """On a relation at which the general formulas are undefined, if the present values meet one."""
        values = Evaluator(self.present)
        sums = (part for part in sp.Tuple(*formulas.values()).atoms(sp.Add) if part.free_symbols <= set(self.present))
        for total in sorted((part for part in sums if not any(irrational_parts(part))), key=sp.default_sort_key):
            terms = [values(term) for term in total.args]
            if abs(sum(terms)) <= TOLERANCE * sum(map(abs, terms)) != 0 and (solved := solved_for_one(total)):
                return self.on(solved)
        return None


def _require_few_switches(rates: Formulas) -> None:
    for part in sp.Tuple(*rates.values()).atoms(Table, sp.floor, sp.ceiling, sp.Mod):
        if isinstance(part, Table) or part.has(TIME, *rates):
            what = (
                f"a table of more than {MAX_SWITCHES + 1} points" if isinstance(part, Table) else "floor, ceil or mod"
            )
            raise NotApplicable(
                f"No closed form is sought for rates with {what}, since a formula can follow only {MAX_SWITCHES} "
                "switches. Use ew.solve."
            )


def require_solvable(model: Model) -> None:
    require_plain(model, "No closed form is sought")
    if len(model.states) > MAX_STATES:
        raise ModelError(
            f"This model has {len(model.states)} states, past the limit of {MAX_STATES} for a formula. Use ew.solve."
        )
