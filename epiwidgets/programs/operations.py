"""What each operation of a Program computes, written once for NumPy and for JAX (`xp`).

NumPy may be given complex numbers, for complex-step derivatives; tests therefore look at real parts alone.
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from types import ModuleType
from typing import TypeAlias

from epiwidgets.basics.types import Array
from epiwidgets.programs.lookup import interpolate, stepwise

# One number or an array of them, from either library.
Operand: TypeAlias = Array | float
OperationTable: TypeAlias = Mapping[str, Callable[..., Array]]
TAKES_DATA = ("sum", "integer_power", "interpolate", "stepwise")
# A number this near to a whole one rounds to it: t/49 is computed as t*(1/49), which at t = 49 is just under 1.
_ALMOST_WHOLE = 4.5e-16


def operation_table(xp: ModuleType) -> dict[str, Callable[..., Array]]:
    """Functions by name. Those in `TAKES_DATA` take the operation's data first."""
    return {
        "sum": _weighted_sum,
        "product": lambda *factors: reduce(operator.mul, factors),
        "divide": operator.truediv,
        "integer_power": lambda exponent, base: base**exponent,
        "power": xp.power,
        "root": partial(_root, xp),
        "exp": xp.exp,
        "log": xp.log,
        "sin": xp.sin,
        "cos": xp.cos,
        "tan": xp.tan,
        "asin": xp.arcsin,
        "acos": xp.arccos,
        "atan": xp.arctan,
        "sinh": xp.sinh,
        "cosh": xp.cosh,
        "tanh": xp.tanh,
        "round_down": lambda a: xp.floor(a.real + _ALMOST_WHOLE * abs(a.real)),
        "round_up": lambda a: xp.ceil(a.real - _ALMOST_WHOLE * abs(a.real)),
        "interpolate": partial(interpolate, xp),
        "stepwise": partial(stepwise, xp),
        "abs": lambda a: xp.where(a.real < 0, -a, a),
        "min": lambda *args: reduce(lambda a, b: xp.where((a.real <= b.real) | xp.isnan(a), a, b), args),
        "max": lambda *args: reduce(lambda a, b: xp.where((a.real >= b.real) | xp.isnan(a), a, b), args),
        "less": lambda a, b: xp.where(a.real < b.real, 1.0, 0.0),
        "less_equal": lambda a, b: xp.where(a.real <= b.real, 1.0, 0.0),
        "equal": lambda a, b: xp.where(a.real == b.real, 1.0, 0.0),
        "soft_less": partial(_soft, xp, operator.lt),
        "soft_less_equal": partial(_soft, xp, operator.le),
        "choice": lambda condition, a, b: xp.where(condition.real > 0, a, b),
        "blend": lambda c, a, b: xp.where(c.real >= 1, a, xp.where(c.real <= 0, b, c * a + (1 - c) * b)),
        "unless_set": lambda value, formula: xp.where(xp.isnan(value), formula, value),
    }


def _weighted_sum(weights: tuple[float, ...], *terms: Array) -> Array:
    total = terms[0] if weights[0] == 1 else weights[0] * terms[0]
    for weight, term in zip(weights[1:], terms[1:], strict=True):
        total = total + term if weight == 1 else total - term if weight == -1 else total + weight * term
    return total


def _root(xp: ModuleType, base: Array, exponent: Array) -> Array:
    """A power of an amount. Rounding can take an emptied compartment just below zero, which must not give NaN."""
    positive = base.real > 0
    whole = exponent.real == xp.round(exponent.real)
    size = xp.where(base.real == 0, 1.0, xp.where(positive, base, -base)) ** exponent
    below = xp.where(whole, xp.where(exponent.real % 2 == 0, size, -size), 0.0 * size)
    at_zero = xp.where(exponent.real > 0, 0.0, xp.where(exponent.real == 0, 1.0, xp.inf))
    return xp.where(positive, size, xp.where(exponent.real == 1, base, xp.where(base.real == 0, at_zero, below)))


def _soft(
    xp: ModuleType, test: Callable[[Array, Array], Array], a: Array, b: Array, softness: Array, floor: Array
) -> Array:
    """A comparison of states. With softness, it is a ramp of that relative width, along which a solution can slide."""
    width = softness * xp.maximum(xp.abs(a.real) + xp.abs(b.real), floor)
    gap = b - a
    on_ramp = xp.abs(gap.real) < 0.5 * width
    return xp.where(on_ramp, 0.5 + gap / xp.where(on_ramp, width, 1.0), xp.where(test(a.real, b.real), 1.0, 0.0))
