"""Brings the ways in which people write a statement to the forms of model_text.lark, token by token.

Each token keeps its place, so errors and `Model.text` still refer to what was typed.
"""

import re
from collections.abc import Sequence

from lark import Token

from epiwidgets.equations.groups import canonical_name
from epiwidgets.language.parsing.keywords import is_event
from epiwidgets.language.parsing.tokens import respelled, with_depths

# The longest left side of an equation, d(S(t))/d(t), and some room for brackets and an index.
_MAX_LEFT_TOKENS = 40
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
_ROUND_AN_END = (("", "_ARROW"), ("_COLON", "_ARROW"), ("_COMMA", "_ARROW"), ("_ARROW", "_COLON"))
_MATHEMATICAL = re.compile("[\U0001d400-\U0001d7ffℎⅆ]")


def plain_statements(groups: list[list[Token]]) -> list[list[Token]]:
    if any(map(_has_italic_derivative, groups)):
        groups = [[_in_plain_letters(token) for token in tokens] for tokens in groups]
    return [_with_prime(_without_fillers(tokens)) for tokens in groups]


def with_plain_equals(tokens: list[Token]) -> list[Token]:
    """`:=` and `<-` as `=`. After an `=`, `<-` is a comparison with a negative number, until a comma ends it."""
    plain: list[Token] = []
    on_the_left, in_trigger = not is_event(tokens), is_event(tokens)
    if [token.type for token in tokens[1:3]] == ["COMPARE", "ADD"]:  # it gives a value to a name such as `at`
        on_the_left, in_trigger = True, False
    for token, depth in with_depths(tokens):
        if on_the_left and not depth and token == "-" and plain and _is_arrowhead(plain[-1], token):
            token = Token("DEFINES", "<-", plain.pop().start_pos, end_pos=token.end_pos)
        if token.type == "DEFINES":
            token = respelled(token, "_EQUALS", token)
        if not depth and token.type in ("_EQUALS", "_COLON", "_COMMA"):
            on_the_left, in_trigger = token.type == "_COMMA" or in_trigger, False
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
        elif (before, after) in _ROUND_AN_END:
            dropped |= {k} if token.type == "EMPTY" or (token.type == "NUMBER" and token == "0") else set()
    return [token for k, token in enumerate(tokens) if k not in dropped] if dropped else tokens


def _left_side(tokens: Sequence[Token]) -> Sequence[Token]:
    return tokens[: next((k for k, token in enumerate(tokens[:_MAX_LEFT_TOKENS]) if token.type == "_EQUALS"), 0)]


def _with_prime(tokens: list[Token]) -> list[Token]:
    """Any spelling of a derivative as `S' =`, or as `S[age]' =`. In d[S]/dt, the brackets hold no index."""
    left = _left_side(tokens)
    kinds = [token.type for token in left]
    name, index = _differentiated(left), []
    if name is None and "LSQB" in kinds and "RSQB" in kinds:
        start, end = kinds.index("LSQB"), kinds.index("RSQB") + 1
        name, index = _differentiated([*left[:start], *left[end:]]), list(left[start:end])
        follows = [token for token in left[:start] if token.type != "_PRIME"][-1:]
        name = name if name and follows and follows[0].start_pos == name.start_pos else None
    return tokens if name is None else [name, *index, respelled(left[-1], "_PRIME", "'"), *tokens[len(left) :]]


def _differentiated(left: Sequence[Token]) -> Token | None:
    if len(left) < 2 or any(token.type == "STRING" for token in left):
        return None
    words = ["d" if token.type == "PARTIAL" else canonical_name(token) for token in left]
    shape = " ".join(words)
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _DERIVATIVES)), None)
    if match is None or not match["state"][0].isidentifier() or match["state"] in ("and", "or", "not"):
        return None
    index = shape.count(" ", 0, match.start("state"))
    return respelled(left[index], "NAME", left[index] if words[index] == match["state"] else left[index][1:])


def _has_italic_derivative(tokens: Sequence[Token]) -> bool:
    """The mark of an equation editor, whose italics are only how it prints every letter."""
    left = _left_side(tokens)
    return "/" in left and any(_MATHEMATICAL.match(token) and canonical_name(token)[0] in "d∂" for token in left)


def _in_plain_letters(token: Token) -> Token:
    if token.type != "NAME":
        return token
    return respelled(token, "NAME", _MATHEMATICAL.sub(lambda found: canonical_name(found[0]), token))
