"""A typed model's start and R0, for many sets of values at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import rows_of_values
from epiwidgets.analysis.thresholds.disease_free import numbers_for_a_set, threshold
from epiwidgets.basics.memory import in_parts
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import initial_program


def initial_total(model: Model, states: Sequence[str], names: list[str], rows: NDArray) -> NDArray:
    program, places = initial_program(model.structure), [model.states.index(state) for state in states]
    parts = (
        rows_of_values(model, names, part.T) for part in in_parts(rows, len(model.values) + len(program.operations))
    )
    return np.concatenate([evaluate(program, Point(0.0, None, values.T))[places].sum(axis=0) for values in parts])


def r0_of_runs(model: Model, names: list[str], rows: NDArray) -> NDArray:
    parts = in_parts(rows, numbers_for_a_set(model))
    return np.concatenate([threshold(model, rows_of_values(model, names, part.T)).r0 for part in parts])
