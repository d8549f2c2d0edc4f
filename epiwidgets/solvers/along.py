"""Evaluates formulas along a typed model's run, with its assigned parameters and its delays as they were then."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import part_slices
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, names_program


def point_along(run: Solution, rows: slice = slice(None)) -> Point:
    """At those of the output times. The values have a second axis if events assign any."""
    model = model_of(run, Model)
    structure, point = model.structure, Point(run.t[rows], run.y[rows, : len(model.states)].T, model.values)
    if not structure.assigned and not structure.delays:
        return point
    if run.extras is None and structure.delays:
        raise ModelError("These curves were read from a file, which keeps no delayed values. Solve the model again.")
    extras = np.array([run[name][rows] for name in structure.assigned]) if run.extras is None else run.extras[rows].T
    if structure.assigned:
        values = np.repeat(model.values[:, None], extras.shape[1], axis=1)
        values[-len(model.states) :] = model.start[:, None]
        values[list(map(structure.parameters.index, structure.assigned))] = extras[: len(structure.assigned)]
        point = point._replace(value=values)
    return point._replace(delayed=extras[len(structure.assigned) :])


def evaluate_along(program: Program, run: Solution) -> NDArray:
    """array[output, time]."""
    parts = part_slices(len(run.t), len(program.operations) + len(model_of(run, Model).values))
    return np.concatenate([evaluate(program, point_along(run, rows)) for rows in parts], axis=1)


def derive_definition(run: Solution, name: str) -> NDArray:
    return evaluate_along(names_program(model_of(run, Model).structure, (name,)), run)[0]
