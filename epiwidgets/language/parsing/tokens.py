"""Text to tokens, for both languages, and errors that point at a place in the text."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Iterator

from lark import Token

from epiwidgets.basics.decoding import decode
from epiwidgets.basics.errors import ModelError

MAX_TEXT_BYTES = 1_000_000
MAX_NESTING = 100
MAX_MESSAGE = 900
ENDS_VALUE = ("NAME", "NUMBER", "RPAR", "RSQB", "RAISED")
STARTS_VALUE = ("NAME", "NUMBER", "LPAR")

# One character for one, so that places in the cleaned text are places in the user's.
_LOOK_ALIKES = {
    "-": "−–—‐‑‒",
    "*": "×·⋅∗∙•",
    "/": "÷∕⁄",
    "'": "′’‘ʹ´",
    '"': "“”„″",
    "^": "ˆ",
    " ": "\t\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u200b\u202f\u205f\u2060"
    "\u3000\ufeff\f\x1a",
}
_PLAIN = str.maketrans({odd: plain for plain, odds in _LOOK_ALIKES.items() for odd in odds})
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
RAISED_TO_PLAIN = str.maketrans(_RAISED, "0123456789-")
_MARKS = "\u0300-\u036f\u0900-\u0963\u20d0-\u20ff"
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_PATTERNS = {
    # A line that ends in a backslash or three dots runs on, as in Python and MATLAB.
    "SPACE": r" +|\#[^\n]*|(?:\\|\.\.\.) *\n(?= *\S)",
    "NEWLINE": r"\n",
    "NUMBER": _NUMBER,
    "RAISED": f"⁻?[{_RAISED[:-1]}]+",
    "NAME": rf"[^\W\d](?:[^\W{_RAISED}]|[{_MARKS}])*",
    "STRING": r""""[^"\n]*"|'[^'\n]*'""",
    "_ARROW": r"-{1,4}>|[→⟶➔➝➞⇾]",
    "EMPTY": "[∅⌀]",
    "DEFINES": ":=|[≔←⟵]",
    "PARTIAL": "[∂𝜕]",
    "COMPARE": r"< ?=|> ?=|==|!=|[<>≤≥≠]",
    "_POWER": r"\^|\*\*",
    "ADD": r"[-+]",
    "_STAR": r"\*",
    "SLASH": "/",
    "_EQUALS": "=",
    "_PRIME": "'",
    "LPAR": r"\(",
    "RPAR": r"\)",
    "LSQB": r"\[",
    "RSQB": r"\]",
    "_LBRACE": r"\{",
    "_RBRACE": r"\}",
    "_COMMA": ",",
    "_COLON": ":",
    "_SEMICOLON": ";",
    "_DOT": r"\.",
    "UNKNOWN": ".",
}
# A list of eight plain numbers or more is one token, with a token for each as its value. Parsing them is far slower.
_ROW = {"NUMBERS": rf"\[[ \n]*+(?>{_NUMBER})(?:[ \n]*+,[ \n]*+(?>{_NUMBER})){{7,}}+[ \n]*+\]"}
_IN_A_ROW = re.compile(_NUMBER)
# Where a prime marks a derivative, a single quote opens a string only away from a name and an equals sign.
_BESIDE_PRIMES = _PATTERNS | {"STRING": r""""[^"\n]*"|(?<![\w)'])'(?! *=|(?<=\]')\(t\) *=)[^'\n]*'"""}
_TOKEN = {
    primes: re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in patterns.items()))
    for primes, patterns in ((False, _PATTERNS), (True, _ROW | _BESIDE_PRIMES))
}
_WORDS = {"and": "_AND", "or": "_OR", "not": "NOT"}
_CLOSERS = {"LPAR": "RPAR", "LSQB": "RSQB"}
_DEPTH_CHANGES = {"LPAR": 1, "LSQB": 1, "RPAR": -1, "RSQB": -1}
_INSTEAD = {
    "'": "This quote is never closed. Close it on the same line.",
    '"': "This quote is never closed. Close it on the same line.",
    "%": "% is not understood: a share is a plain number, a remainder is mod(a, b), and a comment starts with #.",
    "&": "& is not understood. Conditions are joined by 'and'.",
    "|": "| is not understood. Conditions are joined by 'or', and the size of x is abs(x).",
    "!": "! is not understood. A condition is negated by 'not', there is no factorial, and a comment starts with #.",
    "√": "√ is not understood. The square root of x is sqrt(x).",
}


def is_name(text: str) -> bool:
    """Whether it can be typed as one name. Python allows more, such as a middle dot, which here is a product."""
    is_one_word = re.fullmatch(_PATTERNS["NAME"], text.translate(_PLAIN))
    return bool(is_one_word) and text.isidentifier() and text not in _WORDS


def respelled(token: Token, kind: str, value: str) -> Token:
    """Another token in the same place, so that errors still point at what was typed."""
    return Token(kind, value, token.start_pos, end_pos=token.end_pos)


def with_depths(tokens: Iterable[Token]) -> Iterator[tuple[Token, int]]:
    """Each token, with the number of brackets that are open after it."""
    depth = 0
    for token in tokens:
        depth += _DEPTH_CHANGES.get(token.type, 0)
        yield token, depth


def _not_understood(character: str) -> str:
    if character.isprintable():
        return f"The character '{character}' is not understood. Formulas have names, numbers, + - * / ^ and ( )."
    return f"The invisible character U+{ord(character):04X} has no meaning here. Remove it."


def token_at(kind: str, value: str, start: int, end: int) -> Token:
    """Lark's own constructor takes three times as long, and a matrix has tens of thousands of tokens."""
    token = str.__new__(Token, value)
    token.type, token.value, token.start_pos, token.end_pos = kind, value, start, end
    token.line = token.column = token.end_line = token.end_column = None
    return token


class Text:
    """A user's text, which can be cut into tokens and pointed at."""

    def __init__(self, text: str | bytes) -> None:
        if not isinstance(text, str | bytes):
            raise ModelError(f"Wanted text, but got {type(text).__name__}. For a file, use ew.load(path).")
        if isinstance(text, bytes) and len(text) <= 4 * MAX_TEXT_BYTES:
            text = decode(text, ModelError)
        if isinstance(text, bytes) or len(text[: MAX_TEXT_BYTES + 1].encode(errors="replace")) > MAX_TEXT_BYTES:
            raise ModelError("The text is past the limit of 1 MB. Shorten it, with definitions for repeated parts.")
        self.text = re.sub("\r\n?|[\u2028\u2029\x85]", "\n", text.removeprefix("\ufeff"))
        self.cleaned = self.text.translate(_PLAIN)
        self._spellings: dict[str, str] = {}

    def tokens(self, primes: bool = True) -> Iterator[Token]:
        """All but spaces, comments, and line ends inside brackets. Brackets are checked on the way."""
        opened: list[Token] = []
        for match in _TOKEN[primes].finditer(self.cleaned):
            kind, value = str(match.lastgroup), match.group()
            if kind == "SPACE" or (kind == "NEWLINE" and opened):
                continue
            if kind == "NUMBERS":
                yield self._row(*match.span())
                continue
            if kind == "NAME":
                kind, value = _WORDS.get(value, kind), self._spelling(value)
            elif kind == "NUMBER":
                value = value.replace("_", "")
            elif kind == "STRING":
                value = self.text[match.start() + 1 : match.end() - 1]
            token = token_at(kind, value, *match.span())
            if kind == "UNKNOWN" or (kind == "_PRIME" and not primes):
                raise self.error(token, _INSTEAD.get(value) or _not_understood(value))
            self._match_brackets(token, opened)
            yield token
        if opened:
            raise self._never_closed(opened[-1])

    def _row(self, start: int, end: int) -> Token:
        row, numbers = token_at("NUMBERS", "[", start, end), _IN_A_ROW.finditer(self.cleaned, start, end)
        row.value = [token_at("NUMBER", number[0].replace("_", ""), *number.span()) for number in numbers]
        return row

    def _spelling(self, name: str) -> str:
        """Names that Python would take as the same are the same, spelled as they first were."""
        return self._spellings.setdefault(unicodedata.normalize("NFKC", name), unicodedata.normalize("NFC", name))

    def _match_brackets(self, token: Token, opened: list[Token]) -> None:
        if token.type in _CLOSERS:
            opened.append(token)
            if len(opened) > MAX_NESTING:
                raise self.too_deep(token)
        elif token.type in _CLOSERS.values():
            if not opened:
                raise self.error(token, f"This '{token}' closes nothing. Remove it, or add its opening bracket.")
            if _CLOSERS[opened[-1].type] != token.type:
                raise self._never_closed(opened[-1])
            opened.pop()

    def _never_closed(self, bracket: Token) -> ModelError:
        return self.error(bracket, f"This '{bracket}' is never closed. Add a '{')' if bracket == '(' else ']'}'.")

    def too_deep(self, token: Token) -> ModelError:
        return self.error(token, f"This is past the limit of {MAX_NESTING} levels of nesting. Name some of its parts.")

    def typed(self, place: tuple[int, int]) -> str:
        """A stretch of the text on one line, without its comments, for quoting in a message."""
        return " ".join(re.sub(r"#.*|(\\|\.\.\.) *\n", "", self.cleaned[slice(*place)]).split())

    def line_of(self, token: Token) -> int:
        return self.text.count("\n", 0, token.start_pos) + 1

    def lines_of(self, tokens: Iterable[Token]) -> tuple[int, ...]:
        """`line_of` for many, in time that does not grow with their product with the text."""
        ends = [found.start() for found in re.finditer("\n", self.text)]
        return tuple(bisect_left(ends, token.start_pos or 0) + 1 for token in tokens)

    def error(self, token: Token, message: str) -> ModelError:
        """An error that gives the line's number, the line itself, and a caret under the token."""
        start = token.start_pos or 0
        line_start = self.text.rfind("\n", 0, start) + 1
        line = self.text[line_start:].partition("\n")[0]
        column = start - line_start
        first = max(0, column - 70)
        shown = "".join(c if c.isprintable() else " " for c in line[first : column + 50])
        indent = sum(not unicodedata.combining(c) for c in line[first:column])
        caret = " " * indent + "^" * max(1, min((token.end_pos or 0) - start, len(shown) - (column - first)))
        number = self.line_of(token)
        error = ModelError(f"Line {number}: {message[:MAX_MESSAGE]}\n\n    {shown.rstrip()}\n    {caret}")
        error.line, error.column = number, column + 1
        return error
