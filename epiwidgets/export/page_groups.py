"""How a page shows names with groups: totals that split, sliders that fold, and matrices as heat maps."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from epiwidgets.basics.arguments import known_names, listed_names
from epiwidgets.basics.types import Json
from epiwidgets.equations.groups import Member, canonical_name, family_of, member_key
from epiwidgets.equations.structure import Structure
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import END
from epiwidgets.models.entries import family_entries

_NO_STRUCTURE = Structure((), (), (), (), ())
# Stands in a curve's name for the groups that it is still a total over.
_ALL = "*"


class Families:
    """A model without groups has none, and its names pass through as they are."""

    def __init__(self, model: AnyModel) -> None:
        self.model, self.structure = model, getattr(model, "structure", _NO_STRUCTURE)
        self.groups, self.assigned = self.structure.groups, self.structure.assigned
        self.changing = self.structure.resting_on({"t", *self.structure.states, *self.assigned})

    def totals_for(self, names: Iterable[str]) -> list[str]:
        """With a total in the place of its entries. A matrix that never changes is no curve."""
        found = dict.fromkeys(family_of(name) if self.groups.entry(name) else name for name in names)
        return [name for name in found if not self._is_fixed_matrix(name)]

    def series(self, given: Iterable[str] | str, known: Collection[str]) -> list[str]:
        return known_names(self._respelled(listed_names(given, "series"), known), known, "series")

    def splits_of(self, name: str) -> dict[str, Json]:
        """For each group of a total: a curve for each member, as its name and the entries that it sums."""
        if name not in self.structure.totals:
            return {}
        axes, splits = self.groups.axes[name], []
        for group in dict.fromkeys(axes):
            axis, parts = axes.index(group), defaultdict[Member, list[str]](list)
            for entry in family_entries(self.structure, name):
                parts[self.groups.entry(entry).members[axis]].append(entry)
            index = [_ALL] * axis, [_ALL] * (len(axes) - axis - 1)
            curves = [(f"{name}[{','.join([*index[0], member_key(m), *index[1]])}]", parts[m]) for m in parts]
            splits.append((group, curves))
        return {"splits": splits}

    def usual_sliders(self, controls: Mapping[str, Control], parameters: int, initial: int) -> list[str]:
        """At most so many names of each kind, and the end time. A matrix has sliders only if it has a range."""
        folds: dict[str, dict[str, list[str]]] = {"parameter": defaultdict(list), "initial": defaultdict(list)}
        for name, control in controls.items():
            is_bare_matrix = control.group == "parameter" and len(self._axes(name)) > 1 and not control.declared
            if name != END and not is_bare_matrix:
                folds[control.group][self._fold(name)].append(name)
        kept = [*folds["parameter"].values()][:parameters] + [*folds["initial"].values()][:initial]
        return [*(name for fold in kept for name in fold), END]

    def sliders(self, given: Iterable[str] | str, known: Collection[str]) -> list[str]:
        """A name such as "v" or "I(0)" stands for all its entries."""
        names: list[str] = []
        for name in self._respelled(listed_names(given, "slider"), known):
            names += [entry for entry in family_entries(self.structure, name) if entry in known] or [name]
        return known_names(names, known, "slider")

    def fold_of(self, name: str) -> dict[str, Json]:
        return {"fold": self._fold(name)} if self._axes(name) else {}

    def matrices(self) -> list[dict[str, Json]]:
        """Those of parameters, and then those of definitions."""
        names = dict.fromkeys(map(family_of, (*self.structure.parameters, *self.structure.definitions)))
        return [
            {"name": name, "label": self.model.label(name), "axes": list(map(self._axis_data, self.groups.axes[name]))}
            for name in filter(self._is_fixed_matrix, names)
        ]

    def _axis_data(self, group: str) -> dict[str, Json]:
        members = self.groups.members[group]
        return {"group": group, "labels": list(map(str, members)), "keys": list(map(member_key, members))}

    def _is_fixed_matrix(self, name: str) -> bool:
        entries = family_entries(self.structure, name) if len(self.groups.axes.get(name, ())) == 2 else ()
        return bool(entries) and self.changing.isdisjoint(entries)

    def _axes(self, name: str) -> tuple[str, ...]:
        return self.groups.axes[family_of(name)] if self.groups.entry(name) else ()

    def _fold(self, name: str) -> str:
        return family_of(name) + "(0)" * name.endswith("(0)") if self._axes(name) else name

    def _respelled(self, names: Iterable[str], known: Collection[str]) -> list[str]:
        """I["65+"] is I[65+]."""
        spellings = {canonical_name(name): name for name in known}
        return [spellings.get(canonical_name(name), name) for name in names]
