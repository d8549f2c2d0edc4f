"""A model with seasons as it stands at the end of each period, and the orbits that close after some of them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.long_run.cycles.flights import TRAIL, TRANSIENT_RTOL, Flow
from epiwidgets.analysis.long_run.cycles.frames import Frame, Frames
from epiwidgets.analysis.long_run.cycles.settling import MOST_LOOPS
from epiwidgets.analysis.long_run.cycles.shooting import Closed, Setting, Shooting
from epiwidgets.analysis.seasons.periods import Seasons
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING

# A state below this has died out; a run follows none much further down.
_GONE = 1e-200
# The rest are distances in an orbit's coordinates. Samples this near to each other already repeat.
_REPEATED = 1e-4
# Legs that start this near to each other are one.
_SAME = 1e-5
# Samples further apart than this are no start for Newton's method, and an orbit as far off is not that of the run.
_FAR = 1.0
# A state is falling if each quarter of its samples stays below this share of the one before.
_FALLING = 0.999


class Stroboscope:
    """`values` are all the sets that it will be asked about. The `empty` states are so in every run."""

    def __init__(self, seasons: Seasons, values: NDArray, empty: NDArray | None = None) -> None:
        model, (start, end) = seasons.model, seasons.model.span
        self.seasons, self.start, self.lead, self.flow = seasons, start, seasons.lead(values), Flow(model.structure)
        longest = np.nan_to_num(seasons.lengths(seasons.samples), posinf=0).max()
        self.frames = Frames(model.with_span(start, max(end, start + longest)), seasons.samples, empty)
        self.infected = np.zeros(len(self.frames.moving), bool)
        with suppress(NoDisease):
            self.infected[infection_of(model).infected if empty is None else empty] = True

    def samples(self, values: NDArray, places: NDArray, skip: int, keep: int) -> NDArray:
        """array[set, sample, entry] for runs from these places, with NaN from where one fails."""
        lengths, done, kept = self.seasons.lengths(values), 0, list[NDArray]()
        while done < skip + keep:
            # Until the events repeat, each period has its own times. Then one pass may go as far as its trail allows.
            repeats = min(max(skip - done, 0) + TRAIL, skip + keep - done) if done >= self.lead else 1
            start = self.start + min(done, self.lead) * lengths
            trail = self.flow.trails(values, places, start, lengths, TRANSIENT_RTOL, repeats, is_first=not done)
            places, done = trail[:, -1], done + repeats
            kept += [trail] * (done > skip)
        return np.concatenate(kept, axis=1)[:, -keep:]

    def setting(self, values: NDArray, bases: NDArray) -> Setting:
        length = float(self.seasons.lengths(values[None])[0])
        return Setting(values, bases, self.start + self.lead * length, length)

    def orbit_near(
        self, values: NDArray, samples: NDArray, most: int = MOST_LOOPS, verdict_only: bool = False
    ) -> Closed | None:
        """The orbit of the fewest periods that holds this run, if Newton's method finds one from the last samples."""
        for frame in self.frames_for(samples):
            z = frame.coordinates(samples)
            is_seeded = bool(samples[:, frame.absent].any())
            for count in _worth_trying(z, most):
                found = self.closed(frame, values, samples[-count:], verdict_only)
                if found is not None and found.holds_a_run(is_seeded) and _draws_in(frame.coordinates(found.places), z):
                    return found
        return None

    def closed(self, frame: Frame, values: NDArray, places: NDArray, verdict_only: bool = False) -> Closed | None:
        """With a leg from near each place; or with fewer, if it closes sooner."""
        shooting, count = Shooting(self.flow, frame, len(places), is_forced=True), len(places)
        found = shooting.closed_near(shooting.unknowns(places), self.setting(values, places), verdict_only)
        if found is None:
            return None
        z, levels = frame.coordinates(found.places), self._levels(found.places)
        for fewer in (k for k in range(1, count) if count % k == 0):
            if (
                abs(z - np.roll(z, fewer, axis=0)).max(initial=0) < _SAME
                and (levels == np.roll(levels, fewer, 0)).all()
            ):
                return self.closed(frame, values, found.places[-fewer:], verdict_only)
        if levels.size:  # Newton's method does not see them, so they must be seen to repeat
            ends = self._levels(self.flow.ends(values, found.places, found.start, found.length))
            return found if np.allclose(ends, np.roll(levels, -1, axis=0), atol=0) else None
        return found

    def _levels(self, places: NDArray) -> NDArray:
        """The assigned parameters that follow no state."""
        size = self.frames.system.size
        return places[:, size:][:, ~self.frames.moving[size:]]

    def frames_for(self, samples: NDArray) -> Iterator[Frame]:
        """First with all that is still there; then as if what is falling were gone."""
        most = abs(samples).max(axis=0)
        gone, is_tiny = most < _GONE, most < ACCUMULATED_ROUNDING * most[self.frames.moving].max()
        absent = gone & (self.infected | ~samples.any(axis=0))
        yield self.frames.around(samples, gone | (is_tiny & ~self.infected), absent)
        highs = np.array([abs(part).max(axis=0) for part in np.array_split(samples, min(4, len(samples)))])
        if len(highs) > 1 and (falling := (highs[1:] < _FALLING * highs[:-1]).all(axis=0) & self.frames.moving).any():
            yield self.frames.around(samples, falling | gone | is_tiny, absent | (falling & self.infected))


def _worth_trying(z: NDArray, most: int) -> list[int]:
    """Numbers of periods. One with which the samples already repeat comes first, since orbits can coexist."""
    apart = {count: abs(z[-1] - z[-1 - count]).max(initial=0) for count in range(1, min(most, len(z) - 1) + 1)}
    repeated = [count for count, distance in apart.items() if distance < _REPEATED]
    nearest = sorted(count for count in sorted(apart, key=apart.__getitem__)[:3] if apart[count] < _FAR / 2)
    yearly = [1] if len(z) < 2 * most or apart[1] < _FAR else []
    return list(dict.fromkeys([*repeated[:1], *yearly, *nearest]))


def _draws_in(orbit: NDArray, z: NDArray) -> bool:
    """Whether the samples are near the orbit, or are getting nearer."""
    distances = abs(z[:, None] - orbit).max(axis=2, initial=0).min(axis=1)
    earlier, later = (half.max(initial=0) for half in np.array_split(distances, 2))
    return bool(later < max(_FAR, 0.9 * earlier))
