"""Coordinates for the part of a place that can go round: without counters, conserved totals, or empty states."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import acting_in_a_run
from epiwidgets.analysis.flows.totals import kept_totals, sample_point, scaled_samples
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, ROUNDING
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import evaluate
from epiwidgets.solvers.system import system_of


@dataclass(frozen=True, eq=False)
class Frame:
    """A coordinate is an entry's share of its size, or the log of that, which resolves a trough however deep."""

    # The entries that are coordinates; and for each, its size and whether it is a log.
    free: NDArray
    sizes: NDArray
    in_logs: NDArray
    # The entries that follow from a total, and a row of weights for each.
    tied: NDArray
    laws: NDArray
    absent: NDArray

    def coordinates(self, places: NDArray) -> NDArray:
        shares = places[..., self.free] / self.sizes
        with np.errstate(all="ignore"):
            return np.where(self.in_logs, np.log(shares), shares)

    def places(self, z: NDArray, bases: NDArray) -> NDArray:
        """`bases` supply the totals, and all else that is no coordinate."""
        places = np.broadcast_to(bases, (*z.shape[:-1], bases.shape[-1])).copy()
        with np.errstate(all="ignore"):
            places[..., self.free] = self.sizes * np.where(self.in_logs, np.exp(z), z)
            places[..., self.absent] = places[..., self.tied] = 0.0
            places[..., self.tied] = (bases - places) @ self.laws.T
        return places

    def along(self, places: NDArray, changes: NDArray) -> NDArray:
        """The changes in the coordinates that small changes in the places make."""
        with np.errstate(all="ignore"):
            return changes[..., self.free] / np.where(self.in_logs, places[..., self.free], self.sizes)


class Frames:
    """Of one model. A total must be conserved for all the `samples` of values, while the `empty` states are so."""

    def __init__(self, model: Model, samples: NDArray, empty: NDArray | None = None) -> None:
        structure = model.structure
        self.model, self.samples, self.system = model, samples, system_of(structure)
        self.moving = np.isin(structure.states + structure.assigned, list(acting_in_a_run(structure)))
        self._active = np.flatnonzero(self.moving[: self.system.size])
        self._changes = self._sampled_changes(empty)[self._active]
        self._has_totals = len(self._active) > 0 and self._totals(np.ones(len(self._active))).any()

    def _totals(self, preference: NDArray) -> NDArray:
        return kept_totals(self.model, self.samples, self._changes, preference)

    def _sampled_changes(self, empty: NDArray | None) -> NDArray:
        """By the rates, and by each event that can fire again."""
        system, events, point = self.system, self.model.structure.events, sample_point(self.model, self.samples)
        states, values = np.array(point.state), np.array(point.value)
        states[[] if empty is None else empty] = 0.0
        values[system.assigned] += np.random.default_rng(9).random(values[system.assigned].shape)
        point = point._replace(state=states, value=values)
        changes = [evaluate(system.rates, point)]
        for k in (k for k, event in enumerate(events) if event.word != "at"):
            fired = np.outer(np.arange(len(events)) == k, np.ones(states.shape[1]))
            changes.append(evaluate(system.events.outcome, point._replace(fired=fired))[: system.size] - states)
        return scaled_samples(np.hstack(changes))

    def around(self, places: NDArray, plain: NDArray, absent: NDArray) -> Frame:
        """For an orbit near these places. Entries that stay positive are logs, unless they are marked as `plain`."""
        least, most = places.min(axis=0), abs(places).max(axis=0)
        whole, active = most[self.moving].max() or 1.0, self._active
        # The largest state takes up the rest of a total, since a difference has no small values.
        preference = np.where(absent, ROUNDING, ACCUMULATED_ROUNDING + np.maximum(least, 0) / whole)[active]
        laws = np.zeros((len(least), len(least)))
        if self._has_totals:
            laws[np.ix_(active, active)] = self._totals(preference)
        absent = absent & self.moving
        tied, is_tiny = laws.any(axis=1) & ~absent, most < ACCUMULATED_ROUNDING * whole
        free, in_logs = self.moving & ~tied & ~absent, (least > 0) & ~plain
        sizes = np.where(in_logs | ~(is_tiny | plain), most, whole)
        return Frame(
            np.flatnonzero(free), sizes[free], in_logs[free], np.flatnonzero(tied), laws[tied], np.flatnonzero(absent)
        )
