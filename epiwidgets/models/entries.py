"""From a name with groups, and the numbers that are given for it, to a value for each entry."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import require_memory_for_array
from epiwidgets.equations.groups import Groups, Member, canonical_name
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.tables.member_labels import places_by_label

if TYPE_CHECKING:
    import pandas as pd

Values: TypeAlias = "ArrayLike | Mapping[Any, Any] | pd.Series | pd.DataFrame"


def family_entries(structure: Structure, name: object) -> tuple[str, ...]:
    """The entries that "v", "I" or "I(0)" stands for, if it has groups; else none."""
    if not structure.groups or not isinstance(name, str):
        return ()
    return _families(structure).get(canonical_name(name), ())


@per_structure
def _families(structure: Structure) -> dict[str, tuple[str, ...]]:
    known, groups = {*structure.states, *structure.value_names, *structure.definitions}, structure.groups
    return {
        canonical_name(family) + end: tuple(name + end for name in groups.entries(family) if name + end in known)
        for family in groups.axes
        for end in ("", "(0)")
    }


def entry_values(structure: Structure, given: Mapping[str, Values]) -> Iterator[tuple[str, float]]:
    """Whole families come first, so that a value for one entry wins, as it does in model text."""
    families = {name: entries for name in given if (entries := family_entries(structure, name))}
    for name, entries in families.items():
        yield from _spread(structure.groups, name, entries, given[name])
    yield from ((name, finite_number(name, value)) for name, value in given.items() if name not in families)


def _spread(groups: Groups, name: str, entries: Sequence[str], given: Values) -> Iterator[tuple[str, float]]:
    entry = groups.entry(entries[0])
    assert entry is not None
    axes, shape = groups.axes[entry.family], groups.shape(entry.family)
    require_memory_for_array(name, given)
    try:
        numbers = np.array(_in_order(name, given, [(group, groups.members[group]) for group in axes]))
    except ValueError as problem:
        if isinstance(problem, ModelError):
            raise
        numbers = np.array([None])  # rows of unequal length
    if not numbers.ndim:
        return ((each, finite_number(name, numbers.item())) for each in entries)
    if numbers.shape != shape:
        wanted = " by ".join(f"{size} ({group})" for group, size in zip(axes, shape, strict=True))
        got = " by ".join(map(str, numbers.shape)) if numbers.dtype != object else f"{given!r:.60}"
        raise ModelError(f"{name} takes one number for all its entries, or {wanted} of them; got {got}.")
    by_entry = dict(zip(groups.entries(entry.family), numbers.ravel().tolist(), strict=True))
    return ((each, finite_number(each, by_entry[each.removesuffix("(0)")])) for each in entries)


def _in_order(name: str, given: Any, axes: Sequence[tuple[str, tuple[Member, ...]]]) -> object:
    """What has labels is matched by them: a dict, or a pandas Series or DataFrame."""
    if not axes:
        return given
    (group, members), *inner = axes
    if hasattr(given, "iloc"):
        if given.ndim == 2 and given.shape[1] == 1 + (len(inner[0][1]) if inner else 1):  # as `read_table` gives it
            given = given.set_index(given.columns[0])
        given = given.iloc[:, 0] if given.ndim == 2 and given.shape[1] == 1 and not inner else given
        labels, rows = given.index.tolist(), [given.iloc[k] for k in range(len(given))]
        is_labelled = labels != list(range(len(labels)))
    elif isinstance(given, Mapping):
        labels, rows, is_labelled = list(given), list(given.values()), True
    else:
        return given
    order = places_by_label(labels, group, members, f"The value of {name}") if is_labelled else range(len(rows))
    return [_in_order(name, rows[k], inner) for k in order]
