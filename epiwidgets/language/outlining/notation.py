"""Writes a formula in the order in which it was typed. A subclass supplies the signs: LaTeX, or plain text."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from epiwidgets.equations.groups import Member
from epiwidgets.language.groups.indices import Families, Index, Scope
from epiwidgets.language.groups.members import Group
from epiwidgets.language.parsing.recursion import recursive
from epiwidgets.language.parsing.syntax import Node

_MOST_IN_A_LIST = 6
_COMPARISONS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "="}


class Level(IntEnum):
    """How tightly a piece holds together. SERIES ends in a sum over a group, which would take in a further factor."""

    OR, AND, NOT, COMPARISON, SUM, SERIES, PRODUCT, POWER, ATOM = range(9)


class Piece(NamedTuple):
    text: str
    level: Level = Level.ATOM


class Running(NamedTuple):
    """A place in a group: the index shown as `name`, moved by `offset`. Without a name, `offset` is the position."""

    name: str | None
    offset: int
    group: Group

    def moved(self, offset: int) -> "Running":
        return self._replace(offset=self.offset + offset)


# What each index of the text is shown as.
Naming: TypeAlias = Mapping[str, Running]


def as_typed(scope: Scope) -> dict[str, Running]:
    return {name: Running(name, 0, group) for name, group in scope.items()}


def place_of(index: Index, group: Group, naming: Naming) -> Running:
    if index.variable is None:
        return Running(None, index.offset, group)
    return naming.get(index.variable, Running(str(index.variable), 0, group)).moved(index.offset)


def unused(wishes: Sequence[str], taken: Collection[str | None]) -> str:
    """The first of the wishes that is free; else the first, with primes."""
    name = next((wish for wish in wishes if wish not in taken), wishes[0])
    while name in taken:
        name += "′"
    return name


class Notation(ABC):
    def __init__(self, families: Families) -> None:
        self.families = families

    @abstractmethod
    def name(self, name: str, index: Sequence[str] = ()) -> str: ...

    @abstractmethod
    def variable(self, name: str) -> str:
        """An index that runs over a group."""

    @abstractmethod
    def words(self, text: str) -> str: ...

    @abstractmethod
    def number(self, typed: str) -> Piece: ...

    @abstractmethod
    def sign(self, sign: str) -> str:
        """Of a comparison, or another sign between two things."""

    @abstractmethod
    def enclosed(self, text: str, brackets: str = "()") -> str: ...

    @abstractmethod
    def quotient(self, above: Sequence[Piece], below: Sequence[Piece]) -> Piece: ...

    @abstractmethod
    def power(self, base: Piece, exponent: Piece) -> str: ...

    @abstractmethod
    def series(self, ranges: Sequence[str], term: Piece) -> Piece:
        """A sum of `term` over those ranges."""

    def built_in(self, name: str, arguments: Sequence[Piece]) -> Piece | None:
        """A function that has a notation of its own."""
        return None

    def member(self, member: Member) -> str:
        return str(member) if isinstance(member, int) else self.words(member)

    def place(self, place: Running) -> str:
        name, offset, group = place
        if name is None:
            inside = min(max(offset, 0), len(group) - 1)
            base, offset = self.member(group.members[inside]), offset - inside
        else:
            base = self.variable(name)
        return f"{base}{offset:+}" if offset else base

    def places(self, node: Node, naming: Naming) -> list[Running]:
        if node.kind != "indexed":
            return []
        indices = self.families.indices(node, {name: place.group for name, place in naming.items()})
        return [place_of(*pair, naming) for pair in zip(indices, self.families.axes[node.token], strict=True)]

    def entry(self, family: str, places: Iterable[Running]) -> str:
        return self.name(family, list(map(self.place, places)))

    def over(self, place: Running) -> str:
        """The range of an index: its own name says it, if that is its group's."""
        group = self.variable(place.group.name)
        return group if place.name == place.group.name else f"{self.place(place)}{self.sign('∈')}{group}"

    def call(self, head: str, arguments: Iterable[Piece]) -> str:
        return head + self.enclosed(", ".join(argument.text for argument in arguments))

    def held(self, piece: Piece, level: Level) -> str:
        """In brackets, unless it holds together at that level."""
        return piece.text if piece.level >= level else self.enclosed(piece.text)

    def value(self, node: Node, naming: Naming) -> str:
        return self.held(self.of(node, naming), Level.SUM)

    @recursive
    def of(self, node: Node, naming: Naming) -> Piece:
        match node.kind:
            case "number":
                return self.number(str(node.token))
            case "text":
                return Piece(self.words(str(node.token)))
            case "name" if node.token in naming:
                place = naming[node.token]
                return Piece(self.place(place), Level.SUM if place.offset else Level.ATOM)
            case "name" | "indexed":
                return Piece(self.entry(str(node.token), self.places(node, naming)))
            case "bracket":
                return self.of(node.args[0], naming)
            case "total":
                return self._total(node, naming)
            case "list":
                return self._list(node, naming)
            case "call" if node.token == "sum" and node.args and self._is_whole_family(node.args[0]):
                return self.family_total(node.args[0], naming)
            case "product" if node.args[0].kind == "sign":  # the sign of the first factor is that of them all
                sign, *others = node.args
                return self.of(sign._replace(args=(node._replace(args=(*sign.args, *others)),)), naming)
        return self._operation(node, [self.of(part, naming) for part in node.args])

    def _operation(self, node: Node, parts: list[Piece]) -> Piece:
        name, signed = str(node.token), list(zip(node.operators, parts, strict=False))
        match node.kind:
            case "indexed call":
                return Piece(self.call(parts[0].text, parts[1:]))
            case "call":
                own = None if name in self.families.plain else self.built_in(name, parts)
                return own or Piece(self.call(self.name(name), parts))
            case "power":
                return Piece(self.power(*parts), Level.POWER)
            case "product":
                return self.quotient([p for s, p in signed if s != "/"], [p for s, p in signed if s == "/"])
            case "sign":
                return Piece(name + self.held(parts[0], Level.SERIES), Level.SUM)
            case "sum":
                rest = (f" {sign} {self.held(part, Level.SERIES)}" for sign, part in signed[1:])
                return Piece(self.held(parts[0], Level.SUM) + "".join(rest), Level.SUM)
            case "comparison":
                signs = (sign.replace(" ", "") for sign in node.operators[1:])
                between = ["", *(self.sign(_COMPARISONS.get(sign, sign)) for sign in signs)]
                sides = (sign + self.held(part, Level.SUM) for sign, part in zip(between, parts, strict=True))
                return Piece("".join(sides), Level.COMPARISON)
            case "not":
                return Piece(self.words("not ") + self.held(parts[0], Level.SUM), Level.NOT)
        joined = self.words(f" {node.kind} ").join(self.held(part, Level.NOT) for part in parts)
        return Piece(joined, Level.OR if node.kind == "or" else Level.AND)

    def _is_whole_family(self, node: Node) -> bool:
        return node.kind in ("name", "call") and node.token in self.families.axes

    def taken(self, naming: Naming) -> set[str | None]:
        return {place.name for place in naming.values()}

    def _total(self, node: Node, naming: Naming) -> Piece:
        inner, ranges = dict(naming), []
        for name, group in self.families.looped(node.args[1:]).items():
            inner[name] = Running(unused([name], self.taken(inner)), 0, group)
            ranges.append(self.over(inner[name]))
        return self.series(ranges, self.of(node.args[0], inner))

    def family_total(self, whole: Node, naming: Naming) -> Piece:
        """sum(I), and likewise sum(I(0)) and sum(I(t - tau))."""
        taken, places = self.taken(naming) | self.families.plain, []
        for group in self.families.axes[whole.token]:
            places.append(Running(unused("jklmn", taken), 0, group))
            taken.add(places[-1].name)
        term = self.entry(str(whole.token), places)
        if whole.kind == "call":
            term = self.call(term, (self.of(part, naming) for part in whole.args))
        return self.series(list(map(self.over, places)), Piece(term))

    def _list(self, node: Node, naming: Naming) -> Piece:
        return Piece(self.enclosed(self.listed([self.of(item, naming).text for item in node.args]), "[]"))

    def listed(self, items: Sequence[str]) -> str:
        """Of many, the first three and the last."""
        return ", ".join(items if len(items) <= _MOST_IN_A_LIST else [*items[:3], self.sign("…").strip(), items[-1]])
