"""The Lyapunov matrix, and the stability test built on it.

After Ortiz, Saldivar and Mondié, Modeling Infectious Diseases via Integral Delay Equations.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.arguments import whole_number
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import in_parts, require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING
from epiwidgets.charts.chart import PALETTE, Chart, Line
from epiwidgets.charts.pictured import Pictured
from epiwidgets.renewal.checks import matrices, numbers
from epiwidgets.renewal.model import Renewal, require_starting_r
from epiwidgets.renewal.stability import galerkin
from epiwidgets.renewal.stability.growth import growth_rate, resting_matrix

if TYPE_CHECKING:
    import pandas as pd

# Rows of the test's block matrix, and unknowns of the one system that a kernel of matrices needs.
MAX_ROWS, MAX_UNKNOWNS = 2000, 4000
_MAX_CUTOFFS = 1000
_SIZES = (8, 16, 32, 64, 128, 192)
# The relative error of U at which the basis stops growing, and the largest with which U is still given.
_WANTED, _ACCEPTED = 1e-6, 1e-4
_MAX_CURVES = 9
# Held at once while U is put together from V, its transpose and a line; and while the taus are sorted.
_COPIES_OF_U, _COPIES_OF_TAU = 5, 8
# W may differ from its transpose by this share, as a computed matrix does.
_ASYMMETRY = 1e-10


class Undetermined(SolveError):
    """There is no Lyapunov matrix, or the test is too close to call."""


class _Expansion(NamedTuple):
    """V's Legendre coefficients [k, i, j], with what is needed to evaluate it."""

    model: Renewal
    V: NDArray
    forcing: NDArray

    def evenly(self, order: int) -> NDArray:
        rows = galerkin.even_rows(self.model.kernel.pieces, len(self.V), order)
        return galerkin.iterated(np, rows, self.model.R, self.V, self.forcing, np.linspace(0, 1, order + 1))

    def at(self, shares: NDArray) -> NDArray:
        rows = galerkin.value_rows(self.model.kernel.pieces, len(self.V), shares * self.model.kernel.cutoff)
        return galerkin.iterated(np, rows, self.model.R, self.V, self.forcing, shares)


@dataclass(frozen=True, eq=False, repr=False)
class LyapunovMatrix(Pictured):
    """`U(tau)` is an n × n array, or [..., i, j] for many τ. `error` estimates its relative error."""

    model: Renewal
    W: NDArray
    K0: NDArray
    error: float
    _offset: NDArray
    _fine: _Expansion
    _rough: _Expansion

    @property
    def P(self) -> NDArray:
        """The antisymmetric constant in U(-τ) = U(τ)' + P - τ K0'WK0."""
        return 2 * (self._offset[0] - self._offset[1])

    def __call__(self, tau: ArrayLike) -> NDArray:
        tau = numbers("tau", tau, "2.5")
        shares, n = tau.ravel() / self.model.kernel.cutoff, self.model.groups
        if abs(shares).max(initial=0) > _MAX_CUTOFFS:
            raise ModelError(f"tau is past the limit of {_MAX_CUTOFFS:,} times the cutoff. Use a smaller one.")
        what = f"U of {n} groups at {tau.size:,} values of tau"
        require_memory(tau.size * (_COPIES_OF_U * n * n + _COPIES_OF_TAU), what, "Ask for fewer values of tau")
        lags, places = np.unique(abs(shares), return_inverse=True)
        near, V = lags <= 1 + NEGLIGIBLE, np.empty((len(lags), n, n))
        cost = len(self._fine.V) * self.model.kernel.pieces.terms[0, 0].size + n * n
        if near.any():
            V[near] = np.concatenate([self._fine.at(part) for part in in_parts(np.minimum(lags[near], 1), cost)])
        if not near.all():
            V[~near] = self._continued(lags[~near]) - galerkin.line(self._offset, lags[~near])
        U = np.where(shares[:, None, None] < 0, V[places].mT, V[places]) + galerkin.line(self._offset, shares)
        return U.reshape(*tau.shape, n, n)

    def _continued(self, shares: NDArray) -> NDArray:
        """U past the cutoff, a cutoff at a time: each of its rows solves a renewal equation."""
        size, n = len(self._fine.V), self.model.groups
        A, B = (
            (a.reshape(size, size, *(a.shape[2:] or (1, 1))) * self.model.R).transpose(0, 3, 1, 2).reshape(size * n, -1)
            for a in galerkin.operators(self.model.kernel.pieces, size)
        )
        onward = np.linalg.solve(np.eye(size * n) - A, B * np.repeat((-1.0) ** np.arange(size), n))
        rows = (self._fine.V + np.tensordot(np.eye(size, 2), self._offset, 1)).mT.reshape(-1, n)
        stretch, U = np.ceil(shares).astype(int) - 1, np.empty((len(shares), n, n))
        with np.errstate(all="ignore"):
            for k in range(1, stretch.max() + 1):
                rows = onward @ rows
                for part in in_parts(np.flatnonzero(stretch == k), size):
                    basis = legvander(2 * (shares[part] - k) - 1, size - 1)
                    U[part] = np.tensordot(basis, rows.reshape(size, n, n).mT, 1)
        if not np.isfinite(U).all():
            raise SolveError("U grows past the largest number at this tau. Use a smaller one.")
        return U

    def block_matrix(self, order: int = 1) -> NDArray:
        """K_r, with the blocks U(0) - U(-τ_i) - U(τ_j) + U(τ_j - τ_i) for τ_i = i h/r."""
        return galerkin.block_matrix(np, self._fine.evenly(checked_order(order, self.model.groups)))

    def smallest_eigenvalue(self, order: int = 1) -> float:
        """That of K_r. The test passes where it is positive."""
        return float(np.linalg.eigvalsh(self.block_matrix(order))[0])

    def passes(self, order: int = 1) -> bool | None:
        """Whether K_r is positive definite, or None if its smallest eigenvalue is within its error of zero."""
        order = checked_order(order, self.model.groups)
        fine, rough = (
            np.linalg.eigvalsh(galerkin.block_matrix(np, v.evenly(order)))[0] for v in (self._fine, self._rough)
        )
        doubt = 2 * abs(fine - rough) + ROUNDING * abs(self._fine.V).max()
        return bool(fine > 0) if abs(fine) > doubt else None

    def _entries(self) -> tuple[NDArray, dict[str, NDArray]]:
        taus = self.model.kernel.cutoff * np.arange(-36, 37) / 36
        names = ["U" + name[1:] for name in self.model.parameters]
        return taus, dict(zip(names, self(taus).reshape(len(taus), -1).T, strict=True))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        taus, entries = self._entries()
        return pd.DataFrame({"tau": taus, **entries})

    def lines(self, dash: Literal["solid", "dashed", "dotted"] = "solid") -> list[Line]:
        """A curve for each entry; of a large matrix, for the first of its diagonal."""
        taus, entries = self._entries()
        names = list(entries)[:: 1 if len(entries) <= _MAX_CURVES else self.model.groups + 1]
        return [Line(taus, entries[n], n, color, dash) for n, color in zip(names, PALETTE, strict=False)]

    def charts(self) -> tuple[Chart, ...]:
        return (Chart(tuple(self.lines()), "τ", "U(τ)"),)

    def __repr__(self) -> str:
        return f"<Lyapunov matrix of {self.model!r}>"


@interruptible("Computing")
def lyapunov_matrix(model: Renewal, W: ArrayLike | None = None) -> LyapunovMatrix:
    """The delay Lyapunov matrix U(τ) of a renewal model, on which `lyapunov_test` is built.

    It exists for unstable systems too, unless two characteristic roots sum to zero.

    Parameters
    ----------
    model : Renewal
        Its history and its population make no difference. With a kernel of matrices, at most 11 groups.
    W : float or n × n matrix, optional
        The weight, symmetric and positive definite, for n groups. A number means that multiple of I. By default I.

    Returns
    -------
    LyapunovMatrix
        Call it for U: `U(tau)` is an n × n array, or [..., i, j] for many τ, up to 1,000 cutoffs to either side.
        `.error` estimates its relative error. `.block_matrix(order)`, `.smallest_eigenvalue(order)` and
        `.passes(order)` are the steps of the test. It has `.plot()` and `.to_frame()`.

    Raises
    ------
    ModelError
        If the model is not a Renewal or is too large, or W is not of that form.
    SolveError
        If the matrix is undetermined: two roots sum to zero or nearly so, as when R₀ = 1, or the cutoff lies too far
        out in the kernel's tail.

    Examples
    --------
    >>> U = ew.lyapunov_matrix(ew.renewal.example("stable"))
    >>> U([0, 1, 2]).shape
    (3, 1, 1)
    >>> U.smallest_eigenvalue() > 0
    True
    """
    require_starting_r("lyapunov_matrix", model)
    W, K0, kernel = checked_weight(W, model.groups), resting_matrix(model), model.kernel.pieces
    if K0 is None:
        raise Undetermined(
            "The Lyapunov matrix is undetermined: there is a root at zero, as when R₀ = 1. Move R a little."
        )
    offset, forcing = galerkin.linear_parts(np, model.R * kernel.mass, model.R * kernel.moment(1), K0, W, kernel.end)
    # A singular equation can have a solution for this W alone, so an arbitrary right-hand side is solved beside it.
    sides = np.stack([forcing, np.random.default_rng(0).normal(size=forcing.shape)])
    before, error = None, np.inf
    for size in usable_sizes(model, _SIZES):
        now = [_Expansion(model, *parts) for parts in zip(_solved(model, size, sides), sides, strict=True)]
        if before is not None:
            error, drift = (_change(*pair) for pair in zip(before, now, strict=True))
            error = max(error, drift / 100)
            found = LyapunovMatrix(model, W, K0, error, offset, now[0], before[0])
            if error <= _WANTED * (1 if size < 64 else 10):  # the next size would be slow
                break
        before = now
    if not error <= _ACCEPTED:
        raise Undetermined(
            "The Lyapunov matrix is undetermined: two roots sum to zero or nearly so, as on the edge of stability, or "
            "the cutoff lies too far out in the kernel's tail. Move R a little, or shorten the cutoff."
        )
    return found


def _solved(model: Renewal, size: int, sides: NDArray) -> NDArray:
    A, B = galerkin.operators(model.kernel.pieces, size)
    try:
        if model.kernel.pieces.shape:
            return galerkin.solve_in_full(A, B, model.R, sides)
        return galerkin.solve_by_schur(A, B, model.R, sides)
    except np.linalg.LinAlgError:
        return np.full((len(sides), size, *model.R.shape), np.nan)


def _change(rough: _Expansion, fine: _Expansion) -> float:
    values = fine.evenly(7)
    return float(abs(values - rough.evenly(7)).max() / abs(values).max())


def usable_sizes(model: Renewal, sizes: tuple[int, ...]) -> list[int]:
    if model.kernel.pieces.shape and 32 * model.R.size > MAX_UNKNOWNS:
        most = int((MAX_UNKNOWNS / 32) ** 0.5)
        raise ModelError(f"With a kernel of matrices, the Lyapunov matrix is limited to {most} groups. Merge some.")
    return [size for size in sizes if not model.kernel.pieces.shape or size * model.R.size <= MAX_UNKNOWNS]


@interruptible("Computing")
def lyapunov_test(model: Renewal, order: int = 1, W: ArrayLike | None = None) -> bool:
    """Test a renewal model's stability by whether K_r, a block matrix of values of U(τ), is positive definite.

    Parameters
    ----------
    model : Renewal
        Its history and its population make no difference.
    order : int, default 1
        The r of K_r: the number of equal parts into which the cutoff is divided. At most 2,000/n for n groups.
    W : float or n × n matrix, optional
        The weight, symmetric and positive definite, for n groups. A number means that multiple of I. By default I.

    Returns
    -------
    bool
        False proves that the system is unstable. True proves nothing unless the order is high enough.

    Raises
    ------
    ModelError
        If the model is not a Renewal or is too large, or `order` or `W` is not of that form.
    SolveError
        If the test is undetermined, as on the edge of stability.

    Warns
    -----
    EpiWarning
        If the test passes although the roots show that the system is unstable.

    Examples
    --------
    >>> ew.lyapunov_test(ew.renewal.example("stable")), ew.lyapunov_test(ew.renewal.example("unstable"))
    (True, False)
    """
    require_starting_r("lyapunov_test", model)
    order = checked_order(order, model.groups)
    passes = lyapunov_matrix(model, W).passes(order)
    if passes is None:
        raise Undetermined("The Lyapunov test is undetermined: it is too close to call. Move R a little.")
    if passes and (rate := growth_rate(model)) > 0:
        warn(f"The test passes at order {order}, yet the system is unstable (growth rate {rate:.3g}). Raise the order.")
    return passes


def checked_order(order: object, groups: int) -> int:
    return whole_number("order", order, MAX_ROWS // groups)


def checked_weight(given: object, groups: int) -> NDArray:
    W = matrices("W", 1 if given is None else given, "np.eye(2)")
    W = W * np.eye(groups) if W.ndim == 0 else W
    if W.shape != (groups, groups):
        raise ModelError(f"W must be a number or a {groups} × {groups} matrix, like R; its shape is {W.shape}.")
    if abs(W - W.T).max() > _ASYMMETRY * abs(W).max():
        raise ModelError("W must be symmetric and positive definite, and this one is not symmetric. Try (W + W.T) / 2.")
    if (smallest := np.linalg.eigvalsh(W)[0]) <= ROUNDING * abs(W).max():
        raise ModelError(f"W must be positive definite, but it has the eigenvalue {smallest:.3g}. Leave it out for I.")
    return (W + W.T) / 2
