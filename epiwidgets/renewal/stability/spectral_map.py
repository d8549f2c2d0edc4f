"""Stability by the spectrum, for many R at once."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.tolerances import TINY
from epiwidgets.renewal.kernels.pieces import Pieces
from epiwidgets.renewal.stability.batches import determinants, in_batches
from epiwidgets.renewal.stability.characteristic import Characteristic, quiet_level
from epiwidgets.renewal.stability.growth import AT_THRESHOLD
from epiwidgets.solvers.compiling.runtime import CORES, compiled, jax, jnp

MAX_FREQUENCIES = 2**18
# On each core: the transform, which is complex, and the matrices before and after a step of elimination.
_COPIES_OF_TRANSFORM = 6
# A path that comes nearer to zero than the root of this may pass on either side, for all that rounding tells.
_LEAST_GAP_SQUARED = 1e-20


def stability_margins(kernel: Pieces, R: NDArray, radius: NDArray) -> NDArray:
    """For each R[cell], a number that is positive where it is stable, negative where not, and 0 on the boundary.

    `radius` is each cell's R₀. It decides where nothing is negative. Elsewhere Nyquist's criterion does: the turns of
    det(I - R G(iω)) count the growing roots, and the margin is how near to zero it passes.
    """
    plain = (R >= 0).all(axis=(1, 2)) & kernel.nonnegative
    by_radius = np.where(abs(1 - radius) > AT_THRESHOLD, 1 - radius, 0)
    if plain.all():
        return by_radius
    if kernel.shape:
        margins = _nyquist_margins(kernel, R)
    else:
        values = np.linalg.eigvals(R).astype(complex).ravel()
        distinct, places = np.unique(values.real + 1j * abs(values.imag), return_inverse=True)
        margins = _nyquist_margins(kernel, distinct[:, None, None])[places].reshape(len(R), -1).min(axis=1)
    return np.where(plain, np.copysign(margins, by_radius) * (by_radius != 0), margins)


def _nyquist_margins(kernel: Pieces, R: NDArray) -> NDArray:
    n, largest = R.shape[-1], abs(R).max(axis=0)
    # The bound adds up absolute values along rows, so the largest entries bound every cell.
    top = Characteristic(largest, kernel).reach(0, quiet_level(n)) + 1 / kernel.end
    count = 2 ** math.ceil(math.log2(max(256, 2 * top * kernel.end * n / 0.12)))
    if count > MAX_FREQUENCIES:
        raise ModelError("The entries of R on this map are too large to follow its roots. Use narrower axes.")
    require_memory(
        (count + 1) * R[0].size * (_COPIES_OF_TRANSFORM * min(CORES, len(R))),
        f"Following the roots of {n} groups at {count:,} frequencies",
        "Use narrower axes, or fewer groups",
    )
    transform = kernel.laplace(1j * np.linspace(-top, top, count + 1)).reshape(-1, n, n)
    turns, distance, sure = in_batches(partial(_nyquist, transform), (R,), count * n * n).T
    for cell in np.flatnonzero(sure == 0):
        turn = Characteristic(R[cell], kernel).turn(np.array([-1j, 0, 1j]) * top)
        turns[cell], distance[cell] = (0, 0) if turn is None else (turn, max(distance[cell], TINY))
    return np.where(np.round(turns / (2 * np.pi)) == 0, distance, -distance)


@compiled
def _nyquist(transform: jax.Array, R: jax.Array) -> jax.Array:
    """For each cell: the angle turned, the least distance from zero, and whether the frequencies were close enough."""
    matrices = jnp.eye(R.shape[-1]) - R[:, None] * transform
    values = matrices[..., 0, 0] if R.shape[-1] == 1 else determinants(matrices.T).T
    start, end = values[:, :-1], values[:, 1:]
    chord = end - start
    along = jnp.clip(-(start * chord.conj()).real / (_square(chord) + TINY), 0, 1)
    gaps = _square(start + along * chord)
    # Each crossing of the negative real axis is a whole turn, since both ends of the path are near 1.
    side = (start.conj() * end).imag
    up, down = (start.imag <= 0) & (end.imag > 0) & (side < 0), (start.imag > 0) & (end.imag <= 0) & (side > 0)
    turns = 2 * np.pi * (down.sum(axis=1) - up.sum(axis=1))
    # The path leaves a chord by about an eighth of the second difference.
    sure = (jnp.minimum(gaps[:, :-1], gaps[:, 1:]) > _square(jnp.diff(chord)) / 4 + _LEAST_GAP_SQUARED).all(axis=1)
    return jnp.stack([turns, jnp.sqrt(gaps.min(axis=1)), sure], axis=1)


def _square(z: jax.Array) -> jax.Array:
    return z.real**2 + z.imag**2
