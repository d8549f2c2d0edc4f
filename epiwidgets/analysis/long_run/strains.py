"""The strains of a typed model: groups of infected states, each with an R0 of its own."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.long_run.steady_states import SteadyProblem
from epiwidgets.analysis.thresholds.disease_free import Matrices, limiting_matrices, separate_strains, strain_radii


class Strains:
    def __init__(self, problem: SteadyProblem, samples: NDArray) -> None:
        self.problem = problem
        self.members = separate_strains(*self._matrices(samples)) if problem.cases.sum() > 1 else []

    def numbers(self, values: NDArray) -> NDArray:
        """R0[set, strain] for each strain by itself; no columns if there is only one."""
        if len(self.members) < 2:
            return np.zeros((len(values), 0))
        with np.errstate(all="ignore"):
            return strain_radii(*self._matrices(values), self.members)

    def _matrices(self, values: NDArray) -> Matrices:
        problem, found = self.problem, self.problem.threshold(values)
        assert found is not None
        acting = problem.acting(found.state[:, problem.active], values)
        return limiting_matrices(infection_of(problem.model), problem.time, found.state, acting)
