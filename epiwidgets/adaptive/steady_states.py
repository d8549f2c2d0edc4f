"""Steady states of the default scheme, for many sets of values at once. Arrays have one row for each set.

At a steady state z = gamma*i/(phi*i + mu) and s = 1 - i - z, so only the prevalence i is unknown.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.optimize import elementwise

from epiwidgets.adaptive.epidemic import hazard_per_case, rates
from epiwidgets.adaptive.model import Scheme, Values
from epiwidgets.adaptive.planner import Planner
from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import jax, jnp


class Endemic(NamedTuple):
    """`states[k]` belongs to the set `cells[k]`. `unsure` marks the sets where the search may have missed one."""

    cells: NDArray
    states: NDArray
    unsure: NDArray


def _balance(scheme: Scheme, y: Any, values: Any) -> Any:
    """Three numbers that are zero at an endemic steady state, then the susceptibles' contacts."""
    planner = Planner(scheme, values)
    contacts, p, (s, i, z) = planner.contacts(y, planner.ease), planner.p, y
    growth = hazard_per_case(y, contacts, p) * contacts[0] * s + p.phi * z - p.gamma - p.mu
    return jnp.stack([s + i + z - 1, growth, p.gamma * i - (p.phi * i + p.mu) * z, contacts[0]])


@lru_cache(maxsize=4)
def _kernels(scheme: Scheme) -> tuple[Any, Any, Any]:
    def slopes(row: Any, direction: Any) -> Any:
        """Rows: the four of `_balance`, s' and i'. Columns: the value, and slopes in s, i, z and one variable more."""
        y, values = row[:3], row[3:]
        u = jnp.append(y, 0.0)
        balance_slopes, balance = jax.jacfwd(
            lambda u: (_balance(scheme, u[:3], values + u[3] * direction),) * 2, has_aux=True
        )(u)
        planner = Planner(scheme, values)
        rate_slopes = jax.jacfwd(lambda u: rates(u, (u[3], *planner.ease[1:]), planner.p)[:2])(
            jnp.append(y, balance[3])
        )
        return jnp.column_stack([jnp.append(balance, jnp.zeros(2)), jnp.vstack([balance_slopes, rate_slopes])])

    growth = row_by_row(lambda row: _balance(scheme, row[:3], row[3:])[1], chunk=2048)
    return growth, row_by_row(slopes, chunk=64), row_by_row(lambda values: Planner(scheme, values).ease, chunk=256)


def linearised(scheme: Scheme, states: NDArray, values: NDArray, direction: NDArray | None = None) -> NDArray:
    """The further variable is the parameter that `direction` marks for the balance, and Cs for the rates."""
    return _kernels(scheme)[1](
        np.column_stack([states, values]), np.zeros(values.shape[1]) if direction is None else direction
    )


def contacts_at_ease(scheme: Scheme, values: NDArray) -> NDArray:
    if scheme.utility is None and not scheme.stepped:
        p = Values(*values.T)
        return np.column_stack([p.b_s, p.b_i, p.b_z]) / 2
    return _kernels(scheme)[2](values)


def disease_free(scheme: Scheme, values: NDArray) -> tuple[NDArray, NDArray]:
    """The states and R0. Nobody adapts to a trace of infection; without births, the recovered at the start remain."""
    p, (c_s, c_i, c_z) = Values(*values.T), contacts_at_ease(scheme, values).T
    z = np.where(p.mu > 0, 0.0, p.z0)
    with np.errstate(all="ignore"):
        by_contact = p.beta * c_i * np.where(z > 0, ((1 - z) * c_s + p.rho * z * c_z) / ((1 - z) * c_s + z * c_z), 1)
        made = by_contact + p.phi * z
        return np.column_stack([1 - z, 0 * z, z]), np.where(made > 0, made / (p.gamma + p.mu), 0.0)


def day_map_eigenvalues(scheme: Scheme, states: NDArray, values: NDArray) -> NDArray:
    """Of the map from one morning's (s, i) to the next, the largest first. Contacts stay fixed through the day."""
    slopes = linearised(scheme, states, values)[:, 3:, 1:]
    in_plane = slopes[..., :2] - slopes[..., 2:3]
    system = np.zeros((len(states), 3, 3))
    system[:, :2, :2], system[:, :2, 2] = in_plane[:, 1:], slopes[:, 1:, 3]
    flow = scipy.linalg.expm(np.nan_to_num(system)) if len(states) else system
    found = eigenvalues(flow[:, :2, :2] + flow[:, :2, 2:] * in_plane[:, :1])
    return np.take_along_axis(found, np.argsort(-abs(found), axis=1, kind="stable"), axis=1)


def endemic(scheme: Scheme, values: NDArray, samples: int) -> Endemic:
    """Scans the prevalence for changes of sign in the growth rate of i."""
    p = Values(*values.T)
    with np.errstate(all="ignore"):  # where s reaches 0
        middle = p.phi - p.gamma - p.mu
        root = np.sqrt(middle**2 + 4 * p.phi * p.mu)
        highest = np.nan_to_num(np.where(middle > 0, (middle + root) / (2 * p.phi), 2 * p.mu / (root - middle)))

    def states(share: NDArray, cells: NDArray) -> NDArray:
        i = share * highest[cells]
        z = p.gamma[cells] * i / (p.phi[cells] * i + p.mu[cells])
        return np.stack([np.maximum(1 - i - z, 0.0), i, z], axis=-1)

    def growth(share: NDArray, cells: NDArray) -> NDArray:
        share, cells = np.broadcast_arrays(share, cells)
        table = np.column_stack([states(share.ravel(), cells.ravel()), values[cells.ravel()]])
        return _kernels(scheme)[0](table).reshape(share.shape)

    open_cells = np.flatnonzero(p.mu > 0)
    shares, sampled = _scan(growth, open_cells, samples)
    rows, columns = np.nonzero(((sampled[:, 1:] > 0) != (sampled[:, :-1] > 0)) & np.isfinite(np.diff(sampled)))
    cells = open_cells[rows]
    found = elementwise.find_root(growth, (shares[rows, columns], shares[rows, columns + 1]), args=(cells,), maxiter=80)
    # Where the chosen contacts jump, the growth rate changes sign without passing zero.
    genuine = abs(found.f_x) < 1e-9 * (p.gamma + p.mu)[cells]
    unsure = np.isin(np.arange(len(values)), [*open_cells[np.isnan(sampled).any(axis=1)], *cells[~genuine]])
    # Without births the susceptibles run out, and only relapse can keep the disease going.
    closed = np.flatnonzero((p.mu == 0) & (p.phi > p.gamma))
    cells, share = np.append(cells[genuine], closed), np.append(found.x[genuine], np.ones(len(closed)))
    return Endemic(cells, states(share, cells), unsure)


def _scan(growth: Any, cells: NDArray, samples: int) -> tuple[NDArray, NDArray]:
    """Shares of the highest prevalence, with the growth rate at each. Turning points get a sample of their own."""
    grid = np.append(1e-12, np.linspace(0, 1, samples)[1:] ** 2.5)
    shares = np.tile(grid, (len(cells), 1))
    sampled = growth(shares, cells[:, None])
    slope = np.diff(sampled) / np.diff(grid)
    rows, columns = np.nonzero(slope[:, :-1] * slope[:, 1:] < 0)
    middles = (grid[1:] + grid[:-1]) / 2
    before, after = slope[rows, columns], slope[rows, columns + 1]
    vertex = middles[columns] + before / (before - after) * np.diff(middles)[columns]
    at_vertex = growth(vertex, cells[rows])
    further = (at_vertex - sampled[rows, columns + 1]) * before > 0
    places = rows[further], columns[further] + 1
    shares[places], sampled[places] = vertex[further], at_vertex[further]
    return shares, sampled
