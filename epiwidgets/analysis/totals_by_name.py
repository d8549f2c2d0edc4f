"""The states of a name with groups, and their total in a result."""

import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import TypeVar

from numpy.typing import NDArray

from epiwidgets.equations.groups import canonical_name, family_of

_Amount = TypeVar("_Amount", bound=float | NDArray)


def state_families(states: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Each name with groups, and its entries."""
    found: dict[str, list[str]] = {}
    for state in states:
        if family_of(state) != state:
            found.setdefault(family_of(state), []).append(state)
    return {family: tuple(entries) for family, entries in found.items()}


def states_called(states: Iterable[str], name: object) -> tuple[str, ...]:
    """The one state, however it is spelled; or the entries of a name with groups; or none."""
    wanted = canonical_name(name) if isinstance(name, str) else None
    return tuple(state for state in states if wanted in (spelled := canonical_name(state), family_of(spelled)))


class Amounts(dict[str, _Amount]):
    """Lists some of a model's `states`. It also answers to other spellings, and to a total whose entries it has."""

    def __init__(self, amounts: Mapping[str, _Amount], states: Iterable[str] = ()) -> None:
        super().__init__(amounts)
        self._states: tuple[str, ...] = tuple(states)

    def __contains__(self, name: object) -> bool:
        if name in self.keys():
            return True
        entries = states_called(self._states, name)
        return bool(entries) and self.keys() >= set(entries)

    def __missing__(self, name: str) -> _Amount:
        if name not in self:
            raise KeyError(name)
        return reduce(operator.add, (self[state] for state in states_called(self._states, name)))
