"""Which of a model's values an analysis moves.

With groups, a name such as "v" is one value that all its entries take, and "v[age]" stands for each entry by itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import listed_names
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.equations.groups import canonical_name, family_of
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model, value_rows

# Past this many parameters, a default list does without the entries of the largest names with groups.
MOST_BY_DEFAULT = 40


def entries_of(model: AnyModel, name: str) -> tuple[str, ...]:
    """The parameters or initial values that a name sets, in the model's own spelling."""
    kind = kind_of(model)
    return kind.entries(model, name) or (kind.control_name(model, name),)


def control_of(model: AnyModel, name: str) -> Control:
    """That of several entries has their mean, and a range that holds all of theirs."""
    controls = [model.controls[entry] for entry in entries_of(model, name)]
    if not kind_of(model).entries(model, name):
        return controls[0]
    return replace(
        controls[0],
        name=canonical_name(name),
        value=controls[0].value if _are_alike(controls) else float(np.mean([control.value for control in controls])),
        low=min(control.low for control in controls),
        high=max(control.high for control in controls),
        label=model.label(name),
        log=all(control.log for control in controls),
        declared=all(control.declared for control in controls),
    )


def control_name(model: AnyModel, name: str) -> str:
    """The model's own spelling of a parameter or initial value."""
    return control_of(model, name).name


def columns_by_entry(model: AnyModel, names: Sequence[str]) -> dict[str, int]:
    """For each value that the names set, the place of the name that does. The narrower name wins, as in model text."""
    entries = [entries_of(model, name) for name in names]
    return {entry: k for k in sorted(range(len(names)), key=lambda k: -len(entries[k])) for entry in entries[k]}


def rows_of_values(model: Model, names: Sequence[str], columns: Sequence[NDArray] | NDArray) -> NDArray:
    """`value_rows`, for names that may have groups."""
    places = columns_by_entry(model, names)
    return value_rows(model, list(places), (columns[k] for k in places.values()))


def places_set_by(model: Model, name: str) -> NDArray:
    """Marks the values that a name sets."""
    return np.isin(model.structure.value_names, entries_of(model, name))


def values_with_start(model: Model) -> NDArray:
    """With a number for each initial value, which it keeps when a parameter in its formula changes during a run."""
    return np.append(model.values[: -len(model.states)], model.start)


def with_values(model: AnyModel, names: Sequence[str], values: Sequence[float] | NDArray) -> AnyModel:
    return model.set({entry: float(values[k]) for entry, k in columns_by_entry(model, names).items()})


def one_by_one(model: AnyModel, name: str) -> tuple[str, ...]:
    """Each entry of a name with a group in its index, such as "v[age]". Any other name stays as it is."""
    return (kind_of(model).entries(model, name) if isinstance(name, str) and "[" in name else ()) or (name,)


def chosen_controls(model: AnyModel, names: Sequence[str] | None) -> tuple[Control, ...]:
    """Values that derivatives can be taken in: by default every parameter that is not a whole number."""
    given = default_names(model, model.controls.values()) if names is None else listed_names(names, "parameter")
    chosen = tuple({control.name: control for name in given for control in _starting_as_set(model, name)}.values())
    if not chosen:
        raise ModelError(f"Name at least one parameter or initial value, such as {next(iter(model.controls))!r}.")
    if whole := [control.name for control in chosen if control.integer]:
        raise ModelError(
            f"{whole[0]} is a whole number, so it has no derivative. Try its values in turn with ew.sweep."
        )
    if idle := set(range(len(chosen))) - set(columns_by_entry(model, [control.name for control in chosen]).values()):
        raise ModelError(f"Each entry of {chosen[min(idle)].name} is also named by itself. Leave out one or the other.")
    return chosen


def _starting_as_set(model: AnyModel, name: str) -> Iterator[Control]:
    """One value cannot start where entries that differ do, so each of those is a value of its own."""
    for each in one_by_one(model, name):
        controls = [model.controls[entry] for entry in entries_of(model, each)]
        yield from [control_of(model, each)] if _are_alike(controls) else controls


def _are_alike(controls: Sequence[Control]) -> bool:
    return len({control.value for control in controls}) == 1


def default_names(model: AnyModel, controls: Iterable[Control]) -> list[str]:
    """The parameters among them. Of too many, the largest names with groups count as one value, or are left out."""
    families: dict[str, list[Control]] = defaultdict(list)
    for control in controls:
        if control.group == "parameter" and not control.integer:
            families[family_of(control.name)].append(control)
    names, left_out = {family: [control.name for control in each] for family, each in families.items()}, []
    excess = sum(map(len, names.values())) - MOST_BY_DEFAULT
    for family in sorted(names, key=lambda family: -len(names[family])):
        if excess > 0 and (count := len(names[family])) > 1:
            is_one = _are_alike(families[family]) and count == len(kind_of(model).entries(model, family))
            names[family], excess = [family] * is_one, excess - count + is_one
            left_out += [] if is_one else [f"{family} ({count:,} entries)"]
    if left_out:
        warn(f"Of this model's many parameters, these were left out: {', '.join(left_out)}. Name any that you want.")
    return [name for each in names.values() for name in each]


def leading_parameters(model: AnyModel) -> list[str]:
    """Those without groups, and then as many entries as a default list has room for."""
    plain = [name for name in model.parameters if family_of(name) == name]
    entries = [name for name in model.parameters if family_of(name) != name]
    return plain + sorted(entries, key=lambda name: name.count(","))[:MOST_BY_DEFAULT]
