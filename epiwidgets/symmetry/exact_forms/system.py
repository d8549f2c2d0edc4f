"""A model's equations in exact arithmetic."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import sympy as sp

from epiwidgets.analysis.plain_equations import require_plain
from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.structure import initial_name
from epiwidgets.models.algebra import initial_formulas
from epiwidgets.models.model import Model
from epiwidgets.symmetry.exact_forms.rational import exact, irrational_parts, with_values

MAX_STATES = 12
Values = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class System:
    """Rates and starts, in the states and in the parameters still left as symbols, whose `values` are kept."""

    rates: Values
    start: Values
    values: Values
    # What was done to the model on the way, in words.
    steps: tuple[str, ...] = ()

    def at(self, values: Values) -> Self:
        """With numbers for these parameters."""
        rates, start = ({x: with_values(e, values) for x, e in part.items()} for part in (self.rates, self.start))
        return replace(self, rates=rates, start=start, values={k: v for k, v in self.values.items() if k not in values})

    def numeric(self) -> Self:
        return self.at(self.values)

    def symbolic(self) -> Self:
        """With numbers only for the parameters that algebra cannot follow, such as an exponent."""
        parts = [part for expr in (*self.rates.values(), *self.start.values()) for part in irrational_parts(expr)]
        return self.at({name: value for name, value in self.values.items() if any(p.has(name) for p in parts)})

    def feeding(self, kept: sp.Symbol) -> list[sp.Symbol]:
        """The kept state and all that act on it, directly or through others."""
        found = [kept]
        for state in found:
            found += [other for other in self.rates if other not in found and self.rates[state].has(other)]
        return [state for state in self.rates if state in found]


def system_of(model: Model) -> System:
    structure = model.structure
    require_plain(model, "Symmetries are not sought")
    if len(model.states) > MAX_STATES:
        raise ModelError(
            f"This model has {len(model.states)} states, past the limit of {MAX_STATES} for symmetries. It must "
            "reduce to one second-order equation, so try a part of it with two or three."
        )
    rates = {sp.Symbol(state): structure.expand(structure.rates[state]) for state in model.states}
    values = {sp.Symbol(name): exact(value) for name, value in model.parameters.items()}
    return System(rates, _start(model), values)


def _start(model: Model) -> Values:
    """Each initial value; as a formula in the parameters where it follows one, so that a total can be N."""
    known = initial_formulas(model, exact)
    parameters = set(map(sp.Symbol, model.parameters))
    formulas = {state: known[sp.Symbol(initial_name(state))] for state in model.states}
    return {
        sp.Symbol(state): formula if formula.free_symbols <= parameters else exact(model.initial[state])
        for state, formula in formulas.items()
    }
