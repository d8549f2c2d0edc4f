"""The equations of the Lyapunov matrix, in Legendre polynomials on [0, h].

V(τ) = U(τ) - P/2 - τ K0'WK0/2 has the plain symmetry V(-τ) = V(τ)'. So on [0, h]

    V(τ) = ∫[0, τ] V(τ - a) F(a) da + ∫[τ, h] V(a - τ)' F(a) da + (a linear function of τ).

Galerkin's method makes the two integrals into matrices, A and B. Putting its solution once more into the right-hand
side (Sloan's iteration) gives values that are far more accurate than the polynomial itself. Where a function takes
`xp`, that is NumPy or JAX's, and leading axes of the arguments are a batch.
"""

import operator
from functools import lru_cache, reduce
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import linalg

from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.types import Array
from epiwidgets.renewal.kernels.pieces import Pieces, gauss

if TYPE_CHECKING:
    import jax

_Array = TypeVar("_Array", NDArray, "jax.Array")


def _basis(ages: NDArray, cutoff: float, size: int) -> NDArray:
    return legvander(2 * ages / cutoff - 1, size - 1)


def _points(kernel: Pieces, degree: int) -> int:
    """Gauss points for a piece. Over a short one, a polynomial of high degree is like one of low degree."""
    share = np.diff(kernel.edges).max() / kernel.end
    return int(min(degree, 12 + 2 * degree * np.sqrt(share)) + kernel.degree) // 2 + 1


@lru_cache(maxsize=24)
def operators(kernel: Pieces, size: int) -> tuple[NDArray, NDArray]:
    """A and B, as [coefficient out, coefficient in], followed by the entry for a kernel of matrices."""
    h, degrees = kernel.end, np.arange(2 * size)
    ages, weights = gauss(kernel.edges, _points(kernel, 2 * size))
    moments = sum(
        np.tensordot(_basis(a, h, 2 * size) * w[:, None], kernel(a), (0, 0)) for a, w in zip(ages, weights, strict=True)
    )
    # Only the kernel's first moments count, so a rule with nodes of our own choosing can stand for it.
    nodes, weights = (array[0] for array in gauss(np.array([0, h]), 2 * size))
    masses = np.tensordot(weights[:, None] * _basis(nodes, h, 2 * size) * (2 * degrees + 1) / h, moments, 1)
    B, A = both = np.zeros((2, size, size, masses[0].size))
    for part in in_parts(degrees, 4 * size * size):
        taus, weights = gauss(np.column_stack([0 * part, nodes[part], h + 0 * part]), size)
        tests = _basis(taus, h, size) * weights[..., None] * (2 * degrees[:size] + 1) / h
        products = tests.mT @ _basis(abs(taus - nodes[part, None, None]), h, size)
        both += np.tensordot(products, masses[part].reshape(len(part), -1), (0, 0))
    return A.reshape(size, size, *kernel.shape), B.reshape(size, size, *kernel.shape)


def value_rows(kernel: Pieces, size: int, taus: NDArray) -> tuple[NDArray, NDArray]:
    """The two integrals of each basis function at each τ, as [τ, coefficient] and the kernel's entry."""
    points = _points(kernel, size)

    def integral(tau: NDArray, clip: np.ufunc) -> NDArray:
        ages, weights = (array.reshape(len(tau), -1) for array in gauss(clip(kernel.edges, tau), points))
        basis = _basis(abs(tau - ages), kernel.end, size) * weights[..., None]
        return np.einsum("tqk,tq...->tk...", basis, kernel(ages))

    parts = list(in_parts(taus[:, None], len(kernel.terms) * points * size))
    a, b = (np.concatenate([integral(part, clip) for part in parts]) for clip in (np.minimum, np.maximum))
    return a, b


@lru_cache(maxsize=24)
def even_rows(kernel: Pieces, size: int, order: int) -> tuple[NDArray, NDArray]:
    """`value_rows` at τ = 0, h/order, ..., h."""
    return value_rows(kernel, size, np.linspace(0, kernel.end, order + 1))


def linear_parts(
    xp: ModuleType, mass: _Array, moment: _Array, K0: _Array, W: _Array, cutoff: float
) -> tuple[_Array, _Array]:
    """U - V, and the linear function in V's equation, as their two Legendre coefficients [..., 2, i, j].

    `mass` and `moment` are the integrals of F(a) and of a F(a).
    """
    weighted = times(W, K0)
    half_p = times(times(times(K0, moment), K0).mT, -weighted) / 2
    slope = times(K0.mT, weighted) * (cutoff / 4)
    offset = xp.stack([half_p - half_p.mT + slope, slope], axis=-3)
    forcing = times(offset, (mass - xp.eye(mass.shape[-1]))[..., None, :, :])
    return offset, forcing - xp.stack([times(slope, moment) * (2 / cutoff), 0 * slope], axis=-3)


def times(a: _Array, b: _Array) -> _Array:
    """a @ b. Written out for small matrices, so that the compiler fuses a whole chain of products."""
    if a.shape[-1] > 4 or isinstance(b, np.ndarray):
        return a @ b
    return reduce(operator.add, (a[..., :, k, None] * b[..., None, k, :] for k in range(a.shape[-1])))


def solve_in_full(A: NDArray, B: NDArray, R: NDArray, forcing: NDArray) -> NDArray:
    """V's coefficients [..., k, i, j] for a kernel of matrices, from one system in all of them."""
    size, n, eye = len(A), R.shape[-1], np.eye(R.shape[-1])
    matrix = np.einsum("lkmj,...mj,ip->...lijkpm", A, R, eye) + np.einsum("lkmj,...mj,ip->...lijkmp", B, R, eye)
    matrix = np.eye(size * n * n) - matrix.reshape(*R.shape[:-2], size * n * n, size * n * n)
    right = np.einsum("kd,...dij->...kij", np.eye(size, 2), forcing)
    return np.linalg.solve(matrix, right.reshape(*right.shape[:-3], -1, 1)).reshape(right.shape)


def solve_by_schur(A: NDArray, B: NDArray, R: NDArray, forcing: NDArray) -> NDArray:
    """V's coefficients for F = R g, two entries at a time, as in Bartels and Stewart's method. R may be defective."""
    T, Z = linalg.schur(R, "complex")
    size, eye = len(A), np.eye(len(A))
    right = np.einsum("kd,pdij->ijkp", np.eye(size, 2), Z.T @ forcing @ Z)
    Y = np.zeros_like(right)

    def known(i: int, j: int) -> NDArray:
        return right[i, j] + A @ np.tensordot(T[:j, j], Y[i, :j], 1) + B @ np.tensordot(T[:j, j], Y[:j, i], 1)

    for j in range(len(R)):
        for i in range(j):
            pair = np.block([[eye - T[j, j] * A, -T[j, j] * B], [-T[i, i] * B, eye - T[i, i] * A]])
            Y[i, j], Y[j, i] = np.linalg.solve(pair, np.vstack([known(i, j), known(j, i)])).reshape(2, size, -1)
        Y[j, j] = np.linalg.solve(eye - T[j, j] * (A + B), known(j, j))
    return (Z.conj() @ Y.transpose(3, 2, 0, 1) @ Z.conj().T).real


def iterated(
    xp: ModuleType, rows: tuple[Array, Array], R: _Array, V: _Array, forcing: _Array, shares: NDArray
) -> _Array:
    """V at τ = shares·h, as [..., τ, i, j], from the right-hand side of its equation."""
    a, b = rows
    if a.ndim == 2:
        integrals = xp.einsum("tk,...kij->...tij", a, V) + xp.einsum("tk,...kji->...tij", b, V)
        return times(integrals, R[..., None, :, :]) + line(forcing, shares)
    integrals = xp.einsum("tkmj,...mj,...kim->...tij", a, R, V) + xp.einsum("tkmj,...mj,...kmi->...tij", b, R, V)
    return integrals + line(forcing, shares)


def line(coefficients: _Array, shares: NDArray) -> _Array:
    return coefficients[..., :1, :, :] + (2 * shares[:, None, None] - 1) * coefficients[..., 1:, :, :]


def block_matrix(xp: ModuleType, V: _Array) -> _Array:
    """K_r, from V at τ = 0, h/r, ..., h. The linear difference between U and V drops out of it."""
    order, n = V.shape[-3] - 1, V.shape[-1]
    both_sides = xp.concatenate([V[..., :0:-1, :, :].mT, V], axis=-3)
    i, j = np.ogrid[1 : order + 1, 1 : order + 1]
    L = sum(sign * both_sides[..., order + lag, :, :] for sign, lag in ((1, 0 * i), (-1, -i), (-1, j), (1, j - i)))
    K = xp.swapaxes(L, -3, -2).reshape(*V.shape[:-3], order * n, order * n)
    return (K + K.mT) / 2
