"""Marks the keywords of model text. Each is one only where no name could stand, so all remain free as names."""

from collections.abc import Sequence

from lark import Token

from epiwidgets.language.parsing.tokens import ENDS_VALUE, with_depths

MAKES_STATEMENT = ("_EQUALS", "_ARROW", "DEFINES")
EVENT_WORDS = ("at", "every", "when")


def has_heading(tokens: Sequence[Token]) -> bool:
    """Whether a colon comes before any arrow or `=`, as in an event and in a group."""
    marks = (token.type for token in tokens if token.type in ("_COLON", *MAKES_STATEMENT))
    return next(marks, "") == "_COLON"


def is_event(tokens: Sequence[Token]) -> bool:
    return has_heading(tokens) and tokens[0].type == "NAME" and tokens[0] in EVENT_WORDS


def is_group(tokens: Sequence[Token]) -> bool:
    return [token.type for token in tokens[:3]] == ["NAME", "NAME", "_COLON"] and tokens[0] == "group"


def chooses_at(tokens: Sequence[Token]) -> int:
    """The place of the keyword in `S chooses c` or `S[age] chooses c[age]`, and else 0."""
    if any(token.type in ("_COLON", *MAKES_STATEMENT) for token in tokens):
        return 0
    places = (k for k in range(1, len(tokens) - 1) if tokens[k] == "chooses" and tokens[k].type == "NAME")
    return next((k for k in places if tokens[k - 1].type in ("NAME", "RSQB") and tokens[k + 1].type == "NAME"), 0)


def is_utility(tokens: Sequence[Token]) -> bool:
    return tokens[0] == "utility" and [token.type for token in tokens[:2]] == ["NAME", "NAME"] and has_heading(tokens)


def mark_loops(tokens: Sequence[Token]) -> None:
    """`for j in age, k in stage`. Its comma is marked as another `for`, and so ends neither statement nor argument."""
    loop_end = -1
    for k in range(1, len(tokens) - 3):
        word = tokens[k]
        opens = word == "for" and word.type == "NAME" and tokens[k - 1].type in ENDS_VALUE
        if opens or (word.type == "_COMMA" and k == loop_end):
            following = tokens[k + 1 : k + 4]
            if all(token.type == "NAME" for token in following) and following[1] == "in":
                word.type, following[1].type, loop_end = "_FOR", "_OVER", k + 4


def mark_keywords(tokens: Sequence[Token]) -> None:
    kinds = [token.type for token in tokens] + [""]
    if place := chooses_at(tokens):
        tokens[place].type = "CHOOSES"
    elif is_utility(tokens):
        tokens[0].type = "UTILITY"
    elif kinds[0] == "NAME" and tokens[0] == "infected" and kinds[1] == "NAME":
        tokens[0].type = "_INFECTED"
    elif is_event(tokens):
        tokens[0].type = tokens[0].upper()
        _mark_after_values(tokens[: kinds.index("_COLON")], ("from", "to") if tokens[0] == "every" else ())
    elif is_group(tokens):
        tokens[0].type = "_GROUP"
        _mark_after_values(tokens, ("to",))
    for k, token in enumerate(tokens):
        if token.type == "NAME" and token == "in" and kinds[k + 1] == "LSQB":
            token.type = "_IN"
        elif token.type == "NAME" and token == "log" and kinds[k - 1] == "RSQB":
            token.type = "LOG"


def _mark_after_values(tokens: Sequence[Token], words: tuple[str, ...]) -> None:
    for before, (token, depth) in zip(tokens, with_depths(tokens[1:]), strict=False):
        if token.type == "NAME" and token in words and not depth and before.type in (*ENDS_VALUE, "STRING"):
            token.type = f"_{token.upper()}"
