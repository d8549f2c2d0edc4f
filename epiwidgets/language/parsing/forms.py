"""The statements of model text, as they were typed. A subject is a Node for a name, with or without an index."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias, TypeVar

from lark import Token

from epiwidgets.language.parsing.syntax import Interval, Node

MOST_AT_AN_END = 1e15
_Key = TypeVar("_Key")


class End(NamedTuple):
    """`2 I` at one end of a flow."""

    number: Token | None
    subject: Node


class Move(NamedTuple):
    """A flow; or in an event, an amount that is moved. Each of `loops` is a `for k in place`."""

    sources: tuple[End, ...]
    targets: tuple[End, ...]
    rate: Node
    loops: tuple[Node, ...] = ()

    @property
    def subjects(self) -> tuple[Node, ...]:
        return tuple(end.subject for end in (*self.sources, *self.targets))


class Setting(NamedTuple):
    """All that has an `=`. `inside` is what stands in round brackets on its left, as in I(0) and f(x, y)."""

    subject: Node
    inside: tuple[Node, ...]
    value: Node
    loops: tuple[Node, ...] = ()
    interval: Interval | None = None
    label: Token | None = None
    is_equation: bool = False

    @property
    def subjects(self) -> tuple[Node, ...]:
        return (self.subject,)

    @property
    def role(self) -> str:
        """What it gives of its subject: the "equation", the "start", the "past", or the "value" or function itself."""
        if self.is_equation:
            return "equation"
        if len(self.inside) == 1 and self.inside[0].is_zero:
            return "start"
        return "past" if len(self.inside) == 1 and self.inside[0].kind == "comparison" else "value"


class TypedEvent(NamedTuple):
    """`trigger` has the time or the condition; or for `every`, the period and any `from` and `to`."""

    word: Token
    trigger: tuple[Node | None, ...]
    actions: tuple[Move | Setting, ...]


class Infected(NamedTuple):
    subjects: tuple[Node, ...]


class Choosing(NamedTuple):
    """`S chooses c`. `place` is the whole statement's stretch of the text."""

    chooser: Node
    choice: Node
    loops: tuple[Node, ...]
    place: tuple[int, int]

    @property
    def subjects(self) -> tuple[Node, ...]:
        return self.chooser, self.choice


class Worth(NamedTuple):
    """`utility S, E : formula`. Of two for one state, that which repeats over fewer groups, its `breadth`, wins."""

    subjects: tuple[Node, ...]
    value: Node
    loops: tuple[Node, ...]
    place: tuple[int, int]
    breadth: int = 0


class Span(NamedTuple):
    token: Token
    interval: Interval


class TypedGroup(NamedTuple):
    """`last` is what follows a `to`."""

    token: Token
    members: tuple[Node, ...]
    last: Node | None


class States(NamedTuple):
    """Not typed: it gives all the entries of a name their places among the states, whichever come first in a flow."""

    tokens: tuple[Token, ...]


# Those that may end in loops.
Looping: TypeAlias = Move | Setting | Choosing | Worth
Statement: TypeAlias = Move | Setting | TypedEvent | Infected | Choosing | Worth | Span | TypedGroup | States


def subjects_of(statement: Statement) -> tuple[Node, ...]:
    """The names at its ends or on its left."""
    if isinstance(statement, TypedEvent):
        return tuple(subject for action in statement.actions for subject in action.subjects)
    return statement.subjects if isinstance(statement, Looping | Infected) else ()


def state_subjects(statement: Statement) -> tuple[Node, ...]:
    """Those that it makes states."""
    if isinstance(statement, TypedEvent):
        return tuple(subject for action in statement.actions for subject in state_subjects(action))
    makes_states = isinstance(statement, Move) or (isinstance(statement, Setting) and statement.is_equation)
    return subjects_of(statement) if makes_states else ()


def net_change(move: Move) -> dict[str, Fraction]:
    """What one unit of a flow does to each state that it changes."""
    return change_by(move, [str(subject.token) for subject in move.subjects])


def change_by(move: Move, keys: Iterable[_Key]) -> dict[_Key, Fraction]:
    """The same, with a key for each of its subjects."""
    change: dict[_Key, Fraction] = {}
    for k, (key, (number, _)) in enumerate(zip(keys, move.sources + move.targets, strict=True)):
        size = Fraction(repr(min(float(number), MOST_AT_AN_END + 1))) if number else 1
        change[key] = change.get(key, Fraction()) + (-size if k < len(move.sources) else size)
    return {key: size for key, size in change.items() if size}


def is_transfer(change: Mapping[_Key, Fraction]) -> bool:
    """Whether one end gains just what one other loses."""
    return len(change) == 2 and not sum(change.values())
