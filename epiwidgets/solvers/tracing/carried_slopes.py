"""A run with its derivatives as further states, for a model that has no stops.

The numbers are those of differentiating the whole run with its steps held fixed. But only the rates are differentiated,
and not the loops, so it is traced and compiled in half the time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Evaluator, Point
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.methods.protocol import RateInputs
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Request
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import System


def run_with_slopes(system: System, series: Evaluator, rows: jax.Array, arguments: tuple[Array, Array]) -> jax.Array:
    """By Tsit5, in one try. `rows` has the values and then directions in them.

    Here each array has such a first axis: a quantity, and then its slope in each direction.
    """
    (t, scalars), stepper = arguments, Stepper(system, "tsit5", fixed=False)
    request, shape = Request(rows[0], t, len(t), *scalars), (len(rows), system.size)
    prepared = _carried(lambda values: stepper.rates.prepare(Point(t[0], None, values)), rows)

    def rates(time: Scalar, y: jax.Array, args: RateInputs) -> jax.Array:
        def at(y: Array, values: Array, prepared: Any) -> Array:
            return stepper.rates(args._replace(value=values).at(time, y), prepared)

        return _carried(at, y.reshape(shape), rows, prepared).ravel()

    stepper.term, stepper.watches_stiffness = diffrax.ODETerm(rates), False
    given, fresh = stepper.start(request)
    start = _carried(lambda values: stepper.course.initial(Point(t[0], None, values)), rows).ravel()
    end = stepper.advance(request, None, given, fresh._replace(y=start, saved=jnp.zeros((len(t), len(start)))))

    def outputs(y: Array, values: Array) -> Array:
        return jax.vmap(lambda time, state: series(Point(time, state, values)))(t, y)

    found = _carried(outputs, end.saved.reshape(-1, *shape).swapaxes(0, 1), rows)
    return found * jnp.where(end.status == Status.OK, 1.0, np.nan)


def _carried(function: Callable[..., Any], *given: Any) -> Any:
    """The function's result with its slopes, from its arguments with theirs."""
    at, directions = (jax.tree.map(lambda array, rows=rows: array[rows], given) for rows in (0, slice(1, None)))
    result, slopes = jax.vmap(lambda direction: jax.jvp(function, at, direction), out_axes=(None, 0))(directions)
    return jax.tree.map(lambda first, others: jnp.concatenate([first[None], others]), result, slopes)
