"""A model's groups, and the names that have an entry for each of their members."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, TypeAlias

# A whole number in a group such as `1 to 4`, and otherwise text.
Member: TypeAlias = str | int

_DROPPED = re.compile(r"""[\s"']""")


class Entry(NamedTuple):
    """What a name such as I[child,2] stands for."""

    family: str
    members: tuple[Member, ...]


def member_key(member: Member) -> str:
    """A member as it stands in a name: without spaces and quotes."""
    return _DROPPED.sub("", str(member))


def entry_name(family: str, members: Iterable[Member]) -> str:
    return f"{family}[{','.join(map(member_key, members))}]"


def canonical_name(name: str) -> str:
    """Spellings that look alike, such as the micro sign and mu, are one name, as they are in Python.

    So are I["65+", 2] and I[65+,2].
    """
    family, bracket, index = unicodedata.normalize("NFKC", name).partition("[")
    return f"{family.rstrip()}[{member_key(index)}" if bracket else family


def typed_member(member: Member) -> str:
    """As model text names it."""
    if isinstance(member, int) or (member.isascii() and member.isidentifier() and member not in ("and", "or", "not")):
        return str(member)
    return f"'{member}'" if '"' in member else f'"{member}"'


@dataclass(frozen=True)
class Groups:
    """A family is a name with an index, such as I or C. Its entries are states, parameters or definitions.

    A family of states has all its entries. One of values may lack those that nothing uses.
    """

    # Each group with its members; and each family with the group of each place in its index.
    declared: tuple[tuple[str, tuple[Member, ...]], ...] = ()
    indexed: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.declared)

    @cached_property
    def members(self) -> Mapping[str, tuple[Member, ...]]:
        return dict(self.declared)

    @cached_property
    def axes(self) -> Mapping[str, tuple[str, ...]]:
        return dict(self.indexed)

    def shape(self, family: str) -> tuple[int, ...]:
        return tuple(len(self.members[group]) for group in self.axes[family])

    def entries(self, family: str) -> tuple[str, ...]:
        """Its names, with the last index changing fastest."""
        if family not in self._entries:
            keys = (map(member_key, self.members[group]) for group in self.axes[family])
            self._entries[family] = tuple(f"{family}[{','.join(index)}]" for index in product(*keys))
        return self._entries[family]

    def entry(self, name: str) -> Entry | None:
        """Of a name such as I[child] or I[child](0); and None for a name without an index."""
        family = family_of(name)
        if family not in self.axes:
            return None
        if family not in self._indices:
            indices = product(*(self.members[group] for group in self.axes[family]))
            self._indices[family] = dict(zip(self.entries(family), indices, strict=True))
        members = self._indices[family].get(name.removesuffix("(0)"))
        return None if members is None else Entry(family, members)

    def typed(self, name: str) -> str:
        """A name as model text needs it, with quotes round members such as "65+"."""
        if (entry := self.entry(name)) is None:
            return name
        return f"{entry.family}[{', '.join(map(typed_member, entry.members))}]{'(0)' * name.endswith('(0)')}"

    @cached_property
    def _entries(self) -> dict[str, tuple[str, ...]]:
        return {}

    @cached_property
    def _indices(self) -> dict[str, dict[str, tuple[Member, ...]]]:
        return {}


def family_of(name: str) -> str:
    """I for I[child] and for I[child](0). A name without an index is its own."""
    return name.partition("[")[0]
