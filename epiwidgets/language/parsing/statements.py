"""Model text to a list of statements."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

from lark import Lark, Token, v_args

from epiwidgets.language.advice.statements import statement_remedy
from epiwidgets.language.parsing.forms import (
    Choosing,
    End,
    Infected,
    Move,
    Setting,
    Span,
    Statement,
    TypedEvent,
    TypedGroup,
    Worth,
)
from epiwidgets.language.parsing.keywords import (
    MAKES_STATEMENT,
    chooses_at,
    has_heading,
    is_group,
    mark_keywords,
    mark_loops,
)
from epiwidgets.language.parsing.notations import plain_statements, with_plain_equals
from epiwidgets.language.parsing.syntax import Expressions, Interval, Node, Refused, node, parse, parser
from epiwidgets.language.parsing.tokens import Text, with_depths

_OPERATORS = ("ADD", "_STAR", "SLASH", "_POWER", "_AND", "_OR")
_CONTINUES = (*_OPERATORS, "COMPARE", "NOT", "_COMMA", "_COLON", "_EQUALS", "DEFINES")


@v_args(inline=True)
class _Statements(Expressions):
    def interval(self, opening: Token, low: Node, high: Node, closing: Token, log: Token | None) -> Interval:
        return Interval(opening, low, high, closing, log)

    def flow(
        self, sources: tuple[End, ...] | None, targets: tuple[End, ...] | None, rate: Node, loops: tuple[Node, ...]
    ) -> Move:
        return Move(sources or (), targets or (), rate, loops)

    def ends(self, *items: End | Token) -> tuple[End, ...]:
        if minus := next((item for item in items if isinstance(item, Token) and item == "-"), None):
            raise Refused(minus, "The states at one end of a flow are joined by +, as in S + I -> 2 I : rate")
        return tuple(item for item in items if isinstance(item, End))

    def end(self, number: Token | None, subject: Node) -> End:
        return End(number, subject)

    def equation(self, subject: Node, rate: Node, loops: tuple[Node, ...]) -> Setting:
        return Setting(subject, (), rate, loops, is_equation=True)

    def setting(
        self,
        subject: Node,
        opening: Token | None,
        inside: list[Node] | None,
        closing: Token | None,
        value: Node,
        loops: tuple[Node, ...],
        interval: Interval | None,
        label: Token | None,
    ) -> Setting:
        return Setting(subject, tuple(inside or ()), value, loops, interval, label)

    def trigger(self, word: Token, *parts: Node | None) -> TypedEvent:
        return TypedEvent(word, parts, ())

    def event(self, trigger: TypedEvent, *actions: Move | Setting) -> TypedEvent:
        return trigger._replace(actions=actions)

    def infected(self, *subjects: Node) -> Infected:
        return Infected(subjects)

    def choosing(self, chooser: Node, word: Token, choice: Node, loops: tuple[Node, ...]) -> Choosing:
        return Choosing(chooser, choice, loops, (chooser.place[0], (choice, *loops)[-1].place[1]))

    def worth(self, word: Token, *parts: Any) -> Worth:
        *subjects, value, loops = parts
        return Worth(tuple(subjects), value, loops, (word.start_pos or 0, (value, *loops)[-1].place[1]))

    def span(self, token: Token, interval: Interval) -> Span:
        return Span(token, interval)

    def group(self, token: Token, members: list[Node], last: Node | None) -> TypedGroup:
        return TypedGroup(token, tuple(members), last)

    def indexed(self, name: Token, opening: Token, indices: list[Node], end: Token) -> Node:
        return node("indexed", name, indices, end, nests=True)

    def indexed_call(self, indexed: Node, opening: Token, args: list[Node], end: Token) -> Node:
        return node("indexed call", indexed.token, [indexed, *args], end, nests=True)

    def loops(self, *loops: Node) -> tuple[Node, ...]:
        return loops

    def loop(self, variable: Token, group: Token) -> Node:
        return node("loop", variable, [node("name", group)])

    def total(self, name: Token, opening: Token, *rest: Node | Token) -> Node:
        """Its arguments are the term, and then the loops."""
        if name != "sum":
            raise Refused(name, f"Only sum takes a 'for'. Give {name} a sum, or each entry as an argument of its own.")
        *parts, end = rest
        assert isinstance(end, Token)
        return node("total", name, [part for part in parts if isinstance(part, Node)], end, nests=True)

    def array(self, opening: Token, items: list[Node], end: Token) -> Node:
        return node("list", opening, items, end, nests=True)

    def numbers(self, row: Token) -> Node:
        items = [Node("number", token, (), (token.start_pos, token.end_pos)) for token in row.value]
        return node("list", row, items, nests=True)

    def text(self, token: Token) -> Node:
        return node("text", token)


@cache
def _parser() -> Lark:
    return parser("model_text.lark", _Statements())


def statements(text: Text) -> Iterator[Statement]:
    """Those that declare groups come first, and the others in their order."""
    lines = _joined_lines(text)
    for line in lines:
        mark_loops(line)
    parts = plain_statements([part for line in lines for part in _split_at_commas(with_plain_equals(line))])
    for tokens in sorted(parts, key=lambda tokens: not is_group(tokens)):
        mark_keywords(tokens)
        yield parse(_parser(), text, tokens, partial(statement_remedy, text))


def _joined_lines(text: Text) -> list[list[Token]]:
    """The stretches between line ends and semicolons. An operator at either side of a line end joins them."""
    groups: list[list[Token]] = []
    line: list[Token] = []
    may_continue = False
    for token in [*text.tokens(), Token("NEWLINE", "\n")]:
        if token.type not in ("NEWLINE", "_SEMICOLON"):
            line.append(token)
            continue
        if line and may_continue and (groups[-1][-1].type in _CONTINUES or _is_continuation(line)):
            groups[-1] += line
        elif line:
            groups.append(line)
        may_continue = token.type == "NEWLINE" and (may_continue or bool(line))
        line = []
    return groups


def _is_continuation(line: Sequence[Token]) -> bool:
    """Not so `- beta = 0.3`, an item of a list."""
    if line[0].type == "_EQUALS":
        return True
    return line[0].type in _OPERATORS and not _is_statement(_between_commas(line)[0])


def _between_commas(tokens: Sequence[Token]) -> list[list[Token]]:
    """Each part but the first starts with its comma."""
    parts: list[list[Token]] = [[]]
    for token, depth in with_depths(tokens):
        if token.type == "_COMMA" and not depth:
            parts.append([])
        parts[-1].append(token)
    return parts


def _split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    """A comma ends a statement where another follows it, or nothing does. Those of an event stay with the event."""
    first, *others = _between_commas(tokens)
    if not others or not _is_statement(first) or has_heading(first):
        return [tokens]
    groups = [first]
    for part in others:
        if _takes_actions(groups[-1]):
            groups[-1] += part
        elif _is_statement(part) and (part[1].type != "NUMBER" or part[2].type == "NAME"):
            groups.append(part[1:])
        elif len(part) > 1 or part is not others[-1]:
            groups[-1] += part
    return groups


def _takes_actions(tokens: Sequence[Token]) -> bool:
    """Of a statement that follows a comma. A pulse there ends at the next comma, since saved texts rely on that."""
    is_pulse = tokens[0] == "at" and next((t.type for t in tokens if t.type in MAKES_STATEMENT), "") == "_ARROW"
    return has_heading(tokens) and not is_pulse


def _is_statement(tokens: Sequence[Token]) -> bool:
    outside_brackets = (token for token, depth in with_depths(tokens) if not depth)
    return (
        has_heading(tokens)
        or chooses_at(tokens) > 0
        or any(token.type in MAKES_STATEMENT or (token.type == "NAME" and token == "in") for token in outside_brackets)
    )
