"""A factor on R that jumps between the nodes of a grid.

Each node takes the factor's mean under its hat function, which keeps the rule of second order. That blurs the kinks
which follow a jump, so the outputs are given them back exactly.
"""

from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.runtime import jax, jnp


class Jumps(NamedTuple):
    """`places` are in steps from the start, and `sizes` are the changes in the factor. Both are in order of time."""

    places: jax.Array
    sizes: jax.Array
    # The factor at the start, after any changes up to then. Those have no size.
    first: jax.Array

    @classmethod
    def of(cls, changes: jax.Array, start: Array | float, step: Array | float) -> "Jumps":
        """From changes[change, time or factor]."""
        times, factors = changes[jnp.argsort(changes[:, 0], stable=True)].T
        sizes, is_past = jnp.diff(factors, prepend=1.0), times <= start
        return cls(jnp.where(is_past, 0.0, times - start) / step, ~is_past * sizes, 1 + is_past @ sizes)

    def at_nodes(self, count: int) -> jax.Array:
        cell = jnp.minimum(jnp.floor(self.places), count).astype(int)
        earlier, later = _hat_shares(self.places - cell)
        rises = (
            jnp.zeros(count + 3)
            .at[cell[:, None] + np.arange(3)]
            .add(self.sizes[:, None] * jnp.stack([earlier, later - earlier, 1 - later], axis=1))
        )
        means = jnp.cumsum(rises)[:count]
        return self.first + means.at[0].multiply(2)  # the first hat has only its later half

    def factor(self, places: Array) -> jax.Array:
        return self.first + self._are_passed(places) @ self.sizes

    def _are_passed(self, places: Array) -> jax.Array:
        return 1.0 * (self.places <= places[:, None] * (1 + 1e-14))

    def at_their_places(self, curve: jax.Array) -> jax.Array:
        """[jump, group], on straight lines between the nodes of curve[node, group]."""
        cell, share = self._cells(len(curve))
        return curve[cell] + share * (curve[cell + 1] - curve[cell])

    def _cells(self, count: int) -> tuple[jax.Array, jax.Array]:
        cell = jnp.minimum(jnp.floor(self.places), count - 2).astype(int)
        return cell, (self.places - cell)[:, None]

    def integrals(self, force: jax.Array, nodes: Array, cubic: Array, places: Array, step: Array | float) -> jax.Array:
        """Of the factor times force[node, group], at the outputs. The force's own is smooth, and is interpolated."""
        plain = step * (jnp.cumsum(force, axis=0) - (force + force[0]) / 2)
        cell, share = self._cells(len(force))
        at_jumps = plain[cell] + step * share * (force[cell] + self.at_their_places(force)) / 2
        at_outputs = jnp.einsum("tk,tki->ti", cubic, plain[nodes])
        return self.factor(places)[:, None] * at_outputs - self._are_passed(places) @ (self.sizes[:, None] * at_jumps)

    def missed(
        self, cases: jax.Array, lags: Array, first: Array, nodes: Array, cubic: Array, places: Array
    ) -> jax.Array:
        """[output, i, j]: what the rule and the cubic miss of the infectiousness that each jump in the cases adds."""
        by_node = jnp.cumsum(lags, axis=0)
        # The kernel's integral up to each whole number of steps.
        by_age = by_node - lags + first

        def read(table: Array, rows: jax.Array) -> jax.Array:
            return jnp.where((rows >= 0)[..., None, None], jnp.asarray(table)[jnp.clip(rows, 0, len(table) - 1)], 0.0)

        def add_one(total: jax.Array, jump: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
            place, size = jump
            cell, age = jnp.floor(place), jnp.maximum(places - place, 0)
            (earlier, later), lag = _hat_shares(place - cell), nodes - cell.astype(int)
            ruled = earlier * read(lags, lag) + later * read(lags, lag - 1) + read(by_node, lag - 2)
            whole = jnp.floor(age).astype(int)
            below, above = read(by_age, whole), read(by_age, whole + 1)
            exact = below + (age - whole)[:, None, None] * (above - below)
            return total + size * (exact - jnp.einsum("tk,tkij->tij", cubic, ruled)), None

        sizes = self.sizes[:, None] * self.at_their_places(cases)
        blank = jnp.zeros((len(places), lags.shape[1], cases.shape[1]))
        return jax.lax.scan(add_one, blank, (self.places, sizes))[0]


def _hat_shares(share: jax.Array) -> tuple[jax.Array, jax.Array]:
    """For a jump so far into a cell: the share that lies after it, of the hats at the cell's two ends."""
    return (1 - share) ** 2 / 2, 1 - share**2 / 2
