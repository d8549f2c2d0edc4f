"""What every model has, whatever its kind. What can be done with one is in kind.py."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self, TypeGuard

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError

Group = Literal["parameter", "initial"]


@dataclass(frozen=True)
class Control:
    """One number of a model that a slider, a map axis, a sweep or a fit can move. `name` is its key in `set`."""

    name: str
    value: float
    low: float
    high: float
    label: str = ""
    log: bool = False
    integer: bool = False
    group: Group = "parameter"
    # False where `low` and `high` are a guess for a slider, which a fit should not take as bounds.
    declared: bool = True


class AnyModel(Protocol):
    """An immutable model: `Model`, `Adapted`, `Adaptive` or `Renewal`."""

    # Its key in `kind.DECLARED`, and its name in a scenario file.
    kind: ClassVar[str]
    # Whether it runs in whole days, and has nothing to show between them.
    whole_days: ClassVar[bool]

    @property
    def title(self) -> str: ...

    @property
    def states(self) -> tuple[str, ...]: ...

    @property
    def series(self) -> tuple[str, ...]:
        """The states, and whatever else its Solution can be asked for."""

    @property
    def parameters(self) -> Mapping[str, float]: ...

    @property
    def span(self) -> tuple[float, float]: ...

    @property
    def controls(self) -> Mapping[str, Control]: ...

    @property
    def values(self) -> NDArray:
        """Its numbers, in the order in which compiled code takes them."""

    def label(self, name: str) -> str:
        """What a series means, in a few words, or ""."""

    def set(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self: ...

    def with_span(self, start: float, end: float) -> Self: ...


def days_between(model: AnyModel, start: float, end: float) -> NDArray:
    """The mornings of a model that runs in whole days, with both ends."""
    step = getattr(model, "step", 1.0)
    return start + step * np.arange(round((end - start) / step) + 1)


def is_model(given: object) -> TypeGuard[AnyModel]:
    return hasattr(type(given), "controls")  # asking the object itself would build them all


def require_model(function: str, given: object) -> AnyModel:
    """`given`, known from here on to be a model."""
    if not is_model(given):
        raise not_a_model(function, given)
    return given


def not_a_model(function: str, given: object) -> ModelError:
    """The error for a shared function that was handed something it has no method for."""
    if is_model(given):
        if hasattr(given, "plain"):
            return ModelError(f"{function} does not apply where people adapt. Use it on model.plain, where none do.")
        return ModelError(f"{function} does not apply to a {type(given).__name__}. Use it on a typed model.")
    return ModelError(f"{function} needs a model, but got {type(given).__name__}. Make one with ew.model(text).")
