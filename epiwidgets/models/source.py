"""What a model remembers of its text, so that it can be written out again as the sliders stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Range(NamedTuple):
    low: float
    high: float
    log: bool = False


class Typed(NamedTuple):
    """Where a value stands in the text, and where its range does, if it has one. The value is NaN for a formula."""

    value: float
    place: tuple[int, int]
    range_place: tuple[int, int] | None = None


@dataclass(frozen=True)
class Source:
    """Keys are the names of parameters and definitions, "S(0)" for an initial value, and "t" for the span."""

    text: str
    title: str = ""
    credit: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)
    typed: Mapping[str, Typed] = field(default_factory=dict)

    def rewritten(self, values: Mapping[str, float], span: tuple[float, float] | None) -> str:
        """The text with these values, and this span if one is given. Comments and layout stay."""
        edits: list[tuple[tuple[int, int], str]] = []
        added: list[str] = []
        for name, value in values.items():
            typed = self.typed.get(name)
            if typed is None:
                added += [f"{name} = {_literal(value)}"] if value else []
            elif value != typed.value:
                edits.append((typed.place, _literal(value)))
                edits += self._widened_range(name, value)
        if span is not None and "t" in self.typed:
            edits.append((self.typed["t"].place, _interval(*span)))
        elif span is not None:
            added.append(f"t in {_interval(*span)}")
        text = self.text
        for (start, end), new in sorted(edits, reverse=True):
            text = text[:start] + new + text[end:]
        return "\n".join([text.rstrip(), *added, ""]) if added else text

    def _widened_range(self, name: str, value: float) -> list[tuple[tuple[int, int], str]]:
        place = self.typed[name].range_place
        if place is None or self.ranges[name].low <= value <= self.ranges[name].high:
            return []
        low, high, log = widened(self.ranges[name], value)
        return [(place, _interval(low, high) + " log" * log)]


def widened(bounds: Range, value: float) -> Range:
    return Range(min(bounds.low, value), max(bounds.high, value), bounds.log and value > 0)


def _literal(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _interval(low: float, high: float) -> str:
    return f"[{_literal(low)}, {_literal(high)}]"
