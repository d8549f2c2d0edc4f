"""Reads the statements that declare groups."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from lark import Token

from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.equations.groups import Member, canonical_name, member_key, typed_member
from epiwidgets.language.parsing.forms import TypedGroup
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text

MAX_MEMBERS = 1000
_MAX_MEMBER_LENGTH = 80
_MAX_DIGITS = 9


@dataclass(frozen=True)
class Group:
    token: Token
    members: tuple[Member, ...]

    @property
    def name(self) -> str:
        return str(self.token)

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The members as they stand in names."""
        return tuple(map(member_key, self.members))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {_plain(member): k for k, member in enumerate(self.members)}

    def position(self, member: Member, may_be_an_end: bool = False) -> int | None:
        ends = {"first": 0, "last": len(self) - 1} if may_be_an_end else {}
        return self._positions.get(_plain(member), ends.get(str(member)))

    def number(self, position: int) -> int:
        """What an index is worth in a formula."""
        member = self.members[position]
        return member if isinstance(member, int) else position + 1

    def no_member(self, typed: str) -> str:
        if isinstance(self.members[0], int):
            return f"{typed} is no member of {self.name}, which runs from {self.members[0]} to {self.members[-1]}."
        members = list(map(typed_member, self.members))
        if quoted := next((member for member in members if member[1:-1] == typed.replace(" ", "")), ""):
            return f"A member that is no name needs its quotes. Write {quoted}"
        return f"{typed} is no member of {self.name}. {suggest(typed, members)}"


def _plain(member: Member) -> str:
    return canonical_name(f"[{member}").replace("–", "-")


def read_groups(text: Text, statements: Iterable[TypedGroup]) -> dict[str, Group]:
    groups: dict[str, Group] = {}
    for statement in statements:
        token = statement.token
        if token == "t":
            raise text.error(token, "t is the time. Give this group another name.")
        if token in groups:
            line = text.line_of(groups[token].token)
            raise text.error(token, f"The group {token} is already declared, on line {line}. Keep one of the two.")
        members = _listed(text, statement) if statement.last is None else _counted(text, statement, statement.last)
        groups[str(token)] = Group(token, members)
    return groups


def whole_number(node: Node) -> int | None:
    """What was typed as 3 or -3."""
    if node.kind == "sign" and (size := whole_number(node.args[0])) is not None:
        return -size if node.token == "-" else size
    is_whole = node.kind == "number" and node.token.isdigit() and len(node.token) <= _MAX_DIGITS
    return int(node.token) if is_whole else None


def _counted(text: Text, statement: TypedGroup, last: Node) -> tuple[Member, ...]:
    low, high = whole_number(statement.members[0]), whole_number(last)
    if low is None or high is None or len(statement.members) > 1 or high < low:
        message = f"'to' stands between two whole numbers, the lower first, as in: group {statement.token}: 1 to 4"
        raise text.error((statement.members[0] if low is None else last).token, message)
    if high - low >= MAX_MEMBERS:
        raise _too_many(text, statement.token)
    return tuple(range(low, high + 1))


def _listed(text: Text, statement: TypedGroup) -> tuple[Member, ...]:
    if len(statement.members) > MAX_MEMBERS:
        raise _too_many(text, statement.token)
    members: dict[str, str] = {}
    for node in statement.members:
        member = str(node.token).strip()
        if node.kind not in ("name", "text"):
            counted = " Whole numbers in a row are written as in: 1 to 4" * (whole_number(node) is not None)
            raise text.error(node.token, f'A member that is no name needs quotes: "{text.typed(node.place)}".{counted}')
        if not member_key(member) or len(member) > _MAX_MEMBER_LENGTH or not member_key(member).isprintable():
            raise text.error(node.token, f"A member has 1 to {_MAX_MEMBER_LENGTH} visible characters. Rename this one.")
        if _plain(member) in members:
            raise text.error(node.token, f"{member} is in this group twice. Give each member a name of its own.")
        members[_plain(member)] = member
    return tuple(members.values())


def _too_many(text: Text, token: Token) -> ModelError:
    return text.error(token, f"This group is past the limit of {MAX_MEMBERS:,} members. Merge some of them.")
