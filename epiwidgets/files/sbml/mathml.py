"""MathML to formulas of model text. A file's own functions are written out where they are called."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple
from xml.etree.ElementTree import Element

from epiwidgets.basics.errors import DataError
from epiwidgets.files.sbml.document import SYMBOLS, invalid, unsupported
from epiwidgets.files.sbml.formula import ONE, TIME, ZERO, Binding, Formula, filled, joined, number, require_room
from epiwidgets.language.expansion import MAX_MODEL_PARTS
from epiwidgets.language.parsing.tokens import MAX_NESTING

# Stands for the time among ids, none of which has a space.
THE_TIME = "the time"
_CONSTANTS = {"true": "1", "false": "0", "pi": "pi", "exponentiale": "exp(1)"}
# The value that Level 3 fixes.
_AVOGADRO = "6.02214179e23"
# Each with what it comes to when it has no operands.
_CHAINS = {"plus": (" + ", ZERO), "times": ("*", ONE), "and": (" and ", ONE), "or": (" or ", ZERO)}
_PAIRS = {"minus": " - ", "divide": "/", "power": "^", "neq": " != "}
_RELATIONS = {"eq": " == ", "lt": " < ", "leq": " <= ", "gt": " > ", "geq": " >= "}
_SAME = ("abs", "exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_ARCSINH = "if([0] < 0, -log(sqrt([0]^2 + 1) - [0]), log(sqrt([0]^2 + 1) + [0]))"
_QUOTIENT = "if([0]/[1] < 0, ceil([0]/[1]), floor([0]/[1]))"
_TEMPLATES = {
    **{name: f"{name}({{0}})" for name in _SAME},
    **{f"arc{name}": f"a{name}({{0}})" for name in ("sin", "cos", "tan")},
    "ln": "log({0})",
    "ceiling": "ceil({0})",
    "sec": "(1/cos({0}))",
    "csc": "(1/sin({0}))",
    "cot": "(1/tan({0}))",
    "sech": "(1/cosh({0}))",
    "csch": "(1/sinh({0}))",
    "coth": "(1/tanh({0}))",
    "arcsec": "acos(1/[0])",
    "arccsc": "asin(1/[0])",
    "arccot": "atan(1/[0])",
    "arcsinh": _ARCSINH,
    "arccosh": "log([0] + sqrt([0]^2 - 1))",
    "arctanh": "(log((1 + [0])/(1 - [0]))/2)",
    "arcsech": "log((1 + sqrt(1 - [0]^2))/[0])",
    "arccsch": _ARCSINH.replace("[0]", "(1/[0])"),
    "arccoth": "(log(([0] + 1)/([0] - 1))/2)",
    "quotient": _QUOTIENT,
    "rem": f"([0] - [1]*{_QUOTIENT})",
    "implies": "(not [0] or [1])",
}


class Scope(NamedTuple):
    """`place` is for messages. In a trigger, `after` gives the first time that is later than another."""

    place: str
    meaning: Callable[[str], Formula]
    after: Callable[[Formula], Formula] | None = None
    arguments: Mapping[str, Formula] | None = None
    depth: int = 0


def ids_in(formula: Element | None) -> set[str]:
    """Those of functions too, and THE_TIME."""
    if formula is None:
        return set()
    times = {THE_TIME for each in formula.iter("csymbol") if _symbol(each) == "time"}
    return times | {(each.text or "").strip() for each in formula.iter("ci")}


def _symbol(element: Element) -> str:
    return element.get("definitionURL", "").strip().removeprefix(SYMBOLS)[-60:]


class MathReader:
    def __init__(self, functions: Mapping[str, Element]) -> None:
        self._functions, self._parts = functions, 0
        calls = {
            name: {(call.text or "").strip() for each in body.iter("apply") for call in each[:1] if call.tag == "ci"}
            for name, body in functions.items()
        }
        try:
            TopologicalSorter(calls).prepare()
        except CycleError as error:
            path = " calls ".join(error.args[1][::-1][:10])
            raise invalid(f"A function cannot call itself, so there can be no recursion: {path}.") from None

    def __call__(self, element: Element, scope: Scope) -> Formula:
        self._parts += scope.arguments is not None
        if scope.depth > MAX_NESTING:
            raise DataError(f"In {scope.place}, it is past the limit of {MAX_NESTING} levels of nesting. Flatten that.")
        if self._parts > MAX_MODEL_PARTS:
            raise DataError(f"Written out, its functions are past the limit of {MAX_MODEL_PARTS:,} parts. Use fewer.")
        inner = scope._replace(depth=scope.depth + 1)
        match element.tag:
            case "ci":
                return self._named((element.text or "").strip(), scope)
            case "cn":
                return _number(element, scope.place)
            case "csymbol" if _symbol(element) == "time":
                return scope.meaning(THE_TIME)
            case "csymbol" if _symbol(element) == "avogadro":
                return Formula(_AVOGADRO)
            case "infinity" | "notanumber":
                raise unsupported("INF or NaN", scope.place)
            case "semantics" if len(element):
                return self(element[0], inner)
            case "piecewise" if len(element):
                return self._piecewise(element, inner)
            case "apply" if len(element):
                return self._applied(element, inner)
            case name if name in _CONSTANTS:
                return Formula(_CONSTANTS[name])
        raise unsupported(_symbol(element) or f"the MathML <{element.tag[-40:]}>", scope.place)

    def _named(self, name: str, scope: Scope) -> Formula:
        if scope.arguments is None:
            return scope.meaning(name)
        if name not in scope.arguments:
            raise invalid(f"In {scope.place}, {name[:60]!r} is not an argument.")
        return scope.arguments[name]

    def _all(self, elements: list[Element], scope: Scope) -> list[Formula]:
        formulas, length = [], 0
        for element in elements:
            formulas.append(self(element, scope))
            require_room(length := length + len(formulas[-1].text))
        return formulas

    def _piecewise(self, element: Element, scope: Scope) -> Formula:
        if any(len(part) != {"piece": 2, "otherwise": 1}.get(part.tag) for part in element):
            raise invalid(f"In {scope.place}, a <piecewise> has a part of the wrong form.")
        parts = self._all([each for piece in element.iterfind("piece") for each in piece], scope)
        pieces = list(zip(parts[::2], parts[1::2], strict=True))
        if (otherwise := element.find("otherwise")) is not None:
            result = self(otherwise[0], scope)
        else:  # it has no value where no piece holds, and the run then fails
            result = filled("[0]/([1] != 0)", pieces.pop(), Binding.PRODUCT)
        for value, condition in reversed(pieces):
            result = filled("if({0}, {1}, {2})", [condition, value, result])
        return result

    def _applied(self, element: Element, scope: Scope) -> Formula:
        head, *operands = element
        word = head.tag
        if word in ("csymbol", "factorial"):
            raise unsupported(_symbol(head) or word, scope.place)
        # Some tools write a + b + c as nested pairs, however long it is.
        while (
            word in _CHAINS
            and operands
            and operands[0].tag == "apply"
            and operands[0][:1]
            and operands[0][0].tag == word
        ):
            operands[:1] = operands[0][1:]
        extra = (
            operands.pop(0)[:] if operands and operands[0].tag == {"root": "degree", "log": "logbase"}.get(word) else []
        )
        parts = self._all(operands + extra, scope)
        if word == "ci":
            return self._called((head.text or "").strip(), parts, scope)
        if word in _RELATIONS and len(parts) > 1:
            return _related(word, parts, scope)
        if (formula := _operation(word, parts, len(extra))) is None:
            raise unsupported(f"the MathML <{word[-40:]}> with {len(operands)} operands", scope.place)
        return formula

    def _called(self, name: str, given: list[Formula], scope: Scope) -> Formula:
        function = next(self._functions[name].iter("lambda"), None) if name in self._functions else None
        if function is None or not len(function) or function[-1].tag == "bvar":
            raise invalid(f"In {scope.place}, {name[:60]!r} is called, but is no function with a formula.")
        names = [(each.text or "").strip() for each in function.iterfind("bvar/ci")]
        if len(names) != len(given):
            raise invalid(f"In {scope.place}, {name} gets {len(given)} arguments, but takes {len(names)}.")
        place = f"the function {name}" + ("" if scope.arguments is not None else f", called by {scope.place}")
        return self(function[-1], scope._replace(place=place, arguments=dict(zip(names, given, strict=True))))


def _number(element: Element, place: str) -> Formula:
    kind, parts = element.get("type", "real").strip(), [element.text or "", *(each.tail or "" for each in element)]
    if element.get("base", "10").strip() == "10":
        if kind == "rational" and len(parts) == 2:
            return joined("/", [number(part, place) for part in parts])
        if len(parts) == {"real": 1, "double": 1, "integer": 1, "e-notation": 2}.get(kind):
            return number("e".join(part.strip() for part in parts), place)
    raise unsupported(f"a number of the type {kind[:20]!r} in this form", place)


def _related(word: str, parts: list[Formula], scope: Scope) -> Formula:
    """An output at the time of an event shows what follows it, and time > T does not yet hold at T."""
    turns_late = word in (("gt", "leq") if parts[0] == TIME else ("lt", "geq"))
    if scope.after and turns_late and len(parts) == 2 and parts.count(TIME) == 1:
        parts = [part if part == TIME else scope.after(part) for part in parts]
    return joined(_RELATIONS[word], parts)


def _operation(word: str, parts: list[Formula], extra: int) -> Formula | None:
    """The last `extra` parts are a degree or a base."""
    match word, len(parts) - extra, extra:
        case "minus", 1, _:
            return Formula("-" + parts[0].within(Binding.PRODUCT), Binding.SIGN)
        case "not", 1, _:
            return filled("not [0]", parts, Binding.NOT)
        case "root", 1, 0 | 1:
            return filled("sqrt({0})" if parts[1:] in ([], [Formula("2")]) else "([0]^(1/[1]))", parts)
        case "log", 1, 0 | 1:
            return filled("log10({0})" if parts[1:] in ([], [Formula("10")]) else "(log({0})/log({1}))", parts)
        case "xor", _, _:
            truths = joined(" + ", [filled("([0] != 0)", [part]) for part in parts] or [ZERO])
            return filled("mod({0}, 2) == 1", [truths], Binding.COMPARISON)
        case "min" | "max", count, _ if count:
            return parts[0] if count == 1 else Formula(f"{word}({', '.join(part.text for part in parts)})")
        case "and" | "or", 1, _:
            return filled("[0] != 0", parts, Binding.COMPARISON)
        case _ if word in _CHAINS:
            return joined(_CHAINS[word][0], parts or [_CHAINS[word][1]])
        case _, 2, _ if word in _PAIRS:
            return joined(_PAIRS[word], parts)
        case _, count, _ if word in _TEMPLATES and count == 1 + ("[1]" in _TEMPLATES[word]):
            return filled(_TEMPLATES[word], parts)
    return None
