"""Remedies for a name that is not defined, and for brackets after a name that is no function."""

import re

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.advice.expressions import AMBIGUOUS_PRODUCT
from epiwidgets.language.advice.outline import factors
from epiwidgets.language.advice.spelling import nearest_name, state_changed_by, unknown_function
from epiwidgets.language.advice.statements import DERIVATIVE_ON_THE_RIGHT, NO_GROUPS
from epiwidgets.language.declarations import Declarations
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.synonyms import MODEL_FUNCTIONS

_DELAY = "A delay has the form {}(t - tau), with a tau that does not change. A state's start is its value at 0."
_BUILT_IN_NAMES = {"time": "t", "pi": "pi"}


def undefined_name(declared: Declarations, node: Node) -> ModelError:
    name = str(node.token)
    if name in declared.functions:
        form = f"{name}({', '.join(declared.functions[name].arguments)})"
        return declared.text.error(node.token, f"{name} is a function, so it needs its arguments. Its form is {form}.")
    if entry := declared.groups.entry(name):
        all_of_them = f"{entry.family}[{', '.join(declared.groups.axes[entry.family])}]"
        message = f"{name} has no value. Give it one, or give one to all the others with: {all_of_them} = ..."
        return declared.text.error(node.token, message)
    message = f"'{name}' is not defined. {_meant_name(declared, node)}"
    return declared.misnamed_derivative(name) or declared.text.error(node.token, message)


def misplaced(node: Node) -> str:
    """For a list, text or an index that stands where a value should."""
    if node.kind == "text":
        return "Text in quotes is a label after a value, a member of a group, or a file for table or interpolate."
    if node.kind != "list":
        return NO_GROUPS
    return (
        "A list stands alone after a name with a group, as in v[age] = [0, 0.2], or inside interpolate or stepwise. "
        "Round brackets group a formula."
    )


def _meant_name(declared: Declarations, node: Node) -> str:
    name, known = str(node.token), _known(declared)
    define = f"define it, in a statement that starts with {name} ="
    if nearest := nearest_name(name, known):
        return f"Did you mean '{nearest}'? If not, {define}"
    if name.lower() in _BUILT_IN_NAMES:
        return f"Write {_BUILT_IN_NAMES[name.lower()]} in place of {name}."
    if state_changed_by(name) in declared.states and re.match(r" */ *dt\b", declared.text.cleaned[node.place[1] :]):
        return DERIVATIVE_ON_THE_RIGHT
    if parts := factors(name, known | {"t"}):
        product = f"({'*'.join(parts)})" if _follows_divisor_or_exponent(declared, node) else "*".join(parts)
        return f"If it is a product, a * is missing: write {product} in its place. If not, {define}"
    if name in MODEL_FUNCTIONS:
        return f"The function {name} takes its arguments in round brackets."
    if name == "e":
        return f"If it is Euler's number, add the line: e = exp(1)\nIf not, {define}"
    if name == "N" and {"S", "I", "R"} <= set(declared.states) <= set("SEIRV"):
        return f"If it is the whole population, add the line: N = {' + '.join(declared.states)}"
    return f"If it is a parameter or a formula, {define}\nIf it is a state, it needs a flow or an equation."


def unusable_call(declared: Declarations, call: Node, is_argument: bool) -> str:
    name = str(call.token)
    parts = [name] if is_argument or name in ("t", "pi", "π") else factors(name, _known(declared))
    if not parts or len(call.args) != 1:
        return f"{name} is not a function." if name in declared else _unknown_function(declared, name)
    argument = call.args[0]
    inside = declared.text.typed(argument.place)
    if name in MODEL_FUNCTIONS and name in declared:
        return f"{name} is a name in this model, which hides the function {name}. Give the model's {name} another name."
    if declared.is_now(call) and len(parts) == 1:
        return f"{name} does not change with time. Write {name} for its value, or {name}*t to multiply by t."
    if parts[-1] in declared.varying and _may_be_a_time(declared, argument):
        return f"{name}({inside}) reads as the value of {parts[-1]} at another time. {_DELAY.format(parts[-1])}"
    if len(parts) > 1 and name.islower() and all(len(part) == 1 for part in parts):  # tan is not t*a*n
        return _unknown_function(declared, name)
    if _follows_divisor_or_exponent(declared, call):
        return f"{name} is not a function. If this is a product, a * is missing after it. {AMBIGUOUS_PRODUCT}"
    if argument.kind in ("name", "number"):
        return (
            f"{name} is not a function, and an index has [ ]. A product needs a *; a function is defined as {name}(x) ="
        )
    return f"A * is missing after '{name}'. To multiply, write {'*'.join(parts)}*({inside})"


def _may_be_a_time(declared: Declarations, argument: Node) -> bool:
    """As in I(t - tau) and I(5), but not in S(1 - I/K) or S(1 + a*cos(t))."""
    terms = argument.args if argument.kind == "sum" else (argument,)
    if any(term.kind == "name" and declared.is_time(term.token) for term in terms):
        return True
    return argument.kind != "sum" and not argument.names() & declared.varying


def _unknown_function(declared: Declarations, name: str) -> str:
    if name == "table":
        return 'A table stands alone after a name with a group, as in N[age] = table("people.csv", "people").'
    if name == "sum":
        return "sum adds up over a group, and none is declared. Write the terms out with +, or add: group age: ..."
    if nearest := nearest_name(name, declared.functions):
        return f"There is no function called '{name}'. Did you mean '{nearest}'?"
    return unknown_function(name, MODEL_FUNCTIONS)


def _known(declared: Declarations) -> set[str]:
    return {*declared.states, *(name for name in declared.values if not name.endswith("(0)"))}


def _follows_divisor_or_exponent(declared: Declarations, node: Node) -> bool:
    return declared.text.cleaned[: node.place[0]].rstrip(" -").endswith(("/", "^", "**"))
