"""What pictures and menus show of a model with groups: one curve for each name, which can be split by a group."""

from collections.abc import Iterable
from itertools import product
from math import prod

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError, UnknownName
from epiwidgets.charts.chart import INK
from epiwidgets.charts.shading import member_colors
from epiwidgets.equations.groups import Groups, Member, canonical_name, entry_name, family_of, member_key
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.any_model import AnyModel, Control

# In an index, it stands for the sum over that group: I[child,*].
EVERY = "*"
# A name with more entries than a model can have states is a matrix of formulas, and no menu lists it.
_MOST_CURVES = 1000
_NO_STRUCTURE = Structure((), (), (), (), ())


def structure_of(model: AnyModel | None) -> Structure:
    """A kind of model that is not typed has an empty one: no groups, and no events."""
    return getattr(model, "structure", _NO_STRUCTURE)


def groups_of(model: AnyModel | None) -> Groups:
    return structure_of(model).groups


def whole_names(names: Iterable[str]) -> list[str]:
    """With each name that has groups once, as its total."""
    return list(dict.fromkeys(map(family_of, names)))


def listed_series(model: AnyModel, names: Iterable[str]) -> list[str]:
    """For a menu or a table: the totals and the names without groups, and then the single entries."""
    groups, names = groups_of(model), list(names)
    large = {family for family in groups.axes if prod(groups.shape(family)) > _MOST_CURVES}
    wholes = (family_of(name) for name in names if family_of(name) in groups.axes or family_of(name) == name)
    return list(dict.fromkeys([*wholes, *(name for name in names if family_of(name) not in large)]))


def is_matrix_entry(model: AnyModel, name: str) -> bool:
    """Whether it is a parameter with two indices or more."""
    return len(groups_of(model).axes.get(family_of(name), ())) > 1 and not name.endswith("(0)")


def fold_of(model: AnyModel, name: str) -> str:
    """That of v[old] is "v", and that of I[old](0) is "I(0)". A name without groups is its own."""
    return family_of(name) + "(0)" * name.endswith("(0)") if family_of(name) in groups_of(model).axes else name


def may_slide(model: AnyModel, control: Control) -> bool:
    return control.declared or not is_matrix_entry(model, control.name)


def has_no_sliders(matrix: str) -> UnknownName:
    return UnknownName(
        f"{matrix} is a matrix with no range, so it has no sliders. Give it one in the text, as in "
        f"{matrix}[...] = ... in [0, 10]; or change it with set."
    )


def splitting_groups(model: AnyModel | None) -> list[str]:
    """The groups that some curve has."""
    structure = structure_of(model)
    used = {group for family in structure.totals for group in structure.groups.axes[family]}
    return [group for group in structure.groups.members if group in used]


def require_split(model: AnyModel | None, group: str) -> None:
    if not (offered := splitting_groups(model)):
        raise ModelError("No curve of this model has groups, so there is nothing to split. Leave out split.")
    require_known(group, offered, "group")


def colors_by_member(model: AnyModel | None, group: str) -> dict[Member, str]:
    members = groups_of(model).members[group]
    return dict(zip(members, member_colors(len(members)), strict=True))


def split_colors(model: AnyModel | None, total: str, group: str) -> dict[str, str]:
    """The series of each member, summed over any other group, and its colour. A name without the group stays whole."""
    colors = colors_by_member(model, group)
    return {name: colors[member] for member, name in _split(structure_of(model), total, group).items()} or {total: INK}


@per_structure
def _split(structure: Structure, total: str, group: str) -> dict[Member, str]:
    groups = structure.groups
    if total not in structure.totals or group not in groups.axes[total] or prod(groups.shape(total)) > _MOST_CURVES:
        return {}
    axes, curves = groups.axes[total], _curves(structure)
    place = axes.index(group)
    names = {
        member: entry_name(total, (member if k == place else EVERY for k in range(len(axes))))
        for member in groups.members[group]
    }
    return {member: name for member, name in names.items() if len(axes) > 1 or name in curves}


def summed_entries(model: AnyModel | None, name: object) -> tuple[str, ...]:
    """The curves and parameters that a name such as "I[child,*]" adds up. Any other name has none."""
    if not isinstance(name, str) or EVERY not in name:
        return ()
    name, structure = canonical_name(name), structure_of(model)
    total = next((total for total in structure.totals if canonical_name(total) == family_of(name)), None)
    return () if total is None else _sums(structure, total).get(name, ())


@per_structure
def _sums(structure: Structure, total: str) -> dict[str, tuple[str, ...]]:
    groups, known, sums = structure.groups, {*_curves(structure), *structure.parameters}, dict[str, list[str]]()
    for name in filter(known.__contains__, groups.entries(total)):
        entry = groups.entry(name)
        assert entry is not None
        _, *indices = product(*((member_key(member), EVERY) for member in entry.members))
        for index in indices:
            sums.setdefault(canonical_name(entry_name(total, index)), []).append(name)
    return {name: tuple(entries) for name, entries in sums.items()}


@per_structure
def _curves(structure: Structure) -> frozenset[str]:
    return frozenset((*structure.states, *structure.derived))
