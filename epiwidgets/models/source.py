"""What a model remembers of its text, so that it can be written out again as the sliders stand."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from epiwidgets.equations.groups import Groups
from epiwidgets.equations.outline import Outline
from epiwidgets.models.any_model import Control

# A stretch of the text: its first character, and the one after its last.
Place: TypeAlias = tuple[int, int]


class Range(NamedTuple):
    low: float
    high: float
    log: bool = False


class Typed(NamedTuple):
    """Where a value stands in the text, and where its range does, if it has one. The value is NaN for a formula."""

    value: float
    place: Place
    range_place: Place | None = None


class FromFile(NamedTuple):
    """The numbers that a stretch of the text read from a file.

    `names` has the entry that each number is the value of, or "". `form` is lists, with a `{}` for each number.
    """

    file: str
    numbers: tuple[float, ...]
    names: tuple[str, ...]
    form: str

    def written(self, values: Mapping[str, float]) -> str:
        present = (values.get(name, number) for name, number in zip(self.names, self.numbers, strict=True))
        return f"[  # from {self.file}\n    {self.form[1:].format(*map(_literal, present))}"


@dataclass(frozen=True)
class Source:
    """Keys are the names of parameters and definitions, "S(0)" for an initial value, and "t" for the span."""

    text: str
    title: str = ""
    credit: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)
    typed: Mapping[str, Typed] = field(default_factory=dict)
    files: Mapping[Place, FromFile] = field(default_factory=dict)
    # The line of each of the structure's events.
    event_lines: tuple[int, ...] = ()
    # Where each `chooses` and `utility` stands.
    behaviour: tuple[Place, ...] = ()
    read_outline: Callable[[], Outline] = field(kw_only=True, compare=False, repr=False)

    def outline(self) -> Outline:
        """The text with its indices kept. It is read on first use, since most models are never shown."""
        return self._outline

    @cached_property
    def _outline(self) -> Outline:
        return self.read_outline()

    @cached_property
    def controls(self) -> dict[str, Control]:
        """The last one made of each parameter. A slider's move leaves the thousands of a matrix as they were."""
        return {}

    def rewritten(self, values: Mapping[str, float], span: tuple[float, float] | None, groups: Groups) -> str:
        """The text with these values, and this span if one is given. Comments and layout stay; files are written in."""
        edits = {place: numbers.written(values) for place, numbers in self.files.items()}
        edits |= dict(self._widened_ranges(values))
        added = [name for name, value in values.items() if value and name not in self.typed]
        for place, names in self._sharing_a_place().items():
            changed = [name for name in names if name in values and values[name] != self.typed[name].value]
            if len(changed) == len(names) and len({values[name] for name in names}) == 1:
                edits.setdefault(place, _literal(values[names[0]]))
            elif place not in self.files:  # a line for one entry wins over the line for all
                added += changed
        lines = [f"{groups.typed(name)} = {_literal(values[name])}" for name in added]
        if span is not None and "t" in self.typed:
            edits[self.typed["t"].place] = _interval(*span)
        elif span is not None:
            lines.append(f"t in {_interval(*span)}")
        pieces, end = [], 0
        for place, new in sorted(edits.items()):
            pieces += [self.text[end : place[0]], new]
            end = place[1]
        text = "".join([*pieces, self.text[end:]])
        return "\n".join([text.rstrip(), *lines, ""]) if lines else text

    def _sharing_a_place(self) -> dict[Place, list[str]]:
        names: dict[Place, list[str]] = defaultdict(list)
        for name, typed in self.typed.items():
            names[typed.place].append(name)
        return names

    def _widened_ranges(self, values: Mapping[str, float]) -> Iterator[tuple[Place, str]]:
        wider: dict[Place, Range] = {}
        for name, bounds in self.ranges.items():
            place = self.typed[name].range_place
            if place and not bounds.low <= values.get(name, bounds.low) <= bounds.high:
                wider[place] = widened(wider.get(place, bounds), values[name])
        return ((place, _interval(low, high) + " log" * log) for place, (low, high, log) in wider.items())


def widened(bounds: Range, value: float) -> Range:
    return Range(min(bounds.low, value), max(bounds.high, value), bounds.log and value > 0)


def _literal(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _interval(low: float, high: float) -> str:
    return f"[{_literal(low)}, {_literal(high)}]"
