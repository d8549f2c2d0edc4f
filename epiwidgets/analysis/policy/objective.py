"""The problem as an optimiser sees it: each control from 0 to 1, and each constraint as an excess over its bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import values_with_start
from epiwidgets.analysis.policy.grid import PIECE
from epiwidgets.analysis.policy.passes import passes_of
from epiwidgets.analysis.policy.problem import Problem
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import check_stop
from epiwidgets.solvers.system import system_of

# The arrays of steps have at least this many rows, and otherwise this factor more each time.
_LEAST_ROOM, _MORE_ROOM = 2048, 8
# A trajectory is held, copied out, and handed in again.
_COPIES = 4


class Scored(NamedTuple):
    cost: float
    # Each budget's, and then each limit's after every step; as shares of their sizes.
    excess: NDArray

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.cost) and np.isfinite(self.excess).all())


class Objective:
    """`x[piece, control]` is a policy as shares of the ranges. `sizes` are those of the budgets and the limits."""

    def __init__(self, problem: Problem, steps: NDArray, method: str, sizes: NDArray) -> None:
        scored, count, (budgets, limits) = problem.scored, len(steps), problem.counts
        self.problem, self.count, self.pieces = problem, count, steps[:, PIECE].astype(int)
        self.passes = passes_of(scored.structure, tuple(problem.steered.items()), problem.counts, method)
        self.start = np.append(scored.start, scored.values[system_of(scored.structure).assigned])
        self.values = values_with_start(scored)
        room = _LEAST_ROOM
        while room < count:
            room *= _MORE_ROOM
        numbers = _COPIES * room * (len(self.start) + budgets + limits + steps.shape[1])
        require_memory(numbers, f"A search with {count:,} steps", "Use fewer pieces, or a shorter span")
        self.steps = np.concatenate([steps, np.zeros((room - count, steps.shape[1]))])
        self.low, high = problem.bounds
        self.width = high - self.low
        # For each entry of an excess: the step and the score that it is of.
        self.step_of = np.concatenate([np.full(budgets, count - 1), np.tile(np.arange(count), limits)])
        self.score_of = 1 + np.repeat(np.arange(budgets + limits), [1] * budgets + [count] * limits)
        self.most = problem.most[self.score_of - 1]
        self.sizes = sizes[self.score_of - 1]
        self.runs = self.gradients = 0
        self._last: tuple[bytes, NDArray, Scored] | None = None

    def policy(self, x: NDArray) -> NDArray:
        return self.low + self.width * x

    def __call__(self, x: NDArray) -> Scored:
        return self._run(x)[1]

    def _run(self, x: NDArray) -> tuple[NDArray, Scored]:
        if self._last is None or self._last[0] != x.tobytes():
            check_stop()
            rows = self.passes.forward(self.steps, self.count, self.values, self.start, self.policy(x))
            carried, scores = rows[:, : len(self.start)], rows[:, len(self.start) :]
            excess = (scores[self.step_of, self.score_of] - self.most) / self.sizes
            self._last = x.tobytes(), np.ascontiguousarray(carried), Scored(float(scores[self.count - 1, 0]), excess)
            self.runs += 1
        return self._last[1:]

    def slopes(self, x: NDArray, entries: NDArray, first_piece: int = 0) -> NDArray:
        """array[row, piece, control], of the cost and those entries of the excess. Earlier pieces have zeros."""
        carried, policy, rows = self._run(x)[0], self.policy(x), self.passes.rows
        asked = np.array([[self.count - 1, *self.step_of[entries]], [0, *self.score_of[entries]]])
        first, order = int(self.pieces.searchsorted(first_piece)), np.argsort(-asked[0], kind="stable")
        found = np.zeros((asked.shape[1], *x.shape))
        for batch in np.split(order, range(rows, len(order), rows)):  # a pass starts at the latest step that is asked
            padded = np.full((2, rows), -1)
            padded[:, : len(batch)] = asked[:, batch]
            span = np.array([first, padded[0, 0] + 1])
            slopes = self.passes.reverse(self.steps, span, self.values, carried, policy, padded)
            found[batch] = slopes.transpose(2, 0, 1)[: len(batch)]
        self.gradients += 1
        return found * self.width / np.append(1.0, self.sizes[entries])[:, None, None]
