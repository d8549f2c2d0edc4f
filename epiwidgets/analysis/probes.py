"""Numerical questions put to a model's expressions. They run on NumPy, so they answer without compiling."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.memory import part_slices
from epiwidgets.basics.tolerances import COMPLEX_STEP
from epiwidgets.basics.types import Array
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate, evaluator
from epiwidgets.programs.lookup import stepwise
from epiwidgets.programs.program import Program

# Stands for "just above zero", where a rate such as I^0.7 has no derivative at zero itself.
TRACE = 1e-100
# A sum that should be zero has cancelled if it is below this share of its largest term: some hundred roundings.
CANCELLED = 1e-13
_MAX_ENTRIES = 4_000_000
# A trial's amounts, as a share of the least initial value: so small that a remainder such as n - I stays positive.
_SMALL = 1e-3
# The complex step as a share of an amount; and the least relative slope that is more than a last digit.
_RELATIVE_STEP, _LEAST_SLOPE = 1e-20, 1e-15

# With every condition half true and no division by zero, a rate shows what it could ever do.
_CONDITIONS = ("less", "less_equal", "equal", "soft_less", "soft_less_equal")
_EVERY_BRANCH: dict[str, Callable[..., Array]] = {
    "choice": lambda condition, a, b: 0.6 * a + 0.4 * b,
    "blend": lambda condition, a, b: 0.6 * a + 0.4 * b,
    "divide": lambda a, b: a / np.where(b == 0, 1.0, b),
}
# What is rounded goes half of the way, and a table has some of each of its values.
_EVERY_BRANCH |= {
    "round_down": lambda a: (a + np.floor(a.real)) / 2,
    "round_up": lambda a: (a + np.ceil(a.real)) / 2,
    "stepwise": lambda points, x, *ys: 0.6 * stepwise(np, points, x, *ys) + 0.4 * _mean(ys or points[1]),
}
_EVERY_BRANCH |= dict.fromkeys(_CONDITIONS, lambda a, *_: 0.5 + 0 * a)


class Trial(NamedTuple):
    """A point at which to ask what rates could do: every state is small beside the model's own start, no value is
    0 or 1 or equal to another, and every branch of every condition is taken at once."""

    time: float
    amounts: NDArray
    values: NDArray

    @classmethod
    def of(cls, model: Model) -> "Trial":
        values, count, (start, end) = model.values, len(model.states), model.span
        noise = np.random.default_rng(0).random(len(values) + count)
        nudge = 0.002 + 0.018 * noise[count:]
        nudged = np.where(values == 0, nudge / 100, values * (1 - nudge))
        generic = np.where(np.arange(len(values)) < len(model.structure.parameters), nudged, values)
        least = np.min(model.start, where=model.start > 0, initial=1.0)
        return cls(start + 0.0137 * (end - start), _SMALL * least * (1 + noise[:count]) / count, generic)

    def before_events(self, model: Model) -> "Trial":
        """With the model's own values for what events assign, so that a phase that is still off stays off."""
        is_assigned = np.isin(model.structure.value_names, model.structure.assigned)
        return self._replace(values=np.where(is_assigned, model.values, self.values))

    @property
    def spread(self) -> NDArray:
        """A factor from 1 to 2 for each state, with no two alike."""
        return self.amounts / self.amounts.max() * 2

    def run(self, program: Program, present: NDArray | bool = True) -> NDArray:
        """array[output, ...] with the amounts multiplied by present[state, ...]."""
        if "_probe" not in program.__dict__:
            program.__dict__["_probe"] = evaluator(_with_steps_in_time(program), np, _EVERY_BRANCH)
        states = (self.amounts * np.transpose(present)).T
        with np.errstate(all="ignore"):
            return np.nan_to_num(program.__dict__["_probe"](Point(self.time, states, self.values)))

    def raised_by(self, program: Program, present: NDArray) -> NDArray:
        """[output, state]: whether adding that state to those present makes the output greater."""
        found = np.zeros((len(program.outputs), len(present)), bool)
        wanted = sum(1 << k for k in np.flatnonzero(~present).tolist())
        used = [bits & wanted for bits in program.states_used]
        # Outputs that depend on one of the states alone can all be tried at once.
        if single := [k for k, bits in enumerate(used) if bits.bit_count() == 1]:
            rises = self._rises(program, present, ~present[:, None])[single, 0]
            found[single, [used[k].bit_length() - 1 for k in single]] = rises
        if several := [k for k, bits in enumerate(used) if bits.bit_count() > 1]:
            involved = reduce(operator.or_, (used[k] for k in several))
            columns = [k for k in range(len(present)) if involved >> k & 1]
            each = np.eye(len(present), dtype=bool)[:, columns]
            found[np.ix_(several, columns)] = self._rises(program.part(several), present, each)
        return found

    def _rises(self, program: Program, present: NDArray, added: NDArray) -> NDArray:
        """By the complex step, which sees a slope however small it is beside the output."""
        before = self.run(program, present)[:, None]
        after = self.run(program, present[:, None] + added * (1 + 1j * _RELATIVE_STEP))
        return np.where(before == 0, after != 0, after.imag > _LEAST_SLOPE * _RELATIVE_STEP * abs(after.real))


def _mean(values: Sequence[Array | float]) -> Array | float:
    return sum(values) / len(values)


def _with_steps_in_time(program: Program) -> Program:
    """Lines that follow no state are tried as steps, so that a rate is seen though it is zero at the trial's time."""
    if not program.uses("interpolate"):
        return program
    used = replace(program, outputs=tuple(range(len(program.operations)))).states_used
    operations = (
        each._replace(name="stepwise") if each.name == "interpolate" and not used[each.args[0]] else each
        for each in program.operations
    )
    return replace(program, operations=tuple(operations))


def jacobians(program: Program, time: float | NDArray, states: NDArray, values: NDArray, columns: ArrayLike) -> NDArray:
    """array[point, output, column] for states[point, state] and values[point, value], exact by the complex step."""
    columns, time = np.asarray(columns, int), np.broadcast_to(time, len(states))
    nudge = 1j * COMPLEX_STEP * np.eye(states.shape[1])[:, None, columns]
    parts = [
        evaluate(program, Point(time[rows, None], states[rows].T[..., None] + nudge, values[rows].T[..., None]))
        for rows in part_slices(len(states), len(program.operations) * max(len(columns), 1), _MAX_ENTRIES)
    ]
    return np.concatenate(parts, axis=1).imag.transpose(1, 0, 2) / COMPLEX_STEP


def slopes_along(program: Program, time: float, state: NDArray, values: NDArray, direction: NDArray) -> NDArray:
    """Each output's slope at one state, in one direction."""
    size = abs(direction).max()
    return (
        evaluate(program, Point(time, state + 1j * COMPLEX_STEP * direction / size, values)).imag * size / COMPLEX_STEP
    )


def eigenvalues(matrices: NDArray) -> NDArray:
    """Of each matrix in a stack, the rightmost first; NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    found = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0.0)).astype(complex)
    return np.where(finite[..., None], np.sort(found)[..., ::-1], np.nan)


def solve_each(matrices: NDArray, right: NDArray) -> NDArray:
    """`np.linalg.solve` on a stack, with NaN for the singular ones in place of an error."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            usable = (np.linalg.slogdet(matrices)[0] != 0)[..., None, None]
        return np.where(usable, np.linalg.solve(np.where(usable, matrices, np.eye(matrices.shape[-1])), right), np.nan)
