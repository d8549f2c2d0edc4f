"""Remedies for slips inside an expression, which every language here shares."""

import re
from collections.abc import Sequence

from lark import Token

from epiwidgets.language.parsing.tokens import ENDS_VALUE, STARTS_VALUE, with_depths

AMBIGUOUS_PRODUCT = "Put it in, with brackets round all that belongs to the divisor or the exponent."
_MAX_QUOTED = 12


def expression_remedy(tokens: Sequence[Token], index: int) -> tuple[Token, str]:
    """The token to point at, and what to say, when the one at `index` was not expected."""
    if index == len(tokens):
        return tokens[-1], f"Something is missing after '{tokens[-1]}'. Finish the statement."
    token = tokens[index]
    if index == 0:
        return token, f"A statement cannot start with '{token}'. It starts with a name."
    before = tokens[index - 1]
    if token.type == "_COMMA" and before.type == "NUMBER" and _touches(tokens, index, "NUMBER"):
        return token, _comma_in_number(tokens, index)
    if before.type == "NUMBER" and token.type == "NUMBER":
        return token, "Two numbers in a row. One number has no spaces and at most one point; two need an operator."
    if before.type in ENDS_VALUE and token.type in STARTS_VALUE:
        return token, _missing_star(tokens, index)
    if token.type == "LSQB" and before.type in ENDS_VALUE:
        return token, "An index in square brackets follows a name in model text. Round brackets group a formula."
    if token.type == "LSQB":
        return token, "A list cannot stand here. Round brackets group a formula."
    if token.type == "_EQUALS":
        return token, "This '=' is out of place. A statement has one, after the name it defines; a comparison has =="
    if before.type not in ENDS_VALUE and token.type in ("ADD", "_STAR", "SLASH", "_POWER", "RPAR", "_COMMA"):
        return token, f"'{token}' is not understood after '{before}'. A number or a name is wanted between them."
    return token, f"'{token}' is not understood here, after '{before}'."


def _touches(tokens: Sequence[Token], index: int, kind: str) -> bool:
    after = tokens[index + 1] if index + 1 < len(tokens) else None
    return after is not None and after.type == kind and after.start_pos == tokens[index].end_pos


def _comma_in_number(tokens: Sequence[Token], index: int) -> str:
    groups = [str(tokens[index - 1])]
    while index < len(tokens) and tokens[index].type == "_COMMA" and _touches(tokens, index, "NUMBER"):
        groups.append(tokens[index + 1])
        index += 2
    typed, readings = ",".join(groups), []
    if re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", typed):
        readings.append(f"{'.'.join(groups)} if it is a decimal comma")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", typed):
        readings.append(f"{''.join(groups)} if it separates thousands")
    remedy = (
        f"Write {', or '.join(readings)}." if readings else "Decimals take a point, and a list has square brackets."
    )
    return f"A number cannot hold a comma. {remedy}"


def _missing_star(tokens: Sequence[Token], index: int) -> str:
    cause = f"A * is missing between '{tokens[index - 1]}' and '{tokens[index]}'."
    if _ends_divisor_or_exponent(tokens[:index]):
        return f"{cause} {AMBIGUOUS_PRODUCT}"
    if tokens[index - 1].type not in ("NAME", "NUMBER") or tokens[index].type == "LPAR":
        return f"{cause} To multiply, put it there."
    factors = [tokens[index - 1], tokens[index]]
    for token in tokens[index + 1 : index + _MAX_QUOTED]:
        if token.type != "NAME" or factors[-1].type != "NAME" or token == "in":
            break
        factors.append(token)
    return f"{cause} To multiply, write {'*'.join(factors)}"


def _ends_divisor_or_exponent(tokens: Sequence[Token]) -> bool:
    """As in `I/2 N`, which may be I/(2*N) or (I/2)*N."""
    placed = list(with_depths(tokens))
    for token, depth in reversed(placed):
        if depth < placed[-1][1]:
            break
        if depth == placed[-1][1] and token.type not in (*ENDS_VALUE, "LPAR", "ADD"):
            after = [later for later, level in placed if level == depth and _follows(later, token)]
            return token.type in ("SLASH", "_POWER") and all(later.type != "ADD" for later in after[1:])
    return False


def _follows(token: Token, other: Token) -> bool:
    return (token.start_pos or 0) > (other.start_pos or 0)
