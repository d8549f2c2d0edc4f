"""Compiled Newton iterations for a typed model's steady states, and the derivatives that continuation needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import initial_program, rates_program
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp, not_stopped
from epiwidgets.solvers.linear.dense import factorise

_MAX_ITERATIONS = 50


def _residual(structure: Structure) -> Any:
    """Zero at a steady state with the model's own totals. `y` leaves out the counters.

    Row k of `laws`, where it is not zero, is a conserved total that takes the place of state k's rate. The rates that
    `cases` marks are divided by the sum of those states, which removes the disease-free state as a root.
    """
    rates, initial = evaluator(rates_program(structure), jnp), evaluator(initial_program(structure), jnp)
    active = ~counters(structure)
    kept, place = np.flatnonzero(active), np.maximum(np.cumsum(active) - 1, 0)

    def residual(y: Any, values: Any, time: Any, laws: Any, cases: Any) -> Any:
        f = rates(Point(time, y if active.all() else y[place], values))[kept]
        f = f / jnp.where(cases, jnp.where(cases, y, 0.0).sum(), 1.0)
        drift = (laws * (y - initial(Point(time, None, values))[kept])).sum(axis=1)
        return jnp.where((laws != 0).any(axis=1), drift, f)

    return residual


def roots(structure: Structure, starts: NDArray, values: NDArray, sizes: NDArray, *shared: Any) -> NDArray:
    """Where each start leads, or NaN. `sizes` is the scale of each population; `shared` is time, laws and cases."""
    return _root_finder(structure)(np.column_stack([starts, values, sizes]), *shared)


@per_structure
def _root_finder(structure: Structure) -> Any:
    residual, n = _residual(structure), int((~counters(structure)).sum())

    def root(row: Any, *shared: Any) -> Any:
        values, size = row[n:-1], row[-1]

        def iterate(carry: Any) -> Any:
            y, count, _ = carry
            slopes, g = jax.jacfwd(lambda y: (residual(y, values, *shared),) * 2, has_aux=True)(y)
            weights = 1 / (abs(slopes).max(axis=1) + 1e-200)
            # The small shift lets the iteration settle somewhere on a continuum, where the matrix is singular.
            step = factorise(slopes * weights[:, None] - 1e-14 * np.eye(n))(-g * weights)
            close = (abs(step) <= 1e-9 * (abs(y) + 1e-5 * size)).all()
            lost = ((y < 1e-17 * size) & (step < -1e-9 * size)).any() | ~jnp.isfinite(step).all()
            return jnp.maximum(y + step, 0.02 * y), jnp.where(close | lost, _MAX_ITERATIONS, count + 1), close

        y, _, close = jax.lax.while_loop(
            lambda c: (c[1] < _MAX_ITERATIONS) & not_stopped(c[1]), iterate, (row[:n], 0, False)
        )
        return jnp.where(close & (y < 1e13 * size).all(), jnp.where(y < 1e-13 * size, 0.0, y), np.nan)

    return row_by_row(root, chunk=int(np.clip(40_000 // n**2, 4, 2048)))


@per_structure
def linearisation(structure: Structure) -> Any:
    """From (y, values, direction, time, laws, cases) to the residual, beside its slopes in y and along `direction`."""
    residual = _residual(structure)

    def linearise(y: Any, values: Any, direction: Any, *shared: Any) -> Any:
        def along(u: Any) -> Any:
            return (residual(u[:-1], values + u[-1] * direction, *shared),) * 2

        slopes, g = jax.jacfwd(along, has_aux=True)(jnp.append(y, 0.0))
        return jnp.column_stack([g, slopes])

    return compiled(linearise)
