"""Crystal programs to statements. The language is that of Rodríguez Cepero, Marrero Severo and Morales Lezca,
Crystal: a software for epidemiological models defined by ordinary differential equations (2024)."""

import re
from collections.abc import Sequence
from functools import cache

from lark import Lark, Token, Tree, v_args

from epiwidgets.language.parsing.syntax import Expressions, Node, node, parse, parser
from epiwidgets.language.parsing.tokens import ENDS_VALUE, MAX_NESTING, Text, respelled

_STATEMENT_ENDS = ("_SEMICOLON", "_LBRACE", "_RBRACE")
_TELLTALES = re.compile(
    r"""\bmodel\s+\w+\s*\( | \.\s*solve\s*\( | (^|;)[ \t]*(print|plot)(\s*\((?!0\)\s*=)|[ \t]+[\w'])""", re.M | re.X
)


def looks_like_crystal(text: str) -> bool:
    """Whether the text declares a Crystal model, solves, prints or plots, which model text never does."""
    return bool(_TELLTALES.search(re.sub(r'"[^"\n]*"|#[^\n]*', "0", text)))


@v_args(inline=True)
class _Crystal(Expressions):
    def string(self, token: Token) -> Node:
        return node("string", token)

    def boolean(self, token: Token) -> Node:
        return node("boolean", token)

    def method(self, owner: Token, name: Token, opening: Token, args: list[Node] | None, end: Token) -> Node:
        return node("method", owner, [node("name", name), *(args or ())], end, nests=True)


@cache
def _parser() -> Lark:
    return parser("crystal.lark", _Crystal(), __package__)


def statements(text: Text) -> list[Tree]:
    tokens = _marked(text, [token for token in text.tokens(primes=False) if token.type != "NEWLINE"])
    return parse(_parser(), text, tokens, lambda *slip: _remedy(text, *slip))


def _marked(text: Text, tokens: list[Token]) -> list[Token]:
    """Finds the keywords, and tells an '=' that compares from one that assigns."""
    kinds, start, depth, dropped = [token.type for token in tokens] + [""], 0, 0, set()
    for k, token in enumerate(tokens):
        if token.type == "NAME" and token in ("True", "False"):
            token.type = "BOOLEAN"
        elif token.type == "NAME" and k == start and kinds[k + 1] not in ("_EQUALS", "_DOT"):
            if token in ("print", "return") or (token == "model" and kinds[k + 1] == "NAME"):
                token.type = token.upper()
                dropped |= _outer_brackets(kinds, k + 1)
        elif token.type == "_EQUALS" and not (k == start + 1 and kinds[start] == "NAME"):
            tokens[k] = respelled(token, "COMPARE", "==")
        elif token.type in _STATEMENT_ENDS:
            start, depth = k + 1, depth + (token.type == "_LBRACE") - (token.type == "_RBRACE")
            if depth > MAX_NESTING:
                raise text.too_deep(token)
    return [token for k, token in enumerate(tokens) if k not in dropped]


def _outer_brackets(kinds: list[str], first: int) -> set[int]:
    """The places of the brackets in `print(a, b);`, which hold the whole list."""
    depth = 0
    for k in range(first, len(kinds) - 1):
        depth += (kinds[k] == "LPAR") - (kinds[k] == "RPAR")
        if depth == 0:
            return {first, k} if k > first and kinds[k + 1] == "_SEMICOLON" else set()
    return set()


def _remedy(text: Text, tokens: Sequence[Token], index: int, expected: set[str]) -> tuple[Token, str] | None:
    before, at_the_end = tokens[max(index - 1, 0)], index == len(tokens)
    opened = [token for token in tokens[:index] if token.type == "_LBRACE"]
    closed = sum(token.type == "_RBRACE" for token in tokens[:index])
    finished = index > 0 and before.type in (*ENDS_VALUE, "STRING", "BOOLEAN")
    if finished and "_LBRACE" in expected:
        return before, "A model's statements stand in braces. Write: model name(s, i) { ...; return ds, di; }"
    if finished and "_SEMICOLON" in expected and (at_the_end or _starts_anew(text, tokens, index)):
        return before, "A semicolon is missing after this. End every statement with ;"
    if at_the_end and len(opened) > closed:
        return opened[-1], "This '{' is never closed. Add a '}' after the model's return."
    if not at_the_end and tokens[index].type == "_ARROW":
        return tokens[index], "Crystal has no flows. For model text, use %%epimodel or ew.model."
    return None


def _starts_anew(text: Text, tokens: Sequence[Token], index: int) -> bool:
    token, after = tokens[index], tokens[index + 1 : index + 2]
    on_a_new_line = text.line_of(token) > text.line_of(tokens[index - 1])
    return on_a_new_line or token in ("}", "print", "return", "model", "plot") or after == ["=="]
