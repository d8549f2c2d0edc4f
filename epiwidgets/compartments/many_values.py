"""A typed model's start, pulses and R0, for many sets of values at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.probes import TRACE
from epiwidgets.analysis.thresholds.disease_free import numbers_for_a_set, threshold
from epiwidgets.basics.memory import in_parts
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model, value_rows
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, compile_program, initial_program


def initial_total(model: Model, states: Sequence[str], names: list[str], rows: NDArray) -> NDArray:
    program, places = initial_program(model.structure), [model.states.index(state) for state in states]
    parts = (value_rows(model, names, part.T) for part in in_parts(rows, len(model.values) + len(program.operations)))
    return np.concatenate([evaluate(program, Point(0.0, None, values.T))[places].sum(axis=0) for values in parts])


def r0_of_runs(model: Model, names: list[str], rows: NDArray) -> NDArray:
    parts = in_parts(rows, numbers_for_a_set(model))
    return np.concatenate([threshold(model, value_rows(model, names, part.T)).r0 for part in parts])


@per_structure
def _pulse_times(structure: Structure) -> Program:
    return compile_program(structure, [pulse.time for pulse in structure.pulses])


def pulse_times(model: Model, controls: Sequence[Control]) -> tuple[NDArray, NDArray]:
    program = _pulse_times(model.structure)
    if not program.outputs:
        return np.zeros(0), np.zeros((0, len(controls)))
    values = np.tile(model.values, (len(controls), 1)).astype(complex)
    for row, control in zip(values, controls, strict=True):
        row[model.position(control.name)] = control.value + 1j * TRACE  # the complex step
    times = evaluate(program, Point(model.span[0], None, values.T))
    return times[:, 0].real, times.imag / TRACE
