"""Users' input as arrays of numbers, or a clear error."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import EpiError, ModelError, suggest
from epiwidgets.basics.memory import require_memory_for_array
from epiwidgets.basics.types import Json
from epiwidgets.tables.matrices import without_labels

# Between these, a product or a ratio of three such numbers is still finite.
_SMALLEST, _LARGEST = 1e-100, 1e100


def numbers(name: str, given: object, example: str, error: type[EpiError] = ModelError) -> NDArray:
    """A read-only copy of `given` as finite floats."""
    require_memory_for_array(name, given, error)
    try:
        raw = np.asarray(given)
        array = np.array(raw if raw.dtype.kind in "biufO" else np.nan, float) + 0.0  # -0.0 would hash apart from 0.0
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise error(f"{name} must hold finite real numbers, with none missing, as in {example}; got {given!r:.60}.")
    array = np.asarray(array)
    array.flags.writeable = False
    return array


def matrices(name: str, given: object, example: str) -> NDArray:
    """As `numbers`, where a matrix may also be a table with labelled rows and columns."""
    return numbers(name, without_labels(given), example)


def positive(name: str, given: object) -> float:
    value = finite_number(name, given)
    if not _SMALLEST < value < _LARGEST:
        raise ModelError(f"{name} must be above zero, and of an ordinary size; got {value:g}.")
    return value


def increasing_ages(name: str, given: object, error: type[EpiError] = ModelError) -> NDArray:
    ages = numbers(name, given, "[0, 1, 2, 4]", error)
    if ages.ndim != 1 or len(ages) < 2 or ages[0] < 0 or (np.diff(ages) <= 0).any():
        raise error(f"{name} must increase from 0 or more, as in [0, 1, 2, 4]; got {given!r:.60}.")
    return ages


def entries(what: str, data: object, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> Mapping[str, Json]:
    """A saved description, checked to have just the expected keys."""
    if not isinstance(data, Mapping):
        raise ModelError(f"{what} must be saved as names and values ({', '.join(required)}); got {data!r:.60}.")
    for name in data:
        if name not in required + optional:
            raise ModelError(f"{what} has no entry called {name!r:.60}. {suggest(name, required + optional)}")
    for name in required:
        if name not in data:
            raise ModelError(f"{what} lacks its entry '{name}'. Add it, or save the model again.")
    return data
