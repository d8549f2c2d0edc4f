"""`interpolate` and `stepwise`, from lists or from a file."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy as sp

from epiwidgets.equations.functions import Stepwise, Table
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.lowering import Lowering, as_number
from epiwidgets.language.parsing.syntax import Node


def lookup(table: type[Table], lower: Lowering, call: Node, files: DataFiles) -> sp.Expr:
    kinds = [argument.kind for argument in call.args[1:]]
    if kinds not in (["list", "list"], ["text", "text"]):
        forms = f'{table.word}(t, [0, 30, 60], [1, 0.4, 0.8]) and {table.word}(t, "file.csv", "column")'
        raise lower.text.error(call.token, f"{table.word} takes a value and its points. Its forms are {forms}.")
    x = lower.repeatable(lower.lower(call.args[0]))
    if kinds[0] == "text":
        xs, ys = ([as_number(number) for number in row] for row in files.points(*call.args[1:]))
    else:
        xs, ys = _typed_points(lower, *call.args[1:])
    if len(xs) == 1:
        return ys[0]
    return _value_at(table, float(x), xs, ys) if x.is_number else lower.shallow(table(x, *xs, *ys))


def _typed_points(lower: Lowering, first: Node, second: Node) -> tuple[list[sp.Expr], list[sp.Expr]]:
    if len(first.args) != len(second.args):
        message = f"This list has {len(second.args)} values, but the first has {len(first.args)}. Give one for each."
        raise lower.text.error(second.token, message)
    xs, ys = ([lower(item) for item in row.args] for row in (first, second))
    for x, item in zip(xs, first.args, strict=True):
        if not x.is_number:
            raise lower.text.error(item.token, "The first list takes numbers only. Parameters may stand in the second.")
    for (before, after), item in zip(pairwise(map(float, xs)), first.args[1:], strict=True):
        if not before < after:
            raise lower.text.error(item.token, f"The first list must rise, but {after:g} follows {before:g}. Sort it.")
    return [_plain(x) for x in xs], [_plain(y) for y in ys]


def _plain(expr: sp.Expr) -> sp.Expr:
    """The same whether a number was typed or came from a file."""
    return as_number(float(expr)) if expr.is_number else expr


def _value_at(table: type[Table], x: float, xs: Sequence[sp.Expr], ys: Sequence[sp.Expr]) -> sp.Expr:
    place = float(np.interp(x, np.array(xs, float), np.arange(len(xs))))
    k, share = int(place), as_number(place - int(place))
    return ys[k] if table is Stepwise or not share else (1 - share) * ys[k] + share * ys[k + 1]
