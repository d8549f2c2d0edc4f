"""The epidemic between two decisions: its rates at fixed contacts, and one day of them."""

from typing import NamedTuple, TypeAlias

import numpy as np

from epiwidgets.adaptive.model import Values
from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.methods.control import judge_step
from epiwidgets.solvers.methods.rosenbrock import Rosenbrock

MAX_STEPS_IN_A_DAY = 100_000
# Below these, s, i, z and the cases are held to an absolute error. The infected share can come back from any depth.
_FLOORS = np.array([1e-6, 1e-270, 1e-6, 1e-3])
# A shorter step is lost in the rounding of the time of day.
_LEAST_STEP = 1e-15

# One number for each of the susceptible, infected and recovered.
ByClass: TypeAlias = Array | tuple[Scalar, Scalar, Scalar]


class _Day(NamedTuple):
    t: jax.Array
    y: jax.Array
    h: jax.Array
    tried: jax.Array


def hazard_per_case(y: jax.Array, contacts: ByClass, p: Values[jax.Array]) -> jax.Array:
    """The hazard in one contact, divided by i."""
    s, i, z = y[0], y[1], y[2]
    c_s, c_i, c_z = contacts[0], contacts[1], contacts[2]
    meetings = s * c_s + i * c_i + z * c_z
    return p.beta * c_i / jnp.where(meetings > 0, meetings, 1.0)


def rates(y: jax.Array, contacts: ByClass, p: Values[jax.Array]) -> jax.Array:
    """Of s, i, z and the infections of susceptibles so far."""
    s, i, z, c_s, c_z = y[0], y[1], y[2], contacts[0], contacts[2]
    lam = hazard_per_case(y, contacts, p) * i
    new, relapse = lam * c_s * s, (p.phi * i + p.rho * lam * c_z) * z
    return jnp.stack(
        [p.mu * (1 - s) - new, new + relapse - (p.gamma + p.mu) * i, p.gamma * i - relapse - p.mu * z, new]
    )


def one_day(
    y: jax.Array, contacts: ByClass, p: Values[jax.Array], rtol: Scalar, h: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The state a day later, or NaN; the step size to go on with; and the number of steps tried."""
    solver, term = Rosenbrock(written_out=True), diffrax.ODETerm(lambda t, y, args: rates(y, contacts, p))

    def step(day: _Day) -> _Day:
        t, y, h, tried = day
        # Equal steps to the end of the day waste less than a short last one.
        t1 = jnp.where(h >= 1 - t, 1.0, t + (1 - t) / jnp.ceil((1 - t) / h))
        y1, error, *_ = solver.step(term, t, t1, y, None, None, False)
        assert error is not None
        keep, factor = judge_step(*frozen((y, y1, error)), rtol, rtol * _FLOORS, solver.error_order(term), jnp)
        return _Day(jnp.where(keep, t1, t), jnp.where(keep, y1, y), (t1 - t) * factor, tried + 1)

    def under_way(day: _Day) -> jax.Array:
        return (day.t < 1) & (day.tried < MAX_STEPS_IN_A_DAY) & (day.h > _LEAST_STEP)

    end = jax.lax.while_loop(under_way, step, _Day(jnp.zeros(()), y, h, jnp.asarray(0)))
    return jnp.where(end.t < 1, np.nan, end.y), end.h, end.tried
