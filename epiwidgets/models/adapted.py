"""A typed model in which people choose some of the parameters anew each day."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number, given_values, require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.conduct import DISCOUNT, HORIZON, Conduct, value_name
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.any_model import Control
from epiwidgets.models.entries import Values, entry_values
from epiwidgets.models.model import Model
from epiwidgets.models.source import Source

MAX_HORIZON = 1000
MAX_CHOOSERS = 50
OTHERS = ("nash", "previous")
_COMMA = re.compile(r"[ \t]*,")


@dataclass(frozen=True, eq=False, repr=False)
class Adapted(Model):
    """A typed model whose people choose parameters anew each day, weighing today against what may befall them.

    Make one with `ew.adapt`, or with `ew.model` from text that has a `chooses` line, and not by calling this class.
    It has a `Model`'s attributes. Its `parameters` include `horizon` and `discount`, and leave out the choices.

    Attributes
    ----------
    choices : mapping of str to str
        Each parameter that is chosen, and the state that chooses it.
    others : "nash" or "previous"
        Whether people expect the others to choose as they do, or as they did yesterday.
    step : float
        The length of a day, in the model's time.
    series : tuple of str
        Those of the plain model, each choice, and the value of being in each state, as "value S".
    plain : Model
        The same equations with nobody choosing: each choice keeps its typed value.

    Examples
    --------
    >>> people = ew.model('''
    ...     S -> I : (1 - m)*beta*S*I;  I -> R : gamma*I
    ...     S chooses m;  utility S : -m^2;  utility I : -1
    ...     m = 0 in [0, 1]; beta = 0.5; gamma = 0.2; S(0) = 0.99; I(0) = 0.01
    ... ''')
    >>> people.set(horizon=20, others="previous")
    <Adapted of S, I, R: S chooses m; beta=0.5, gamma=0.2, horizon=20, discount=1, others='previous'>
    """

    kind: ClassVar[str] = "behaviour"
    whole_days: ClassVar[bool] = True

    others: str = "nash"
    step: float = 1.0

    @property
    def conduct(self) -> Conduct:
        """The problem that one person faces."""
        assert self.structure.conduct is not None
        return self.structure.conduct

    @property
    def choices(self) -> Mapping[str, str]:
        """Each parameter that is chosen, and the state that chooses it."""
        return MappingProxyType(dict(self.conduct.choices))

    @cached_property
    def limits(self) -> NDArray:
        """limits[end, choice]: the lowest and the highest that each can be."""
        return np.array([self.source.ranges[name][:2] for name in self.conduct.chosen]).T

    @cached_property
    def plain(self) -> Model:
        """The same equations with nobody choosing: each choice keeps its typed value."""
        source = _plain_source(self.source)
        return Model(_without_conduct(self.structure), self.values, self.span, source, self.typed_span)

    @property
    def series(self) -> tuple[str, ...]:
        """The curves that a run has: those of the plain model, the choices, and the value of each state."""
        return _series(self.structure)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, but for the choices. To change one, use `set`."""
        return MappingProxyType(self._parameters)

    @cached_property
    def _parameters(self) -> dict[str, float]:
        chosen = self.choices
        return {name: value for name, value in super().parameters.items() if name not in chosen}

    @property
    def controls(self) -> Mapping[str, Control]:
        """Every parameter and initial value, with its range."""
        return MappingProxyType(self._own_controls)

    @cached_property
    def _own_controls(self) -> dict[str, Control]:
        chosen = self.choices
        controls = {name: control for name, control in self._controls.items() if name not in chosen}
        horizon, discount = controls[HORIZON], controls[DISCOUNT]
        low, high = max(math.floor(horizon.low), 0), min(math.ceil(horizon.high), MAX_HORIZON)
        controls[HORIZON] = replace(horizon, low=low, high=high, log=False, integer=True)
        controls[DISCOUNT] = replace(discount, low=max(discount.low, 0.0), high=min(discount.high, 1.0), declared=True)
        return controls

    def label(self, name: str) -> str:
        """What a series or a parameter means, in a few words, or ""."""
        if name.startswith(value_name("")):
            return f"the value of being in {name.removeprefix(value_name(''))}"
        return super().label(name) or (f"chosen by {self.choices[name]}" if name in self.choices else "")

    def set(self, values: Mapping[str, Values] | None = None, /, **named: Values) -> Self:
        """A new model with other values, as for a `Model`. It takes `others` and `step` too.

        If a parameter has one of those names, that is what is set; `with_options` then sets the option.
        """
        given, changed = dict(given_values(values, named)), self.values.copy()
        taken = {*self.structure.parameters, *self.structure.groups.axes}
        options = {name: given.pop(name) for name in ("others", "step") if name in given and name not in taken}
        for name, value in entry_values(self.structure, given):
            place = self.position(name)
            changed[place] = planning_value(self.structure.value_names[place], value)
        model = replace(self, values=changed)
        return model.with_options(**options) if options else model

    def with_options(self, others: object = None, step: object = None) -> Self:
        """A new model with another `others` or `step`."""
        others, step = self.others if others is None else others, self.step if step is None else step
        require_known(others, OTHERS, "choice of others")
        if (length := finite_number("step", step)) <= 0:
            raise ModelError(f"step is the length of a day, and must be above 0; got {length:g}.")
        return replace(self, others=str(others), step=length)

    def position(self, name: str) -> int:
        """Where a parameter or initial value stands in `values`. A choice is refused."""
        place = super().position(name)
        if chooser := self.choices.get(choice := self.structure.value_names[place]):
            raise ModelError(
                f"{choice} is chosen by {chooser} each day, so it is no parameter of this model. Change what it is "
                "worth; or for its typed value and range, change the text."
            )
        return place

    def days_in(self, length: float) -> int:
        """The whole days that it takes to cover a stretch of time."""
        return max(1, math.ceil(min(length / self.step, 1e18) * (1 - NEGLIGIBLE)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        if not isinstance(other, Adapted) or (self.others, self.step) != (other.others, other.step):
            return False
        return super().__eq__(other) and np.array_equal(self.limits, other.limits)

    __hash__ = Model.__hash__

    def __repr__(self) -> str:
        states, _, values = super().__repr__().removeprefix("<Model of ").removesuffix(">").partition(": ")
        pairs = (f"{s.partition('[')[0]} chooses {c.partition('[')[0]}" for c, s in self.conduct.choices)
        options = f", others={self.others!r}" * (self.others != "nash") + f", step={self.step:g}" * (self.step != 1)
        return f"<Adapted of {states}: {', '.join(dict.fromkeys(pairs))}; {values}{options}>"


def require_adapted(function: str, given: object) -> Adapted:
    if not isinstance(given, Adapted):
        raise ModelError(f"{function} needs a model in which people choose, as from ew.adapt; got {given!r:.60}.")
    return given


def planning_value(name: str, value: float) -> float:
    """The value, unless it is a horizon or a discount that is out of range."""
    if name == HORIZON and not (0 <= value <= MAX_HORIZON and value == int(value)):
        raise ModelError(f"horizon must be a whole number of days from 0 to {MAX_HORIZON:,}; got {value:g}.")
    if name == DISCOUNT and not 0 <= value <= 1:
        raise ModelError(f"discount, the weight of tomorrow against today, must be from 0 to 1; got {value:g}.")
    return value


def with_options_of(earlier: object, model: Model) -> Model:
    """For a text that was edited. Text does not hold `others` and `step`, so they stay as they were."""
    if isinstance(earlier, Adapted) and isinstance(model, Adapted):
        return model.with_options(earlier.others, earlier.step)
    return model


def _plain_source(source: Source) -> Source:
    """Blanks stand for the statements of behaviour, so that all else keeps its place in the text."""
    if "_plain" not in source.__dict__:
        letters = list(source.text)
        for start, end in source.behaviour:
            comma = _COMMA.match(source.text, end)
            place = slice(start, comma.end() if comma else end)
            letters[place] = (letter if letter == "\n" else " " for letter in letters[place])
        files = {place: file for place, file in source.files.items() if letters[place[0]] != " "}
        source.__dict__["_plain"] = replace(source, text="".join(letters), files=files, behaviour=())
    return source.__dict__["_plain"]


@per_structure
def _without_conduct(structure: Structure) -> Structure:
    return replace(structure, conduct=None)


@per_structure
def _series(structure: Structure) -> tuple[str, ...]:
    assert structure.conduct is not None
    values = map(value_name, structure.conduct.states)
    return tuple(dict.fromkeys([*structure.states, *structure.conduct.chosen, *structure.derived, *values]))
