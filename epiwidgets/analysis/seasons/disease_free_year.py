"""The population without the disease, through one period. It may stand still, or itself go round with the seasons."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection
from epiwidgets.analysis.probes import CANCELLED
from epiwidgets.analysis.seasons.periods import Seasons
from epiwidgets.analysis.thresholds.autonomy import some_state
from epiwidgets.analysis.thresholds.disease_free import Fate, threshold
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.structure import Structure
from epiwidgets.programs.evaluation import Point, evaluate

# The periods that pass before each try to close its orbit.
_WAITS = (0, 60, 1000)


class DiseaseFreeYear:
    """For each set of values. `fate` is UNKNOWN where it does not settle; where it moves, it SETTLES on an orbit."""

    def __init__(self, seasons: Seasons, infection: Infection, values: NDArray, start: NDArray) -> None:
        model = seasons.model
        self.seasons, self.infection, self.values, self.start = seasons, infection, values, start
        still, self.moves = threshold(model, values), self._moves()
        self.places = np.hstack(
            [np.where(self.moves[:, None], still.start, still.state), values[:, seasons.system.assigned]]
        )
        # A population that grows has an R0 only if its size does not matter.
        self.fate = np.where((still.fate == Fate.GROWS) & np.isnan(still.r0), Fate.UNKNOWN, still.fate)
        if self.moves.any():
            self.model = replace(model, structure=_without_disease(infection))
            self._close(np.flatnonzero(self.moves))

    def _moves(self) -> NDArray:
        model, infection, values = self.seasons.model, self.infection, self.values
        if model.structure.events:
            return np.ones(len(values), bool)
        state, active = some_state(model), ~counters(model.structure)[infection.healthy]
        state[infection.infected] = 0.0
        t = self.start + np.outer(np.linspace(0, 1, 1009), self.seasons.lengths(values))
        rates = evaluate(infection.healthy_program, Point(t, state, values.T[:, None]))[active]
        return (np.ptp(rates, axis=1) > CANCELLED * abs(rates).max(axis=1)).any(axis=0)

    def _close(self, rows: NDArray) -> None:
        from epiwidgets.analysis.seasons.stroboscope import Stroboscope  # which loads JAX

        seasons = self.seasons.of_variant(self.model)
        scope, first = Stroboscope(seasons, self.values, self.infection.infected), self.places.copy()
        self.fate[rows] = Fate.UNKNOWN
        for wait in _WAITS:
            for k, samples in zip(
                rows, scope.samples(self.values[rows], first[rows], scope.lead + wait, 4), strict=True
            ):
                found = scope.orbit_near(self.values[k], samples, most=1) if np.isfinite(samples).all() else None
                if found is not None:
                    is_empty = abs(found.places[0]) < NEGLIGIBLE**1.5 * abs(first[k]).max()
                    self.places[k], self.fate[k] = np.where(is_empty, 0.0, found.places[0]), Fate.SETTLES
            if not len(rows := rows[self.fate[rows] == Fate.UNKNOWN]):
                return

    def along(self, rows: NDArray, t: NDArray) -> NDArray:
        """places[row, time, entry], for these sets, at times t[row, time] within the period."""
        places = np.repeat(self.places[rows, None], t.shape[1], axis=1)
        if self.moves[rows].any():
            from epiwidgets.analysis.long_run.cycles.flights import places_of, run_from

            for k, row in zip(np.flatnonzero(self.moves[rows]), rows[self.moves[rows]], strict=True):
                times = np.union1d(self.start[row], t[k])
                run = run_from(replace(self.model, values=self.values[row].copy()), self.places[row], times)
                places[k] = places_of(run)[times.searchsorted(t[k])]
        places[..., self.infection.infected] = 0.0  # an implicit step leaves its rounding in them
        return places


@lru_cache(maxsize=16)
def _without_disease(infection: Infection) -> Structure:
    """The infected stay at zero, even where rates or events would bring them in."""
    structure, ill = infection.structure, set(infection.names)
    rates = zip(structure.states, infection.unforced_rates, strict=True)
    events = (
        event._replace(
            moves=tuple(move for move in event.moves if ill.isdisjoint((move.source, move.target))),
            assignments=tuple(pair for pair in event.assignments if pair[0] not in ill),
        )
        for event in structure.events
    )
    equations = tuple((state, sp.S.Zero if state in ill else rate) for state, rate in rates)
    return replace(structure, flows=(), equations=equations, events=tuple(events))
