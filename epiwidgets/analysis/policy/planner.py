"""Holds the search's fixed steps against the run under error control, and shortens them until the two agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.policy.accurate import Trial
from epiwidgets.analysis.policy.grid import steps_of, stops_of
from epiwidgets.analysis.policy.objective import Objective
from epiwidgets.analysis.policy.problem import Problem
from epiwidgets.analysis.policy.search import Search
from epiwidgets.basics.errors import SolveError

# What is promised of the last run: for the cost, a budget and a limit.
COST_AGREES, BUDGET_HOLDS, LIMIT_HOLDS = 1e-5, 1e-4, 1e-3
# In units of those: the disagreement that a start may have, and that past which a search was led astray.
_AT_THE_START, _ASTRAY = 30.0, 1e3
# A cost under this share of its scale counts as that much.
_SMALL_COST = 1e-3
EXPLICIT, IMPLICIT = "rk4", "rodas4"
# Explicit steps that are still astray after so many halvings are taken to meet stiffness.
_EXPLICIT_HALVINGS = 2
MAX_STEPS = 131_072


class Planned(NamedTuple):
    trial: Trial
    x: NDArray
    converged: bool


class _StepsFail(Exception):
    """The fixed steps give no result for a policy that has one."""


class Planner:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.stops = problem, stops_of(problem)
        self.baseline = self.tried(problem.typed)
        most = abs(problem.most)
        usual = np.append(abs(self.baseline.spent), abs(self.baseline.limited).max(axis=1))
        # Of the budgets and the limits. One at zero has no size of its own.
        self.sizes = np.where(most > 0, most, np.where(usual > 0, usual, 1.0))
        self.holds = np.repeat([BUDGET_HOLDS, LIMIT_HOLDS], problem.counts)
        self.method, self.halvings, self.scale = EXPLICIT, 0, abs(self.baseline.cost) or 1.0
        self.effort = {"iterations": 0, "runs": 0, "gradients": 0}
        self.objective = self._objective()

    def tried(self, values: NDArray) -> Trial:
        return Trial(self.problem, values, self.stops.times)

    def excess(self, trial: Trial) -> NDArray:
        """Of each budget and each limit, in units of what is promised."""
        return (np.append(trial.spent, trial.peaks) - self.problem.most) / (self.sizes * self.holds)

    def best_from(self, start: NDArray) -> Planned:
        """`start[piece, control]` is in shares of the ranges."""
        values = self.objective.policy(start)
        trial = self.baseline if np.allclose(values, self.problem.typed, rtol=1e-14, atol=0) else self.tried(values)
        self._shorten_until(start, trial, _AT_THE_START)
        self.scale = self._typical_cost(start)
        x, is_close = start, False
        while True:
            search = self.search()
            try:
                x, converged = search(x, is_close)
            except _StepsFail:
                continue
            finally:
                self.effort["iterations"] += search.iterations
            trial = self.tried(self.objective.policy(x))
            apart = self._disagreement(x, trial)
            if apart <= 1 or not self._shorten_until(x, trial, 0.5):
                return Planned(trial, x, converged and apart <= 1)
            x, is_close = (x, True) if apart < _ASTRAY else (start, False)

    def search(self) -> Search:
        return Search(self.objective, self.scale, self._on_failure)

    @property
    def stats(self) -> dict[str, int | str]:
        runs, gradients = self.effort["runs"] + self.objective.runs, self.effort["gradients"] + self.objective.gradients
        return {
            **self.effort,
            "runs": runs,
            "gradients": gradients,
            "method": self.method,
            "steps": self.objective.count,
        }

    def _objective(self) -> Objective:
        return Objective(self.problem, steps_of(self.problem, self.stops, self.halvings), self.method, self.sizes)

    def _typical_cost(self, start: NDArray) -> float:
        """How much the cost changes over a part of the ranges. Its own size may be zero, or mostly a constant."""
        first = self.objective(start).cost
        changes = [abs(self.objective(start + (end - start) / 4).cost - first) for end in (0, 1)]
        return float(max([change for change in changes if np.isfinite(change)], default=0) or abs(first) or 1.0)

    def _disagreement(self, x: NDArray, trial: Trial) -> float:
        """In units of what is promised. A limit or a budget counts only where one of the two runs is near it."""
        scored, budgets = self.objective(x), len(self.problem.budgets)
        if not scored.is_finite:
            return np.inf
        cost = abs(scored.cost - trial.cost) / (COST_AGREES * max(abs(trial.cost), _SMALL_COST * self.scale))
        limits = scored.excess[budgets:].reshape(-1, self.objective.count).max(axis=1)
        ours, theirs = np.append(scored.excess[:budgets], limits) / self.holds, self.excess(trial)
        # Half of what is promised, and in proportion where it is far from kept.
        apart = 2 * abs(ours - theirs) / np.maximum(1 + theirs * self.holds, 1)
        return float(max(cost, apart[np.maximum(ours, theirs) > -1].max(initial=0)))

    def _shorten_until(self, x: NDArray, trial: Trial, allowed: float) -> bool:
        """Whether the steps were made shorter."""
        before = self.objective
        while (apart := self._disagreement(x, trial)) > allowed:
            if self.method == EXPLICIT and self.halvings >= _EXPLICIT_HALVINGS and apart > _ASTRAY:
                self.method, self.halvings = IMPLICIT, 0
            elif 2 * self.objective.count <= MAX_STEPS:
                self.halvings += 1
            else:
                break
            self.effort["runs"] += self.objective.runs
            self.effort["gradients"] += self.objective.gradients
            self.objective = self._objective()
        return self.objective is not before

    def _on_failure(self, x: NDArray) -> None:
        """Where the model itself fails, the search just steps back."""
        try:
            trial = self.tried(self.objective.policy(x))
        except SolveError:
            return
        if np.isfinite([trial.cost, *self.excess(trial)]).all() and self._shorten_until(x, trial, _ASTRAY):
            raise _StepsFail
