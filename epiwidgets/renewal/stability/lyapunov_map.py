"""The Lyapunov test for many R at once. Cells that the compiled batch cannot call are settled one by one."""

from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.memory import fits, part_slices
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE
from epiwidgets.basics.types import Array
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.stability import galerkin
from epiwidgets.renewal.stability.batches import in_batches, solved
from epiwidgets.renewal.stability.galerkin import times
from epiwidgets.renewal.stability.lyapunov import Undetermined, lyapunov_matrix, usable_sizes
from epiwidgets.solvers.compiling.runtime import CORES, compiled, jnp

_SIZES = (8, 12, 16, 24, 32, 48, 64, 96, 128)
# The relative error of K_r that the basis is chosen for.
_TOLERANCE = 1e-4
_PROBES = 8
# Past this size the time goes to the linear solves, at which LAPACK is the faster.
_COMPILED_UP_TO = 16
# Fewer cells are done before the compiler would be.
_WORTH_COMPILING = 500
# Numbers for each entry of a cell's systems, which are complex and are built from several terms.
_COPIES = 8
# Eigenvectors of length 1 have a determinant below a power of this where R is defective, or nearly so.
_DEFECTIVE = 1e-3
# Keeps an eigenvector off zero where R has a double eigenvalue. Its square does not underflow.
_LEAST_LEAD = 1e-150


class _Problem(NamedTuple):
    """What all cells share."""

    A: NDArray
    B: NDArray
    rows: tuple[NDArray, NDArray]
    mass: NDArray
    moment: NDArray
    W: NDArray
    cutoff: float


class _Cells(NamedTuple):
    """In compiled code these, like the fields of a _Problem, are traced arrays with the same methods."""

    R: NDArray
    K0: NDArray
    # R's eigenvalues, its eigenvectors and their inverse. A kernel of matrices makes no use of them.
    values: NDArray
    vectors: NDArray
    inverse: NDArray


def _problem(model: Renewal, W: NDArray, order: int, size: int) -> _Problem:
    kernel = model.kernel.pieces
    rows = galerkin.even_rows(kernel, size, order)
    return _Problem(*galerkin.operators(kernel, size), rows, kernel.mass, kernel.moment(1), W, kernel.end)


def lyapunov_verdicts(model: Renewal, R: NDArray, W: NDArray, order: int) -> tuple[NDArray, NDArray]:
    """For each R[cell]: the smallest eigenvalue of K_r, NaN where undetermined; and the eigenvalues of ∫F."""
    n, kernel = model.groups, model.kernel.pieces
    values, vectors = _eigenpairs(R * kernel.mass if kernel.shape else R)
    of_mass = values if kernel.shape else values * kernel.mass
    fit = abs(of_mass - 1).min(axis=1) > NEGLIGIBLE
    if not kernel.shape:
        fit &= abs(np.linalg.det(vectors)) > _DEFECTIVE ** (1 + n / 4)
    smallest = np.full(len(R), np.nan)
    if fit.any():
        K0 = _inverses(R[fit] * kernel.mass - np.eye(n))
        vectors, inverse = vectors[fit], K0 if kernel.shape else _inverses(vectors[fit])
        cells = _Cells(R[fit], K0, values[fit], vectors, inverse)
        if (problem := _sized_problem(model, W, order, cells)) is not None:
            smallest[fit] = _batched(problem, cells, order)
    for cell in np.flatnonzero(np.isnan(smallest)):
        smallest[cell] = _one_cell(Renewal(R[cell], model.kernel), W, order)
    return smallest, of_mass


def _eigenpairs(R: NDArray) -> tuple[NDArray, NDArray]:
    """As `np.linalg.eig`, which for 2 × 2 matrices would take a quarter of the whole map's time."""
    if R.shape[-1] != 2:
        return np.linalg.eig(R)
    a, b, c, d = R.reshape(-1, 4).T
    root = np.emath.sqrt((a - d) ** 2 / 4 + b * c) * np.where(a < d, -1, 1)
    lead = np.where(root == 0, (a - d) / 2 + _LEAST_LEAD, (a - d) / 2 + root)
    vectors = np.array([[lead, -b], [c, lead]])
    vectors /= np.linalg.norm(vectors, axis=0)
    return ((a + d) / 2 + np.array([root, -root])).T, np.moveaxis(vectors, -1, 0)


def _inverses(matrices: NDArray) -> NDArray:
    """As `np.linalg.inv`, with the same short cut."""
    if matrices.shape[-1] != 2:
        return np.linalg.inv(matrices)
    a, b, c, d = matrices.reshape(-1, 4).T
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), -1, 0)


def _one_cell(model: Renewal, W: NDArray, order: int) -> float:
    try:
        U = lyapunov_matrix(model, W)
    except Undetermined:
        return np.nan
    return np.nan if U.passes(order) is None else U.smallest_eigenvalue(order)


def _sized_problem(model: Renewal, W: NDArray, order: int, cells: _Cells) -> _Problem | None:
    """The smallest basis that agrees with the next, on cells from the mildest to the most extreme.

    None if a batch of that size has no room, as with many groups. One cell by itself takes far less.
    """
    ranks = np.argsort(abs(cells.values).max(axis=1))
    probes = [array[ranks[np.linspace(0, len(ranks) - 1, _PROBES).astype(int)]] for array in cells]
    sizes = usable_sizes(model, _SIZES)

    def probed(problem: _Problem) -> NDArray:
        parts = part_slices(_PROBES, _cost(model.groups, len(problem.A), problem.A.ndim > 2, order))
        return np.concatenate([_block_matrices(np, problem, *(array[part] for array in probes))[0] for part in parts])

    problem = _problem(model, W, order, sizes[0])
    rough = probed(problem)
    for size in sizes[1:]:
        if not fits(_COPIES * CORES * _cost(model.groups, size, bool(model.kernel.pieces.shape), order)):
            return None
        finer = _problem(model, W, order, size)
        fine = probed(finer)
        errors = abs(fine - rough).max(axis=(1, 2)) / abs(fine).max(axis=(1, 2))
        if np.sort(errors)[-2] < _TOLERANCE:  # the worst may lie where two roots sum to zero
            break
        problem, rough = finer, fine
    return problem


def _cost(groups: int, size: int, in_full: bool, order: int) -> int:
    """The entries of one cell's linear systems and of its K_r."""
    return (size * groups * (groups if in_full else 1)) ** 2 + (order * groups) ** 2


def _batched(problem: _Problem, cells: _Cells, order: int) -> NDArray:
    """NaN where the sign is in doubt: near zero, or near a pole, through which it changes too."""
    size, n, in_full = len(problem.A), len(problem.W), problem.A.ndim > 2
    usual = problem.cutoff * abs(problem.W).max()
    if in_full or size > _COMPILED_UP_TO or len(cells.R) < _WORTH_COMPILING:
        block_matrices = partial(_block_matrices, np, problem)
    else:
        block_matrices = partial(_compiled, problem)

    def smallest_of(*batch: NDArray) -> NDArray:
        K, noise = map(np.asarray, block_matrices(*batch))
        largest = abs(K).max(axis=(1, 2))
        smallest = np.linalg.eigvalsh(np.nan_to_num(K, posinf=0, neginf=0))[:, 0]
        sure = (abs(smallest) > _TOLERANCE * largest + noise) & (largest < usual / _TOLERANCE)
        return np.where(sure, smallest, np.nan)

    return in_batches(smallest_of, cells, _cost(n, size, in_full, order))


def _block_matrices(xp: ModuleType, problem: _Problem, *cells: NDArray) -> tuple[NDArray, ...]:
    """K_r for each cell, and a bound on its rounding error."""
    (A, B, rows, mass, moment, W, cutoff), (R, K0, values, vectors, inverse) = problem, cells
    forcing = galerkin.linear_parts(xp, R * mass, R * moment, K0, W, cutoff)[1]
    if A.ndim > 2:
        V, magnified = galerkin.solve_in_full(A, B, R, forcing), 1.0
    else:
        vectors, inverse = vectors[:, None], inverse[:, None]
        Y = _solve_in_pairs(xp, A, B, values, times(times(vectors.mT, forcing), vectors))
        V, magnified = times(times(inverse.mT, Y), inverse).real, abs(inverse).max(axis=(1, 2, 3)) ** 2
    V = galerkin.iterated(xp, rows, R, V, forcing, np.linspace(0, 1, len(rows[0])))
    return galerkin.block_matrix(xp, V), ACCUMULATED_ROUNDING * magnified * abs(V).max(axis=(1, 2, 3))


_compiled = compiled(partial(_block_matrices, jnp))


def _solve_in_pairs(xp: ModuleType, A: NDArray, B: NDArray, values: NDArray, forcing: NDArray) -> NDArray:
    """Y = (A Y + B Y') Λ + forcing, for diagonal Λ, as [cell, k, i, j].

    Only Y_ij and Y_ji are coupled. With M = A ± B and N = A ∓ B, their sum (+) and their difference (-) each solve
    one system, whose matrix is I - (λ_i + λ_j) A + λ_i λ_j N M. Inside, the cells lie along the last axis.
    """
    size, n = len(A), values.shape[-1]
    i, j = np.indices((n, n))
    # The upper triangle and the diagonal solve for sums, and the lower triangle for differences.
    sign = np.where(i <= j, 1.0, -1.0)[..., None]
    mine, other, eye = values.T[j], values.T[i], np.eye(size)[..., None, None, None]
    A, B = A[..., None, None, None], B[..., None, None, None]
    M, N = A + sign * B, A - sign * B
    matrices = eye - (mine + other) * A + mine * other * xp.einsum("lk...,km...->lm...", N, M)
    given = xp.moveaxis(forcing, 0, -1)
    swapped = sign * xp.swapaxes(given, 1, 2)
    plain, weighted = given + swapped, other * given + mine * swapped
    constant, linear = (eye[:, d] * plain[d] - N[:, d] * weighted[d] for d in (0, 1))
    found = _solve(xp, matrices, constant + linear)
    return xp.moveaxis(found - sign * (i != j)[..., None] * xp.swapaxes(found, 1, 2), -1, 0) / 2


def _solve(xp: ModuleType, matrices: NDArray, right: NDArray) -> Array:
    if xp is np:
        columns = np.linalg.solve(np.moveaxis(matrices, (0, 1), (-2, -1)), np.moveaxis(right, 0, -1)[..., None])
        return np.moveaxis(columns[..., 0], -1, 0)
    return solved(jnp.concatenate([matrices, right[:, None]], axis=1))
