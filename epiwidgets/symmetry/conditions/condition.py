"""Relations among a model's parameters."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.models.model import Model, require_typed
from epiwidgets.symmetry.exact_forms.rational import TOLERANCE, exact, ordered
from epiwidgets.symmetry.exact_forms.typeset import plain, readable, relations_latex

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Condition:
    """Relations that hold together, each giving one parameter in terms of those that stay free.

    `dimension` is that of the symmetry algebra on the condition. `feasible` is False if no values without a negative
    one were found to meet it.
    """

    relations: tuple[sp.Eq, ...]
    dimension: int | None = None
    feasible: bool = True

    @property
    def substitutions(self) -> dict[sp.Symbol, sp.Expr]:
        return {relation.lhs: relation.rhs for relation in self.relations}

    @property
    def linearisable(self) -> bool:
        return self.dimension == 8

    def holds(self, model: Model) -> bool:
        """Whether the model's values meet every relation, within rounding."""
        return self.holds_at(self._values(model))

    def holds_at(self, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
        for name, formula in self.substitutions.items():
            top, bottom = formula.as_numer_denom()
            terms = [term.xreplace(values) for term in sp.Add.make_args(sp.expand(name * bottom - top))]
            if bottom.xreplace(values) == 0 or abs(sum(terms)) > TOLERANCE * sum(map(abs, terms)):
                return False
        return True

    def apply(self, model: Model) -> Model:
        """The model, with the parameters on the left sides set by the relations."""
        values = self._values(model)
        changed = {}
        for name, formula in self.substitutions.items():
            value = formula.xreplace(values)
            if not (value.is_Rational and math.isfinite(value)):
                raise ModelError(f"{name} = {plain(formula)} divides by zero at these values. Change one of them.")
            changed[name.name] = float(value)
        return model.set(changed)

    def _values(self, model: Model) -> dict[sp.Symbol, sp.Expr]:
        require_typed("A condition", model)
        for symbol in ordered(sp.Tuple(*self.relations).free_symbols):
            require_known(symbol.name, model.parameters, "parameter")
        return {sp.Symbol(name): exact(value) for name, value in model.parameters.items()}

    def __iter__(self) -> Iterator[sp.Eq]:
        return iter(self.relations)

    def __str__(self) -> str:
        return ", ".join(f"{relation.lhs} = {plain(relation.rhs)}" for relation in self.relations)

    def __repr__(self) -> str:
        return f"<Condition {self}{'' if self.dimension is None else f': dimension {self.dimension}'}>"

    def _repr_latex_(self) -> str:
        return f"$${relations_latex(self.relations)}$$"


def relations_of(solved: Mapping[sp.Symbol, sp.Expr]) -> tuple[sp.Eq, ...]:
    """Zeros first, then by length."""
    names = sorted(solved, key=lambda name: (solved[name] != 0, sp.count_ops(solved[name]), name.name))
    return tuple(sp.Eq(name, readable(solved[name]), evaluate=False) for name in names)


class Conditions(list[Condition]):
    """A list that shows as a table. `variable` is the kept one; `generic` its dimension elsewhere, if it has one."""

    def __init__(self, found: Iterable[Condition] = (), variable: str = "", generic: int | None = None) -> None:
        super().__init__(found)
        self.variable, self.generic = variable, generic
        # Says so, if the search ran out of time.
        self.stopped = ""

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [(str(condition), condition.dimension, condition.feasible) for condition in self]
        return pd.DataFrame(rows, columns=["condition", "dimension", "feasible"])

    def _repr_latex_(self) -> str:
        rows = [
            rf"{c.dimension} & {relations_latex(c.relations)}"
            + r"\quad\text{(needs a negative value)}" * (not c.feasible)
            for c in self
        ]
        otherwise = r"\text{none}" if self.generic is None else self.generic
        rows.append(rf"{otherwise} & \text{{for values in general}}")
        body = r" \\[4pt] ".join(rows)
        return rf"$$\begin{{array}}{{c|l}}\text{{dimension}} & \text{{condition}} \\ \hline {body}\end{{array}}$$"
