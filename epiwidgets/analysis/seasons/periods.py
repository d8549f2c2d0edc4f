"""The time after which a model's rates and events repeat: read from its text, or checked if it is given."""

from contextlib import suppress
from copy import copy
from itertools import islice
from typing import Literal, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.plain_equations import require_no_delay
from epiwidgets.analysis.probes import CANCELLED
from epiwidgets.analysis.thresholds.autonomy import depends_on_time, some_state
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError, NotApplicable
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.solvers.breaks.finder import break_points
from epiwidgets.solvers.breaks.lines import Lines
from epiwidgets.solvers.breaks.switches import follows_a_state
from epiwidgets.solvers.events.schedules import Schedules
from epiwidgets.solvers.system import system_of

Period: TypeAlias = float | Literal["auto"]

# Rates repeat if they do so to this share of their swing, which lets 3.1416 pass for pi.
_REPEATS = 1e-4
# Of each period that shows in the text. A square or an absolute value halves one; a week in a year takes seven.
_MULTIPLES = (0.5, *range(1, 13))
# The most periods before the last event has begun, and the most firings of an `every` in one period.
MAX_LEAD, _MAX_FIRINGS = 2000, 1000
_SAMPLES = 7


def check_period(period: object) -> None:
    if isinstance(period, str) and period == "auto":
        return
    if isinstance(period, str | bool) or finite_number("period", period) <= 0:
        raise ModelError(f'period must be a time above zero, such as 1 or 365, or "auto"; got {period!r:.60}.')


def is_forced(model: Model) -> bool:
    """Whether time itself acts on it, through its rates, an `every`, or a `when`."""
    return (
        model.structure.has_every or "t" in model.structure.reach(*model.structure.conditions) or depends_on_time(model)
    )


def found_period(model: Model) -> float | None:
    """That which its text shows, if it repeats with that."""
    with suppress(ModelError):
        return float(Seasons(model, "auto", model.values[None]).lengths(model.values[None])[0])
    return None


def period_hint(model: Model) -> str:
    if (found := found_period(model)) is None:
        return "If its rates repeat, say after how long, as in period=365."
    return f'Its text shows period={found:.10g}, which period="auto" also finds.'


def schedules_of(model: Model, values: NDArray) -> Schedules:
    """Each field is an array [event, set]."""
    plan = system_of(model.structure).events
    return Schedules(*evaluate(plan.schedules, Point(model.span[0], None, values.T)).reshape(3, -1, len(values)))


def last_one_off(model: Model, values: NDArray) -> NDArray:
    """For each set: the time by which every `at` has fired, and every `every` has begun."""
    first = np.asarray(schedules_of(model, values).first)
    return first.max(axis=0, initial=model.span[0], where=np.isfinite(first))


class Seasons:
    """It refuses a model that does not repeat with the period, judging by some of the sets of values."""

    def __init__(self, model: Model, period: Period, values: NDArray) -> None:
        check_period(period)
        require_no_delay(model, "Seasons are not followed")
        self.model, self.system = model, system_of(model.structure)
        self._periods = _periods_program(model.structure)
        spread = np.random.default_rng(11).integers(len(values), size=_SAMPLES - 2)
        self.samples = values[np.unique([0, len(values) - 1, *spread])]
        self._require_lasting_events()
        # The period is this multiple of one that shows in the text; or with None, of 1.
        self._shown: int | None = None
        if period == "auto":
            self._find()
            return
        self._multiple = float(period)
        if not self._repeats():
            subject = "rates and events" if model.structure.has_every else "rates"
            raise ModelError(f"This model's {subject} do not repeat with period={period:g}. {period_hint(model)}")

    def of_variant(self, model: Model) -> "Seasons":
        """The same periods, for a model with the same values and schedules."""
        variant = copy(self)
        variant.model, variant.system = model, system_of(model.structure)
        return variant

    def lengths(self, values: NDArray) -> NDArray:
        if self._shown is None:
            return np.full(len(values), self._multiple)
        return self._multiple * self._shown_periods(values)[self._shown]

    def lead(self, values: NDArray) -> int:
        """The periods, at least one, after which the events of all these sets repeat."""
        with np.errstate(all="ignore"):
            periods = (last_one_off(self.model, values) - self.model.span[0]) / self.lengths(values)
        lead = np.ceil(periods.max(initial=1, where=np.isfinite(periods)))
        if lead > MAX_LEAD:
            raise ModelError(
                f"An event begins after {lead:,.0f} periods, and the limit is {MAX_LEAD:,}. Begin it sooner."
            )
        return int(lead)

    def _require_lasting_events(self) -> None:
        for event, line in zip(self.model.structure.events, self.model.source.event_lines, strict=True):
            ends = event.schedule is not None and event.schedule.last is not None
            if ends or (event.word == "at" and event.assignments):
                what = "an 'every' that ends" if ends else "an 'at' that changes a value for good"
                raise NotApplicable(f"This model does not repeat, since line {line} has {what}. Remove that to go on.")

    def _shown_periods(self, values: NDArray) -> NDArray:
        return abs(evaluate(self._periods, Point(self.model.span[0], None, values.T)))

    def _find(self) -> None:
        shown = self._shown_periods(self.samples)
        # Rates that do not change would repeat with a half too.
        multiples = _MULTIPLES[0 if any(depends_on_time(self.model, values) for values in self.samples) else 1 :]
        usable = {tuple(row): k for k, row in enumerate(shown.tolist()) if np.isfinite(row).any()}
        options = sorted(
            (multiple * np.median(shown[k]), k, multiple) for k in usable.values() for multiple in multiples
        )
        for _, self._shown, self._multiple in options[: 8 * len(_MULTIPLES)]:  # noqa: B020
            if self._repeats():
                return
        raise NotApplicable(
            "This model changes with time, but its text shows no period. If it repeats, say after how long, as in "
            "period=365. If it does not, set the parameter that drives the change to zero, or replace t by a number."
        )

    def _repeats(self) -> bool:
        lengths = self.lengths(self.samples)
        usable = (lengths > 0) & np.isfinite(lengths)  # a range of periods may start at zero
        samples, lengths = self.samples[usable], lengths[usable]
        if not len(lengths):
            return False
        periods = schedules_of(self.model, samples).period
        with np.errstate(all="ignore"):
            firings = lengths / periods
        if not (abs(firings - firings.round()) <= NEGLIGIBLE * firings).all() or (firings < 0).any():
            return False
        if firings.max(initial=0) > _MAX_FIRINGS:
            raise ModelError(f"An 'every' fires over {_MAX_FIRINGS:,} times in a period. Write what it does as a flow.")
        return all(map(self._rates_repeat, samples, lengths))

    def _rates_repeat(self, values: NDArray, length: float) -> bool:
        system, (start, end) = self.system, self.model.span
        programs = system.rates, system.events.conditions, system.events.outcome
        if not (timed := [program for program in programs if program.uses("time") or program.uses("clock")]):
            return True
        end = max(end, start + 10 * length)
        edges = np.array([start, *islice(break_points(system.switches, values, start, end), 200)])
        t = np.append((edges[1:] + edges[:-1]) / 2, np.random.default_rng(12).uniform(start, end, 1000))
        fired = np.ones((system.events.count, 1))
        for program in timed:
            now, later = (
                evaluate(program, Point(each, some_state(self.model), values, fired=fired)) for each in (t, t + length)
            )
            allowed = _REPEATS * np.ptp(now, axis=1) + CANCELLED * abs(now).max(axis=1)
            if (abs(later - now).max(axis=1) > allowed).any():
                return False
        return True


@per_structure
def _periods_program(structure: Structure) -> Program:
    """Of each `every`; and of each cos, sin, tan, mod or rounding of a line in time."""
    periods = [event.schedule.period for event in structure.events if event.schedule and event.word == "every"]
    roots = [*structure.rates.values(), *structure.conditions]
    roots += [formula for name, formula in structure.named if name in structure.reach(*roots)]
    lines = Lines(structure, structure.resting_on({"t"}))
    parts = (root.atoms(sp.cos, sp.sin, sp.tan, fn.Modulo, fn.Rounded) for root in roots)
    for part in sorted(set().union(*parts), key=sp.default_sort_key):
        line = None if follows_a_state(structure, part) else lines.of(part.args[0])
        if line is not None and line.slope != 0:
            turn = part.args[1] if isinstance(part, fn.Modulo) else 1 if isinstance(part, fn.Rounded) else 2 * sp.pi
            periods.append(turn / line.slope)
    return compile_program(structure, dict.fromkeys(periods))
