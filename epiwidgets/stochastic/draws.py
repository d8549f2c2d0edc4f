"""Binomial and Poisson numbers: by inversion for a small mean, and otherwise by transformed rejection.

The rejection methods, with their constants, are Hörmann's: The generation of binomial random variates (1993), and The
transformed rejection method for generating Poisson random variables (1993).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.stochastic.generator import Stream, uniform

_Draw: TypeAlias = tuple[jax.Array, Stream]

_SMALL_MEAN = 10
# Inversion stops here, far beyond any chance that a uniform draw can resolve.
_FAR_TAIL = 120


class _Hat(NamedTuple):
    """k = floor((2a/(1/2 - |u|) + b)*u + c). It is taken at once within the squeeze, and else against the law."""

    a: jax.Array
    b: jax.Array
    c: jax.Array
    squeeze: jax.Array
    height: jax.Array


def binomial(n: jax.Array, p: jax.Array, stream: Stream) -> _Draw:
    q = jnp.clip(jnp.minimum(p, 1 - p), 0)
    odds = q / (1 - q)

    def small() -> _Draw:
        return _inverted(jnp.exp(n * jnp.log1p(-q)), lambda k: odds * (n - k) / (k + 1), n, stream)

    def large() -> _Draw:
        sd, mode = jnp.sqrt(n * q * (1 - q)), jnp.floor((n + 1) * q)
        b = 1.15 + 2.53 * sd
        hat = _Hat(-0.0873 + 0.0248 * b + 0.01 * q, b, n * q + 0.5, 0.92 - 4.2 / b, (2.83 + 5.1 / b) * sd)

        def log_share(k: jax.Array) -> jax.Array:
            return (k - mode) * jnp.log(odds) - _log_ratio(k, mode) - _log_ratio(n - k, n - mode)

        return _by_rejection(hat, log_share, n, stream)

    k, stream = jax.lax.cond(n * q >= _SMALL_MEAN, large, small)
    return jnp.where(p > 0.5, n - k, k), stream


def poisson(mean: jax.Array, stream: Stream) -> _Draw:
    def small() -> _Draw:
        return _inverted(jnp.exp(-mean), lambda k: mean / (k + 1), jnp.inf, stream)

    def large() -> _Draw:
        b, mode = 0.931 + 2.53 * jnp.sqrt(mean), jnp.floor(mean)
        hat = _Hat(-0.059 + 0.02483 * b, b, mean + 0.43, 0.9277 - 3.6224 / (b - 2), 1.1239 + 1.1328 / (b - 3.4))

        def log_chance(k: jax.Array) -> jax.Array:
            at_mode = mode * jnp.log1p((mean - mode) / mode) + mode - mean - _stirling_rest(mode) - jnp.log(mode) / 2
            return at_mode - _LOG_ROOT_TWO_PI + (k - mode) * jnp.log(mean) - _log_ratio(k, mode)

        return _by_rejection(hat, log_chance, jnp.inf, stream)

    return jax.lax.cond((mean >= _SMALL_MEAN) & (mean < jnp.inf), large, small)


_LOG_ROOT_TWO_PI = 0.9189385332046728


def _stirling_rest(x: jax.Array) -> jax.Array:
    """log x! less (x + 1/2) log x - x + log sqrt(2 pi), to 1e-10 from x = 10 on."""
    return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x


def _log_ratio(k: jax.Array, m: jax.Array) -> jax.Array:
    """log(k!/m!) for m from 10 on, without subtracting two huge numbers."""
    j = jnp.maximum(k, _SMALL_MEAN)
    stirling = (j + 0.5) * jnp.log1p((j - m) / m) + (j - m) * (jnp.log(m) - 1) + _stirling_rest(j) - _stirling_rest(m)
    below = jnp.prod(jnp.where(jnp.arange(1, _SMALL_MEAN + 1) > k, jnp.arange(1.0, _SMALL_MEAN + 1), 1))
    return stirling - jnp.log(below)


def _inverted(
    first: jax.Array, ratio: Callable[[jax.Array], jax.Array], most: jax.Array | float, stream: Stream
) -> _Draw:
    """From the chance of 0, and the ratio of the chance of k + 1 to that of k."""
    u, stream = uniform(stream)

    def goes_on(now: tuple[jax.Array, ...]) -> jax.Array:
        k, chance, left = now
        return (left > chance) & (k < jnp.minimum(most, _FAR_TAIL))

    def step(now: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        k, chance, left = now
        return k + 1, chance * ratio(k), left - chance

    return jax.lax.while_loop(goes_on, step, (jnp.zeros(()), first, u))[0], stream


def _by_rejection(
    hat: _Hat, log_law: Callable[[jax.Array], jax.Array], most: jax.Array | float, stream: Stream
) -> _Draw:
    def attempt(last: _Draw) -> _Draw:
        u, stream = uniform(last[1])
        v, stream = uniform(stream)
        margin = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * hat.a / margin + hat.b) * (u - 0.5) + hat.c)

        def tested() -> jax.Array:
            fits = ~(jnp.log(v * hat.height / (hat.a / margin**2 + hat.b)) > log_law(k))
            return jnp.where(fits & (k <= most), k, -1.0)

        return jax.lax.cond((margin >= 0.07) & (v <= hat.squeeze), lambda: k, tested), stream

    return jax.lax.while_loop(lambda last: last[0] < 0, attempt, (jnp.asarray(-1.0), stream))
