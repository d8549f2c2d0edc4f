"""Model text to a list of statements, each a Lark tree named as in model_text.lark."""

from collections.abc import Iterator, Sequence
from functools import cache

from lark import Lark, Token, Tree

from epiwidgets.language.syntax import ENDS_VALUE, Expressions, parse, parser
from epiwidgets.language.tokens import Text

_CONTINUES = ("ADD", "_STAR", "SLASH", "_POWER", "COMPARE", "_AND", "_OR", "NOT", "_COMMA", "_COLON", "_EQUALS")
_FORMS = "Write a flow (S -> I : beta*S*I), an equation (I' = ...) or a value (beta = 0.5). A comment starts with #."


@cache
def _parser() -> Lark:
    return parser("model_text.lark", Expressions())


def statements(text: Text) -> Iterator[Tree]:
    for tokens in _split(text):
        _mark_keywords(tokens)
        yield parse(_parser(), text, tokens, lambda *slip: _remedy(text, *slip))


def _split(text: Text) -> list[list[Token]]:
    groups: list[list[Token]] = [[]]
    for token in text.tokens():
        if token.type not in ("NEWLINE", "_SEMICOLON"):
            groups[-1].append(token)
        elif groups[-1] and (token.type == "_SEMICOLON" or groups[-1][-1].type not in _CONTINUES):
            groups.append([])
    return [group for group in groups if group]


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


def _remedy(text: Text, tokens: Sequence[Token], index: int, expected: set[str]) -> tuple[Token, str] | None:
    token, before = tokens[min(index, len(tokens) - 1)], tokens[max(index - 1, 0)]
    kinds = [t.type for t in tokens[:index]]
    if index == 0 and token.type in ("ADD", "_STAR", "SLASH"):
        return token, f"To continue a line, put the '{token}' at the end of the line before."
    if token.type in ("_EQUALS", "_ARROW", "_PRIME") and text.line_of(token) > text.line_of(tokens[0]):
        last = next(t for t in reversed(tokens[:index]) if text.line_of(t) < text.line_of(token))
        return last, f"The line ends in '{last}', so it runs on into the next. Finish it, or remove the '{last}'."
    if token == "model" or tokens[0] == "model" and index == 1:
        return tokens[0], "This looks like a Crystal program. Run it with %%crystal or ew.run_crystal."
    if kinds[:1] == ["_AT"] and "_ARROW" not in kinds and (index == len(tokens) or token.type in ("_ARROW", "NAME")):
        return token, "A pulse has a time, a colon and a flow. Write it as in: at 90: S -> R : 0.3*S"
    if "_ARROW" in kinds and "_COLON" not in kinds[kinds.index("_ARROW") :]:
        return token, "A flow has one arrow, then a colon and its rate. Write it as in: S -> I : beta*S*I"
    if kinds == ["NAME", "_PRIME"] and token.type == "_PRIME":
        return token, "Only first derivatives can be typed. Add a state for the slope: y' = v; v' = ..."
    if token.type == "NAME" and token == "in" and before.type in ENDS_VALUE:
        return token, "A range stands in square brackets. Write it as in: beta = 0.5 in [0, 2]"
    if kinds[-1:] == ["RSQB"] or (token.type == "STRING" and index < len(tokens) and "_EQUALS" not in kinds):
        return token, 'A label goes last on a value, in quotes. Write it as in: beta = 0.5 in [0, 2] log "Label"'
    if not {"_EQUALS", "_COLON", "_IN", "_AT", "_INFECTED"} & set(kinds) and token.type != "NUMBER":
        return token, f"This is not a statement. {_FORMS}"
    return None
