"""The compartment model: a structure, its values, and the text it came from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import ClassVar, Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.arguments import given_values, require_known
from epiwidgets.basics.errors import ModelError, UnknownName
from epiwidgets.basics.times import checked_span
from epiwidgets.charts.axes import round_up
from epiwidgets.charts.pictured import Drawing
from epiwidgets.equations.groups import Member, canonical_name, family_of
from epiwidgets.equations.structure import Flow, Structure, initial_name, per_structure
from epiwidgets.models.any_model import Control, Group, not_a_model
from epiwidgets.models.entries import Values, entry_values, family_entries
from epiwidgets.models.matrices import matrix_chart, matrix_names, matrix_values
from epiwidgets.models.source import Range, Source, widened
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import initial_program


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A compartment model: its equations, its values and its span of time.

    Make one with `ew.model`, `ew.load` or `ew.catalog.get`, and not by calling this class. It never changes: `set`
    and `with_span` give a new one. Two models are equal if their equations, values and spans are.

    Attributes
    ----------
    states : tuple of str
        The compartments, in the order in which the text first gives each a flow or an equation. One with groups is
        there once for each member, as "S[child]" and "S[adult]".
    groups : mapping of str to tuple
        The members of each group: text, or whole numbers for a group such as `1 to 4`.
    series : tuple of str
        The curves that a run has: the states, the definitions, the parameters that events assign, and the total of
        each name with groups.
    parameters, initial : mapping of str to float
        The value of each parameter, and of each state at the start.
    span : (float, float)
        The start and end time.
    equations, definitions : mapping of str to SymPy expression
        Each state's derivative, and the formula of each definition such as `N = S + I + R`.
    flows : tuple
        The flows that were typed, each with `.source`, `.target` and `.rate`. None stands for the outside.
    controls : mapping
        For each parameter, and each initial value such as "I(0)": its `.value`, `.low`, `.high` and `.label`.
    text : str
        Model text that gives this model, with its present values.
    title : str
        The comment at the top of the text, or "".

    Examples
    --------
    >>> sir = ew.catalog.get("sir")
    >>> sir.states, dict(sir.parameters)
    (('S', 'I', 'R'), {'beta': 0.5, 'gamma': 0.1})
    >>> sir.equations["R"]
    I*gamma
    >>> dict(sir.set({"I(0)": 5}).initial)
    {'S': 995.0, 'I': 5.0, 'R': 0.0}
    """

    kind: ClassVar[str] = "compartments"
    whole_days: ClassVar[bool] = False

    structure: Structure
    # In the order of `structure.value_names`. NaN marks an initial value that follows its formula.
    values: NDArray
    span: tuple[float, float]
    source: Source
    typed_span: tuple[float, float]

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the compartments."""
        return self.structure.states

    @property
    def series(self) -> tuple[str, ...]:
        """The curves that a run has: the states, the definitions, assigned parameters and totals over groups."""
        return self.structure.states + self.structure.derived

    @property
    def groups(self) -> Mapping[str, tuple[Member, ...]]:
        """The members of each group, in order."""
        return MappingProxyType(self.structure.groups.members)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value. To change one, use `set`."""
        return MappingProxyType(dict(zip(self.structure.parameters, self.values.tolist(), strict=False)))

    @property
    def initial(self) -> Mapping[str, float]:
        """Each state's value at the start."""
        return MappingProxyType(dict(zip(self.states, self.start.tolist(), strict=True)))

    @cached_property
    def start(self) -> NDArray:
        """The initial values as an array, in the order of `states`."""
        start = evaluate(initial_program(self.structure), Point(0.0, None, self.values))
        start.flags.writeable = False
        return start

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flows that were typed, each with `.source`, `.target` and `.rate`. None stands for the outside."""
        return self.structure.flows

    @property
    def equations(self) -> Mapping[str, sp.Expr]:
        """Each state's derivative as a SymPy expression, with definitions left as names."""
        return self.structure.rates

    @property
    def definitions(self) -> Mapping[str, sp.Expr]:
        """Each definition's formula, as a SymPy expression."""
        return {name: self.structure.formulas[name] for name in self.structure.definitions}

    @property
    def title(self) -> str:
        """The comment at the top of the text, or ""."""
        return self.source.title

    def label(self, name: str) -> str:
        """The label typed for a parameter, a definition or a state's initial value, or ""."""
        labels = self.source.labels
        if entries := family_entries(self.structure, name):
            return shared.pop() if len(shared := set(map(self.label, entries))) == 1 else ""
        return labels.get(name) or labels.get(initial_name(name), "")

    @property
    def controls(self) -> Mapping[str, Control]:
        """Every parameter and initial value, with its range."""
        return MappingProxyType(self._controls)

    @cached_property
    def _controls(self) -> dict[str, Control]:
        count, total = len(self.structure.parameters), float(np.nansum(np.abs(self.start)))
        values = [*self.values[:count].tolist(), *self.start.tolist()]
        controls, known = {}, self.source.controls
        for k, (name, value) in enumerate(zip(self.structure.value_names, values, strict=True)):
            if k < count and (last := known.get(name)) and last.value == value:
                controls[name] = last
                continue
            declared = self.source.ranges.get(name)
            low, high, log = widened(declared or _guessed_range(value, total if k >= count else None), value)
            group: Group = "parameter" if k < count else "initial"
            label = self.source.labels.get(name, "")
            controls[name] = Control(name, value, low, high, label, log, group=group, declared=declared is not None)
            known[name] = controls[name]
        return controls

    @property
    def text(self) -> str:
        """Model text that gives this model, with its present values. It holds the numbers of any file it read."""
        pairs = zip(self.structure.value_names, self.values.tolist(), strict=True)
        values = {name: value for name, value in pairs if not math.isnan(value)}
        return self.source.rewritten(values, None if self.span == self.typed_span else self.span, self.structure.groups)

    def set(self, values: Mapping[str, Values] | None = None, /, **named: Values) -> Self:
        """A new model with other parameters or initial values, as in `m.set(beta=0.4)` or `m.set({"I(0)": 5})`.

        A name with groups takes one number for all its entries, or a list, an array or a labelled table with one for
        each, as in `m.set(v=[0, 0.2, 0.9])`. `m.set({"v[old]": 0.5})` sets one entry.

        A value may lie outside its slider's range. An initial value that is set no longer follows its formula.
        A name that is neither, or a value that is no finite number, raises a ModelError.
        """
        changed = self.values.copy()
        for name, value in entry_values(self.structure, given_values(values, named)):
            changed[self.position(name)] = value
        return type(self)(self.structure, changed, self.span, self.source, self.typed_span)

    def with_span(self, start: float, end: float) -> Self:
        """A new model that runs from `start` to `end`. A ModelError is raised unless the end comes later."""
        return replace(self, span=checked_span(start, end))

    def heat_map(self, name: str) -> Drawing:
        """A picture of a matrix such as `C[age, age]`, as in `m.heat_map("C")`. The first index is the row.

        It shows in a notebook, and has `.plot()`. A name that is no matrix raises a ModelError.
        """
        if not (names := matrix_names(self.structure)):
            raise ModelError("This model has no matrix. One has two indices, as in C[age, age] = [[9, 5], [2, 8]].")
        require_known(name, names, "matrix")
        values = matrix_values(self.structure, name, Point(self.span[0], self.start, self.values))
        return Drawing((matrix_chart(self.structure.groups, name, values, self.label(name)),))

    def position(self, name: str) -> int:
        """Where a parameter or initial value stands in `values`."""
        positions = _positions(self.structure)
        key = name if not isinstance(name, str) or name in positions else canonical_name(name)
        if key in positions:
            return positions[key]
        entries = family_entries(self.structure, key)
        if name in self.states or key in self.states or (entries and entries[0] in self.states):
            raise UnknownName(f"{name} is a state. Its starting value is called '{initial_name(name)}'.")
        if name in self.structure.definitions or key in self.structure.definitions:
            raise ModelError(f"{name} is a definition, which follows its formula. Set a parameter that it uses.")
        if entries:
            raise UnknownName(f"{name} has groups. Name one of its entries, such as '{entries[0]}'.")
        require_known(name, self.structure.value_names)
        raise AssertionError("an unknown name was let through")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        same_values = np.array_equal(self.values, other.values, equal_nan=True)
        return same_values and self.span == other.span and self.structure == other.structure

    def __hash__(self) -> int:
        return hash((self.states, self.span))

    def __repr__(self) -> str:
        axes = self.structure.groups.axes

        def shown(name: str, value: str = "") -> str:
            family = family_of(name)
            return f"{family}[{', '.join(axes[family])}]" if family in axes else name + value

        states = ", ".join(dict.fromkeys(map(shown, self.states)))
        values = ", ".join(dict.fromkeys(shown(name, f"={value:g}") for name, value in self.parameters.items()))
        return f"<Model of {states}{': ' if values else ''}{values}>"

    def _repr_latex_(self) -> str | None:
        from epiwidgets.equations.typeset import structure_latex

        latex = structure_latex(self.structure, self.source.text, self.source.outline)
        return latex and f"$${latex}$$"


def value_rows(model: Model, names: Sequence[str], columns: Iterable[NDArray]) -> NDArray:
    """values[set, value]: the model's own, with a column of others for each name."""
    table = np.column_stack([np.ravel(column) for column in columns])
    values = np.tile(model.values, (len(table), 1))
    values[:, [model.position(name) for name in names]] = table
    return values


def require_typed(function: str, given: object) -> Model:
    """`given`, known from here on to be a typed model."""
    if not isinstance(given, Model) or given.kind != Model.kind:
        raise not_a_model(function, given)
    return given


@per_structure
def _positions(structure: Structure) -> dict[str, int]:
    return {canonical_name(name): k for k, name in enumerate(structure.value_names)}


def _guessed_range(value: float, population: float | None) -> Range:
    """From zero to a round number: past three times a parameter, or for an initial value within the population."""
    size = abs(value) if math.isfinite(value) else 0.0
    wanted = 3 * size if population is None else min(100 * size or population, max(population, 2 * size))
    reach = round_up(wanted or 1.0)
    return Range(-reach if value < 0 else 0.0, reach)
