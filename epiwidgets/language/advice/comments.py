"""Other systems' comments. Most of their marks are also operators, so what follows must read as words."""

import re

from epiwidgets.language.advice.outline import NAME, Outline

_WHOLE_LINE = re.compile(r" *(?:/{2,}|%+|!|;+(?= )|-{2,}(?= ))(.*)")
_HEADING = re.compile(r" *[A-Z][a-z]{3,}(?: [A-Za-z]+)*: *")
_ENCLOSED = re.compile(r"([^#\"]*?)(?:/\*(.*)\*/|\(\*(.*)\*\)|(?<![^ ;])\{([^{}=]*)\}) *")
_TRAILING = re.compile(r"([^#\"%!]*?[ ;])(?://|%|!)(?![%=])(.*)")


def with_hash(line: str, names: Outline) -> str:
    """The line with its comment marked by #, or as it is."""
    if (whole := _WHOLE_LINE.fullmatch(line)) and (line.lstrip()[0] in "/%!" or _is_prose(whole[1], names)):
        return f"# {whole[1].strip()}"
    if _HEADING.fullmatch(line):
        return f"# {line.strip()}"
    found = _ENCLOSED.fullmatch(line) or _TRAILING.fullmatch(line)
    if found is None:
        return line
    code, words = found[1].rstrip(), "".join(filter(None, found.groups()[1:]))
    is_finished = not code or (code.count("(") == code.count(")") and re.search(r"[\w).;\]]$", code))
    if is_finished and (not code or code.endswith(";") or _is_prose(words, names)):
        return f"{code}  # {words.strip()}".strip()
    return line


def _is_prose(words: str, names: Outline) -> bool:
    if re.match(r" *of\b", words):  # as in 5 % of N
        return False
    side_by_side = re.search(r"[^\W\d]\w* +(?!and\b|or\b)(?<!and )(?<!or )[^\W\d]", words)
    return bool(side_by_side) or any(not names.declares(word) for word in re.findall(NAME, words)[:1])
