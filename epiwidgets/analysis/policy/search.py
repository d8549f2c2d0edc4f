"""Finds the least cost on fixed steps: by L-BFGS-B within bounds alone, and otherwise by SLSQP.

SLSQP's work grows with the cube of its size. So it starts with neighbouring pieces tied together; it then moves only
the pieces that are off their bounds or want to leave them; and it sees a limit step by step only where that is near.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog, minimize, nnls

from epiwidgets.analysis.policy.objective import Objective, Scored
from epiwidgets.basics.quiet import silenced

# An excess up to this share is none.
KEPT = 2e-5
# SLSQP starts on at most so many blocks of pieces, and each further level has this factor more.
_FIRST_BLOCKS, _FINER = 20, 4
# A limit is near within this share of it. Elsewhere it is seen as the greatest value in each of so many windows.
_NEAR, _FAR_WINDOWS, _WINDOWS_IN_A_BLOCK = 0.05, 6, 2
_MOST_ROUNDS, _MOST_ITERATIONS = 12, 300
# As shares of the cost's scale: the change that ends a search on tied pieces, and on single ones.
_ROUGH, _FINE = 1e-5, 1e-9
# A piece wants to leave its bound if its slope is over this share of the cost's scale for one piece.
_WANTS = 1e-4
_ON_A_BOUND = 1e-7
# Where the limits cannot be kept, a budget counts this much more, so that it still is.
_FIRMER = 100.0
# What stands for a cost or an excess where the run fails, so that the optimiser steps back.
_FAILED = 1e6
# For prices, the policy may move by this share of its range, and a budget gains the second share.
_REACH, _ONE_MORE = 0.01, 1e-7


class Found(NamedTuple):
    x: NDArray
    converged: bool


class Search:
    """`scale` is a typical cost. `on_failure(x)` is told where the fixed steps give no finite result, and may raise."""

    def __init__(self, objective: Objective, scale: float, on_failure: Callable[[NDArray], None]) -> None:
        self.objective, self.scale, self.on_failure = objective, scale, on_failure
        self.pieces, self.budgets = objective.problem.pieces, len(objective.problem.budgets)
        self.iterations = 0

    def __call__(self, x: NDArray, is_close: bool) -> Found:
        """From a policy that `is_close` to the best, no pieces are tied."""
        with silenced(RuntimeWarning):
            if not len(self.objective.step_of):
                return self._within_bounds(x)
            sizes = [1]
            while not is_close and self.pieces > _FIRST_BLOCKS * sizes[0]:
                sizes.insert(0, min(_FINER * sizes[0], -(-self.pieces // _FIRST_BLOCKS)))
            for size in sizes:
                x, converged = self._settle(x, size, is_close or size < sizes[0])
            return Found(x, converged)

    def _scored(self, x: NDArray) -> Scored:
        scored = self.objective(x)
        if scored.is_finite:
            return scored
        self.on_failure(x)
        return Scored(_FAILED * self.scale, np.full(len(scored.excess), _FAILED))

    def _within_bounds(self, start: NDArray) -> Found:
        factor, none = start.size / self.scale, np.zeros(0, int)

        def cost_and_slopes(flat: NDArray) -> tuple[float, NDArray]:
            x = flat.reshape(start.shape)
            return factor * self._scored(x).cost, factor * self.objective.slopes(x, none).ravel()

        options = {"ftol": _FINE / 100, "gtol": _WANTS / 10, "maxiter": 10 * _MOST_ITERATIONS, "maxcor": 20}
        bounds = [(0, 1)] * start.size
        found = minimize(cost_and_slopes, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self.iterations += found.nit
        # Its line search also gives up at a kink or on rounding, where nothing more is to be had.
        steepest = abs(np.clip(found.x - found.jac, 0, 1) - found.x).mean()
        return Found(found.x.reshape(start.shape), bool(found.success or steepest < 10 * _WANTS))

    def _settle(self, x: NDArray, size: int, is_close: bool) -> Found:
        """With so many pieces tied into each block."""
        blocks = _Blocks(self.objective, size)
        z = blocks.mean(x)
        free = _loose(z) if is_close else np.ones(z.shape, bool)
        if not free.any():
            free = self._wanting(blocks, z)
        last = np.inf
        for _ in range(_MOST_ROUNDS):
            z, ended_well = self._by_slsqp(blocks, z, free) if free.any() else (z, True)
            scored = self._scored(blocks.spread(z))
            if scored.excess.max() > KEPT:
                z, free = self._by_slsqp(blocks, z, np.ones(z.shape, bool), for_excess=True)[0], np.ones(z.shape, bool)
                if self._scored(blocks.spread(z)).excess.max() > KEPT:
                    break
                continue
            wanting, gain = self._wanting(blocks, z), last - scored.cost
            has_stalled = abs(gain) < 10 * _tolerance(size) * self.scale
            if has_stalled or (ended_well and not (wanting & ~free).any()):
                return Found(blocks.spread(z), True)
            free, last = _loose(z) | _with_neighbours(wanting), scored.cost
        return Found(blocks.spread(z), False)

    def _by_slsqp(self, blocks: "_Blocks", z: NDArray, free: NDArray, for_excess: bool = False) -> Found:
        """Lowers the cost; or `for_excess` the greatest excess, which is then a last unknown."""
        excess, count = self._scored(blocks.spread(z)).excess, int(free.sum())
        windows, first_piece = self._windows(excess, blocks.size), blocks.size * int(free.any(axis=1).argmax())
        weights = np.where(for_excess & (windows < self.budgets), _FIRMER, 1.0)
        factor = len(z) / (1.0 if for_excess else self.scale)
        known: dict[bytes, NDArray] = {}

        def moved(v: NDArray) -> NDArray:
            changed = z.copy()
            changed[free] = np.clip(v[:count], 0, 1)
            return changed

        def scored(v: NDArray) -> Scored:
            return self._scored(blocks.spread(moved(v)))

        def slopes(v: NDArray) -> NDArray:
            if v.tobytes() not in known:
                known.clear()
                rows = self.objective.slopes(blocks.spread(moved(v)), _greatest(scored(v).excess, windows), first_piece)
                known[v.tobytes()] = blocks.gathered(rows)[:, free]
            return known[v.tobytes()]

        def room(v: NDArray) -> NDArray:
            return v[count:].sum() - weights * np.maximum.reduceat(scored(v).excess, windows)

        def room_slopes(v: NDArray) -> NDArray:
            return np.column_stack([-weights[:, None] * slopes(v)[1:], np.ones((len(windows), int(for_excess)))])

        start = np.append(z[free], [-room(z[free]).min()] * for_excess)
        found = minimize(
            lambda v: factor * (v[-1] if for_excess else scored(v).cost),
            start,
            jac=lambda v: factor * (np.arange(count + 1) == count if for_excess else slopes(v)[0]),
            method="SLSQP",
            bounds=[(0, 1)] * count + [(0, None)] * for_excess,
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"ftol": len(z) * _tolerance(blocks.size), "maxiter": _MOST_ITERATIONS},
        )
        self.iterations += found.nit
        return Found(moved(found.x), bool(found.success))

    def _windows(self, excess: NDArray, size: int) -> NDArray:
        """Where each starts among the entries of the excess. A budget is a window of its own."""
        steps = self.objective.count
        fine, starts = max(1, steps * size // (self.pieces * _WINDOWS_IN_A_BLOCK)), [np.arange(self.budgets)]
        for first in range(self.budgets, len(excess), steps):
            cells = np.arange(0, steps, fine)
            is_near = _with_neighbours(np.maximum.reduceat(excess[first : first + steps], cells) > -_NEAR)
            opens = is_near | np.roll(is_near, 1) | (np.arange(len(cells)) % -(-len(cells) // _FAR_WINDOWS) == 0)
            starts.append(first + cells[opens])
        return np.concatenate(starts)

    def _wanting(self, blocks: "_Blocks", z: NDArray) -> NDArray:
        """The values that could lower the cost by moving, by the slopes of the Lagrangian."""
        x = blocks.spread(z)
        cost, *rows = blocks.gathered(self.objective.slopes(x, self._binding(x, blocks.size)))
        is_inside = (z > _ON_A_BOUND) & (z < 1 - _ON_A_BOUND)
        if rows and is_inside.any():
            cost = cost + np.tensordot(_multipliers(np.array(rows)[:, is_inside], cost[is_inside]), rows, 1)
        return abs(np.clip(z - cost * len(z) / self.scale, 0, 1) - z) > _WANTS

    def _binding(self, x: NDArray, size: int) -> NDArray:
        excess = self._scored(x).excess
        entries = _greatest(excess, self._windows(excess, size))
        return entries[excess[entries] > -10 * KEPT]

    def prices(self, x: NDArray) -> NDArray:
        """The cost saved by one more unit of each budget: its dual value in the linear programme round the policy."""
        entries, prices = self._binding(x, 1), np.zeros(self.budgets)
        if not (entries < self.budgets).any():
            return prices
        cost, *rows = self.objective.slopes(x, entries).reshape(1 + len(entries), -1)
        reach = np.column_stack([np.maximum(-x.ravel(), -_REACH), np.minimum(1 - x.ravel(), _REACH)])
        is_budget = entries < self.budgets
        found = linprog(cost * x.size / self.scale, np.array(rows), _ONE_MORE * is_budget, bounds=reach)
        duals = -found.ineqlin.marginals * self.scale / x.size if found.success else np.full(len(entries), np.nan)
        prices[entries[is_budget]] = (duals / self.objective.sizes[entries])[is_budget] + 0.0
        return prices


class _Blocks:
    """Pieces that are tied together, `size` in a row."""

    def __init__(self, objective: Objective, size: int) -> None:
        self.size, self.pieces = size, objective.problem.pieces
        self.starts = np.arange(0, self.pieces, size)

    def mean(self, x: NDArray) -> NDArray:
        return np.add.reduceat(x, self.starts) / np.diff(self.starts, append=self.pieces)[:, None]

    def spread(self, z: NDArray) -> NDArray:
        return np.repeat(z, self.size, axis=0)[: self.pieces]

    def gathered(self, slopes: NDArray) -> NDArray:
        return np.add.reduceat(slopes, self.starts, axis=1)


def _tolerance(size: int) -> float:
    return _FINE if size == 1 else _ROUGH


def _greatest(excess: NDArray, windows: NDArray) -> NDArray:
    """The entry of each window."""
    tops = np.repeat(np.maximum.reduceat(excess, windows), np.diff(windows, append=len(excess)))
    places = np.flatnonzero(excess == tops)
    return places[places.searchsorted(windows)]


def _loose(z: NDArray) -> NDArray:
    """The values off their bounds or at a jump, and their neighbours."""
    jumps = abs(np.diff(z, axis=0, prepend=z[:1])) > _ON_A_BOUND
    return _with_neighbours(jumps | ((z > _ON_A_BOUND) & (z < 1 - _ON_A_BOUND)), reach=2)


def _with_neighbours(marked: NDArray, reach: int = 1) -> NDArray:
    wider = marked.copy()
    for shift in range(1, reach + 1):
        wider[shift:] |= marked[:-shift]
        wider[:-shift] |= marked[shift:]
    return wider


def _multipliers(rows: NDArray, cost: NDArray) -> NDArray:
    try:
        return nnls(rows.T, -cost, maxiter=30 * len(rows))[0]
    except RuntimeError:  # it ran out of iterations
        return np.zeros(len(rows))
