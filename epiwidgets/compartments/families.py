"""The values that a name with groups stands for."""

from itertools import product

from epiwidgets.equations.groups import canonical_name, entry_name, family_of
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.entries import family_entries
from epiwidgets.models.model import Model


def value_entries(model: Model, name: str) -> tuple[str, ...]:
    """For "v" and "I(0)"; and for a name with a group in its index, such as "v[age]" or "C[child,age]". Else none."""
    structure = model.structure
    if not structure.groups or not isinstance(name, str) or name in model.controls:
        return ()
    name = canonical_name(name)
    end = "(0)" * name.endswith("(0)")
    entries = family_entries(structure, family_of(name).removesuffix(end) + end)
    if not entries or entries[0] in structure.states:
        return ()
    if "[" in name:
        return () if name in model.controls else _by_index(structure, entries).get(name, ())
    for entry in entries:
        model.position(entry)  # refuses a definition, as `set` does
    return entries


@per_structure
def _by_index(structure: Structure, entries: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """The values among a family's entries, under each name in which a group stands for some of the members."""
    found: dict[str, list[str]] = {}
    values = set(structure.value_names)
    for name in filter(values.__contains__, entries):
        entry = structure.groups.entry(name)
        assert entry is not None
        for index in list(product(*zip(entry.members, structure.groups.axes[entry.family], strict=True)))[1:]:
            key = canonical_name(entry_name(entry.family, index)) + "(0)" * name.endswith("(0)")
            found.setdefault(key, []).append(name)
    return {key: tuple(names) for key, names in found.items()}


def seldom_fitted(model: Model) -> set[str]:
    """A matrix with no range, which is data; and what events assign from zero, which is a flag or a count."""
    groups, parameters = model.structure.groups, model.parameters
    matrices = (name for family, axes in groups.axes.items() if len(axes) > 1 for name in groups.entries(family))
    flags = (name for name in model.structure.assigned if parameters[name] == 0)
    return {*flags, *(name for name in matrices if name not in model.source.ranges)}
