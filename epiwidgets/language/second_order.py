"""A second-order equation as a person types it: `y'' = -3*y*y' - y^3`, or `u'' + a*u/x = 0; a = 2`."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp
from lark import Lark, Token

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.advice.spelling import unknown_function
from epiwidgets.language.lowering import FUNCTIONS, Lowering
from epiwidgets.language.parsing.syntax import Expressions, Node, parse, parser
from epiwidgets.language.parsing.tokens import Text

MAX_CHARACTERS = 10_000
_FORM = "Write it as in: y'' = -3*y*y' - y^3"
_DOUBLE_PRIMES = str.maketrans(dict.fromkeys('"″”', "''"))
_ENDS_STATEMENT = ("NAME", "NUMBER", "RPAR", "RAISED")


class TypedEquation(NamedTuple):
    """`zero = 0`, in symbols named as typed: y, y' and y''. Parameters that were given values are in `values`."""

    zero: sp.Expr
    dependent: str
    independent: str
    values: dict[sp.Symbol, sp.Expr]


@cache
def _parser() -> Lark:
    return parser("second_order.lark", Expressions())


def second_order(typed: str, independent: str | None = None) -> TypedEquation:
    """The independent variable is the one named, or the one in `y(x)`, or else t, or x where only x appears."""
    text = _short_text(typed.translate(_DOUBLE_PRIMES))
    statements = _statements(text)
    dependent = _dependent(text, [token for tokens in statements for token in tokens])
    equations = [tokens for tokens in statements if any(token == dependent + "''" for token in tokens)]
    if len(equations) > 1:
        raise text.error(equations[1][0], "This is a second equation. Give only one.")
    names = _Names(text, dependent)
    left, right = map(names.lower, _sides(text, equations[0]))
    values = dict(_value(text, tokens, names) for tokens in statements if tokens is not equations[0])
    used = {symbol.name for symbol in left.free_symbols | right.free_symbols} - {dependent}
    used -= {symbol.name for symbol in values}
    usual = "x" if dependent == "t" or ("x" in used and "t" not in used) else "t"
    chosen = independent or names.argument or usual
    if not isinstance(chosen, str) or not chosen.isidentifier() or chosen == dependent or sp.Symbol(chosen) in values:
        raise ModelError(f'{chosen!r:.40} cannot be the independent variable. Name another, as in independent="z".')
    return TypedEquation(left - right, dependent, chosen, values)


def expression(typed: str) -> sp.Expr:
    """One expression, in which every name is a plain symbol."""
    text = _short_text(typed)
    statements = _statements(text)
    if len(statements) != 1:
        raise ModelError(f"Wanted one expression, such as exp(-t)*y^2; got {typed!r:.60}.")
    lead = [Token("NUMBER", "0", 0, end_pos=0), Token("_EQUALS", "=", 0, end_pos=0)]
    return _Names(text, "").lower(_sides(text, lead + statements[0])[1])


class _Names:
    def __init__(self, text: Text, dependent: str) -> None:
        self.text, self.dependent = text, dependent
        self.argument: str | None = None
        self._lowering = Lowering(text, self._resolve)

    def lower(self, node: Node) -> sp.Expr:
        expr = self._lowering(node)
        for name, part in reversed(self._lowering.parts.items()):
            expr = expr.xreplace({sp.Symbol(name): part})
        return expr

    def _resolve(self, node: Node) -> sp.Expr:
        name = str(node.token)
        if node.kind != "call":
            return sp.pi if name in ("pi", "π") else sp.Symbol(name)
        own = name.rstrip("'") == self.dependent
        if own and [arg.kind for arg in node.args] == ["name"] and self.argument in (None, node.args[0].token):
            self.argument = str(node.args[0].token)
            return sp.Symbol(name)
        if own or len(name) == 1:
            raise self.text.error(node.token, f"A * is missing after '{name}'. To multiply, write {name}*(...)")
        raise self.text.error(node.token, unknown_function(name, FUNCTIONS))


def _short_text(typed: str) -> Text:
    if len(typed) > MAX_CHARACTERS:
        raise ModelError(f"The text is past the limit of {MAX_CHARACTERS:,} characters for algebra. Shorten it.")
    return Text(typed)


def _statements(text: Text) -> list[list[Token]]:
    groups: list[list[Token]] = [[]]
    for token in text.tokens():
        group = groups[-1]
        if token.type == "_PRIME" and group and group[-1].type == "NAME":
            group[-1] = Token("NAME", f"{group[-1]}'", group[-1].start_pos, end_pos=token.end_pos)
        elif token.type not in ("NEWLINE", "_SEMICOLON"):
            group.append(token)
        elif group and (token.type == "_SEMICOLON" or group[-1].type in _ENDS_STATEMENT):
            groups.append([])
    return [group for group in groups if group]


def _dependent(text: Text, tokens: Sequence[Token]) -> str:
    primed = [token for token in tokens if token.type == "NAME" and token.endswith("'")]
    if not any(token.endswith("''") for token in primed):
        raise ModelError(f"This text has no second derivative. {_FORM}\nFor a model, pass ew.model(text).")
    dependent = primed[0].rstrip("'")
    for token in primed:
        if token.endswith("'''"):
            raise text.error(token, f"Only equations of second order can be analysed. {_FORM}")
        if token.rstrip("'") != dependent:
            raise text.error(token, f"Only {dependent} can have primes here. For a system, pass ew.model(text).")
    return dependent


def _sides(text: Text, tokens: Sequence[Token]) -> list[Node]:
    return parse(_parser(), text, tokens, _remedy).children


def _remedy(tokens: Sequence[Token], index: int, expected: set[str]) -> tuple[Token, str] | None:
    if index == len(tokens) and "_EQUALS" in expected:
        return tokens[-1], f"An equation needs an = and a right side. {_FORM}"
    if index < len(tokens) and tokens[index].type == "_PRIME":
        return tokens[index], "A prime can only follow a name. Write the derivative out."
    return None


def _value(text: Text, tokens: Sequence[Token], names: _Names) -> tuple[sp.Symbol, sp.Expr]:
    left, right = _sides(text, tokens)
    value = names.lower(right)
    if left.kind != "name" or left.token.rstrip("'") == names.dependent or not value.is_number:
        raise text.error(tokens[0], "Beside the equation, only a parameter's value can stand. Write it as in: a = 2")
    return sp.Symbol(str(left.token)), value
