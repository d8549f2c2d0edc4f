"""Other languages' conditional expressions as if(condition, a, b)."""

import re

from epiwidgets.language.advice.outline import Outline

# These match a formula whose brackets have been filled with dots.
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"if\b(?P<condition>.+?)\bthen\b(?P<a>.+?)\belse\b(?P<b> .+?|\(\.*\))(?: +end| +endif| +fi)?",
        r"if *(?P<condition>\(\.*\))(?! *then\b)(?P<a>.+?)\belse\b(?P<b>.+)",
        r"(?P<a>.*?[\w)] *)\bif\b(?P<condition>.+?)\belse\b(?P<b>.+)",
        r"(?P<condition>[^?]+)\?(?P<a>[^?:]+):(?P<b>.+)",
    )
]
_LEFT_SIDE = re.compile(r"[^?]*?(?:(?<![<>=!])=(?!=)|<-|->[^:]*:) *")


def with_if_calls(code: str, names: Outline) -> str:
    if not re.search(r"\belse\b|\?", code, re.IGNORECASE):
        return code
    return ";".join(map(_statement, code.replace("{", "(").replace("}", ")").split(";")))


def _statement(code: str) -> str:
    left = _LEFT_SIDE.match(_masked(code))
    if left is None or re.match(r" *if\b", code, re.IGNORECASE):
        return code
    return code[: left.end()] + _formula(code[left.end() :])


def _formula(code: str) -> str:
    masked = _masked(code)
    if "," in masked:
        comma = masked.index(",")
        return f"{_formula(code[:comma])}, {_formula(code[comma + 1 :].lstrip())}"
    for form in _FORMS:
        if found := form.fullmatch(masked.rstrip()):
            parts = (_formula(_bare(code[slice(*found.span(part))])) for part in ("condition", "a", "b"))
            return f"if({', '.join(parts)})"
    return re.sub(r"\(\.+\)|.", lambda found: _inside(code[slice(*found.span())]), masked)


def _inside(piece: str) -> str:
    return f"({_formula(piece[1:-1])})" if len(piece) > 1 else piece


def _bare(code: str) -> str:
    code = code.strip()
    return code[1:-1].strip() if re.fullmatch(r"\(\.*\)", _masked(code)) else code


def _masked(code: str) -> str:
    depth, characters = 0, []
    for character in code:
        depth -= character == ")"
        characters.append("." if depth > 0 else character)
        depth += character == "("
    return "".join(characters)
