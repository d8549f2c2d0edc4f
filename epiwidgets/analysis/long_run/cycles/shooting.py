"""The equations of a closed orbit, by multiple shooting: each of its legs must end where the next begins.

Slopes are central differences of runs. So they hold across pulses, events and switches on a state, and every
direction is under error control.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.cycles.flights import ORBIT_RTOL, TRANSIENT_RTOL, Flow
from epiwidgets.analysis.long_run.cycles.frames import Frame
from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.system import system_of

# The step of a difference. It balances the runs' error, which it divides, against its own square.
NUDGE = 2e-5
# A multiplier this near to the unit circle lies on it, as far as those differences can tell.
NEUTRAL = 3e-6
# What stands in an empty state, to see whether it would grow.
_TRACE = 1e-100
# A leg must carry the direction of the orbit into itself this well, or it has passed too near a saddle to tell.
_CARRIED = 1e-2
# Newton's method has closed an orbit when its gaps and its step are this small.
_CLOSED, _LAST_STEP = 2e-8, 1e-5
# Until its gaps or its step are this small, rough runs serve. Most searches that fail end before.
_NEAR = 1e-3
_MAX_ITERATIONS = 14


class Setting(NamedTuple):
    """All of an orbit's problem but its unknowns. With seasons, `length` is their period; else a unit for the legs."""

    values: NDArray
    # For each leg, or for all, the place that supplies what is no coordinate.
    bases: NDArray
    start: float
    length: float


class Closed(NamedTuple):
    """An orbit. Leg k runs from places[k] at `start`, for `length`. Multipliers `across` lead into empty states."""

    values: NDArray
    places: NDArray
    start: float
    length: float
    within: NDArray
    across: NDArray

    @property
    def period(self) -> float:
        return len(self.places) * self.length

    @property
    def multipliers(self) -> NDArray:
        both = np.append(self.within, self.across)
        return both[np.argsort(-abs(both), kind="stable")]

    def holds_a_run(self, is_seeded: bool) -> bool:
        """Whether a run that is near it stays so. An empty state that was never seeded stays empty."""
        return bool((abs(self.multipliers if is_seeded else self.within) < 1 + NEUTRAL).all())


class Slopes(NamedTuple):
    gaps: NDArray
    matrix: NDArray
    # legs[k] is the slope of leg k's end in its start.
    legs: NDArray


class Shooting:
    """The unknowns x are the coordinates of each leg's start; and, without seasons, the log of the legs' length."""

    def __init__(self, flow: Flow, frame: Frame, count: int, is_forced: bool, rtol: float = ORBIT_RTOL) -> None:
        self.rtol = rtol
        self.flow, self.frame, self.count, self.is_forced = flow, frame, count, is_forced
        self.system, self.size = system_of(flow.structure), len(frame.free)

    def unknowns(self, places: NDArray) -> NDArray:
        return np.append(self.frame.coordinates(places), [] if self.is_forced else 0.0)

    def nodes(self, x: NDArray) -> NDArray:
        return x[: self.count * self.size].reshape(self.count, self.size)

    def length(self, x: NDArray, setting: Setting) -> float:
        return setting.length if self.is_forced else float(setting.length * np.exp(x[-1]))

    def places(self, x: NDArray, setting: Setting) -> NDArray:
        return self.frame.places(self.nodes(x), setting.bases)

    def gaps(self, x: NDArray, near: NDArray, setting: Setting) -> NDArray:
        return self._gaps(x, near, setting, self._ends(self.places(x, setting), x, setting))

    def linearised(self, x: NDArray, near: NDArray, setting: Setting, rtol: float | None = None) -> Slopes:
        size, count, unit = self.size, self.count, np.eye(self.size)
        nudged = self.nodes(x) + NUDGE * np.vstack([np.zeros(size), unit, -unit])[:, None]
        ends = self._ends(self.frame.places(nudged, setting.bases), x, setting, rtol)
        _, ahead, behind = np.split(self.frame.coordinates(ends), [1, 1 + size])
        with np.errstate(all="ignore"):
            legs = (ahead - behind).transpose(1, 2, 0) / (2 * NUDGE)
        blocks, k = np.zeros((count, size, count, size)), np.arange(count)
        blocks[k, :, k] = legs
        blocks[k, :, (k + 1) % count] -= unit
        matrix = blocks.reshape(count * size, count * size)
        if not self.is_forced:
            longer = self.length(x, setting) * self._velocities(ends[0], setting).reshape(-1, 1)
            matrix = np.block([[matrix, longer], [self._heading(near, setting), 0.0]])
        return Slopes(self._gaps(x, near, setting, ends[0]), matrix, legs)

    def closed(self, x: NDArray, setting: Setting, legs: NDArray) -> Closed:
        """Its multipliers are NaN where they cannot be told."""
        places = self.places(x, setting)
        within = legs if self.is_forced else _without_the_turn(legs, self._velocities(places, setting))
        spectra = map(_multipliers, (within, self._into_absent(places, x, setting)))
        return Closed(setting.values, places, setting.start, self.length(x, setting), *spectra)

    def closed_near(self, guess: NDArray, setting: Setting, verdict_only: bool = False) -> Closed | None:
        """By Newton's method. Along a family of orbits, as in a model with a conserved quantity, it does not move.

        With `verdict_only`, an orbit that is plainly stable or unstable is left as rough runs give it.
        """
        x, history, rtol = guess, [np.inf] * 3, TRANSIENT_RTOL
        for _ in range(_MAX_ITERATIONS):
            gaps, matrix, legs = self.linearised(x, guess, setting, rtol)
            history.append(abs(gaps).max(initial=0))
            if not np.isfinite(matrix).all() or not history[-1] < history[-4]:
                return None
            left, sizes, right = np.linalg.svd(matrix)
            step = -right.T @ (left.T @ gaps / np.where(sizes > NEUTRAL, sizes, np.inf))
            longest, closes = abs(step).max(initial=0), abs(gaps + matrix @ step).max(initial=0) < _CLOSED
            x = x + step / max(longest, 1)
            if rtol == ORBIT_RTOL:
                # The multipliers are those from before the step. Near the unit circle, no step gets much shorter.
                is_done = longest < (_LAST_STEP if history[-2] < np.inf else _LAST_STEP / 20)
            else:
                is_done = verdict_only and longest < _NEAR and _is_plain(_multipliers(legs))
            if is_done and closes:
                found = self.closed(x, setting, legs)
                return found if self.is_feasible(found.places) else None
            if rtol != ORBIT_RTOL and min(longest, np.inf if verdict_only else history[-1]) < _NEAR:
                history, rtol = [np.inf] * 3, ORBIT_RTOL
        return None

    def is_feasible(self, places: NDArray) -> bool:
        states = places[:, : self.system.size]
        return bool((states[:, self.system.amounts] >= -NEGLIGIBLE * abs(states).max()).all())

    def _ends(self, places: NDArray, x: NDArray, setting: Setting, rtol: float | None = None) -> NDArray:
        rows = places.reshape(-1, places.shape[-1])
        return self.flow.ends(setting.values, rows, setting.start, self.length(x, setting), rtol or self.rtol).reshape(
            places.shape
        )

    def _gaps(self, x: NDArray, near: NDArray, setting: Setting, ends: NDArray) -> NDArray:
        gaps = (self.frame.coordinates(ends) - np.roll(self.nodes(x), -1, axis=0)).ravel()
        return gaps if self.is_forced else np.append(gaps, self._heading(near, setting) @ (x - near)[:-1])

    def _heading(self, near: NDArray, setting: Setting) -> NDArray:
        """The orbit may not slide along itself, which fixes its phase."""
        velocities = self._velocities(self.places(near, setting), setting).ravel()
        with np.errstate(all="ignore"):
            return velocities / np.linalg.norm(velocities)

    def _velocities(self, places: NDArray, setting: Setting) -> NDArray:
        system, rates = self.system, np.zeros(places.shape)
        values = np.tile(setting.values, (len(places), 1))
        values[:, system.assigned] = places[:, system.size :]
        rates[:, : system.size] = evaluate(system.rates, Point(setting.start, places[:, : system.size].T, values.T)).T
        return self.frame.along(places, rates)

    def _into_absent(self, places: NDArray, x: NDArray, setting: Setting) -> NDArray:
        if not len(absent := self.frame.absent):
            return np.zeros((self.count, 0, 0))
        seeded = places + _TRACE * np.eye(places.shape[1])[absent, None]
        return self._ends(seeded, x, setting)[..., absent].transpose(1, 2, 0) / _TRACE


def _without_the_turn(legs: NDArray, velocities: NDArray) -> NDArray:
    """Each leg's slopes across the orbit. That leaves out the multiplier 1, which a long product would blur."""
    after = np.roll(velocities, -1, axis=0)
    misfit = np.linalg.norm((legs @ velocities[..., None])[..., 0] - after, axis=1)
    if not (misfit < _CARRIED * np.linalg.norm(after, axis=1)).all():
        return np.full_like(legs[:, 1:, 1:], np.nan)
    across = np.linalg.qr(velocities[..., None], mode="complete")[0][..., 1:]
    return np.roll(across, -1, axis=0).transpose(0, 2, 1) @ legs @ across


def _is_plain(multipliers: NDArray) -> bool:
    return bool(abs(abs(multipliers).max(initial=0) - 1) > 10 * _NEAR)


def _multipliers(legs: NDArray) -> NDArray:
    with np.errstate(all="ignore"):
        return eigenvalues(reduce(np.matmul, legs[::-1])) if legs.size else np.zeros(0, complex)
