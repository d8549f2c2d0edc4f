"""For code that is written once, and runs on NumPy or inside a compiled function. `loops.JAX` is the other backend."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from epiwidgets.basics.types import Array

_Carry = TypeVar("_Carry")
# One number or truth value, which may be traced.
Scalar: TypeAlias = Array | float
Flag: TypeAlias = Array | bool


class Repeat(Protocol):
    def __call__(self, count: Array | int, function: Callable[[_Carry], _Carry], carry: _Carry, /) -> _Carry: ...


class WhileLoop(Protocol):
    def __call__(
        self, goes_on: Callable[[_Carry], Flag], function: Callable[[_Carry], _Carry], carry: _Carry, /
    ) -> _Carry: ...


class Backend(NamedTuple):
    xp: ModuleType
    # Makes a function of one number take an array of them, along a last axis of its argument and of its result.
    vectorised: Callable[[Callable[[Array], Array]], Callable[[Array], Array]]
    # Applies a function so many times.
    repeat: Repeat
    # Cuts an array off from derivatives.
    frozen: Callable[[Scalar], Array]
    while_loop: WhileLoop
    # The array with one row replaced. NumPy's is changed in place.
    set_row: Callable[[Array, Array, Array], Array]


def _repeat(count: Array | int, function: Callable[[_Carry], _Carry], carry: _Carry) -> _Carry:
    for _ in range(int(count)):
        carry = function(carry)
    return carry


def _while_loop(goes_on: Callable[[_Carry], Flag], function: Callable[[_Carry], _Carry], carry: _Carry) -> _Carry:
    while goes_on(carry):
        carry = function(carry)
    return carry


def _set_row(array: Array, index: Array, row: Array) -> Array:
    np.asarray(array)[index] = row
    return array


NUMPY = Backend(np, lambda function: function, _repeat, np.asarray, _while_loop, _set_row)
