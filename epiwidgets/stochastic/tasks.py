"""A share of an ensemble's runs, as work that can be sent to another thread, process or machine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import SolveError
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.events.firing import MAX_ROUNDS
from epiwidgets.solvers.system import system_of
from epiwidgets.stochastic.generator import key_of
from epiwidgets.stochastic.kernel import LARGEST_COUNT, MOST_RUNS, Batch, Limits, kernel_for
from epiwidgets.stochastic.scheme import scheme_of
from epiwidgets.stochastic.walker import Fault


class Failure(NamedTuple):
    """An error's attributes do not survive the way back from another process, so it is made on arrival."""

    message: str
    time: float

    def error(self) -> SolveError:
        error = SolveError(self.message)
        error.time = self.time
        return error


@dataclass(frozen=True, eq=False)
class Runs:
    """Called with the numbers of at most `most_at_once` runs, it makes them."""

    model: Model
    start: NDArray
    t: NDArray
    seed: int
    method: str
    step: float | None
    max_events: int
    # Marks the reactions that are infections.
    infections: NDArray

    @property
    def most_at_once(self) -> int:
        return min(MOST_RUNS, kernel_for(self.model.structure, self.method, len(self.t)).rows // len(self.t))

    def __call__(self, runs: range) -> Batch | Failure:
        kernel = kernel_for(self.model.structure, self.method, len(self.t))
        limits = Limits(self.step or 0.0, self.max_events, 1.0 * self.infections)
        batch = kernel(self.model.values, self.start, self.t, key_of(self.seed), runs, limits)
        if not batch.fault:
            return batch
        time = float(batch.stood[0])
        what, remedy = self._why(batch)
        return Failure(
            f"{what} at t = {time:.6g} in run {runs[len(batch.rows) - 1]} of seed {self.seed}. {remedy}", time
        )

    def _why(self, batch: Batch) -> tuple[str, str]:
        if batch.fault == Fault.BAD_RATE:
            return self._bad_rate(batch.stood)
        if batch.fault == Fault.TOO_LONG:
            unit, remedy = ("leaps", "Give a longer step") if self.method == "leap" else ("events", 'Use method="leap"')
            return f"The limit of {self.max_events:,} {unit} was reached", f"{remedy}, or raise max_events."
        return {
            Fault.BAD_EVENT: ("An event made a state negative, or no number,", "Check what it moves and assigns."),
            Fault.ENDLESS_EVENTS: (
                f"Events set each other off {MAX_ROUNDS} times over",
                "Keep their conditions apart.",
            ),
            Fault.TOO_MANY_BREAKS: (
                "A rate switches too often to follow",
                "Shorten the span, or write the switch with mod.",
            ),
            Fault.TOO_LARGE: (
                f"A state passed {LARGEST_COUNT:.0e}",
                "Check what makes it grow, or end the span sooner.",
            ),
        }[batch.fault]

    def _bad_rate(self, stood: NDArray) -> tuple[str, str]:
        scheme, system = scheme_of(self.model.structure), system_of(self.model.structure)
        (time, clock), y, assigned = np.split(stood, [2, 2 + system.size])
        rates = evaluate(scheme.rates, Point(time, y, system.with_assigned(self.model.values, assigned, np), clock))
        is_possible = ~(y[scheme.changes.states] < -scheme.changes.amounts).any(axis=1)
        k = int(np.argmin(np.where(is_possible, np.where(np.isfinite(rates), rates, -np.inf), np.inf)))
        arrow = scheme.reactions[k].arrow
        if np.isfinite(rates[k]):
            remedy = "A chance cannot be negative: write the reverse as a flow of its own, or use max(0, …)."
            return f"The flow {arrow} has the negative rate {rates[k]:.4g}", remedy
        return (
            f"The rate of the flow {arrow} is not a finite number",
            "Look for a division by zero, or the log or root of a negative.",
        )
