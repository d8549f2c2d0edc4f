"""Brings the ways in which people write a statement to the forms of model_text.lark, token by token.

Each token keeps its place, so errors and `Model.text` still refer to what was typed.
"""

import re
from collections.abc import Sequence

from lark import Token

from epiwidgets.language.parsing.tokens import respelled, with_depths
from epiwidgets.models.model import canonical_name

# The longest left side of an equation, d(S(t))/d(t), and some room for brackets.
_MAX_LEFT_TOKENS = 16
# These match a left side's tokens, joined by spaces.
_NAME = r"[^\s()\[\]/']+"
_OF_TIME = r"(?: \( t \))?"
_STATE = rf"(?:[(\[] )?(?P<state>{_NAME}){_OF_TIME}(?: [)\]])?"
_BY_TIME = r"/ (?:\( )?d ?(?:t|\( t \))(?: \))?"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<state>{_NAME})(?: '{_OF_TIME}| \( t \) ')",
        rf"(?:\( )?d ?{_STATE}(?: \))? {_BY_TIME}{_OF_TIME}",
        rf"(?:\( )?d {_BY_TIME}(?: \*)? {_STATE}",
    )
]
_MATHEMATICAL = re.compile("[\U0001d400-\U0001d7ffℎⅆ]")


def plain_statements(groups: list[list[Token]]) -> list[list[Token]]:
    if any(map(_has_italic_derivative, groups)):
        groups = [[_in_plain_letters(token) for token in tokens] for tokens in groups]
    return [_with_prime(_without_fillers(tokens)) for tokens in groups]


def with_plain_equals(tokens: list[Token]) -> list[Token]:
    """`:=` and `<-` as `=`. After an `=`, `<-` is a comparison with a negative number, until a comma ends it."""
    plain: list[Token] = []
    on_the_left = True
    for token, depth in with_depths(tokens):
        if on_the_left and not depth and token == "-" and plain and _is_arrowhead(plain[-1], token):
            token = Token("DEFINES", "<-", plain.pop().start_pos, end_pos=token.end_pos)
        if token.type == "DEFINES":
            token = respelled(token, "_EQUALS", token)
        if not depth and token.type in ("_EQUALS", "_COLON", "_COMMA"):
            on_the_left = token.type == "_COMMA"
        elif plain == ["at"] and token != "<":
            on_the_left = False  # the time of a pulse
        plain.append(token)
    return plain


def _is_arrowhead(head: Token, shaft: Token) -> bool:
    return (head.type, str(head), shaft.type) == ("COMPARE", "<", "ADD") and head.end_pos == shaft.start_pos


def _without_fillers(tokens: list[Token]) -> list[Token]:
    """Drops the `t =` of `S(t = 0)`, and a `∅` or `0` that stands for the outside."""
    kinds = ["", *(token.type for token in tokens), "", "", ""]
    dropped: set[int] = set()
    for k, token in enumerate(tokens):
        before, after = kinds[k], kinds[k + 2]
        if before == "LPAR" and kinds[k + 2 : k + 5] == ["_EQUALS", "NUMBER", "RPAR"]:
            dropped |= {k, k + 1} if canonical_name(token) == "t" and float(tokens[k + 2]) == 0 else set()
        elif (before, after) in (("", "_ARROW"), ("_COLON", "_ARROW"), ("_ARROW", "_COLON")):
            dropped |= {k} if token.type == "EMPTY" or (token.type == "NUMBER" and token == "0") else set()
    return [token for k, token in enumerate(tokens) if k not in dropped] if dropped else tokens


def _left_side(tokens: Sequence[Token]) -> Sequence[Token]:
    return tokens[: next((k for k, token in enumerate(tokens[:_MAX_LEFT_TOKENS]) if token.type == "_EQUALS"), 0)]


def _with_prime(tokens: list[Token]) -> list[Token]:
    """Any spelling of a derivative as `S' =`."""
    left = _left_side(tokens)
    if len(left) < 3 or any(token.type == "STRING" for token in left):
        return tokens
    words = ["d" if token.type == "PARTIAL" else canonical_name(token) for token in left]
    shape = " ".join(words)
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _DERIVATIVES)), None)
    if match is None or not match["state"][0].isidentifier() or match["state"] in ("and", "or", "not"):
        return tokens
    index = shape.count(" ", 0, match.start("state"))
    name = left[index] if words[index] == match["state"] else left[index][1:]
    return [respelled(left[index], "NAME", name), respelled(left[-1], "_PRIME", "'"), *tokens[len(left) :]]


def _has_italic_derivative(tokens: Sequence[Token]) -> bool:
    """The mark of an equation editor, whose italics are only how it prints every letter."""
    left = _left_side(tokens)
    return "/" in left and any(_MATHEMATICAL.match(token) and canonical_name(token)[0] in "d∂" for token in left)


def _in_plain_letters(token: Token) -> Token:
    if token.type != "NAME":
        return token
    return respelled(token, "NAME", _MATHEMATICAL.sub(lambda found: canonical_name(found[0]), token))
