"""The states that start at zero and can never leave it, found from the form of the rates and without a run."""

import math
from collections import defaultdict
from collections.abc import Callable

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.models.model import Model

_OF_NUMBERS: dict[type, Callable[..., float]] = {
    sp.Pow: math.pow,
    sp.exp: math.exp,
    sp.log: math.log,
    sp.sin: math.sin,
    sp.cos: math.cos,
    sp.tan: math.tan,
    sp.asin: math.asin,
    sp.atan: math.atan,
    sp.sinh: math.sinh,
    sp.tanh: math.tanh,
    fn.Floor: math.floor,
    fn.Ceiling: math.ceil,
    fn.Magnitude: abs,
    fn.Least: min,
    fn.Most: max,
    fn.Either: max,
    fn.Both: min,
    fn.Less: lambda a, b: float(a < b),
    fn.LessEqual: lambda a, b: float(a <= b),
    fn.Equal: lambda a, b: float(a == b),
    fn.Not: lambda a: 1 - a,
}


def stuck_states(model: Model) -> set[str]:
    """It supposes that every empty state stays so, and frees each one whose rates or events might then not be zero."""
    structure = model.structure
    empty = [state for state, value in model.initial.items() if value == 0]
    changes: dict[str, list[sp.Expr]] = {state: [] for state in empty}
    for state, rate in structure.equations:
        changes.get(state, []).append(rate)
    for source, target, rate in (*structure.flows, *(move for event in structure.events for move in event.moves)):
        for end in filter(None, (source, target)):
            changes.get(end, []).append(rate)
    for state, value in (*structure.pasts, *(each for event in structure.events for each in event.assignments)):
        changes.get(state, []).append(value)
    starts = dict(zip(structure.value_names[len(structure.parameters) :], model.start.tolist(), strict=True))
    constants = _Constants({**model.parameters, **starts, **dict.fromkeys(empty, 0.0)})
    for name in structure.assigned:
        constants.forget(name)
    formulas = {name: formula for name, formula in structure.named if name not in starts}
    for name, formula in formulas.items():
        constants.learn(name, formula)
    pending = dict.fromkeys(reversed(empty))
    while pending:
        name = pending.popitem()[0]
        if name in constants.known and not constants.holds(name, changes.get(name) or [formulas.get(name, sp.S.Zero)]):
            pending |= dict.fromkeys(constants.forget(name))
    return {state for state in empty if state in constants.known}


class _Constants:
    """The names whose values are taken to stay as they are, and for each the names that were judged by it."""

    def __init__(self, known: dict[str, float]) -> None:
        self.known = known
        self._readers: dict[str, set[str]] = defaultdict(set)

    def learn(self, name: str, formula: sp.Expr) -> None:
        if (value := self._value(formula, name)) is not None:
            self.known[name] = value

    def holds(self, name: str, expressions: list[sp.Expr]) -> bool:
        return all(self._value(expr, name) == self.known[name] for expr in expressions)

    def forget(self, name: str) -> set[str]:
        del self.known[name]
        return self._readers.pop(name, set())

    def _value(self, expr: sp.Expr, reader: str) -> float | None:
        """None where it may change."""
        if expr.is_Symbol:
            self._readers[expr.name].add(reader)
            return self.known.get(expr.name)
        if expr.is_Atom:
            return float(expr)
        values = []
        for argument in expr.args:
            values.append(self._value(argument, reader))
            if (expr.is_Add and values[-1] is None) or (expr.is_Mul and values[-1] == 0):
                return values[-1]
        return _combined(expr, values)


def _combined(expr: sp.Expr, values: list[float | None]) -> float | None:
    if expr.func is fn.Choice:
        condition, a, b = values
        return (a if a == b else None) if condition is None else a if condition else b
    if expr.func is fn.Delayed:
        return values[0]
    # The other amount is not negative, unless it is compared with a typed 0.
    if expr.func in (fn.Least, fn.Both) and 0 in values and sp.S.Zero not in expr.args:
        return 0.0
    numbers = [value for value in values if value is not None]
    if len(numbers) < len(values) or not (expr.is_Add or expr.is_Mul or expr.func in _OF_NUMBERS):
        return None
    try:
        return sum(numbers) if expr.is_Add else math.prod(numbers) if expr.is_Mul else _OF_NUMBERS[expr.func](*numbers)
    except (ArithmeticError, ValueError):
        return None
