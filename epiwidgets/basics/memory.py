"""The one budget of memory. A call estimates its need before allocating, and works in parts or is refused.

Needs are counted in numbers of eight bytes. Each estimate stands beside the code that it describes.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import EpiError, ModelError

_Item = TypeVar("_Item")

SETTING = "EPIWIDGETS_MEMORY_GB"
# With JAX and JupyterLab loaded, this still fits the 2 GB at which Binder ends a session.
DEFAULT_GB = 1.2
_NUMBERS_IN_A_GB = 1e9 / 8
# A need this small is met whatever is set, which spares a small solve the reading of the environment.
ALWAYS_FITS = 100_000
# Small beside the budget, and large enough that Python's share of the time is slight.
_PART = 2_000_000
# NumPy turns a range, or any such sequence, into a list of Python's numbers first.
_NUMBERS_FOR_A_LAZY_ITEM = 6
# A name or a number of Python's in a list, and in a set or two that are made from the list.
_NUMBERS_FOR_AN_OBJECT = 16


def budget() -> float:
    """How many numbers one call may hold at a time."""
    text = os.environ.get(SETTING, "").strip()
    try:
        gigabytes = float(text or DEFAULT_GB)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise ModelError(f"{SETTING} must be a number of gigabytes above zero, such as 8; got {text!r:.40}.")
    return gigabytes * _NUMBERS_IN_A_GB


def fits(numbers: float) -> bool:
    return numbers <= ALWAYS_FITS or numbers <= budget()


def require_memory(numbers: float, what: str, remedy: str, error: type[EpiError] = ModelError) -> None:
    """`what` names the sizes, as in "A run of 100 states at 9,000,000 times"; `remedy` says which to lower."""
    if not fits(numbers):
        needed = numbers / _NUMBERS_IN_A_GB
        raise error(
            f"{what} would need about {_gigabytes(needed)} of memory, which is past the limit of "
            f"{_gigabytes(budget() / _NUMBERS_IN_A_GB)}. {remedy}. If this computer has the memory, raise the limit: "
            f'os.environ["{SETTING}"] = "{math.ceil(needed)}".'
        )


def _gigabytes(amount: float) -> str:
    return f"{amount:,.0f} GB" if amount >= 100 else f"{amount:.3g} GB"


def in_parts(values: NDArray, cost: int) -> Iterator[NDArray]:
    """`values` in parts that keep the memory small, when each value needs `cost` numbers."""
    return (values[part] for part in part_slices(len(values), cost))


def part_slices(count: int, cost: int, room: int = _PART) -> list[slice]:
    """The same as slices, of which there is always one at least."""
    size = max(1, room // max(cost, 1))
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def count_of(given: object) -> float:
    """How many numbers an array of `given` would have, found without making it. A row stands for all the rows."""
    if isinstance(size := getattr(given, "size", None), int):
        return size
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Sized):
        return 1
    try:
        count = len(given)
    except OverflowError:  # as of range(10**30)
        return float(2**63)
    row = given[0] if count and isinstance(given, list | tuple) else None
    return count * (1 if row is given else count_of(row))


def require_memory_for_array(name: str, given: object, error: type[EpiError] = ModelError) -> None:
    """Before `given` is copied to an array. A range or a broadcast view takes no memory until then."""
    count = count_of(given)
    each = 1 if isinstance(given, np.ndarray | list | tuple) else _NUMBERS_FOR_A_LAZY_ITEM
    if count * each > ALWAYS_FITS:
        require_memory(count * each, f"The {count:,.0f} values of {name}", "Give fewer", error)


def bounded_list(name: str, given: Iterable[_Item], error: type[EpiError] = ModelError) -> list[_Item]:
    """`list(given)`, unless that is too long to hold. A generator is followed only until that is known."""
    if isinstance(given, Sized):
        count, what = count_of(given), "The"
    else:
        given = list(islice(given, int(min(budget(), 2**62)) // _NUMBERS_FOR_AN_OBJECT + 1))
        count, what = len(given), "Even the first"
    require_memory(count * _NUMBERS_FOR_AN_OBJECT, f"{what} {count:,.0f} values of {name}", "Give fewer", error)
    return list(given)
