"""A model's matrices, and their heat maps."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.chart import Chart, Shades
from epiwidgets.equations.groups import Groups, family_of
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import names_program


@per_structure
def matrix_names(structure: Structure) -> tuple[str, ...]:
    """The names with two indices or more, whose entries are parameters, or formulas that follow no state or time."""
    names = [name for name, axes in structure.groups.axes.items() if len(axes) > 1]
    if not names:
        return ()
    changing = structure.resting_on([*structure.states, *structure.assigned, "t"]) - set(structure.assigned)
    moving = set(map(family_of, changing))
    return tuple(name for name in names if name not in moving)


def matrix_values(structure: Structure, name: str, start: Point) -> NDArray:
    """array[row, column]. NaN stands for an entry that the text leaves out."""
    groups = structure.groups
    values = dict(zip(structure.parameters, start.value.tolist(), strict=False))
    if formulas := tuple(entry for entry in groups.entries(name) if entry in structure.formulas):
        values |= zip(formulas, evaluate(names_program(structure, formulas), start).tolist(), strict=True)
    flat = np.array([values.get(entry, np.nan) for entry in groups.entries(name)])
    return flat.reshape(len(_labels(groups, _sides(groups, name)[0])), -1)


def matrix_chart(groups: Groups, name: str, values: NDArray, label: str) -> Chart:
    """The first row is at the top, as in the text."""
    rows, columns = _sides(groups, name)
    is_flat = len(rows) + len(columns) == 2
    return Chart(
        (Shades(values[::-1]),),
        f"column: {', '.join(columns)}" + " (second index)" * is_flat,
        f"row: {', '.join(rows)}" + " (first index)" * is_flat,
        f"{name}[{', '.join(groups.axes[name])}]" + f": {label}" * bool(label),
        x_names=_labels(groups, columns),
        y_names=_labels(groups, rows)[::-1],
    )


def _sides(groups: Groups, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of more than two indices, the first half make the row."""
    axes = groups.axes[name]
    return axes[: len(axes) // 2], axes[len(axes) // 2 :]


def _labels(groups: Groups, side: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(", ".join(map(str, members)) for members in product(*(groups.members[group] for group in side)))
