"""Over which members a flow repeats, and what it does to the names at its ends."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from epiwidgets.language.groups.indices import Families, Index
from epiwidgets.language.groups.members import Group
from epiwidgets.language.outlining.notation import Naming, Notation, Running, place_of
from epiwidgets.language.parsing.forms import Move, Setting, change_by, is_transfer
from epiwidgets.language.parsing.syntax import Node


class Subject(NamedTuple):
    family: str
    indices: tuple[Index, ...]


class Repeats:
    """For a flow, or a line with an `=`. `reach` has the positions of each index at which no end leaves its group."""

    def __init__(self, families: Families, statement: Move | Setting) -> None:
        self.families, self.statement = families, statement
        self.looped = families.looped(statement.loops)
        self.subjects = list(map(self._subject, statement.subjects))
        self.scope: dict[str, Group] = {}
        self.reach: dict[str, range] = {}
        for subject in self.subjects:
            for (variable, offset), group in zip(subject.indices, self.axes(subject), strict=True):
                if variable is not None:
                    self.scope[str(variable)], so_far = group, self.reach.get(variable, range(len(group)))
                    self.reach[str(variable)] = range(max(so_far.start, -offset), min(so_far.stop, len(group) - offset))
        self.scope |= self.looped
        self.reach = {name: range(len(group)) for name, group in self.looped.items()} | self.reach

    def _subject(self, node: Node) -> Subject:
        return Subject(str(node.token), self.families.indices(node, self.looped) if node.kind == "indexed" else ())

    def axes(self, subject: Subject) -> tuple[Group, ...]:
        return self.families.axes.get(subject.family, ())

    def places(self, subject: Subject, naming: Naming) -> list[Running]:
        return [place_of(*pair, naming) for pair in zip(subject.indices, self.axes(subject), strict=True)]

    def is_plain(self, subject: Subject) -> bool:
        """Whether its index is its own groups, and no more."""
        return subject.indices == tuple((group.name, 0) for group in self.axes(subject))

    @property
    def change(self) -> dict[Subject, Fraction]:
        """What one unit of a flow does to each end. It is empty for a flow that is always left out."""
        assert isinstance(self.statement, Move)
        return change_by(self.statement, self.subjects) if all(self.reach.values()) else {}

    def apart(self, naming: Naming) -> list[tuple[Running, Running]]:
        """For a flow within one name whose ends can meet: the places, of which one pair must differ."""
        change = self.change
        if not is_transfer(change) or len({end.family for end in change}) > 1:
            return []
        pairs = [(a, b) for a, b in zip(*(self.places(end, naming) for end in change), strict=True) if a != b]
        return [] if any(a.name == b.name for a, b in pairs) else pairs


def limits(notation: Notation, place: Running, reach: range) -> list[str]:
    """The conditions that keep an index within those positions."""
    size, name = len(place.group), notation.place(place)

    def compared(sign: str, position: int) -> str:
        return name + notation.sign(sign) + notation.member(place.group.members[position])

    if len(reach) == 1 < size:
        return [compared("=", reach.start)]
    lower = [] if reach.start == 0 else [compared("≠", 0) if reach.start == 1 else compared("≥", reach.start)]
    upper = compared("≠", size - 1) if reach.stop == size - 1 else compared("≤", reach.stop - 1)
    return lower + [upper] * (reach.stop < size)


def unequal(notation: Notation, pairs: Sequence[tuple[Running, Running]]) -> str:
    sides = [", ".join(map(notation.place, side)) for side in zip(*pairs, strict=True)]
    return notation.sign("≠").join(sides if len(pairs) == 1 else map(notation.enclosed, sides))


def exceptions(notation: Notation, subject: Subject, reach: dict[str, range], others: Sequence[Repeats]) -> str:
    """Names those of the other lines for the same name that win over this one for some entry; or is empty."""

    def fixed(each: Subject) -> int:
        return sum(variable is None for variable, _ in each.indices)

    def positions(index: Index, within: dict[str, range]) -> range:
        span = range(1) if index.variable is None else within[index.variable]
        return range(span.start + index.offset, span.stop + index.offset)

    def overlaps(other: Repeats) -> bool:
        pairs = zip(subject.indices, other.subjects[0].indices, strict=True)
        spans = ((positions(ours, reach), positions(theirs, other.reach)) for ours, theirs in pairs)
        return all(max(a.start, b.start) < min(a.stop, b.stop) for a, b in spans)

    if fixed(subject) == len(subject.indices):
        return ""
    winners = [other for other in others if fixed(other.subjects[0]) > fixed(subject) and overlaps(other)]
    names = [notation.entry(subject.family, other.places(other.subjects[0], {})) for other in winners]
    return notation.words("except ") + notation.listed(names) if names else ""
