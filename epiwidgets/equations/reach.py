"""Follows names through the formulas that use them. `uses` has the names in each formula."""

from collections.abc import Iterable, Mapping


def reach(names: Iterable[str], uses: Mapping[str, set[str]]) -> set[str]:
    """The names, and all that they rest on."""
    pending = list(found := set(names))
    while pending:
        if used := uses.get(pending.pop()):
            pending += used - found
            found |= used
    return found


def resting_on(names: Iterable[str], uses: Mapping[str, set[str]]) -> set[str]:
    """The names, and all that rests on them."""
    users: dict[str, set[str]] = {}
    for name, used in uses.items():
        for other in used:
            users.setdefault(other, set()).add(name)
    return reach(names, users)
