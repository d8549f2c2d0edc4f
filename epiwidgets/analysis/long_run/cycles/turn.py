"""One turn of a closed orbit as a run, with its true extremes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import acting_in_a_run
from epiwidgets.analysis.long_run.cycles.flights import run_from
from epiwidgets.analysis.long_run.cycles.result import Orbit
from epiwidgets.analysis.long_run.cycles.shooting import NEUTRAL, Closed
from epiwidgets.analysis.totals_by_name import Amounts, state_families
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution

_TIMES = 401
# Each look at an extreme narrows its place by this factor. Before a pulse, the error falls by no more than that.
_ZOOM = 16


def extreme_series(model: Model) -> dict[str, NDArray]:
    """The states that do more than count, and their totals over groups, as weights on the states."""
    acting = acting_in_a_run(model.structure)
    members = {state: (state,) for state in model.states} | state_families(model.states)
    return {name: 1.0 * np.isin(model.states, each) for name, each in members.items() if acting.issuperset(each)}


def orbit_of(model: Model, closed: Closed) -> Orbit:
    model = replace(model, values=closed.values.copy())
    low, high = (Amounts(side, model.states) for side in extremes(model, closed, looks=4))
    run, multipliers = _turn(model, closed, np.linspace(0, 1, _TIMES), whole=True), closed.multipliers
    return Orbit(closed.period, run, low, high, multipliers, bool((abs(multipliers) < 1 - NEUTRAL).all()))


def extremes(model: Model, closed: Closed, looks: int) -> tuple[dict[str, float], dict[str, float]]:
    """The least and the greatest of each series, from a scan and so many closer looks."""
    series = extreme_series(model)
    weights = np.array(list(series.values()))
    signed, width = np.vstack([-weights, weights]), 1 / (2 * _TIMES)
    phases = np.tile(np.arange(0, 1, width), (len(signed), 1))
    for _ in range(1 + looks):
        distinct, where = np.unique(phases % 1, return_inverse=True)
        curves = (_turn(model, closed, distinct).y @ signed.T).T
        heights = np.take_along_axis(curves, where.reshape(phases.shape), axis=1)
        best = np.take_along_axis(phases, heights.argmax(axis=1)[:, None], axis=1)
        phases, width = best + width * np.linspace(-1, 1, 2 * _ZOOM + 1), width / _ZOOM
    lows, highs = np.split(heights.max(axis=1), 2)
    return dict(zip(series, (0 - lows).tolist(), strict=True)), dict(zip(series, highs.tolist(), strict=True))


def _turn(model: Model, closed: Closed, phases: NDArray, whole: bool = False) -> Solution:
    """At these rising shares of the period, from the start of the span. If `whole`, it has every event, and counts on.

    Each leg is run from its own start, since a run would leave an unstable orbit.
    """
    count, first = len(closed.places), model.span[0]
    legs = np.minimum((phases * count + NEGLIGIBLE**2).astype(int), count - 1)
    idle = np.flatnonzero(~np.isin(model.states, list(acting_in_a_run(model.structure))))
    parts, events, counted = [], [], model.start[idle]
    for k in np.unique(legs):
        wanted = closed.start + closed.length * np.maximum(phases[legs == k] * count - k, 0)
        t = np.union1d([closed.start, closed.start + closed.length][: 1 + whole], wanted)
        place = closed.places[k].copy()
        place[idle] = counted
        run = run_from(model, place, t if len(t) > 1 else np.append(t, t + closed.length))
        counted, shift = run.y[-1, idle], first + k * closed.length - closed.start
        parts.append((run, t.searchsorted(wanted)))
        events += [firing._replace(time=float(firing.time + shift)) for firing in run.events]
    y = np.vstack([run.y[rows] for run, rows in parts])
    extras = [run.extras[rows] for run, rows in parts if run.extras is not None]
    t = first + closed.period * phases
    return replace(run, t=t, y=y, extras=np.vstack(extras) if extras else None, events=events)
