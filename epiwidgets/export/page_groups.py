"""How a page shows names with groups: totals that split, sliders that fold, and matrices as heat maps.

The names of a model without groups pass through as they are.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from epiwidgets.basics.arguments import known_names, listed_names
from epiwidgets.basics.types import Json
from epiwidgets.equations.groups import canonical_name, family_of, member_key
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import END
from epiwidgets.models.grouped import (
    fold_of,
    groups_of,
    has_no_sliders,
    may_slide,
    split_colors,
    structure_of,
    summed_entries,
)
from epiwidgets.models.kind import kind_of
from epiwidgets.models.matrices import matrix_chart, matrix_names


def splits_of(model: AnyModel, total: str) -> list[Json]:
    """For each of its groups, a curve for each member: its name, its colour, and the entries that it sums."""
    splits: list[Json] = []
    for group in dict.fromkeys(groups_of(model).axes.get(total, ())):
        if total not in (colors := split_colors(model, total, group)):
            splits.append([group, [[name, colors[name], summed_entries(model, name) or [name]] for name in colors]])
    return splits


def usual_sliders(model: AnyModel, controls: Mapping[str, Control], parameters: int, initial: int) -> list[str]:
    """At most so many names of each kind, those without groups first; and the end time."""
    folds: dict[str, dict[str, list[str]]] = {"parameter": defaultdict(list), "initial": defaultdict(list)}
    for name in sorted(controls, key=lambda name: fold_of(model, name) != name):
        if name != END and may_slide(model, controls[name]):
            folds[controls[name].group][fold_of(model, name)].append(name)
    kept = [*folds["parameter"].values()][:parameters] + [*folds["initial"].values()][:initial]
    return [*(name for fold in kept for name in fold), END]


def named_sliders(model: AnyModel, controls: Mapping[str, Control], given: Iterable[str] | str) -> list[str]:
    """A name such as "v" or "I(0)" stands for all its entries."""
    spellings, names = {canonical_name(name): name for name in controls}, []
    for name in listed_names(given, "slider"):
        entries = kind_of(model).entries(model, name) or [spellings.get(canonical_name(name), name)]
        entries = [entry for entry in known_names(entries, controls, "slider") if may_slide(model, controls[entry])]
        if not entries:
            raise has_no_sliders(family_of(name))
        names += entries
    return list(dict.fromkeys(names))


def matrices_data(model: AnyModel) -> list[dict[str, Json]]:
    """Those with parameters come first. The page has the numbers already, under the names of the entries."""
    structure = structure_of(model)
    typed, assigned = ({*map(family_of, names)} for names in (structure.parameters, structure.assigned))
    found: list[dict[str, Json]] = []
    for name in sorted(matrix_names(structure), key=lambda name: name not in typed):
        chart = matrix_chart(structure.groups, name, np.zeros((0, 0)), "")
        found.append(
            {
                "name": name,
                "label": ", ".join(filter(None, [model.label(name), "at the start" * (name in assigned)])),
                "about": f"{chart.y_label}; {chart.x_label}",
                "axes": [_axis_data(chart.y_names[::-1]), _axis_data(chart.x_names)],
            }
        )
    return found


def _axis_data(labels: tuple[str, ...]) -> dict[str, Json]:
    return {"labels": labels, "keys": list(map(member_key, labels))}
