"""Tokens to syntax trees with Lark."""

from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from typing import Any, NamedTuple, TypeVar

from lark import Lark, Token, Transformer, v_args
from lark.common import LexerConf
from lark.exceptions import UnexpectedToken
from lark.lexer import Lexer

from epiwidgets.language.advice.expressions import expression_remedy
from epiwidgets.language.parsing.tokens import MAX_NESTING, RAISED_TO_PLAIN, Text, respelled

_Item = TypeVar("_Item")


class Node(NamedTuple):
    """An expression. `token` is where its errors point; `place` is its stretch of the text."""

    kind: str
    token: Token
    args: tuple["Node", ...]
    place: tuple[int, int]
    nesting: int = 0
    operators: tuple[str, ...] = ()

    def walk(self) -> Iterator["Node"]:
        """This node and all below it."""
        pending = [self]
        while pending:
            found = pending.pop()
            yield found
            pending += found.args

    def names(self) -> set[str]:
        """The names that are read or called in it."""
        return names_of([self])

    @property
    def is_zero(self) -> bool:
        return self.kind == "number" and float(self.token) == 0


def names_of(formulas: list[Node]) -> set[str]:
    """Level by level, which is quick on the many like terms of a long sum."""
    names: set[str] = set()
    while formulas:
        names.update([str(part.token) for part in formulas if part.kind in ("name", "call")])
        formulas = [arg for part in formulas for arg in part.args]
    return names


class Interval(NamedTuple):
    """A range or a span as it was typed: `[low, high]`, and perhaps `log`."""

    opening: Token
    low: Node
    high: Node
    closing: Token
    log: Token | None
    # Whether it comes from a line for all the entries of a name, and not from this entry's own.
    is_inherited: bool = False


class _TooDeep(Exception):
    pass


class Refused(Exception):
    """Raised while parsing, with the token to point at and the message."""


def node(kind: str, token: Token, args: Sequence[Node] = (), end: Token | None = None, nests: bool = False) -> Node:
    start = min([token.start_pos or 0, *(a.place[0] for a in args[:1])])
    stop = max([(end or token).end_pos or 0, *(a.place[1] for a in args[-1:])])
    nesting = max((a.nesting for a in args), default=0) + nests
    if nesting > MAX_NESTING:
        raise _TooDeep(token)
    return Node(kind, token, tuple(args), (start, stop), nesting)


def _chain(kind: str, items: Sequence[Node | Token]) -> Node:
    operands = [item for item in items if isinstance(item, Node)]
    if len(items) == 1:
        return operands[0]
    # The operator before each operand; "" where the grammar dropped it.
    operators = (
        "" if isinstance(before, Node) else str(before)
        for before, item in zip([items[0], *items], items, strict=False)
        if isinstance(item, Node)
    )
    return node(kind, operands[0].token, operands)._replace(operators=tuple(operators))


@v_args(inline=True)
class Expressions(Transformer):
    """Builds Nodes while Lark parses, so that no tree is walked recursively before its depth is known."""

    def either(self, *items: Node | Token) -> Node:
        return _chain("or", items)

    def both(self, *items: Node | Token) -> Node:
        return _chain("and", items)

    def comparison(self, *items: Node | Token) -> Node:
        return _chain("comparison", items)

    def sum(self, *items: Node | Token) -> Node:
        return _chain("sum", items)

    def product(self, *items: Node | Token) -> Node:
        return _chain("product", items)

    def negation(self, first: Node | Token, *negated: Node) -> Node:
        return first if isinstance(first, Node) else node("not", first, negated, nests=negated[0].kind == "not")

    def sign(self, sign: Token, operand: Node) -> Node:
        return node("sign", sign, [operand], nests=operand.kind == "sign")

    def power(self, base: Node, exponent: Node) -> Node:
        return node("power", base.token, [base, exponent], nests=exponent.kind in ("power", "sign"))

    def raised(self, base: Node, digits: Token) -> Node:
        return self.power(base, node("number", respelled(digits, "NUMBER", digits.translate(RAISED_TO_PLAIN))))

    def number(self, token: Token) -> Node:
        return node("number", token)

    def name(self, token: Token) -> Node:
        return node("name", token)

    def call(self, name: Token, opening: Token, args: list[Node] | None, end: Token) -> Node:
        return node("call", name, args or (), end, nests=True)

    def bracket(self, opening: Token, inner: Node, end: Token) -> Node:
        return node("bracket", opening, [inner], end, nests=True)

    def listed(self, *items: _Item) -> list[_Item]:
        return list(items)


class _Ready(Lexer):
    def __init__(self, configuration: LexerConf) -> None:
        pass

    def lex(self, tokens: Sequence[Token]) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


def parser(grammar: str, transformer: Transformer, package: str = __package__) -> Lark:
    """A parser of token lists, for a package's grammar file together with the expression grammar."""
    text = (files(__package__) / "expression.lark").read_text("utf-8") + (files(package) / grammar).read_text("utf-8")
    return Lark(text, parser="lalr", lexer=_Ready, transformer=transformer)


Remedy = Callable[[Sequence[Token], int, set[str]], tuple[Token, str] | None]


def parse(lark: Lark, text: Text, tokens: Sequence[Token], remedy: Remedy) -> Any:
    """Whatever the parser's transformer makes of the grammar's start.

    `remedy(tokens, index, expected)` explains an unexpected token, or the end, in the language's own terms.
    """
    try:
        return lark.parse(tokens)
    except _TooDeep as deep:
        raise text.too_deep(deep.args[0]) from None
    except Refused as refusal:
        raise text.error(*refusal.args) from None
    except UnexpectedToken as problem:
        index = next((k for k, token in enumerate(tokens) if token is problem.token), len(tokens))
        found = remedy(tokens, index, set(problem.expected)) or expression_remedy(tokens, index)
        raise text.error(*found) from None
