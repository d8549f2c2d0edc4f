"""The functions that a model may redefine: its own names come before these."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.language.lowering import FUNCTIONS, Lowering, as_number, compare
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import respelled


class Synonym(NamedTuple):
    arguments: tuple[str, ...]
    build: Callable[[Lowering, Node, list[sp.Expr]], sp.Expr]


def built_in(name: str, lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    return lower.combine(call._replace(token=respelled(call.token, "NAME", name)), args)


def _logarithm(base: int, exact: Callable[[float], float], lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    natural = built_in("log", lower, call, args)
    return as_number(exact(float(args[0]))) if args[0].is_number else natural / math.log(base)


def _power(lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    return lower.combine(call._replace(kind="power"), args)


def _sign(lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    value = lower.repeatable(args[0])
    return compare(">", value, sp.S.Zero) - compare("<", value, sp.S.Zero)


def _step(lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    return compare(">=", lower.repeatable(args[0]), sp.S.Zero)


def _of_one(
    symbolic: Callable[..., sp.Expr],
    numeric: Callable[[float], float],
    lower: Lowering,
    call: Node,
    args: list[sp.Expr],
) -> sp.Expr:
    if not args[0].is_number:
        return lower.shallow(symbolic(args[0], evaluate=False))
    try:
        return as_number(float(numeric(float(args[0]))))
    except OverflowError:
        raise lower.overflow(call) from None
    except ValueError:
        raise lower.text.error(call.token, f"{call.token} needs a number from -1 to 1. Check its argument.") from None


def _modulo(lower: Lowering, call: Node, args: list[sp.Expr]) -> sp.Expr:
    a, b = args
    if b.is_number and float(b) == 0:
        raise lower.text.error(call.token, "This divides by zero. Change the second argument of mod.")
    if a.is_Rational and b.is_Rational:
        return a % b
    if a.is_number and b.is_number:
        return as_number(float(a) % float(b))
    return lower.shallow(fn.Modulo(lower.repeatable(a), lower.repeatable(b)))


_OF_ONE: dict[str, tuple[Callable[..., sp.Expr], Callable[[float], float]]] = {
    "tan": (sp.tan, math.tan),
    "asin": (sp.asin, math.asin),
    "acos": (sp.acos, math.acos),
    "atan": (sp.atan, math.atan),
    "sinh": (sp.sinh, math.sinh),
    "cosh": (sp.cosh, math.cosh),
    "floor": (fn.Floor, math.floor),
    "ceil": (fn.Ceiling, math.ceil),
}
SYNONYMS = {
    **{name: Synonym(("x",), partial(_of_one, *pair)) for name, pair in _OF_ONE.items()},
    "mod": Synonym(("a", "b"), _modulo),
    "ln": Synonym(("x",), partial(built_in, "log")),
    "log10": Synonym(("x",), partial(_logarithm, 10, math.log10)),
    "log2": Synonym(("x",), partial(_logarithm, 2, math.log2)),
    "pow": Synonym(("x", "exponent"), _power),
    "sign": Synonym(("x",), _sign),
    "heaviside": Synonym(("x",), _step),
    "Heaviside": Synonym(("x",), _step),
    "ifelse": Synonym(("condition", "a", "b"), partial(built_in, "if")),
}
TABLES = {table.word: table for table in (fn.Interpolated, fn.Stepwise)}
MODEL_FUNCTIONS = (*FUNCTIONS, *(name for name in SYNONYMS if name.islower()), *TABLES)
