"""Warm 50 x 50 maps of the Lyapunov test at order 1, for example 3 of Ortiz, Saldivar and Mondié over [0, 2]².

The peer solves for U in each cell with NumPy: piecewise linear collocation with nodes on the bin edges, and
Richardson's extrapolation. Its kernel matrices are made once, outside the timing, and its grid is the coarsest that is
as accurate as ours or reaches 1e-4. The error is that of K's smallest eigenvalue, against the largest in size, as the
worst of 60 cells; the exact value is the peer's on a much finer grid.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

import epiwidgets as ew
from benchmarks.timing import Row, once, peak_megabytes, warm
from epiwidgets.renewal.runs.quadrature import quadrature_weights

AXIS = np.linspace(0, 2, 50)
CELLS = np.array([[[0.54, x], [y, 0.15]] for y in AXIS for x in AXIS])
CHECKED = np.random.default_rng(1).choice(len(CELLS), 60, replace=False)


class Collocation:
    """U_k = Σ w_m U_(k-m) R on a grid of `steps` and on one twice as fine, with the symmetry for k < m."""

    def __init__(self, kernel: ew.Kernel, steps: int) -> None:
        self.h, self.mass, self.moment = kernel.cutoff, kernel.mass, kernel.mass * kernel.mean
        self.grids = [self.grid(kernel, n) for n in (steps, 2 * steps)]

    def grid(self, kernel: ew.Kernel, steps: int) -> tuple[NDArray, ...]:
        weights = quadrature_weights(ew.Renewal(1, kernel), self.h / steps, steps).lags[:, 0, 0]
        k, j, eye = *np.indices((steps + 1, steps + 1)), np.eye(2)
        behind = np.where(k >= j, weights[abs(k - j)], 0)
        mirrored = np.where((j > 0) & (k + j <= steps), weights[np.minimum(k + j, steps)], 0)
        # The system's matrix is linear in R, so each cell needs only a weighted sum of four.
        parts = np.einsum("kl,ip,mq,jr->qrkijlpm", behind, eye, eye, eye)
        parts += np.einsum("kl,ip,mq,jr->qrkijlmp", mirrored, eye, eye, eye)
        lags = mirrored @ np.linspace(0, self.h, steps + 1)
        return parts.reshape(4, -1), np.eye(4 * steps + 4), mirrored.sum(axis=1)[:, None, None], lags[:, None, None]

    def eigenvalues(self, R: NDArray) -> NDArray:
        K0 = np.linalg.inv(self.mass * R - np.eye(2))
        S, Q = -self.moment * K0 @ R @ K0, K0.T @ K0
        P, ends = S.T @ K0 - K0.T @ S, []
        for parts, eye, masses, lags in self.grids:
            U = np.linalg.solve(eye - (R.ravel() @ parts).reshape(eye.shape), ((masses * P - lags * Q) @ R).ravel())
            ends.append(U.reshape(-1, 2, 2)[[0, -1]])
        first, last = (4 * ends[1] - ends[0]) / 3
        K = 2 * first - (last.T + P - self.h * Q) - last
        return np.linalg.eigvalsh(K + K.T) / 2

    def map(self, cells: NDArray = CELLS) -> NDArray:
        return np.array([self.eigenvalues(R) for R in cells])


def lyapunov_rows(form: str) -> Iterator[Row]:
    model = ew.renewal.example("example3", form)
    ours = partial(ew.stability_region, model, ("R12", AXIS), ("R21", AXIS), method="lyapunov")
    cold, exact = once(ours), Collocation(model.kernel, 72).map(CELLS[CHECKED])

    def error(smallest: NDArray) -> float:
        return float((abs(smallest - exact[:, 0]) / abs(exact).max(axis=1)).max())

    our_error = error(ours().smallest_eigenvalue.ravel()[CHECKED])
    for steps in (9, 18, 27, 36):
        peer = Collocation(model.kernel, steps)
        if (their_error := error(peer.map(CELLS[CHECKED])[:, 0])) <= max(our_error, 1e-4):
            break
    mine, theirs = warm(ours, peer.map)
    remark = f"errors {our_error:.0e} and {their_error:.0e}; first call {cold:.1f} s; {peak_megabytes():.0f} MB"
    yield Row(f"Lyapunov map, {form}", mine, f"NumPy, {steps} and {2 * steps} steps", theirs, 20, remark)


def rows() -> Iterator[Row]:
    for form in ("histogram", "gamma"):
        yield from lyapunov_rows(form)
    model, signed = ew.renewal.example("example3"), np.linspace(-8, 8, 50)
    for case, axis in (("Map by the spectrum", AXIS), ("Map by the spectrum, entries from -8 to 8", signed)):
        yield Row(case, *warm(partial(ew.stability_region, model, ("R12", axis), ("R21", axis))))
    yield Row("One run, two groups", *warm(partial(ew.solve, model)))
    yield Row("The 9 rightmost roots, two groups", *warm(partial(ew.renewal.roots, model)))
