"""The epidemic between two decisions: its rates at fixed contacts, and one day of them."""

from typing import Any

from epiwidgets.solvers.compiling.runtime import jax, jnp  # before diffrax, so that a JAX that cannot load is explained

# isort: split
import diffrax
import numpy as np

from epiwidgets.adaptive.model import Values
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.methods.control import judge_step
from epiwidgets.solvers.methods.rosenbrock import Rosenbrock

_MAX_STEPS = 100_000
# The infected share is followed however low it falls, since it can come back from there.
_FLOORS = np.array([1e-6, 1e-270, 1e-6, 1e-3])


def hazard_per_case(y: Any, contacts: Any, p: Values) -> Any:
    """The hazard in one contact, divided by i."""
    meetings = y[0] * contacts[0] + y[1] * contacts[1] + y[2] * contacts[2]
    return p.beta * contacts[1] / jnp.where(meetings > 0, meetings, 1.0)


def rates(y: Any, contacts: Any, p: Values) -> Any:
    """Of s, i, z and the infections of susceptibles so far."""
    s, i, z = y[0], y[1], y[2]
    lam = hazard_per_case(y, contacts, p) * i
    new, relapse = lam * contacts[0] * s, (p.phi * i + p.rho * lam * contacts[2]) * z
    return jnp.stack(
        [p.mu * (1 - s) - new, new + relapse - (p.gamma + p.mu) * i, p.gamma * i - relapse - p.mu * z, new]
    )


def one_day(y: Any, contacts: Any, p: Values, rtol: Any, h: Any) -> tuple[Any, Any, Any]:
    """The state a day later, or NaN; the step size to go on with; and the number of steps tried."""
    solver, term = Rosenbrock(), diffrax.ODETerm(lambda t, y, args: rates(y, contacts, p))

    def step(carry: Any) -> Any:
        t, y, h, count = carry
        # Equal steps to the end of the day waste less than a short last one.
        t1 = jnp.where(h >= 1 - t, 1.0, t + (1 - t) / jnp.ceil((1 - t) / h))
        y1, error, *_ = solver.step(term, t, t1, y, None, None, False)
        keep, factor = judge_step(*frozen((y, y1, error)), rtol, rtol * _FLOORS, solver.error_order(term), jnp)
        return jnp.where(keep, t1, t), jnp.where(keep, y1, y), (t1 - t) * factor, count + 1

    def under_way(carry: Any) -> Any:
        return (carry[0] < 1) & (carry[3] < _MAX_STEPS) & (carry[2] > 1e-15)

    t, y, h, count = jax.lax.while_loop(under_way, step, (jnp.zeros(()), y, h, 0))
    return jnp.where(t < 1, np.nan, y), h, count
