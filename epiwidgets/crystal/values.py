"""The values of a Crystal program, besides numbers, strings and truth values; and how each is shown."""

from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp
from lark import Token, Tree
from numpy.typing import NDArray

from epiwidgets.crystal.models import Equations

MAX_VALUES = 1_000_000


class Declared(NamedTuple):
    token: Token
    arguments: list[str]
    body: list[Tree]


class Result(NamedTuple):
    t: NDArray
    rows: NDArray
    equations: Equations
    start: list[float]


# A list holds the derivatives that a model returns.
Value: TypeAlias = bool | str | sp.Expr | list[sp.Expr] | Declared | Result
# The same as the user gets it.
PlainValue: TypeAlias = bool | str | float | tuple[float, ...] | NDArray


def kind_of(value: Value | None) -> str:
    kinds = {
        bool: "a truth value",
        str: "a string",
        Declared: "a model",
        Result: "a result",
        list: "a list of derivatives",
    }
    return kinds.get(type(value), "nothing" if value is None else "a number")


def plain(value: bool | str | sp.Expr | list[sp.Expr] | Result) -> PlainValue:
    if isinstance(value, list):
        return tuple(map(float, value))
    return value.rows if isinstance(value, Result) else float(value) if isinstance(value, sp.Expr) else value


def printed(value: Value) -> str:
    if isinstance(value, Result):
        return np.array2string(value.rows, max_line_width=75, precision=8, suppress_small=False, threshold=MAX_VALUES)
    if isinstance(value, Declared):
        return f"model {value.token}({', '.join(value.arguments)})"
    if isinstance(value, list):
        return f"[{', '.join(map(printed, value))}]"
    return repr(float(value)).removesuffix(".0") if isinstance(value, sp.Expr) else str(value)
