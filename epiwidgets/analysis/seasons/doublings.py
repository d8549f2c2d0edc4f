"""Where the orbit that repeats every period gives way to one that repeats every second."""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import places_set_by
from epiwidgets.analysis.long_run.continuation import Station, follow
from epiwidgets.analysis.long_run.cycles.flights import first_places
from epiwidgets.analysis.long_run.cycles.following import Orbits, with_crossings
from epiwidgets.analysis.long_run.cycles.frames import Frame
from epiwidgets.analysis.long_run.cycles.shooting import Closed, Setting, Shooting
from epiwidgets.analysis.seasons.stroboscope import Stroboscope

# The values at which the orbit is sought, before it is given up.
_TRIES = 12
# It places a doubling to seven digits.
_RTOL = 1e-8
# The longest step along the orbits follows the spacing of the values, between these shares of their range.
_STEPS = 0.06, 0.4
# The log of the share of its first size at which a state has died out.
_DIED_OUT = np.log(1e-9)
# A run whose infected end below this has lost the disease.
_DWINDLED = 1e-30


class _Yearly(Orbits):
    def room(self, last: Station) -> float:
        """It ends where it meets an orbit without some state, as that without disease."""
        is_low = self.unknowns(last.u) < _DIED_OUT
        meets = is_low & self.shooting.frame.in_logs & (last.tangent[:-1] < 0)
        return 0.0 if meets.any() and abs(last.rates).min() < 1e-3 else np.inf


def doublings_along(
    scope: Stroboscope, name: str, points: NDArray, samples: NDArray, repeats: NDArray
) -> tuple[tuple[float, ...], list[str]]:
    """In the order of the values; and what has to be said of them. `samples` is array[value, sample, entry]."""
    if not np.ptp(points):
        return (), []
    model = scope.seasons.model
    direction = places_set_by(model, name)

    def values_at(value: float) -> NDArray:
        return np.where(direction, value, model.values)

    for k in _places_to_start(samples, repeats):
        if (seed := _yearly_orbit(scope, values_at(points[k]), samples[k])) is not None:
            break
    else:
        is_needed = (repeats != 1).any()
        return (), ["No orbit of one period was found to follow, so doublings may be missing."] * bool(is_needed)
    frame, found = seed
    gained = found.places - first_places(model.structure, found.values[None])

    def setting_at(value: float) -> Setting:
        """The totals move with the initial values. What events have assigned stays."""
        bases = gained + first_places(model.structure, values_at(value)[None]) if len(frame.tied) else found.places
        if scope.frames.system.assigned.size:
            setting = scope.setting(values_at(value), bases)
            after = scope.flow.ends(setting.values, bases, setting.start, setting.length)
            bases = np.where(np.arange(bases.shape[1]) < scope.frames.system.size, bases, after)
        return scope.setting(values_at(value), bases)

    curve = _Yearly(
        Shooting(scope.flow, frame, 1, is_forced=True, rtol=_RTOL), (points.min(), points.max()), setting_at
    )
    curve.strides = curve.strides._replace(longest=float(np.clip(2 / len(points), *_STEPS)), first=1, smooth=0.9)
    stations = follow(curve, curve.point(curve.shooting.unknowns(found.places), points[k]))
    values = [curve.value(station.u) for kind, station in with_crossings(curve, stations)[1] if kind == "doubling"]
    lost = [curve.value(station.u) for station in stations if station.kind == "lost"] if stations else [points[k]]
    notes = [f"The orbit of one period was lost at {name} = {p:.6g}, so doublings past it are missing." for p in lost]
    return tuple(sorted(values, reverse=bool(points[0] > points[-1]))), notes


def _places_to_start(samples: NDArray, repeats: NDArray) -> NDArray:
    """The first values; and then the first at which the run itself repeats every period."""
    solved = np.flatnonzero(np.isfinite(samples).all(axis=(1, 2)))
    spread = solved[:: max(1, len(solved) // _TRIES)]
    return np.array(list(dict.fromkeys([*solved[:1], *np.intersect1d(spread, np.flatnonzero(repeats == 1)), *spread])))


def _yearly_orbit(scope: Stroboscope, values: NDArray, samples: NDArray) -> tuple[Frame, Closed] | None:
    """With the disease, if the model has one, and stable or not. The middle of a longer orbit is a guess at it."""
    frame = next(scope.frames_for(samples))
    if scope.infected.any() and (samples[-1, scope.infected] <= _DWINDLED).all():
        return None
    middle = frame.places(frame.coordinates(samples).mean(axis=0, keepdims=True), samples[-1:])
    found = scope.closed(frame, values, middle, True) or scope.closed(frame, values, samples[-1:], True)
    return found and (frame, found)
