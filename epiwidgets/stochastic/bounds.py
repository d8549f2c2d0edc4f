"""Bounds on a program's outputs over a window of time, with all else fixed, by interval arithmetic."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.operations import TAKES_DATA, operation_table
from epiwidgets.programs.program import Program, pruned
from epiwidgets.solvers.compiling.runtime import jnp

_PLAIN = operation_table(jnp)
_RISING = ("exp", "log", "asin", "atan", "sinh", "tanh", "round_down", "round_up", "min", "max")


class Span(NamedTuple):
    low: Array
    high: Array


class Bounds:
    """`moving` names the inputs that run through the window: the time, and perhaps the clock. NaN means no bound."""

    def __init__(self, program: Program, moving: tuple[str, ...]) -> None:
        operations, varies = program.operations, list[bool]()
        for name, args, _ in operations:
            varies.append(name in moving or any(varies[k] for k in args))
        self.outputs, self.steps = program.outputs, [(k, op) for k, op in enumerate(operations) if varies[k]]
        self.read = sorted(k for k in {*self.outputs, *(a for _, op in self.steps for a in op.args)} if not varies[k])
        self.fixed = evaluator(pruned(operations, self.read), jnp)

    def __call__(self, point: Point, until: Array) -> Span:
        """From the point's time on."""
        fixed = self.fixed(point)
        spans = {k: Span(*[fixed[place]] * 2) for place, k in enumerate(self.read)}
        for k, (name, args, data) in self.steps:
            operands = [spans[a] for a in args]
            spans[k] = _operation(name, data)(*operands) if args else Span(jnp.asarray(point.time), until)
        return Span(*(jnp.stack(side) for side in zip(*(spans[k] for k in self.outputs), strict=True)))


def _operation(name: str, data: Any) -> Callable[..., Span]:
    if name in _RISING:
        return lambda *spans: Span(*(_PLAIN[name](*side) for side in zip(*spans, strict=True)))
    if name in ("interpolate", "stepwise"):
        return partial(_table, name, data)
    return partial(_OTHERS[name], data) if name in TAKES_DATA else _OTHERS[name]


def _hull(*values: Array) -> Span:
    return Span(reduce(jnp.minimum, values), reduce(jnp.maximum, values))


def _where(condition: Array, a: Span, b: Span) -> Span:
    return Span(jnp.where(condition, a.low, b.low), jnp.where(condition, a.high, b.high))


_EVERYTHING = Span(np.array(-np.inf), np.array(np.inf))


def _sum(weights: tuple[float, ...], *terms: Span) -> Span:
    turned = (term if weight > 0 else term[::-1] for weight, term in zip(weights, terms, strict=True))
    return Span(*(_PLAIN["sum"](weights, *side) for side in zip(*turned, strict=True)))


def _corners(function: Callable[[Array, Array], Array], a: Span, b: Span) -> Span:
    """Of a function that has no extreme inside the box. A span that is one number has one end."""
    xs, ys = (span[:1] if span.low is span.high else span for span in (a, b))
    found = [function(x, y) for x in xs for y in ys]
    return Span(found[0], found[0]) if len(found) == 1 else _hull(*found)


def _product(*factors: Span) -> Span:
    return reduce(partial(_corners, jnp.multiply), sorted(factors, key=lambda span: span.low is not span.high))


def _divide(a: Span, b: Span) -> Span:
    return _where((b.low <= 0) & (b.high >= 0), _EVERYTHING, _corners(jnp.divide, a, b))


def _size(a: Span) -> Span:
    return Span(jnp.maximum(jnp.maximum(a.low, -a.high), 0), jnp.maximum(-a.low, a.high))


def _whole_power(exponent: int, a: Span) -> Span:
    low, high = a if exponent % 2 else _size(a)
    return Span(low**exponent, high**exponent)


def _power(name: str, base: Span, exponent: Span) -> Span:
    """With a base that may be negative, it also takes in the power of zero."""
    ends = _corners(_PLAIN[name], base, exponent)
    at_zero = _corners(_PLAIN[name], Span(*[jnp.zeros(())] * 2), exponent)
    through = _where(exponent.low == exponent.high, _hull(*ends, *at_zero), _EVERYTHING)
    return _where(base.low >= 0, ends, _where((base.high < 0) & (exponent.low == exponent.high), ends, through))


def _holds(a: Span, place: float, period: float) -> Array:
    """Whether the span holds the place, or one that is whole periods away."""
    return jnp.floor((a.high - place) / period) >= jnp.ceil((a.low - place) / period)


def _wave(name: str, crest: float, a: Span) -> Span:
    low, high = _hull(*map(_PLAIN[name], a))
    return Span(
        jnp.where(_holds(a, crest + np.pi, 2 * np.pi), -1, low), jnp.where(_holds(a, crest, 2 * np.pi), 1, high)
    )


def _comparison(name: str, a: Span, b: Span, *softness: Span) -> Span:
    return Span(_PLAIN[name](a.high, b.low), _PLAIN[name](a.low, b.high))


def _equal(a: Span, b: Span) -> Span:
    return Span(1.0 * ((a.low == b.high) & (a.high == b.low)), 1.0 * ((a.low <= b.high) & (b.low <= a.high)))


def _choice(condition: Span, a: Span, b: Span) -> Span:
    return _where(condition.low > 0, a, _where(condition.high <= 0, b, _hull(*a, *b)))


def _table(name: str, points: tuple[tuple[float, ...], tuple[float, ...]], x: Span, *ys: Span) -> Span:
    """Its values at both ends, and at the points between them."""
    xs, sides = np.array(points[0]), []
    inside = (xs >= x.low) & (xs <= x.high)
    for k, sign in enumerate([1, -1]):
        heights = [y[k] for y in ys]
        ends = jnp.stack([_PLAIN[name](points, end, *heights) for end in x])
        sides.append(
            sign * jnp.append(sign * ends, jnp.where(inside, sign * jnp.array(heights or points[1]), np.inf)).min()
        )
    return Span(*sides)


_OTHERS: dict[str, Callable[..., Span]] = {
    "sum": _sum,
    "product": _product,
    "divide": _divide,
    "integer_power": _whole_power,
    "power": partial(_power, "power"),
    "root": partial(_power, "root"),
    "sin": partial(_wave, "sin", np.pi / 2),
    "cos": partial(_wave, "cos", 0.0),
    "tan": lambda a: _where(_holds(a, np.pi / 2, np.pi), _EVERYTHING, Span(*map(jnp.tan, a))),
    "acos": lambda a: Span(jnp.arccos(a.high), jnp.arccos(a.low)),
    "cosh": lambda a: Span(*map(jnp.cosh, _size(a))),
    "abs": _size,
    "less": partial(_comparison, "less"),
    "less_equal": partial(_comparison, "less_equal"),
    "soft_less": partial(_comparison, "less"),
    "soft_less_equal": partial(_comparison, "less_equal"),
    "equal": _equal,
    "choice": _choice,
    "blend": _choice,
    "unless_set": lambda value, formula: _where(jnp.isnan(value.low), formula, value),
}
