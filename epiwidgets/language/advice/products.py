"""Products as mathematicians write them, in LaTeX or with no sign between the factors."""

import re

from epiwidgets.equations.typeset import GREEK
from epiwidgets.language.advice.outline import NAME, Outline, factors

_LAYOUT = re.compile(r"\\(?:left|right|quad|qquad|nonumber|[,;! \\\[\]()])|\\(?:label|tag)\{[^{}]*\}|[&$]")
_SIGNS = {"cdot": "*", "times": "*", "to": "->", "rightarrow": "->", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">="}
_FUNCTIONS = ("exp", "log", "ln", "sin", "cos", "tanh", "min", "max")
# Each takes groups with no braces left in them, so nested groups are done from the inside out.
_GROUPS = {
    r"\\(?:mathrm|text|mathit)\{([^{}]*)\}": r"\1",
    r"_\{(\w+)\}": r"_\1",
    r"\^\{([^{}]*)\}": r"^(\1) ",
    r"\\dot *\{? *(\w+) *\}?": r"\1'",
    r"\\sqrt\{([^{}]*)\}": r" sqrt(\1)",
    r"\\[dt]?frac\{ *(d *[\w()]*) *\}\{ *d *t *\}": r"\1/dt ",
    r"\\[dt]?frac\{ *([\w.]+) *\}\{ *([\w.]+) *\}": r" (\1/\2) ",
    r"\\[dt]?frac\{([^{}]*)\}\{ *([\w.]+) *\}": r" ((\1)/\2) ",
    r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}": r" ((\1)/(\2)) ",
}
_WORD = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|{NAME}|\S")


def without_latex(code: str, names: Outline) -> str:
    if not re.search(r"\\[A-Za-z]|^ *\$|[_^]\{", code):
        return code
    has_slash = "/" in code  # a/b c could be a/(b*c)
    code, earlier = re.sub(r"\\([A-Za-z]+)", _command, _LAYOUT.sub(" ", code)), ""
    while code != earlier:
        earlier = code
        for pattern, plain in _GROUPS.items():
            code = re.sub(pattern, plain, code)
    code = re.sub(r"(?<=\() | (?=\))|(?<== -) ", "", " ".join(code.split())).rstrip(",.")
    return code if has_slash else _with_stars(code, names)


def with_implied_stars(code: str, names: Outline) -> str:
    """Only where no divisor or exponent could take in the next factor."""
    return code if re.search(r"[/^;]|\*\*", code.partition("=")[2]) else _with_stars(code, names)


def _command(found: re.Match[str]) -> str:
    word = found[1].removeprefix("var")
    if GREEK.fullmatch(word) or word in _FUNCTIONS:
        return f" {word}"
    return _SIGNS.get(word, found[0])


def _with_stars(code: str, names: Outline) -> str:
    """Only where every name is a function, a declared name, or declared names run together."""
    left, equals, formula = code.partition("=")
    pieces, end, before = [left.rstrip(), f" {equals}".rstrip()], 0, ""
    for found in _WORD.finditer(formula):
        word, gap = found[0], formula[end : found.start()]
        is_function = word in (*_FUNCTIONS, "sqrt")
        if word.isidentifier() and not is_function and not names.is_product(word) and word != "e":
            return code
        is_call = word == "(" and (before in (*_FUNCTIONS, "sqrt") or _is_a_time(formula[found.end() :], before))
        if re.search(r"[\w).]$", before) and re.match(r"[\w(]", word) and not is_call:
            if before in _FUNCTIONS or (before[0].isdigit() and word[0].isdigit()):
                return code
            gap = "*"
        is_whole = is_function or names.declares(word)
        pieces += [gap, word if is_whole else "*".join(factors(word, names.states | names.values)) or word]
        end, before = found.end(), word
    return "".join(pieces)


def _is_a_time(inside: str, before: str) -> bool:
    return before.isidentifier() and bool(re.match(r" *(t\b|0 *\))", inside))
