"""Formulas of model text, put together with no more brackets than they need."""

import math
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from epiwidgets.basics.errors import DataError
from epiwidgets.files.sbml.document import invalid, unsupported
from epiwidgets.language.parsing.tokens import MAX_TEXT_BYTES

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Binding(IntEnum):
    OR, AND, NOT, COMPARISON, SUM, SIGN, PRODUCT, POWER, ATOM = range(9)


class Formula(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


TIME, ZERO, ONE = Formula("t"), Formula("0"), Formula("1")
_JOINTS = {" or ": Binding.OR, " and ": Binding.AND, " + ": Binding.SUM, " - ": Binding.SUM, "^": Binding.POWER}
_JOINTS |= dict.fromkeys("*/", Binding.PRODUCT)


def require_room(length: int) -> None:
    if length > MAX_TEXT_BYTES:
        raise DataError("With its functions written out, it is past the limit of 1 MB of text. Use a smaller model.")


def joined(joint: str, parts: Sequence[Formula]) -> Formula:
    """Any joint that is not listed is a comparison."""
    if len(parts) == 1:
        return parts[0]
    require_room(sum(len(part.text) for part in parts))
    binding = _JOINTS.get(joint, Binding.COMPARISON)
    first = binding + (binding in (Binding.POWER, Binding.COMPARISON))
    rest = binding if joint in ("*", " and ", " or ", " + ") else binding + 1
    return Formula(joint.join([parts[0].within(first), *(part.within(rest) for part in parts[1:])]), binding)


def product(*parts: Formula) -> Formula:
    return joined("*", [part for part in parts if part != ONE] or [ONE])


def filled(template: str, parts: Sequence[Formula], binding: Binding = Binding.ATOM) -> Formula:
    """`{0}` stands for a part as it is, and `[0]` for one that is bracketed unless it is an atom."""

    def written(place: re.Match[str]) -> str:
        return parts[int(place[2])].within(Binding.ATOM if place[1] == "[" else Binding.OR)

    require_room(len(text := re.sub(r"([{\[])(\d)[}\]]", written, template)))
    return Formula(text, binding)


def is_finite(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip())) and math.isfinite(float(text))


def number(text: str, place: str) -> Formula:
    if not is_finite(text):
        if _NUMBER.fullmatch(text.strip()) or text.strip().lstrip("+-").lower() in ("inf", "infinity", "nan"):
            raise unsupported("INF or NaN", place)
        raise invalid(f"In {place}, {text[:40]!r} is no number.")
    value = float(text) + 0.0
    return Formula(repr(value).removesuffix(".0"), Binding.SIGN if value < 0 else Binding.ATOM)
