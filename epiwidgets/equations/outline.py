"""A model as it was typed, ready to be shown. Where a Structure has each entry, this has one line with an index."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

# LaTeX: a left side, and the rest of its line from the sign on.
Row: TypeAlias = tuple[str, str]


class Arrow(NamedTuple):
    """Plain text. Its ends are names without an index, or None for the outside. `remark` says where or when it acts."""

    source: str | None
    target: str | None
    rate: str
    remark: str = ""
    is_event: bool = False


class Outline(NamedTuple):
    """A model without groups has no `equations`, `groups` or `flows` here, since its Structure has them as typed."""

    equations: tuple[Row, ...]
    pasts: tuple[Row, ...]
    events: tuple[Row, ...]
    behaviour: tuple[Row, ...]
    groups: tuple[Row, ...]
    flows: tuple[Arrow, ...]
    moves: tuple[Arrow, ...]
    # Plain text for what arrows cannot show: groups, events, delays, pasts and tables.
    notes: tuple[str, ...]
    # Plain text for the events on each line of the text.
    event_texts: Mapping[int, str]
