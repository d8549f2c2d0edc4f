"""All feasible steady states of a typed model, over a grid of values.

Newton's method runs from random starts in every cell, and each state found is then tried in the neighbouring cells,
so a branch that is met anywhere is followed everywhere.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.totals import kept_totals, sampled_rates, within_totals
from epiwidgets.analysis.long_run import newton
from epiwidgets.analysis.long_run.corrector import Corrector, corrector
from epiwidgets.analysis.long_run.results import Equilibrium
from epiwidgets.analysis.probes import CANCELLED, TRACE, eigenvalues, jacobians
from epiwidgets.analysis.thresholds.autonomy import has_imports, require_steady
from epiwidgets.analysis.thresholds.disease_free import Fate, Threshold, threshold
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, TINY
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import initial_program, rates_program
from epiwidgets.solvers.compiling.runtime import FUSED_STATES

MAX_PER_CELL = 24
# At a steady state the rates are below this share of their usual size, and the totals right to this share.
_RESIDUAL = 1e-6
# The real part of an eigenvalue is zero if it is below this share of the eigenvalue, as at a centre.
_NEUTRAL = 1e-11
# A matrix whose rows have size 1 is singular if a singular value is below this.
_SINGULAR = 1e-11
# A slope below this comes from the trace of infection alone, and is zero without it.
_TRACE_SLOPE = 1e-60
# An eigenvalue above this stands for an infinite slope, as of I^0.7 at zero, and says nothing of the others' noise.
_STEEPEST = 1e10
# States that differ by less than this share are one, reached from two starts.
_SAME_STATE = 1e-6
# An infected state is the last to be eliminated from a total, since its own equation is needed.
_INFECTED_PREFERENCE = 1e-4


class Found(NamedTuple):
    """Steady states without their counters, and the cell that each belongs to."""

    cells: NDArray
    states: NDArray


class SteadyProblem:
    """`samples` holds some of the sets of values that will be asked about; a total must be conserved in all of them."""

    def __init__(self, model: Model, samples: NDArray) -> None:
        require_steady(model, samples)
        self.model, self.structure, self.time = model, model.structure, model.span[0]
        self.active = np.flatnonzero(~counters(model.structure))
        if not len(self.active):
            raise ModelError("No rate of this model depends on a state, so it has no equilibria to find.")
        self.infection = _infection_or_none(model, samples)
        self.cases = np.isin(self.active, self.infection.infected if self.infection else [])
        self.sampled_rates = sampled_rates(model, samples)
        preference = np.where(self.cases, _INFECTED_PREFERENCE, 1)
        self.laws = kept_totals(model, samples, self.sampled_rates[self.active], preference)

    def threshold(self, values: NDArray) -> Threshold | None:
        return None if self.infection is None else threshold(self.model, values)

    def sizes(self, values: NDArray, found: Threshold | None) -> NDArray:
        """The scale of the population in each cell."""
        size = abs(evaluate(initial_program(self.structure), Point(0.0, None, values.T))[self.active]).sum(axis=0)
        if found is not None:
            size = np.fmax(size, np.where(found.fate == Fate.SETTLES, abs(found.state[:, self.active]).sum(axis=1), 0))
        return np.where(size > 0, size, 1.0)

    def slopes(self, states: NDArray, values: NDArray) -> NDArray:
        full = self.in_full(np.where(self.cases & (states == 0), TRACE, states))
        return jacobians(rates_program(self.structure), self.time, full, values, self.active)[:, self.active]

    def eigenvalues(self, states: NDArray, values: NDArray) -> NDArray:
        """Within the conserved totals. Those that are zero but for rounding are made exactly so."""
        return without_noise(eigenvalues(within_totals(self.slopes(states, values), self.laws)))

    def acting(self, states: NDArray, values: NDArray) -> NDArray:
        """The values that hold in those states."""
        return values

    def roots(self, starts: NDArray, values: NDArray, sizes: NDArray, conditions: newton.Conditions) -> NDArray:
        return newton.roots(self.structure, starts, values, sizes, conditions)

    def linearise(self, y: NDArray, values: NDArray, direction: NDArray) -> tuple[NDArray, NDArray]:
        """The equations of a steady state with disease, and their slopes in y and along a direction in the values."""
        conditions = newton.Conditions(self.time, self.laws, self.cases)
        return newton.linearisation(self.structure)(y, values, direction, conditions)

    def corrector(self, values: NDArray, direction: NDArray, origin: NDArray, scale: NDArray) -> Corrector | None:
        """For the curve of those equations from `values` along `direction`. None where it would gain little."""
        if len(self.structure.states) > FUSED_STATES:
            return None
        setting = newton.packed_setting(values, direction, newton.Conditions(self.time, self.laws, self.cases))
        return corrector(self.structure, setting, origin, scale)

    def described(self, found: Equilibrium) -> Equilibrium:
        """As it is reported."""
        return found

    def free_to_drift(self, states: NDArray, values: NDArray) -> NDArray:
        """Whether each disease-free state is one of a continuum."""
        healthy = ~self.cases
        if not healthy.any():
            return np.zeros(len(states), bool)
        laws = np.broadcast_to(self.laws[:, healthy], (len(states), len(healthy), healthy.sum()))
        rows = np.nan_to_num(np.concatenate([self.slopes(states, values)[:, healthy][..., healthy], laws], axis=1))
        sizes = abs(rows).max(axis=2, keepdims=True)
        scaled = np.where(sizes > _TRACE_SLOPE, rows / np.maximum(sizes, _TRACE_SLOPE), 0)
        return np.linalg.svd(scaled, compute_uv=False).min(axis=1) < _SINGULAR

    def search(
        self, values: NDArray, sizes: NDArray, tries: int | NDArray, seed: int = 0, diseased: bool = True
    ) -> Found:
        """From random starts: the states with disease or, if not `diseased`, those without."""
        cells, random = np.repeat(np.arange(len(values)), tries), np.random.default_rng(seed)
        shape = len(cells), len(self.active)
        starts = 10 ** (random.uniform(-2.5, 0, shape) * random.uniform(0, 1, (len(cells), 1)))
        starts[:, self.cases] *= 10 ** random.uniform(-4, 0, (len(cells), 1)) * diseased
        starts *= sizes[cells, None] / np.maximum(starts.sum(axis=1, keepdims=True), TINY)
        if not self.laws.any():  # nothing says how large the population ends up
            starts *= 10 ** (random.uniform(-2, 2, (len(cells), 1)) * (random.random((len(cells), 1)) < 0.3))
        if self.infection is None:  # with no disease to tell the faces apart, try some of them
            starts *= (random.random(shape) < 0.7) | (random.random((len(cells), 1)) < 0.7)
        return self.polish(Found(cells, starts), values, sizes, diseased)

    def polish(self, starts: Found, values: NDArray, sizes: NDArray, diseased: bool = True) -> Found:
        cells, conditions = starts.cells, newton.Conditions(self.time, self.laws, self.cases & diseased)
        states = self.roots(starts.states, values[cells], sizes[cells], conditions)
        good = np.isfinite(states).all(axis=1)
        if self.cases.any():
            good &= (states[:, self.cases].sum(axis=1) > ACCUMULATED_ROUNDING * sizes[cells]) == diseased
        return self.verified(Found(cells[good], states[good]), values, sizes)

    def verified(self, found: Found, values: NDArray, sizes: NDArray) -> Found:
        """Those that are steady and have the model's own totals. Where rates are huge, a small step shows neither."""
        cells, states = found
        distinct, places = np.unique(cells, return_inverse=True)
        pace, values, sizes = self._pace(values[distinct], sizes[distinct])[places], values[cells], sizes[cells]
        residual = self._speeds(np.where(self.cases & (states == 0), TRACE, states), self.acting(states, values))
        allowed = _RESIDUAL * pace * np.maximum(sizes, abs(states).sum(axis=1))
        start = evaluate(initial_program(self.structure), Point(0.0, None, values.T))[self.active].T
        drift, total = abs((states - start) @ self.laws.T), (abs(states) + abs(start)) @ abs(self.laws.T)
        good = (residual <= allowed) & (drift <= _RESIDUAL * total).all(axis=1)
        return Found(cells[good], states[good])

    def _pace(self, values: NDArray, sizes: NDArray) -> NDArray:
        """How fast things usually go, for each head: the least at several sizes, since exp(y) is huge at some."""
        shares = np.random.default_rng(8).uniform(0.5, 1, len(self.active)) / len(self.active)
        paces = [self._speeds(np.outer(size, shares), values) / size for size in np.outer([1, 0.1, 0.01], sizes)]
        return np.min(paces, axis=0, where=np.greater(paces, 0), initial=np.inf)

    def _speeds(self, states: NDArray, values: NDArray) -> NDArray:
        rates = evaluate(rates_program(self.structure), Point(self.time, self.in_full(states).T, values.T))
        return abs(rates[self.active]).max(axis=0)

    def in_full(self, states: NDArray) -> NDArray:
        """With the counters, at zero."""
        full = np.zeros((len(states), len(self.structure.states)))
        full[:, self.active] = states
        return full


# From a model and samples of its values to its problem.
Posing: TypeAlias = Callable[[Model, NDArray], SteadyProblem]


def without_noise(found: NDArray) -> NDArray:
    noise = CANCELLED * np.minimum(abs(found).max(axis=-1, keepdims=True, initial=0), _STEEPEST) + _TRACE_SLOPE
    real = np.where(abs(found.real) < noise + _NEUTRAL * abs(found), 0.0, found.real)
    return real + 1j * np.where(abs(found.imag) < noise, 0.0, found.imag)


class Grid:
    """The distinct states of each cell, as `states[cell, slot]`, with NaN in the empty slots."""

    def __init__(self, problem: SteadyProblem, values: NDArray, sizes: NDArray, width: int) -> None:
        self.problem, self.values, self.sizes, self.width = problem, values, sizes, width
        self.states = np.full((len(values), 0, len(problem.active)), np.nan)
        self.counts = np.zeros(len(values), int)

    @property
    def found(self) -> Found:
        cells, slots = np.nonzero(np.arange(self.states.shape[1]) < self.counts[:, None])
        return Found(cells, self.states[cells, slots])

    def fill(self, tries: int | NDArray, seed: int = 0) -> None:
        fresh = self.add(self.problem.search(self.values, self.sizes, tries, seed))
        while len(fresh.cells) and len(self.values) > 1:
            fresh = self.add(self.problem.polish(self._in_neighbours(fresh), self.values, self.sizes))

    def add(self, found: Found) -> Found:
        """Keeps the states that are new to their cell, and returns them."""
        cells, states = found
        kept = [Found(cells[:0], states[:0])]
        while len(cells):
            known, tolerance = (
                self.states[cells],
                _SAME_STATE * abs(states) + ACCUMULATED_ROUNDING * self.sizes[cells, None],
            )
            new = ~(abs(known - states[:, None]) <= tolerance[:, None]).all(axis=2).any(axis=1)
            new &= self.counts[cells] < MAX_PER_CELL
            cells, states = cells[new], states[new]
            these, first = np.unique(cells, return_index=True)
            if len(these) and self.counts[these].max() == self.states.shape[1]:
                self.states = np.pad(self.states, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            self.states[these, self.counts[these]] = states[first]
            self.counts[these] += 1
            kept.append(Found(these, states[first]))
        return Found(*map(np.concatenate, zip(*kept, strict=True)))

    def _in_neighbours(self, fresh: Found) -> Found:
        cells, column = fresh.cells, fresh.cells % self.width
        moves = [(-1, column > 0), (1, column < self.width - 1)]
        moves += [(-self.width, cells >= self.width), (self.width, cells + self.width < len(self.values))]
        targets = np.concatenate([cells[inside] + move for move, inside in moves])
        states = np.concatenate([fresh.states[inside] for _, inside in moves])
        origins = np.concatenate([cells[inside] for _, inside in moves])
        # A neighbour that has as many states, one of them close by, has nothing to learn.
        near = (abs(self.states[targets] - states[:, None]) <= 0.2 * abs(states[:, None])).all(axis=2).any(axis=1)
        wanted = ~near | (self.counts[targets] < self.counts[origins])
        return Found(targets[wanted], states[wanted])


def _infection_or_none(model: Model, samples: NDArray) -> Infection | None:
    """None too where infection keeps coming in, since there is then no disease-free state to tell apart."""
    try:
        infection = infection_of(model)
    except NoDisease:
        return None
    return None if any(has_imports(infection, model, values) for values in samples) else infection
