"""Bounds the work of writing out a user's own functions, before any of it is done."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from epiwidgets.equations.groups import canonical_name
from epiwidgets.language.declarations import Declarations
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import MAX_NESTING

# Names, numbers and operations, once written out: of one call, and of all the calls in a model.
MAX_CALL_PARTS = 5_000
MAX_MODEL_PARTS = 100_000


class _Cost(NamedTuple):
    parts: int
    nesting: int


# By a function's name, and by whether it is written out for another time than t.
_Costs = dict[tuple[str, bool], _Cost]


def check_expansion(declared: Declarations) -> None:
    """Refuses functions that call themselves, nest too deep, or grow too large."""
    if not declared.functions:
        return
    costs, total = _costs(declared), 0
    for expression in [*declared.dynamics(), *(value.expression for value in declared.values.values())]:
        for call in _calls(declared, expression):
            parts, nesting = costs[call.token, _shifts_time(declared, call)]
            total += parts
            if nesting > MAX_NESTING:
                raise declared.text.too_deep(call.token)
            if parts > MAX_CALL_PARTS:
                raise declared.text.error(call.token, _too_large(f"this call of {call.token} is", MAX_CALL_PARTS))
            if total > MAX_MODEL_PARTS:
                raise declared.text.error(call.token, _too_large("the calls of functions are", MAX_MODEL_PARTS))


def _calls(declared: Declarations, expression: Node) -> Iterator[Node]:
    return (part for part in expression.walk() if part.kind == "call" and part.token in declared.functions)


def _shifts_time(declared: Declarations, call: Node) -> bool:
    pairs = zip(declared.functions[call.token].arguments, call.args, strict=False)
    times = (given for formal, given in pairs if canonical_name(formal) == "t")
    return any(time.kind != "name" or not declared.is_time(time.token) for time in times)


def _costs(declared: Declarations) -> _Costs:
    costs: _Costs = {}
    for name in _callees_first(declared):
        body = declared.functions[name].body
        for shifted in (False, True):
            inner = [costs[call.token, shifted or _shifts_time(declared, call)] for call in _calls(declared, body)]
            parts = sum(1 for _ in body.walk()) + sum(cost.parts for cost in inner)
            nesting = max(body.nesting, 1) + max((cost.nesting for cost in inner), default=0)
            costs[name, shifted] = _Cost(min(parts, MAX_MODEL_PARTS), nesting)
        if name in declared.values:  # N(t) is only the name of the definition N
            costs[name, False] = _Cost(0, 0)
    return costs


def _callees_first(declared: Declarations) -> list[str]:
    bodies = {name: function.body for name, function in declared.functions.items()}
    callees = {name: [str(call.token) for call in _calls(declared, body)] for name, body in bodies.items()}
    try:
        return list(TopologicalSorter(callees).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " calls ".join(cycle[:10])
        message = f"A function cannot call itself: {path}. Recursion and steps in time are not supported."
        raise declared.text.error(declared.functions[cycle[0]].token, message) from None


def _too_large(what: str, limit: int) -> str:
    return f"Written out, {what} past the limit of {limit:,} parts. Keep results that are used twice in definitions."
