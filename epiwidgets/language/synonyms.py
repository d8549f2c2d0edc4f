"""Functions that model text writes out in the built-in ones. A model's own names come before these."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sympy as sp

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


SYNONYMS = {
    "ln": Synonym(("x",), partial(built_in, "log")),
    "log10": Synonym(("x",), partial(_logarithm, 10, math.log10)),
    "log2": Synonym(("x",), partial(_logarithm, 2, math.log2)),
    "pow": Synonym(("x", "exponent"), _power),
    "sign": Synonym(("x",), _sign),
    "heaviside": Synonym(("x",), _step),
    "Heaviside": Synonym(("x",), _step),
    "ifelse": Synonym(("condition", "a", "b"), partial(built_in, "if")),
}
MODEL_FUNCTIONS = (*FUNCTIONS, *(name for name in SYNONYMS if name.islower()))
