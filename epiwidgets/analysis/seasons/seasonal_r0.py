"""R0 with seasons.

It is the number of Bacaër and Guernaoui, The epidemic threshold of vector-borne diseases with seasonality (2006), and
of Wang and Zhao, Threshold dynamics for compartmental epidemic models in periodic environments (2008).
"""

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.probes import TRACE
from epiwidgets.analysis.seasons.disease_free_year import DiseaseFreeYear
from epiwidgets.analysis.seasons.floquet import NODES, Passage, threshold_numbers
from epiwidgets.analysis.seasons.periods import Period, Seasons, check_period, is_forced, schedules_of
from epiwidgets.analysis.thresholds.autonomy import has_imports
from epiwidgets.analysis.thresholds.disease_free import Fate, Matrices, limiting_matrices, linearised
from epiwidgets.analysis.thresholds.threshold_checks import IMPORTS, REMARKS, checked_threshold, why_undefined
from epiwidgets.basics.errors import ModelError, NotApplicable, warn
from epiwidgets.basics.memory import fits, part_slices, require_memory
from epiwidgets.basics.stopping import check_stop, interruptible
from epiwidgets.basics.tolerances import COMPLEX_STEP, NEGLIGIBLE
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.breaks.finder import break_points

# The steps in a period are doubled until R0 changes by this share. The method's error is then a fifteenth of it.
_FEWEST_STEPS, _MOST_STEPS, _SETTLED = 64, 2**16, 1e-6
# The arrays of the size of F at all nodes that are held at a time.
_COPIES = 14


@interruptible("Computing R₀")
def seasonal_r0(model: Model, period: Period) -> float:
    check_period(period)
    if not is_forced(model) and not model.structure.events:
        return float(checked_threshold(model).r0[0])
    year = _Year(_seasons(model, period, model.values[None]), model.values[None])
    (number,), fate = year.numbers(), Fate(year.free.fate[0])
    if year.is_unsettled[0]:
        raise ModelError("R₀ could not be found to six digits, since the rates change too abruptly. Smooth them.")
    if np.isnan(number):
        raise ModelError(why_undefined(year.infection, fate))
    if fate in REMARKS:
        warn(REMARKS[fate])
    if number == 0 and year.free.moves[0]:
        warn("Without the disease nobody is left to infect in the long run, so R₀ is 0. Add births or waning.")
    if year.is_seeded or has_imports(year.infection, model):
        warn(IMPORTS)
    for note in year.infection.notes:
        warn(note)
    return float(number)


def seasonal_numbers(model: Model, values: NDArray, period: Period) -> NDArray:
    """R0 for each set of values, or NaN."""
    seasons, numbers = _seasons(model, period, values), np.full(len(values), np.nan)
    if any(has_imports(infection_of(model), model, sample) for sample in seasons.samples):
        raise ModelError(
            "Infection keeps coming into this model from outside, so it never dies out. Set that rate to 0."
        )
    lengths = seasons.lengths(values)
    usable = np.flatnonzero((lengths > 0) & np.isfinite(lengths))
    for part in part_slices(len(usable), 1000 * len(model.states)) if len(usable) else ():
        numbers[usable[part]] = _Year(seasons, values[usable[part]]).numbers()
    return numbers


def _seasons(model: Model, period: Period, values: NDArray) -> Seasons:
    for event, line in zip(model.structure.events, model.source.event_lines, strict=True):
        if event.word == "when":
            raise NotApplicable(f"R₀ with seasons takes no 'when', and line {line} has one. Remove it, or the period.")
    return Seasons(model, period, values)


class _Year:
    """One period of each set of values, late enough for all events to repeat."""

    def __init__(self, seasons: Seasons, values: NDArray) -> None:
        self.model, self.system, self.values = seasons.model, seasons.system, values
        self.infection, self.length = infection_of(self.model), seasons.lengths(values)
        self.start = self.model.span[0] + seasons.lead(values) * self.length
        self.free = DiseaseFreeYear(seasons, self.infection, values, self.start)
        self.schedules = schedules_of(self.model, values)
        self.stops = self._stops()
        # Whether an event brings infection in; and the sets for which more steps kept changing the answer.
        self.is_seeded, self.is_unsettled = False, np.zeros(len(values), bool)

    def numbers(self) -> NDArray:
        numbers, steps = np.full(len(self.values), np.nan), _FEWEST_STEPS
        rows = np.flatnonzero(self.free.fate != Fate.UNKNOWN)
        require_memory(
            self._cost(2 * steps), f"R₀ with seasons for {len(self.infection.names)} infected states", "Merge groups"
        )
        while len(rows) and steps <= _MOST_STEPS and fits(self._cost(steps)):
            before = numbers[rows]
            for part in part_slices(len(rows), self._cost(steps)):
                check_stop()
                numbers[rows[part]] = threshold_numbers(self._passage(rows[part], steps), before[part])
            is_undefined = np.isnan(before) & np.isnan(numbers[rows]) & (steps > _FEWEST_STEPS)
            rows, steps = rows[~np.isclose(numbers[rows], before, _SETTLED, 0) & ~is_undefined], 2 * steps
        numbers[rows], self.is_unsettled[rows] = np.nan, True
        return numbers

    def _cost(self, steps: int) -> int:
        each = _COPIES * len(self.infection.names) ** 2 + 3 * (self.values.shape[1] + self.system.size)
        return 2 * (steps + self.stops.shape[1]) * each

    def _stops(self) -> NDArray:
        """stops[set, stop]: the break points and the events within the period, padded with its start."""
        switches, known, stops = self.system.switches, dict[bytes, list[float]](), []
        used = [op.data for each in (switches.times, switches.curves) for op in each.operations if op.name == "value"]
        for k, (values, start, length) in enumerate(zip(self.values, self.start, self.length, strict=True)):
            if (key := np.append(values[used], length).tobytes()) not in known:
                known[key] = list(break_points(switches, values, start, start + length)) if switches else []
            times = [*known[key]]
            for first, period in zip(self.schedules.first[:, k], self.schedules.period[:, k], strict=True):
                if period < np.inf:
                    passed = np.floor((start - first) / period + NEGLIGIBLE)
                    times += (first + period * (passed + 1 + np.arange(round(length / period)))).tolist()
            stops.append(times)
        most = max(map(len, stops))
        return np.array([[start] * (most - len(each)) + each for start, each in zip(self.start, stops, strict=True)])

    def _passage(self, rows: NDArray, steps: int) -> Passage:
        start, length = self.start[rows, None], self.length[rows, None]
        even = start + length * np.linspace(0, 1, steps + 1)
        edges = np.sort(np.hstack([even, np.clip(self.stops[rows], start, start + length)]), axis=1)
        widths, has_jumps = np.diff(edges, axis=1), self.model.structure.has_every
        t = (edges[:, :-1, None] + widths[..., None] * NODES).reshape(len(rows), -1)
        before_ends = np.maximum(edges[:, 1:] - NEGLIGIBLE * length, start) if has_jumps else t[:, :0]
        places, at_ends = np.split(self.free.along(rows, np.hstack([t, before_ends])), [t.shape[1]], axis=1)
        states, values = self._inputs(np.repeat(rows, t.shape[1]), places.reshape(t.size, -1))
        has_powers = self.infection.program.uses("root") or self.infection.program.uses("power")
        with np.errstate(all="ignore"):
            matrices = (limiting_matrices if has_powers else linearised)(self.infection, t.ravel(), states, values)
            at_nodes = Matrices(*(each.reshape(*widths.shape, 2, *each.shape[1:]) for each in matrices))
            return Passage.of(at_nodes, widths, self._jumps(rows, edges, at_ends) if has_jumps else None)

    def _inputs(self, rows: NDArray, places: NDArray) -> tuple[NDArray, NDArray]:
        values = self.values[rows]
        values[:, self.system.assigned] = places[:, self.system.size :]
        return places[:, : self.system.size], values

    def _jumps(self, rows: NDArray, edges: NDArray, places: NDArray) -> NDArray:
        """array[set, step, state, state]: what the events at the end of each step do to a trace of infection."""
        ill, ends, blur = self.infection.infected, edges[:, 1:], NEGLIGIBLE * self.length[rows, None] / 10
        first, period = (each[:, rows, None] for each in (self.schedules.first, self.schedules.period))
        passed = np.floor((edges + blur - first) / period)
        sets, steps = np.nonzero((due := np.diff(passed, axis=2) > 0).any(axis=0))
        states, values = self._inputs(rows[sets], places[sets, steps])
        fired = 1.0 * due[:, sets, steps, None]
        seeded = states.T[..., None] + np.eye(self.system.size)[:, None, ill] * (TRACE + 1j * COMPLEX_STEP)
        point = Point(ends[sets, steps, None], seeded, values.T[..., None], fired=fired)
        after = evaluate(self.system.events.outcome, point)[ill]
        self.is_seeded |= bool((after.real > np.sqrt(TRACE)).any())
        jumps = np.tile(np.eye(len(ill)), (*ends.shape, 1, 1))
        jumps[sets, steps] = after.imag.transpose(1, 0, 2) / COMPLEX_STEP
        return jumps
