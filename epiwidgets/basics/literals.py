"""Values as Python source, for lines that a reader will run. Whatever a text holds, it stays inside its quotes."""

import math
import re
from collections.abc import Mapping
from datetime import date

import numpy as np

# The width at which a list of arguments or entries is broken into lines.
_WIDTH = 100


class Source(str):
    """Python that the package wrote, such as a variable's name. `literal` leaves it as it is."""


def literal(value: object) -> str:
    """A date needs pandas as `pd`; all else is plain Python."""
    match value:
        case Source():
            return value
        case np.ndarray() | np.generic():
            return literal(value.tolist())
        case None | bool() | int():
            return repr(value)
        case float():
            return repr(value) if math.isfinite(value) else f'float("{value}")'
        case str():
            return '"' + _spelled(value).replace('"', '\\"') + '"'
        case date():
            return f"pd.Timestamp({literal(value.isoformat().removesuffix('T00:00:00'))})"
        case Mapping():
            return _enclosed("{", [f"{literal(key)}: {literal(item)}" for key, item in value.items()], "}")
        case list():
            return _enclosed("[", list(map(literal, value)), "]")
        case tuple():
            return _enclosed("(", list(map(literal, value)), ")") if len(value) != 1 else f"({literal(value[0])},)"
    raise TypeError(f"{type(value).__name__} cannot be written as Python")


def long_text(text: str) -> Source:
    """A text that keeps its lines. It must not go into `call`, which would indent them."""
    lines = "\n".join(map(_spelled, text.split("\n")))
    # Only a quote before another, or before the closing ones, could end it early.
    return Source('"""\\\n' + re.sub(r'"(?="|\Z)', r'\\"', lines) + '"""')


def call(function: str, /, *arguments: object, **keywords: object) -> Source:
    """A call with these values. Keywords that are None are left out."""
    named = (f"{name}={literal(value)}" for name, value in keywords.items() if value is not None)
    return Source(_enclosed(f"{function}(", [*map(literal, arguments), *named], ")"))


def _spelled(text: str) -> str:
    """With backslashes, line breaks and all else that does not print as escapes."""
    return "".join(repr(character)[1:-1] for character in text)


def _enclosed(opening: str, items: list[str], closing: str) -> str:
    joined = ", ".join(items)
    if len(opening + joined) < _WIDTH and "\n" not in joined:
        return opening + joined + closing
    rows = [""]
    for item in items:
        if rows[-1] and (len(rows[-1] + item) >= _WIDTH or "\n" in rows[-1] + item):
            rows.append("")
        rows[-1] += f"{item}, "
    inner = "".join(f"\n{row.rstrip()}" for row in rows).replace("\n", "\n    ")
    return f"{opening}{inner}\n{closing}"
