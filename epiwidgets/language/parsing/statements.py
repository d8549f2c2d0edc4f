"""Model text to a list of statements, each a Lark tree named as in model_text.lark."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

from lark import Lark, Token, Tree, v_args

from epiwidgets.language.advice.statements import statement_remedy
from epiwidgets.language.parsing.notations import plain_statements, with_plain_equals
from epiwidgets.language.parsing.syntax import Expressions, Interval, Node, parse, parser
from epiwidgets.language.parsing.tokens import Text, with_depths

_OPERATORS = ("ADD", "_STAR", "SLASH", "_POWER", "_AND", "_OR")
_CONTINUES = (*_OPERATORS, "COMPARE", "NOT", "_COMMA", "_COLON", "_EQUALS", "DEFINES")
_MAKES_STATEMENT = ("_EQUALS", "_ARROW", "DEFINES")


@v_args(inline=True)
class _Statements(Expressions):
    def interval(self, opening: Token, low: Node, high: Node, closing: Token, log: Token | None) -> Interval:
        return Interval(opening, low, high, closing, log)

    def pulse(self, time: Node, flow: Tree) -> Tree:
        return Tree("pulse", [time, *flow.children])


@cache
def _parser() -> Lark:
    return parser("model_text.lark", _Statements())


def statements(text: Text) -> Iterator[Tree]:
    groups = [part for line in _joined_lines(text) for part in _split_at_commas(with_plain_equals(line))]
    for tokens in plain_statements(groups):
        _mark_keywords(tokens)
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
    if not others or not _is_statement(first) or _is_event(first):
        return [tokens]
    groups = [first]
    for part in others:
        if _is_statement(part) and part[1].type != "NUMBER":
            groups.append(part[1:])
        elif len(part) > 1 or part is not others[-1]:
            groups[-1] += part
    return groups


def _is_statement(tokens: Sequence[Token]) -> bool:
    outside_brackets = (token for token, depth in with_depths(tokens) if not depth)
    return any(token.type in _MAKES_STATEMENT or token == "in" for token in outside_brackets)


def _is_event(tokens: Sequence[Token]) -> bool:
    marks = [token.type for token in tokens if token.type in ("_COLON", *_MAKES_STATEMENT)]
    return marks[:1] == ["_COLON"]


def _mark_keywords(tokens: list[Token]) -> None:
    """`at`, `in`, `infected` and `log` are keywords only where no name could stand, so they remain free as names."""
    kinds = [token.type for token in tokens] + [""]
    if kinds[0] == "NAME" and tokens[0] == "infected" and kinds[1] == "NAME":
        tokens[0].type = "_INFECTED"
    if kinds[0] == "NAME" and tokens[0] == "at" and kinds[1] != "_ARROW" and "_EQUALS" not in kinds:
        tokens[0].type = "_AT"
    for k, token in enumerate(tokens):
        if token.type == "NAME" and token == "in" and kinds[k + 1] == "LSQB":
            token.type = "_IN"
        elif token.type == "NAME" and token == "log" and kinds[k - 1] == "RSQB":
            token.type = "LOG"
