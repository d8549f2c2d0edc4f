"""Follows the cycles that are born at each Hopf point of a diagram."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import places_set_by
from epiwidgets.analysis.long_run.continuation import PARAMETER, Station, locate, march
from epiwidgets.analysis.long_run.cycles.flights import Flow, first_places
from epiwidgets.analysis.long_run.cycles.following import Orbits, with_crossings
from epiwidgets.analysis.long_run.cycles.frames import Frames
from epiwidgets.analysis.long_run.cycles.onset import Birth, birth_of, problem_along, sizes_of
from epiwidgets.analysis.long_run.cycles.result import CycleBranch, End, Orbit
from epiwidgets.analysis.long_run.cycles.shooting import NEUTRAL, Setting, Shooting
from epiwidgets.analysis.long_run.cycles.turn import extreme_series, extremes, orbit_of
from epiwidgets.analysis.long_run.results import Bifurcation, PointKind, SpecialPoint
from epiwidgets.analysis.long_run.steady_states import SteadyProblem
from epiwidgets.analysis.totals_by_name import Amounts
from epiwidgets.basics.errors import warn
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program

# So many times the period at birth.
LONG_PERIOD = 20
# An orbit that nears a saddle needs many legs. A large model has fewer, to keep its matrix to about this many rows.
_LEGS, _FEWEST_LEGS, _ROWS = 24, 6, 600
# The rest are shares of the diagram. Cycles that shrink to this size have met a steady state.
_SMALLEST = 3e-3
# A branch that shrinks away this near to a Hopf point ends at it.
_JOINS = 0.02
# A state that is below this share of its first size all the way round has died out.
_DIED_OUT = 1e-8


class _Born(Orbits):
    """The cycles of one Hopf point."""

    def room(self, last: Station) -> float:
        shooting, x = self.shooting, self.unknowns(last.u)
        has_left = not shooting.is_feasible(shooting.places(x, self.setting_at(self.value(last.u))))
        if has_left or self.is_long(last) or self.has_died_out(last):
            return 0.0
        size, growth = self.amplitude(last)
        if size < _SMALLEST and growth < 0:
            return 0.0
        # No step may pass through a cycle of no size, or far beyond the longest period.
        to_go = np.log(LONG_PERIOD) + NEGLIGIBLE**0.5 - x[-1]
        return min(0.6 * size / -growth if growth < 0 else np.inf, 1.01 * to_go / max(last.tangent[-2], NEGLIGIBLE))

    def amplitude(self, station: Station) -> tuple[float, float]:
        """And its slope along the curve."""
        nodes, tangent = (self.shooting.nodes(each) for each in (station.u, station.tangent))
        swing = nodes - nodes.mean(axis=0)
        size = float(np.linalg.norm(swing))
        return size, float((swing * tangent).sum() / size) if size > NEGLIGIBLE else 1.0

    def is_long(self, station: Station) -> bool:
        return bool(self.unknowns(station.u)[-1] >= np.log(LONG_PERIOD))

    def has_died_out(self, station: Station) -> bool:
        highest = self.shooting.nodes(self.unknowns(station.u)).max(axis=0)
        return bool((highest[self.shooting.frame.in_logs] < np.log(_DIED_OUT)).any())


def with_cycles(model: Model, diagram: Bifurcation) -> Bifurcation:
    waiting = [point for point in diagram.points if point.kind == "hopf"]
    if not waiting:
        return replace(diagram, has_followed_cycles=True)
    follower, name = _Follower(model, diagram), diagram.parameter
    branches, points, notes = [], list(diagram.points), []
    while waiting:
        hopf = waiting.pop(0)
        if (birth := birth_of(follower.problem, name, hopf)) is None:
            notes.append(f"Cycles are not followed from {name} = {hopf.value:.6g}, where a rate has a corner.")
            continue
        branch, special = follower.branch(hopf, birth, waiting)
        branches.append(branch)
        points += special
        if branch.end == "lost":
            notes.append(
                f"The cycles from {name} = {hopf.value:.6g} could not be followed past {name} = "
                f"{branch.values[-1]:.6g}, so their branch is not complete. Try a narrower range, or ew.cycle."
            )
    for note in notes:
        warn(note)
    ordered = tuple(sorted(points, key=lambda point: point.value))
    return replace(
        diagram, points=ordered, notes=(*diagram.notes, *notes), cycles=tuple(branches), has_followed_cycles=True
    )


@per_structure
def _without_pulses(structure: Structure) -> Structure:
    return replace(structure, events=()) if structure.events else structure


class _Follower:
    def __init__(self, model: Model, diagram: Bifurcation) -> None:
        self.model = model = replace(model, structure=_without_pulses(model.structure))
        self.problem, samples = problem_along(model, diagram)
        self.flow, self.frames, self.bounds = Flow(model.structure), Frames(model, samples), diagram.bounds
        self.direction = places_set_by(model, diagram.parameter)

    def values(self, value: float | NDArray) -> NDArray:
        return np.where(self.direction, np.asarray(value)[..., None], self.model.values)

    def branch(
        self, hopf: SpecialPoint, birth: Birth, waiting: list[SpecialPoint]
    ) -> tuple[CycleBranch, list[SpecialPoint]]:
        """If it ends at one of the `waiting` Hopf points, that is taken off the list."""
        curve, first = self._start(hopf, birth)
        stations, _ = march(curve, first)
        end = _end_of(curve, stations[-1])
        stations, special = with_crossings(curve, _with_stability(stations))
        if end == "hopf" and (other := self._joined(curve, stations[-1], waiting)):
            waiting.remove(other)
            stations.append(self._at_hopf(curve, other)._replace(stable=stations[-1].stable))
        elif end == "bound" and not curve.shooting.is_feasible(curve.closed(stations[-1]).places):
            stations.pop()
        values = np.array([curve.value(station.u) for station in stations])
        periods = np.array([curve.closed(station).period for station in stations])
        ranges = [self._extremes(curve, station) for station in stations]
        low, high = (
            Amounts({name: np.array([each[name] for each in side]) for name in side[0]}, self.model.states)
            for side in zip(*ranges, strict=True)
        )
        stable, orbits_at = np.array([s.stable for s in stations]), partial(self._orbits_at, curve, stations)
        branch = CycleBranch(values, periods, low, high, stable, end, self._r0(values), orbits_at)
        return branch, [self._point(curve, *crossing) for crossing in special]

    def _start(self, hopf: SpecialPoint, birth: Birth) -> tuple[_Born, Station]:
        problem, y = self.problem, np.array(list(hopf.state.values()))
        place, shape = problem.in_full(y[None]), np.zeros(len(self.model.states), complex)
        shape[problem.active] = birth.shape
        positive = _keeps_positive(problem, y, self.values(hopf.value))
        is_empty = abs(place[0]) <= ACCUMULATED_ROUNDING * abs(y).max()
        absent = is_empty & (abs(shape) < NEGLIGIBLE * abs(shape).max())
        frame = self.frames.around(place, is_empty | (not positive), absent)
        count = int(np.clip(_ROWS // len(frame.free), _FEWEST_LEGS, _LEGS))

        def setting_at(value: float) -> Setting:
            values = self.values(value)
            bases = first_places(self.model.structure, values[None])
            return Setting(values, bases, self.model.span[0], hopf.period / count)

        curve = _Born(Shooting(self.flow, frame, count, is_forced=False), self.bounds, setting_at)
        swing = frame.along(place, (np.exp(2j * np.pi * np.arange(count) / count)[:, None] * shape).real)
        tangent = np.append(swing / np.linalg.norm(swing), [0, 0])
        return curve, self._at_hopf(curve, hopf)._replace(tangent=tangent)

    def _at_hopf(self, curve: _Born, hopf: SpecialPoint) -> Station:
        """As a cycle of no size."""
        shooting, place = curve.shooting, self.problem.in_full(np.array([list(hopf.state.values())]))
        x = shooting.unknowns(np.tile(place, (shooting.count, 1)))
        x[-1] = np.log(hopf.period / shooting.count / curve.setting_at(hopf.value).length)
        unknown = np.full(shooting.size - 1 + len(shooting.frame.absent), np.nan, complex)
        return Station(curve.point(x, hopf.value), np.zeros(len(x) + 1), unknown, 0, False, "hopf")

    def _joined(self, curve: _Born, last: Station, waiting: list[SpecialPoint]) -> SpecialPoint | None:
        distances = np.nan_to_num([np.linalg.norm(self._at_hopf(curve, p).u - last.u) for p in waiting], nan=np.inf)
        return waiting[distances.argmin()] if distances.min(initial=np.inf) < _JOINS else None

    def _extremes(self, curve: _Born, station: Station) -> tuple[dict[str, float], dict[str, float]]:
        closed = curve.closed(station)
        if station.kind == "hopf":
            level = {name: float(weights @ closed.places[0]) for name, weights in extreme_series(self.model).items()}
            return level, level
        return extremes(replace(self.model, values=closed.values), closed, looks=2)

    def _r0(self, values: NDArray) -> NDArray:
        found = self.problem.threshold(self.values(values))
        return np.full(len(values), np.nan) if found is None else found.r0

    def _point(self, curve: _Born, kind: PointKind, station: Station) -> SpecialPoint:
        value, highs = curve.value(station.u), Amounts(self._extremes(curve, station)[1], self.model.states)
        r0 = float(self._r0(np.array([value]))[0])
        return SpecialPoint(kind, value, highs, r0, period=curve.closed(station).period)

    def _orbits_at(self, curve: _Born, stations: list[Station], value: float) -> list[Orbit]:
        share, orbits = curve.point(curve.scale, value)[PARAMETER], []

        def beyond(station: Station) -> float:
            apart = station.u[PARAMETER] - share
            return 0.0 if abs(apart) < ACCUMULATED_ROUNDING else apart

        for a, b in pairwise(stations):
            is_crossed = beyond(a) * beyond(b) < 0 and _moves_the_parameter(a, b)
            found = locate(curve, a, b, beyond) if is_crossed else b if beyond(b) == 0 and b.kind != "hopf" else None
            if found is not None:
                orbit = orbit_of(self.model, curve.closed(found, value))
                is_known = (abs(found.rates.real) > NEUTRAL).all()
                orbits.append(orbit if is_known else replace(orbit, stable=a.stable and b.stable))
            elif is_crossed:
                warn(f"A cycle at {value:g} could not be closed, so it is left out. Try a value a little way off.")
        return orbits


def _moves_the_parameter(a: Station, b: Station) -> bool:
    """Near a saddle it stands still, and only its error goes back and forth."""
    return bool(abs(a.u[PARAMETER] - b.u[PARAMETER]) > NEGLIGIBLE)


def _end_of(curve: _Born, last: Station) -> End:
    size, growth = curve.amplitude(last)
    if last.kind == "lost":
        return "lost"
    return "long period" if curve.is_long(last) else "hopf" if size < _SMALLEST and growth < 0 else "bound"


def _with_stability(stations: list[Station]) -> list[Station]:
    """One whose multipliers cannot tell, as at the Hopf point or by a saddle, is like the nearest one's that can."""
    telling = np.flatnonzero([(s.rates.real > NEUTRAL).any() or (s.rates.real < -NEUTRAL).all() for s in stations])
    if not len(telling):
        return [station._replace(stable=False) for station in stations]
    return [s._replace(stable=stations[telling[abs(telling - k).argmin()]].stable) for k, s in enumerate(stations)]


def _keeps_positive(problem: SteadyProblem, y: NDArray, values: NDArray) -> bool:
    """Whether no state can fall through zero, by trial."""
    random, count = np.random.default_rng(10), 40 * len(y)
    emptied = np.arange(count) % len(y)
    states = sizes_of(y) * 10 ** random.uniform(-2, 1, (count, len(y))) * (np.arange(len(y)) != emptied[:, None])
    rates = evaluate(rates_program(problem.structure), Point(problem.time, problem.in_full(states).T, values))
    return not (rates[problem.active[emptied], np.arange(count)] < 0).any()
