"""Numerical questions put to a model's expressions. They run on NumPy, so they answer without compiling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.models.evaluation import Point, evaluate, evaluator
from epiwidgets.models.program import Program

# Stands for "just above zero", where a rate such as I^0.7 has no derivative at zero itself.
TRACE = 1e-100
_STEP = 1e-130
_MAX_ENTRIES = 4_000_000

# With every condition half true and no division by zero, a rate shows what it could ever do.
_CONDITIONS = ("less", "less_equal", "equal", "soft_less", "soft_less_equal")
_EVERY_BRANCH: dict[str, Callable[..., Any]] = {
    "choice": lambda condition, a, b: 0.6 * a + 0.4 * b,
    "blend": lambda condition, a, b: 0.6 * a + 0.4 * b,
    "divide": lambda a, b: a / np.where(b == 0, 1.0, b),
}
_EVERY_BRANCH |= dict.fromkeys(_CONDITIONS, lambda a, *_: 0.5 + 0 * a)


def probe(program: Program, time: Any, states: NDArray, values: NDArray) -> NDArray:
    """array[output, point] for states[state, point], taking every branch of every condition at once."""
    if "_probe" not in program.__dict__:
        program.__dict__["_probe"] = evaluator(program, np, _EVERY_BRANCH)
    with np.errstate(all="ignore"):
        return np.nan_to_num(program.__dict__["_probe"](Point(time, states, values)))


def generic_values(values: NDArray, parameters: int) -> NDArray:
    """Values near these, but with no coincidence: none is 0 or 1, and no two are equal."""
    noise = np.random.default_rng(0).uniform(0.002, 0.02, len(values))
    nudged = np.where(values == 0, noise / 100, values * (1 - noise))
    return np.where(np.arange(len(values)) < parameters, nudged, values)


def jacobians(
    program: Program, time: Any, states: NDArray, values: NDArray, columns: Any, run: Any = evaluate
) -> NDArray:
    """array[point, output, column] for states[point, state] and values[point, value], exact by the complex step."""
    columns, time = np.asarray(columns, int), np.broadcast_to(time, len(states))
    nudge = 1j * _STEP * np.eye(states.shape[1])[:, None, columns]
    size = max(1, _MAX_ENTRIES // (len(program.operations) * max(len(columns), 1)))
    parts = [
        run(
            program,
            Point(
                time[k : k + size, None], states[k : k + size].T[..., None] + nudge, values[k : k + size].T[..., None]
            ),
        )
        for k in range(0, max(len(states), 1), size)
    ]
    return np.concatenate(parts, axis=1).imag.transpose(1, 0, 2) / _STEP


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
