"""What a run remembers of its past: a polynomial for each step and each delay. Written for NumPy and JAX alike."""

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.solvers.compiling.backend import Backend, Flag, Scalar
from epiwidgets.solvers.delays.plan import DelayPlan

# The steps that are kept at first. A run that needs more within one lag starts again with more room.
FIRST_ROOM = 2048
# The degree of the highest interpolant, DOP853's, is one less.
TERMS = 8
# Chebyshev's points, on a step from -1 to 1; and the matrices from values there to the two kinds of coefficient.
_NODES = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))[-2:]


class Ring(NamedTuple):
    """The newest of `filled` rows, each at its number modulo the room. The first column rises."""

    rows: Array
    filled: Array


class History(NamedTuple):
    # For each step: the time up to which it was used, its start and its end, and then the polynomials.
    steps: Ring
    # The times at which a rate or a state jumped.
    jumps: Ring


class Origin(NamedTuple):
    """What is fixed when a run starts."""

    start: Scalar
    values: Array
    lags: Array


class Delays:
    def __init__(self, plan: DelayPlan, on: Backend) -> None:
        self.plan, self.on, self.xp = plan, on, on.xp
        self.lags, self.subjects, self.past = (evaluator(p, on.xp) for p in (plan.lags, plan.subjects, plan.past))
        self.each, self.widths = np.arange(plan.count), (3 + TERMS * plan.count, 1)

    def empty(self, room: int) -> History:
        """`room` is a power of two."""
        return History(*(Ring(self.xp.zeros((room, width)), self.xp.zeros((), int)) for width in self.widths))

    def longest_step(self, origin: Origin) -> Array:
        return self.xp.where(origin.lags > 0, origin.lags, np.inf).min(initial=np.inf)

    def delayed(self, origin: Origin, history: History, point: Point) -> Array:
        """The value of each delay. Where it jumps, that is the value on the side of the point's clock."""
        xp, lag_of = self.xp, self.plan.lag_of
        assert point.clock is not None
        lags = origin.lags.reshape(-1, *[1] * np.ndim(point.time))
        then, blur = point.time - lags, 4 * self._shortest_kept(origin, point.time)
        sought = self.on.frozen(then + xp.where(point.clock >= point.time, blur, -blur))
        numbers = xp.minimum(self._first_after(history.steps, sought), history.steps.filled - 1)
        kept = self._polynomials(history.steps.rows, numbers[lag_of], then[lag_of])

        def before_start(times: Array) -> Array:
            past = Point(times[0], None, origin.values, times[1])
            return self.subjects(past._replace(state=self.past(past)))

        early = self.on.vectorised(before_start)(xp.stack([then, sought]))[self.each, lag_of]
        earlier = xp.where(sought[lag_of] < origin.start, early, kept)
        return xp.where(lags[lag_of] > 0, earlier, self.subjects(point))

    def _polynomials(self, rows: Array, numbers: Array, times: Array) -> Array:
        xp, places = self.xp, numbers & (len(rows) - 1)
        start, end = rows[places, 1], rows[places, 2]
        x = (2 * times - start - end) / xp.where(end > start, end - start, 1.0)
        columns = 3 + TERMS * self.each.reshape(-1, *[1] * (places.ndim - 1))
        total = rows[places, columns]
        for term in range(1, TERMS):
            total = total * x + rows[places, columns + term]
        return total

    def sampled(self, point_at: Callable[[Array], Point], t0: Scalar, t1: Scalar) -> Array:
        """What is delayed, over a step: array[delay, node]."""
        return self.on.vectorised(lambda t: self.subjects(point_at(t)))(t0 + (t1 - t0) * (1 + _NODES) / 2)

    def misfit(self, origin: Origin, samples: Array, length: Scalar) -> Array:
        """The error of each polynomial. It counts by its share of a lag, so that a step can pass a jump."""
        last_terms = self.xp.abs(_transformed(_TO_LAST_TERMS, samples)).sum(axis=1)
        return last_terms * self.xp.minimum(length / self.longest_step(origin), 1.0)

    def with_step(
        self, origin: Origin, history: History, samples: Array, step: tuple[Scalar, Scalar], until: Scalar, keep: Flag
    ) -> History:
        """The step was used `until` a time within it."""
        xp, (t0, t1) = self.xp, step
        powers = _transformed(_TO_POWERS, samples) + samples[:, :1] * (np.arange(TERMS) == TERMS - 1)
        row = xp.concatenate([xp.stack([until, t0, t1]), powers.ravel()])
        counts = keep & (t1 - t0 > self._shortest_kept(origin, t1))
        return history._replace(steps=self._added(history.steps, row, counts))

    def with_jump(self, history: History, time: Scalar, is_one: Flag) -> History:
        return history._replace(jumps=self._added(history.jumps, self.xp.stack([time]), is_one))

    def has_forgotten(self, origin: Origin, history: History, time: Scalar, end: Scalar) -> Array:
        """Whether a step that is still needed has been written over."""
        rows, filled = history.steps
        oldest = rows[(filled + 1) & (len(rows) - 1), 1]
        return (filled >= len(rows)) & ((time - origin.lags < oldest) & (origin.start < end - origin.lags)).any()

    def next_echo(self, origin: Origin, history: History, after: Scalar) -> Array:
        """The first time after this at which a jump comes round."""
        xp, jumps = self.xp, history.jumps
        sums = (self.plan.sums * origin.lags).sum(axis=1)
        numbers = self._first_after(jumps, self.on.frozen(after - sums))
        echoes = jumps.rows[numbers & (len(jumps.rows) - 1), 0] + sums
        return xp.where(numbers < jumps.filled, echoes, np.inf).min()

    def _shortest_kept(self, origin: Origin, time: Scalar) -> Array:
        """A shorter step is all rounding. Its neighbour stands in for it."""
        return self.on.frozen(NEGLIGIBLE * self.longest_step(origin) + ROUNDING * self.xp.abs(time))

    def _added(self, ring: Ring, row: Array, counts: Flag) -> Ring:
        """One place is always kept free, so a row that does not count does no harm."""
        return Ring(self.on.set_row(ring.rows, ring.filled & (len(ring.rows) - 1), row), ring.filled + counts)

    def _first_after(self, ring: Ring, times: Array) -> Array:
        """For each time, the number of the first row that is later; or the number that the next row will have."""
        xp, (rows, filled), mask = self.xp, ring, len(ring.rows) - 1
        oldest = xp.maximum(filled - mask, 0)
        if xp is np:  # many small array operations would take ten times as long
            found = [
                bisect_right(range(filled), t, int(oldest), key=lambda k: rows[k & mask, 0]) for t in np.ravel(times)
            ]
            return np.reshape(found, times.shape)

        def narrow(search: tuple[Array, Array]) -> tuple[Array, Array]:
            numbers, stride = search
            last = numbers + stride - 1
            return xp.where((last < filled) & (rows[last & mask, 0] <= times), last + 1, numbers), stride // 2

        first = oldest + xp.zeros(times.shape, int), xp.asarray(len(rows) // 2)
        return self.on.repeat(mask.bit_length(), narrow, first)[0]


def _transformed(matrix: Array, samples: Array) -> Array:
    """Of the change since the first node, so that what is constant stays exact. A `dot` would break the one kernel."""
    return ((samples - samples[:, :1])[:, None, :] * matrix).sum(axis=2)
