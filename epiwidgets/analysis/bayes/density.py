"""The log of the posterior's density on the whole line, and its gradient, from one forward pass."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.bayes.priors import Terms
from epiwidgets.analysis.bayes.unknowns import Limits, Unknowns
from epiwidgets.analysis.controls import columns_by_entry, with_values
from epiwidgets.analysis.fits.losses import FLOOR
from epiwidgets.analysis.fits.observations import Comparison, Observations, Places
from epiwidgets.basics.tolerances import TINY
from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.tracing.traced import Run, trace

# Below this overdispersion, counts are Poisson to rounding, and k is held here.
_LEAST_OVERDISPERSION = 1e-8


class Facts(NamedTuple):
    """All that may change without compiling again."""

    limits: Limits
    priors: Array
    # The model's values; and for each, which of its own unknowns it takes, as a row of zeros and at most one 1.
    values: Array
    takes: Array
    arguments: Any
    places: Places
    y: Array
    # For each observation: the share reported, or 0; and which unknown is its share, and which its scatter.
    fixed_share: Array
    share: Array
    scatter: Array


# From a point on the line to the log density, and its gradient. A failed run has -inf.
Slopes: TypeAlias = Callable[[jax.Array, Facts], tuple[jax.Array, jax.Array]]


class Density:
    def __init__(
        self, data: Observations, unknowns: Unknowns, loss: str, solver: SolverOptions, at: NDArray | None = None
    ) -> None:
        """A model that chooses one step for all its runs does so `at` these values of the unknowns."""
        compare, own = Comparison(data), unknowns.own
        model = data.model if at is None else with_values(data.model, own, at[: len(own)])
        traced, columns = trace(model, compare.times, compare.outputs, **solver), columns_by_entry(model, own)
        takes, unit = np.zeros((len(traced.values), len(own))), np.eye(len(unknowns.names))
        takes[traced.positions(list(columns)), list(columns.values())] = 1.0
        applies, first = unknowns.shares.applies, unknowns.first_scatter
        share = (applies.T @ unit[len(own) : first])[data.series]
        scatter = unit[first + data.series] if first < len(unit) else 0 * share
        fixed = np.where(applies.any(axis=0), 0.0, unknowns.shares.fixed)[data.series]
        priors = np.array([prior.terms for prior in unknowns.priors]).T
        self.facts = Facts(
            unknowns.limits,
            priors,
            traced.values,
            takes,
            traced.arguments,
            compare.places,
            data.y,
            fixed,
            share,
            scatter,
        )
        self.slopes, self.has_one_step = _slopes_of(traced.run, loss), traced.has_one_step

    def __call__(self, z: NDArray) -> tuple[float, NDArray]:
        value, gradient = _compiled(self.slopes)(z, self.facts)
        return float(value), gradient


@lru_cache(maxsize=16)
def _compiled(slopes: Slopes) -> Callable[..., tuple[NDArray, ...]]:
    return compiled(slopes, stoppable=True)


@lru_cache(maxsize=16)
def _slopes_of(run: Run, loss: str) -> Slopes:
    def slopes(z: jax.Array, facts: Facts) -> tuple[jax.Array, jax.Array]:
        def means(own: jax.Array) -> tuple[Array, Array]:
            values = jnp.where(facts.takes.any(axis=1), (facts.takes * own).sum(axis=1), facts.values)
            return (facts.places.predicted(run(values, facts.arguments)),) * 2

        # Only the model's own values go through the run, and only forwards.
        count = facts.takes.shape[1]
        at = jnp.asarray(facts.limits.values(z, jnp)[0][:count])
        jacobian, mean = jax.jacfwd(means, has_aux=True)(at) if count else (jnp.zeros((len(facts.y), 0)), means(at)[0])

        def log_density(z: jax.Array) -> jax.Array:
            x, stretch = facts.limits.values(z, jnp)
            share, scatter = ((which * x).sum(axis=1) for which in (facts.share, facts.scatter))
            near = (mean + (jacobian * (x[:count] - at)).sum(axis=1)) * (facts.fixed_share + share)
            return _LIKELIHOODS[loss](facts.y, near, scatter).sum() + (_log_priors(x, facts.priors) + stretch).sum()

        value, gradient = jax.value_and_grad(log_density)(z)
        is_sound = jnp.isfinite(value + gradient.sum())
        return jnp.where(is_sound, value, -np.inf), jnp.where(is_sound, gradient, 0.0)

    return slopes


def _log_priors(x: Array, table: Array) -> jax.Array:
    terms = Terms(*table)
    log, other = (jnp.log(jnp.maximum(each, TINY)) for each in (x, 1 - x))
    squares = (terms.precision * (x - terms.centre)) ** 2 + (terms.log_precision * (log - terms.log_centre)) ** 2
    return terms.power * log + terms.other_power * other - terms.rate * x - squares / 2


def _normal(y: Array, mean: Array, sd: Array) -> jax.Array:
    return -jnp.log(sd) - ((y - mean) / sd) ** 2 / 2


def _poisson(y: Array, mean: Array, scatter: Array) -> jax.Array:
    mean = jnp.maximum(mean, 0) + FLOOR
    return y * jnp.log(mean / jnp.maximum(y, 1)) - (mean - y)


def _negative_binomial(y: Array, mean: Array, overdispersion: Array) -> jax.Array:
    mean, k = jnp.maximum(mean, 0) + FLOOR, 1 / jnp.maximum(overdispersion, _LEAST_OVERDISPERSION)
    return jax.lax.lgamma(y + k) - jax.lax.lgamma(k) - k * jnp.log1p(mean / k) - y * jnp.log1p(k / mean)


_LIKELIHOODS = {"least_squares": _normal, "poisson": _poisson, "negative_binomial": _negative_binomial}
