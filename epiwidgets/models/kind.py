"""What the three kinds of model have in common, and so all that shared code may assume of one."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, Self

from epiwidgets.models.errors import ModelError, UnknownName, suggest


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
    group: Literal["parameter", "initial"] = "parameter"
    # False where `low` and `high` are a guess for a slider, which a fit should not take as bounds.
    declared: bool = True


class AnyModel(Protocol):
    """An immutable model: `Model`, `Adaptive` or `Renewal`."""

    # "compartments", "adaptive" or "renewal": its name in a scenario file, and the folder of its views.
    kind: ClassVar[str]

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

    def set(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self: ...

    def with_span(self, start: float, end: float) -> Self: ...


def finite_number(name: str, value: Any) -> float:
    """`value` as a float, or an error that names it."""
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{name} must be a finite number, such as 0.5; got {value!r:.60}.")
    return number


def require_known(name: str, known: Collection[str], what: str = "parameter or initial value") -> None:
    if not isinstance(name, str) or name not in known:
        raise UnknownName(f"There is no {what} called {name!r:.60}. {suggest(name, known)}")


def not_a_model(function: str, given: object) -> ModelError:
    """The error for a shared function that was handed something it has no method for."""
    if hasattr(given, "controls"):
        return ModelError(f"{function} does not apply to a {type(given).__name__}. Use it on a typed model.")
    return ModelError(f"{function} needs a model, but got {type(given).__name__}. Make one with ew.model(text).")


def given_values(values: Mapping[str, Any] | None, named: Mapping[str, Any]) -> Mapping[str, Any]:
    """The two ways of passing values to `set`, as one mapping."""
    if values is None:
        return named
    if not hasattr(values, "keys"):
        raise ModelError(f'set takes names and values, as in set(beta=0.4) or set({{"I(0)": 5}}); got {values!r:.60}.')
    return {**values, **named}
