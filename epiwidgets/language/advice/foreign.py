"""Advice for text in another system's notation: the lines to write instead, each checked to parse."""

import re
from itertools import islice
from typing import NamedTuple

from lark import Token

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.advice.comments import with_hash
from epiwidgets.language.advice.outline import TIME_UNIT, Outline, outline
from epiwidgets.language.advice.products import with_implied_stars
from epiwidgets.language.advice.rules import RULES
from epiwidgets.language.parsing.statements import statements
from epiwidgets.language.parsing.tokens import MAX_MESSAGE, Text

# Patterns are slow on long lines, and a message has no room for them.
_MAX_LINE = 240
_MAX_LINES = 200
_LABEL_OR_COMMENT = re.compile(r"""\#|"|(?<![\w)\]'])'(?! *=)""")
_PROGRAM = (
    "This is program code, which model text does not run. A model has only its flows or equations (S' = ...), "
    "its values (beta = ...) and its starts (S(0) = ...)."
)
_NO_REWRITE = {
    r"^ *(import|from|def|function|return|using|for|while|library|require|with|end|global|clear|[{}])(?![\w'])"
    r"(?! *(=|<-|->|\(0\)))|\bfunction *\(|@\(|= *lambda[\w, ]*:": _PROGRAM,
    r"^ *(if|elif|else|elseif)\b[^>]*(>[^>]*)?[:{] *$|^ *else *$|\belse\b|\bthen\b|\?.*:": (
        "This way of writing a choice is not understood. A choice is a formula, of the form if(condition, a, b)."
    ),
    r"[\w\]] *(@|%\*%) *\w": "A matrix times a vector is a sum, as in: lambda[age] = sum(C[age, j]*I[j] for j in age)",
    r"\)\(t *- *\w": "Only a name can be delayed. Give the formula one, as in new = beta*S*I, and write new(t - tau).",
    r"<-+>|[⇌⇄↔⟷]": "A flow goes one way. Each direction has a statement of its own, with its own rate.",
    r"[-+*/]=": "Updates such as += are not supported. A model gives each state's rate of change, as S' = ...",
    rf"\d +(per +)?{TIME_UNIT}\b": "Numbers have no units. Convert all times and rates to one unit, and leave it out.",
    r"\\[A-Za-z]": "This LaTeX is not understood. Model text has plain formulas, such as S' = -beta*S*I/N.",
    r"[\w)] *(%%?|\bmod\b|\bMOD\b) *[\w(]": "A remainder is mod(a, b), and a percentage is a plain number.",
}


class _Rewrite(NamedTuple):
    """`line` is None where the result would not parse either."""

    causes: list[str]
    line: str | None


def with_advice_on_notation(text: Text, error: ModelError) -> ModelError:
    """A better error for the same place, if its line is in a notation that is known; else `error` itself."""
    lines = text.cleaned.split("\n")
    if error.line is None or error.column is None or len(lines[error.line - 1]) > _MAX_LINE:
        return error
    line, names = lines[error.line - 1], outline(text)
    whole = _whole_lines(lines)
    causes, rewritten = _rewrite(line, names) if error.line in whole else ([], None)
    if causes and rewritten is not None:
        message = f"{' '.join(causes[:3])} {_instruction('this line', rewritten)}"
        message = _with_other_lines(message, {n: other for n, other in whole.items() if n != error.line}, names)
    else:
        message = _without_rewrite(line) or "".join(causes[:1])
    if not message:
        return error
    start = sum(len(earlier) + 1 for earlier in lines[: error.line - 1]) + error.column - 1
    return text.error(Token("UNKNOWN", "", start, end_pos=start + 1), message)


def _code_and_rest(line: str) -> tuple[str, str]:
    found = _LABEL_OR_COMMENT.search(line)
    code = line[: found.start() if found else None].rstrip()
    return code, line[len(code) :]


def _whole_lines(lines: list[str]) -> dict[int, str]:
    """By number, those that start outside brackets. Inside them, `x == 1` is a condition and no slip."""
    whole, depth = {}, 0
    for number, line in enumerate(lines, 1):
        if depth <= 0 and len(line) <= _MAX_LINE:
            whole[number] = line
        code = _code_and_rest(line)[0]
        depth += sum(map(code.count, "([")) - sum(map(code.count, ")]"))
    return whole


def _rewrite(line: str, names: Outline) -> _Rewrite:
    commented = with_hash(line, names)
    causes = ["A comment starts with #."] if commented != line else []
    code, rest = _code_and_rest(commented)
    for cause, rule in RULES:
        if (changed := rule(code, names)) != code:
            code = changed
            causes += [cause] if cause not in causes else []
    if causes and not _parses(code):
        code = with_implied_stars(code, names)
    return _Rewrite(causes, (code + rest).strip() if causes and _parses(code + rest) else None)


def _parses(line: str) -> bool:
    try:
        list(statements(Text(line)))
    except ModelError:
        return False
    return True


def _instruction(which: str, line: str) -> str:
    return f"Write {which} as: {line}" if line else f"Remove {which}."


def _with_other_lines(message: str, lines: dict[int, str], names: Outline) -> str:
    """Pasted text has the same slip on many lines, which are better mended at once."""
    for number, line in islice(lines.items(), _MAX_LINES):
        rewritten = _rewrite(line, names).line
        if rewritten is not None:
            longer = f"{message}\n{_instruction(f'line {number}', rewritten)}"
            if len(longer) > MAX_MESSAGE:
                break
            message = longer
    return message


def _without_rewrite(line: str) -> str:
    code = _code_and_rest(line)[0]
    if _parses(code):
        return ""
    return next((message for pattern, message in _NO_REWRITE.items() if re.search(pattern, code)), "")
