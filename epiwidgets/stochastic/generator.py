"""Random numbers inside a compiled loop, where `jax.random` would take most of the time.

The generator is xoshiro256+, seeded by SplitMix64: Blackman and Vigna, Scrambled linear pseudorandom number generators
(2021). Each run has its own stream, which rests only on the seed and the run's number.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epiwidgets.solvers.compiling.runtime import jax, jnp

Stream: TypeAlias = tuple[jax.Array, jax.Array, jax.Array, jax.Array]

_GOLDEN = 0x9E3779B97F4A7C15


def key_of(seed: int) -> NDArray[np.uint64]:
    """Two words, from a whole number of any size."""
    return np.random.SeedSequence(seed).generate_state(2, np.uint64).astype(np.uint64)


def stream_of(key: jax.Array, run: jax.Array) -> Stream:
    start = _mixed(key[0] + run.astype(np.uint64) * np.uint64(_GOLDEN)) ^ key[1]
    a, b, c, d = (_mixed(start + np.uint64(k * _GOLDEN % 2**64)) for k in range(1, 5))
    return a, b, c, d


def _mixed(z: jax.Array) -> jax.Array:
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def next_word(stream: Stream) -> tuple[jax.Array, Stream]:
    a, b, c, d = stream
    e, f = c ^ a, d ^ b
    return a + d, (a ^ f, b ^ e, e ^ (b << 17), (f << 45) | (f >> 19))


def uniform(stream: Stream) -> tuple[jax.Array, Stream]:
    """Strictly between 0 and 1: the middle of one of 2^52 cells, from the word's best bits."""
    word, stream = next_word(stream)
    return ((word >> 12).astype(np.int64).astype(float) + 0.5) * 2.0**-52, stream


def rounded_at_random(amount: jax.Array, stream: Stream) -> tuple[jax.Array, Stream]:
    """2.3 is 3 with chance 0.3, and else 2."""
    u, stream = uniform(stream)
    whole = jnp.floor(amount)
    return whole + (u < amount - whole), stream
