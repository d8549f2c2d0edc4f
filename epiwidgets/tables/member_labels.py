"""Matches the labels of rows or columns to the members of a group."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date

from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.tables.column_names import tidy_name

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_WHOLE = re.compile(r"(-?)0*(\d+)(?:\.0*)?")


def label_key(label: object) -> str:
    """The same for 5, 5.0 and 05, for any dash, and with or without spaces and quotes."""
    text = re.sub(r"""[\s"'’]""", "", unicodedata.normalize("NFKC", str(label))).translate(_DASHES)
    return "".join(whole.groups()) if (whole := _WHOLE.fullmatch(text)) else text


def _folded(label: object) -> str:
    return label_key(label).casefold()


# Keys of a member and of a label, from strict to loose. The last is for the names that `read_table` makes of headings.
_KEYS: tuple[tuple[Callable[[str], str], Callable[[object], str]], ...] = (
    (label_key, label_key),
    (_folded, _folded),
    (tidy_name, str),
)


def member_places(labels: Sequence[object], members: Sequence[object]) -> list[int | None]:
    """For each label, the position of the member that it names, or None."""
    found: list[int | None] = [None] * len(labels)
    for member_key, key in _KEYS:
        places = {member_key(str(member)): k for k, member in enumerate(members)}
        if len(places) == len(members):
            found = [places.get(key(label)) if k is None else k for k, label in zip(found, labels, strict=True)]
    return found


def places_by_label(labels: Sequence[object], group: str, members: Sequence[object], where: str) -> list[int]:
    """For each member, the position of its label. `where` is the subject of an error's first sentence."""
    order: dict[int, int] = {}
    for position, (label, k) in enumerate(zip(labels, member_places(labels, members), strict=True)):
        if k is None:
            raise ModelError(f"{where} has the label {str(label)[:40]!r}, {_unknown(label, group, members)}")
        if order.setdefault(k, position) != position:
            raise ModelError(f"{where} has the label {str(label)[:40]!r} twice. Keep one of the two.")
    if missing := [repr(str(member)) for k, member in enumerate(members) if k not in order]:
        raise ModelError(f"{where} has nothing for {', '.join(missing[:8])} of the group {group}. Add it.")
    return [order[k] for k in range(len(members))]


def _unknown(label: object, group: str, members: Sequence[object]) -> str:
    cause = f"which is no member of {group}."
    if isinstance(label, date) or re.fullmatch(r"(?i)\d\d?[-. ]+[a-z]{3}|[a-z]{3}[-. ]+\d\d", str(label)):
        return f"{cause} A spreadsheet may have made a date of a label such as 5-9. Format its cell as text."
    return f"{cause} {suggest(label, map(str, members))}"
