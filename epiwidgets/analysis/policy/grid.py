"""The fixed steps of the search. None crosses the edge of a piece, a switch in time or an event."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.policy.problem import Problem, scores
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.breaks.finder import break_points, just_after, just_before
from epiwidgets.solvers.breaks.switches import Switches, find_switches
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.solvers.events.schedules import Schedules
from epiwidgets.solvers.system import system_of

MAX_JUMPS = 20_000
# At first there are this many steps to a piece, and no fewer in all than the second.
_STEPS_IN_A_PIECE, _LEAST_STEPS = 4, 400
# The columns of a table of steps. After them comes one for each event, which is 1 if that fires before the step.
TIME, LENGTH, CLOCK, PIECE, FIRED = range(5)


class Stops(NamedTuple):
    """The times between which all is smooth, from the start to the end; and `fired[time, event]`."""

    times: NDArray
    fired: NDArray


def stops_of(problem: Problem) -> Stops:
    scored, (start, end) = problem.scored, problem.model.span
    require_fixed_times(scored, start, end)
    breaks = list(
        islice(break_points(_switches(scored.structure, len(problem.limits)), scored.values, start, end), MAX_JUMPS)
    )
    firings = _firings(problem)
    if len(breaks) + len(firings) >= MAX_JUMPS:
        raise ModelError(f"A policy can have at most {MAX_JUMPS:,} switches and events in its span. Shorten the span.")
    margin = NEGLIGIBLE * (end - start)
    others = np.unique([*breaks, *(time for time, _ in firings)])
    others = others[np.diff(others, prepend=-np.inf) > margin]
    nearest = problem.edges[np.minimum(problem.edges.searchsorted(others - margin), problem.pieces)]
    times = np.union1d(problem.edges, others[abs(nearest - others) > margin])
    fired = np.zeros((len(times), len(scored.structure.events)))
    for time, events in firings:
        fired[abs(times - time).argmin(), events] = 1
    return Stops(times, fired)


@per_structure
def _switches(structure: Structure, limits: int) -> Switches:
    """Those under the limits too."""
    watched = tuple((f"rate {k}", formula) for k, formula in enumerate(scores(0, limits)[1:]))
    return find_switches(replace(structure, equations=structure.equations + watched))


def _firings(problem: Problem) -> list[tuple[float, NDArray]]:
    (start, end), found = problem.model.span, list[tuple[float, NDArray]]()
    if problem.model.structure.events:
        times = evaluate(
            system_of(problem.scored.structure).events.schedules, Point(start, None, problem.scored.values)
        )
        schedules, done = Schedules(*times.reshape(3, -1)), just_before(start)
        while len(found) < MAX_JUMPS and (ahead := schedules.next_after(done, np)).min() <= just_after(end):
            done = just_after(float(ahead.min()))
            found.append((float(ahead.min()), np.flatnonzero(ahead <= done)))
    return found


def steps_of(problem: Problem, stops: Stops, halvings: int) -> NDArray:
    """A row for each step. One of no length stands where events fire, and where what is limited may jump."""
    times, lengths = stops.times, np.append(np.diff(stops.times), 0.0)
    longest = (times[-1] - times[0]) / max(_STEPS_IN_A_PIECE * problem.pieces, _LEAST_STEPS)
    counts = np.ceil(lengths / longest - NEGLIGIBLE).astype(int) << halvings
    pauses = stops.fired.any(axis=1) | (_limits_jump(problem) & (lengths > 0))
    pauses[-1] = True  # the final cost is taken at the end itself, and not on the clock of the last stretch
    stop = np.repeat(np.arange(len(times)), counts + pauses)
    number = np.arange(len(stop)) - stop.searchsorted(stop) - pauses[stop]
    h = lengths[stop] / np.maximum(counts[stop], 1)
    middles = times + lengths / 2
    piece = np.minimum(problem.edges.searchsorted(middles, side="right") - 1, problem.pieces - 1)
    columns = times[stop] + np.maximum(number, 0) * h, h * (number >= 0), middles[stop], piece[stop]
    return np.column_stack([*columns, stops.fired[stop] * (number < 0)[:, None]])


def _limits_jump(problem: Problem) -> bool:
    used = problem.scored.structure.reach(*scores(0, len(problem.limits))[1:])
    return not used.isdisjoint(["t", *problem.steered])
