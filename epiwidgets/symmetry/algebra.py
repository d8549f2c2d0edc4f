"""What `symmetries` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.typeset import generator_latex, math, plain, unused
from epiwidgets.symmetry.limits import step
from epiwidgets.symmetry.search.commutators import Brackets, commutator_table
from epiwidgets.symmetry.uses.carrying import Carried, StraightLine, carried, straightened
from epiwidgets.symmetry.uses.linearising import Linearisation, linearisation
from epiwidgets.symmetry.uses.order_reduction import OrderReduction, order_reduction

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Symmetries:
    """The point symmetries of one second-order equation.

    `equation` is in plain symbols, named as in y'' = F(t, y, y'). Each of the `generators` is a verified pair
    (xi, eta). `steps` says how a model was reduced.
    """

    equation: sp.Eq
    dimension: int
    generators: list[Generator]
    steps: tuple[str, ...]
    model: Model | None
    ode: Equation
    time_limit: float

    @property
    def variable(self) -> str:
        """The kept state. Another can have another dimension."""
        return self.ode.y.name

    @property
    def variables(self) -> tuple[sp.Symbol, sp.Symbol, sp.Symbol]:
        """The symbols for t, y and y'."""
        return self.ode.variables

    @property
    def linearisable(self) -> bool:
        """The outcome of Lie's test."""
        return self.dimension == 8

    @property
    def complete(self) -> bool:
        """Whether the generators span the algebra. If not, a dimension under 8 is only an upper bound."""
        return len(self.generators) == self.dimension

    @property
    def summary(self) -> str:
        size = f"{self.dimension}" if self.complete or self.linearisable else f"at most {self.dimension}"
        text = f"The symmetry algebra of the equation for {self.variable} has dimension {size}"
        text += " for general values of its parameters." if self.ode.parameters else "."
        text += f" By Lie's test the equation is {'' if self.linearisable else 'not '}linearisable."
        if self.complete:
            return text
        known = "is incomplete" if self.linearisable else "is not known to be complete"
        return f"{text} The list of generators, with {len(self.generators)}, {known}."

    @cached_property
    def commutators(self) -> sp.Matrix:
        """[X_row, X_column], in symbols X1, X2, ... for the generators."""
        return step("The table of commutators", self.time_limit, lambda: commutator_table(self._brackets, self._names))

    def linearise(self) -> Linearisation:
        """New variables T and U in which the equation is U'' = 0."""
        if not self.linearisable:
            raise ModelError(
                f"The equation for {self.variable} fails Lie's test, so no change of its two variables makes it "
                "linear. ew.symmetry_conditions looks for values at which one does."
            )
        return self._linearisation

    def reduce_order(self) -> OrderReduction:
        """An equation of first order, and its integral, from a two-dimensional subalgebra."""
        if len(self.generators) < 2:
            raise ModelError(
                f"This reduction of order needs two generators, and the equation for {self.variable} has "
                f"{len(self.generators)}. ew.symmetry_conditions looks for values at which it has more."
            )
        return step("The reduction of order", self.time_limit, lambda: order_reduction(self.ode, self._brackets))

    def carry(self, solution: Solution, index: int, amount: float) -> Carried:
        """A run of the model, moved along `generators[index]` by `amount` into another solution."""
        self._require_run(solution)
        if not isinstance(index, int) or not -len(self.generators) <= index < len(self.generators):
            raise ModelError(f"index must be a whole number below {len(self.generators)}; got {index!r:.40}.")
        return carried(self.ode, self.generators[index], solution, amount)

    def straighten(self, solution: Solution) -> StraightLine:
        """A run of the model in the variables of `linearise`."""
        self._require_run(solution)
        return straightened(self.ode, self.linearise(), solution)

    def to_frame(self) -> "pd.DataFrame":
        """One row a generator, as text."""
        import pandas as pd

        rows = [(name.name, *map(plain, pair)) for name, pair in zip(self._names, self.generators, strict=True)]
        return pd.DataFrame(rows, columns=["generator", "xi", "eta"])

    def _require_run(self, solution: Solution) -> None:
        other = getattr(solution, "model", None)
        if self.model is None or not isinstance(other, Model) or other.structure != self.model.structure:
            raise ModelError("This needs the symmetries of a model and a run of the same model, from ew.solve.")
        if other.parameters != self.model.parameters:
            raise ModelError("The run has other parameters than these symmetries. Call ew.symmetries on its model.")

    @cached_property
    def _brackets(self) -> Brackets:
        return Brackets(self.ode, self.generators)

    @cached_property
    def _linearisation(self) -> Linearisation:
        return step("The search for new variables", self.time_limit, lambda: linearisation(self.ode, self._brackets))

    @property
    def _names(self) -> list[sp.Symbol]:
        return unused([f"X{k + 1}" for k in range(len(self.generators))], self.ode.parameters)

    def __repr__(self) -> str:
        listed = "".join(f"\n  ({plain(xi)}, {plain(eta)})" for xi, eta in self.generators)
        return f"{self.equation.lhs} = {plain(self.equation.rhs)}\n{self.summary}{listed}"

    def _repr_latex_(self) -> str:
        verdict = [f"dimension {'' if self.complete or self.linearisable else 'at most '}{self.dimension}"]
        verdict += ["linearisable" if self.linearisable else "not linearisable"]
        verdict += [] if self.complete else ["the list of generators is not known to be complete"]
        rows = [equation_latex(self), rf"\text{{{', '.join(verdict)}}}", *generators_latex(self)]
        return r"$$\begin{array}{l}" + r" \\[6pt] ".join(rf"\displaystyle {row}" for row in rows) + r"\end{array}$$"


def equation_latex(found: Symmetries) -> str:
    return f"{math(found.equation.lhs)} = {math(found.equation.rhs, found.variables)}"


def generators_latex(found: Symmetries) -> list[str]:
    return [f"X_{{{k + 1}}} = {generator_latex(pair, found.variables)}" for k, pair in enumerate(found.generators)]


def commutators_latex(found: Symmetries) -> str:
    names = [f"X_{{{k + 1}}}" for k in range(len(found.generators))]
    rows = [["?" if entry is sp.nan else math(entry) for entry in row] for row in found.commutators.tolist()]
    body = r" \\ ".join(" & ".join([name, *row]) for name, row in zip(names, rows, strict=True))
    return rf"\begin{{array}}{{c|{'c' * len(names)}}}[\,,] & {' & '.join(names)} \\ \hline {body}\end{{array}}"
