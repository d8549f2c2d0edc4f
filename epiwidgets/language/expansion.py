"""Bounds the work of writing out a user's own functions, before any of it is done."""

from graphlib import CycleError, TopologicalSorter

from epiwidgets.language.declarations import Declarations, Function
from epiwidgets.language.syntax import Node
from epiwidgets.language.tokens import MAX_NESTING

# Names, numbers and operations, once written out: of one function, and of all the calls in a model.
MAX_FUNCTION_PARTS = 5_000
MAX_CALLED_PARTS = 100_000


def check_expansion(declared: Declarations) -> None:
    """Refuses functions that call themselves, nest too deep, or grow too large."""
    if not declared.functions:
        return
    sizes = _sizes(declared)
    total = 0
    for expression in [*declared.dynamics(), *(value.expression for value in declared.values.values())]:
        for call in _written_out(declared, expression):
            total += sizes[call.token]
            if total > MAX_CALLED_PARTS:
                raise declared.text.error(call.token, _too_large("the calls of functions are", MAX_CALLED_PARTS))


def _written_out(declared: Declarations, expression: Node) -> list[Node]:
    """The calls that are replaced by a function's body. `N(t)` is not one: it is the definition N."""
    calls = (part for part in expression.walk() if part.kind == "call" and part.token in declared.functions)
    return [call for call in calls if call.token not in declared.values or not declared.is_now(call)]


def _sizes(declared: Declarations) -> dict[str, int]:
    """Of each function's body, written out at another time than t, where no definition can stand in for a call."""
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    callees = {name: _callees(declared, function) for name, function in declared.functions.items()}
    for name in _callees_first(declared, callees):
        token, _, body = declared.functions[name]
        size = sum(1 for _ in body.walk()) + sum(sizes[callee] for callee in callees[name])
        depths[name] = max(body.nesting, 1) + max((depths[callee] for callee in callees[name]), default=0)
        if name in declared.values:  # a definition costs nothing until it is called at another time
            sizes[name] = size if size <= MAX_FUNCTION_PARTS and depths[name] <= MAX_NESTING else MAX_CALLED_PARTS + 1
        elif depths[name] > MAX_NESTING:
            raise declared.text.too_deep(token)
        elif size > MAX_FUNCTION_PARTS:
            raise declared.text.error(token, _too_large(f"the function {name} is", MAX_FUNCTION_PARTS))
        else:
            sizes[name] = size
    return sizes


def _callees(declared: Declarations, function: Function) -> list[str]:
    calls = (part for part in function.body.walk() if part.kind == "call")
    return [str(call.token) for call in calls if call.token in declared.functions]


def _callees_first(declared: Declarations, callees: dict[str, list[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(callees).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " calls ".join(cycle[:10])
        message = f"A function cannot call itself: {path}. Recursion and steps in time are not supported."
        raise declared.text.error(declared.functions[cycle[0]].token, message) from None


def _too_large(what: str, limit: int) -> str:
    return f"Written out, {what} past the limit of {limit:,} parts. Keep results that are used twice in definitions."
