"""Checks of the arguments that many public functions share."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import DataError, ModelError, UnknownName, suggest
from epiwidgets.basics.memory import bounded_list, require_memory_for_array

_Value = TypeVar("_Value")


def finite_number(name: str, value: object) -> float:
    """`value` as a float, or an error that names it."""
    try:
        number = math.nan if isinstance(value, (str, bytes)) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{name} must be a finite number, such as 0.5; got {value!r:.60}.")
    return number


def whole_number(name: str, given: object, most: int, least: int = 1) -> int:
    value = finite_number(name, given)
    if value != int(value) or not least <= value <= most:
        raise ModelError(f"{name} must be a whole number from {least} to {most:,}; got {given!r:.60}.")
    return int(value)


def require_known(name: object, known: Collection[str], what: str = "parameter or initial value") -> None:
    if not isinstance(name, str) or name not in known:
        raise UnknownName(f"There is no {what} called {name!r:.60}. {suggest(name, known)}")


def given_values(values: Mapping[str, _Value] | None, named: Mapping[str, _Value]) -> Mapping[str, _Value]:
    """The two ways of passing values to `set`, as one mapping."""
    if values is None:
        return named
    if not hasattr(values, "keys"):
        raise ModelError(f'set takes names and values, as in set(beta=0.4) or set({{"I(0)": 5}}); got {values!r:.60}.')
    return {**values, **named}


def listed_names(given: str | Iterable[str], what: str) -> list[str]:
    """One name or several, as a list."""
    names = bounded_list(what, given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f'Name each {what} in a list, as in ["one", "another"]; got {given!r:.60}.')
    return names


def known_names(given: str | Iterable[str], known: Collection[str], what: str) -> list[str]:
    """The same, without repeats, and refusing a name that is not known."""
    names = list(dict.fromkeys(listed_names(given, what)))
    for name in names:
        require_known(name, known, what)
    return names


def checked_range(name: str, given: Iterable[float], finite: bool = True) -> tuple[float, float]:
    try:
        low, high = (math.nan if isinstance(end, str) else float(end) for end in given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high or (finite and math.isinf(high - low)):
        raise ModelError(f"The range of {name} must be two numbers, the lower first, as in (0, 2); got {given!r:.60}.")
    return low, high


def checked_level(level: object) -> float:
    if not 0 < (share := finite_number("level", level)) < 1:
        raise ModelError(f"level must lie between 0 and 1, as in level=0.95; got {share:g}.")
    return share


def check_seed(seed: object) -> None:
    if seed is not None and not (isinstance(seed, Integral) and int(seed) >= 0):
        raise ModelError(f"seed must be a whole number from 0 up, as in seed=1; got {seed!r:.40}.")


def finite_values(name: str, given: object) -> NDArray | None:
    """One or more finite numbers as a flat array, or None if `given` is anything else."""
    require_memory_for_array(name, given)
    try:
        values = np.atleast_1d(np.array(np.nan if isinstance(given, str) else given, float))
    except (TypeError, ValueError):
        return None
    return values if values.ndim == 1 and len(values) and np.isfinite(values).all() else None


def saved_field(content: Mapping[str, object], key: str, kind: type[_Value], default: _Value | None = None) -> _Value:
    """A field of a scenario file. Without a default it must be there."""
    value = default if content.get(key) is None else content[key]
    if not isinstance(value, kind):
        raise DataError(f"Its field {key!r} is missing or has the wrong form. Restore it, or save the scenario again.")
    return value
