"""Steady states of the default scheme, for many sets of values at once. Arrays have one row for each set.

At a steady state z = gamma*i/(phi*i + mu) and s = 1 - i - z, so only the prevalence i is unknown.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.optimize import elementwise

from epiwidgets.adaptive.epidemic import hazard_per_case, rates
from epiwidgets.adaptive.model import STATES, Scheme, Values
from epiwidgets.adaptive.planner import Planner
from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.roots import turning_points

# The scan's first share of the highest prevalence. Nobody adapts to so little, so it stands for the limit at 0.
_TRACE = 1e-12
# In a row that goes to compiled code: the states, and then the values.
_STATES, _VALUES = slice(0, 3), slice(3, None)
# In what `_balance` gives.
_ZEROS, _GROWTH, _CONTACTS = slice(0, 3), 1, 3


class Endemic(NamedTuple):
    """`states[k]` belongs to the set `cells[k]`. `unsure` marks the sets where the search may have missed one."""

    cells: NDArray
    states: NDArray
    unsure: NDArray


class Linearised(NamedTuple):
    """Slopes are [set, ..., variable]: in s, i, z and one variable more."""

    # Three numbers that are zero at an endemic steady state. Their further variable is a parameter.
    balance: NDArray
    balance_slopes: NDArray
    # Those of the susceptible.
    contacts: NDArray
    contact_slopes: NDArray
    # Of s' and i', at fixed contacts. Their further variable is Cs.
    rate_slopes: NDArray


class _Kernels(NamedTuple):
    growth: Callable[[NDArray], NDArray]
    slopes: Callable[[NDArray, NDArray], NDArray]
    ease: Callable[[NDArray], NDArray]


def _balance(scheme: Scheme, y: jax.Array, values: jax.Array) -> jax.Array:
    """Three numbers that are zero at an endemic steady state, then the susceptibles' contacts."""
    planner = Planner(scheme, values)
    contacts, p, (s, i, z) = planner.contacts(y, planner.ease), planner.p, y
    growth = hazard_per_case(y, contacts, p) * contacts[0] * s + p.phi * z - p.gamma - p.mu
    return jnp.stack([s + i + z - 1, growth, p.gamma * i - (p.phi * i + p.mu) * z, contacts[0]])


@lru_cache(maxsize=4)
def _kernels(scheme: Scheme) -> _Kernels:
    def slopes(row: jax.Array, direction: jax.Array) -> jax.Array:
        """Rows: the four of `_balance`, s' and i'. Columns: the value, and slopes in s, i, z and one variable more."""
        y, values = row[_STATES], row[_VALUES]
        u = jnp.append(y, 0.0)
        balance_slopes, balance = jax.jacfwd(
            lambda u: (_balance(scheme, u[:3], values + u[3] * direction),) * 2, has_aux=True
        )(u)
        planner = Planner(scheme, values)
        rate_slopes = jax.jacfwd(lambda u: rates(u, (u[3], *planner.ease[1:]), planner.p)[:2])(
            jnp.append(y, balance[_CONTACTS])
        )
        return jnp.column_stack([jnp.append(balance, jnp.zeros(2)), jnp.vstack([balance_slopes, rate_slopes])])

    growth = row_by_row(lambda row: _balance(scheme, row[_STATES], row[_VALUES])[_GROWTH], chunk=2048)
    ease = row_by_row(lambda values: Planner(scheme, values).ease, chunk=256)
    return _Kernels(growth, row_by_row(slopes, chunk=64), ease)


def linearised(scheme: Scheme, states: NDArray, values: NDArray, direction: NDArray | None = None) -> Linearised:
    """`direction` marks the parameter in which the balance is differentiated."""
    direction = np.zeros(values.shape[1]) if direction is None else direction
    table = _kernels(scheme).slopes(np.column_stack([states, values]), direction)
    at, slopes = table[..., 0], table[..., 1:]
    return Linearised(
        at[:, _ZEROS], slopes[:, _ZEROS], at[:, _CONTACTS], slopes[:, _CONTACTS], slopes[:, _CONTACTS + 1 :]
    )


def contacts_at_ease(scheme: Scheme, values: NDArray) -> NDArray:
    if scheme.utility is None and not scheme.stepped:
        p = Values(*values.T)
        return np.column_stack([p.b_s, p.b_i, p.b_z]) / 2
    return _kernels(scheme).ease(values)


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
    linear = linearised(scheme, states, values)
    # A linear system in s, i and Cs, of which the last stands still.
    system = np.zeros((len(states), 3, 3))
    system[:, :2, :2], system[:, :2, 2] = _in_plane(linear.rate_slopes), linear.rate_slopes[..., len(STATES)]
    flow = scipy.linalg.expm(np.nan_to_num(system)) if len(states) else system
    by_states, by_contacts = flow[:, :2, :2], flow[:, :2, 2:]
    found = eigenvalues(by_states + by_contacts * _in_plane(linear.contact_slopes)[:, None])
    return np.take_along_axis(found, np.argsort(-abs(found), axis=1, kind="stable"), axis=1)


def _in_plane(slopes: NDArray) -> NDArray:
    """The slopes in s and i, when z = 1 - s - i."""
    return slopes[..., :2] - slopes[..., 2:3]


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
        return _kernels(scheme).growth(table).reshape(share.shape)

    open_cells = np.flatnonzero(p.mu > 0)
    shares, sampled = _scan(growth, open_cells, samples)
    rows, columns = np.nonzero(((sampled[:, 1:] > 0) != (sampled[:, :-1] > 0)) & np.isfinite(np.diff(sampled)))
    cells = open_cells[rows]
    found = elementwise.find_root(growth, (shares[rows, columns], shares[rows, columns + 1]), args=(cells,), maxiter=80)
    # Where the chosen contacts jump, the growth rate changes sign without passing zero.
    genuine = abs(found.f_x) < NEGLIGIBLE * (p.gamma + p.mu)[cells]
    unsure = np.isin(np.arange(len(values)), [*open_cells[np.isnan(sampled).any(axis=1)], *cells[~genuine]])
    # Without births the susceptibles run out, and only relapse can keep the disease going.
    closed = np.flatnonzero((p.mu == 0) & (p.phi > p.gamma))
    cells, share = np.append(cells[genuine], closed), np.append(found.x[genuine], np.ones(len(closed)))
    return Endemic(cells, states(share, cells), unsure)


def _scan(growth: Callable[[NDArray, NDArray], NDArray], cells: NDArray, samples: int) -> tuple[NDArray, NDArray]:
    """Shares of the highest prevalence, with the growth rate at each. Turning points get a sample of their own."""
    grid = np.append(_TRACE, np.linspace(0, 1, samples)[1:] ** 2.5)
    shares = np.tile(grid, (len(cells), 1))
    sampled = growth(shares, cells[:, None])
    turns, vertices = turning_points(grid, sampled, np)
    rows, columns = np.nonzero(turns)
    vertex, at_turn = np.asarray(vertices)[rows, columns], sampled[rows, columns + 1]
    at_vertex = growth(vertex, cells[rows])
    further = (at_vertex - at_turn) * np.sign(at_turn - sampled[rows, columns]) > 0
    places = rows[further], columns[further] + 1
    shares[places], sampled[places] = vertex[further], at_vertex[further]
    return shares, sampled
