"""How long the compiled loop makes each step, and whether it keeps it."""

import numpy as np

from epiwidgets.basics.tolerances import TINY
from epiwidgets.basics.types import Array
from epiwidgets.solvers.breaks.finder import just_after
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.course import Course, Given
from epiwidgets.solvers.methods.control import LEAST_STEP, judge_step
from epiwidgets.solvers.methods.stages import combined
from epiwidgets.solvers.methods.tsitouras import WEIGHTS
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Progress, Request
from epiwidgets.solvers.settings import COMPILED, MAX_FIXED_STEPS
from epiwidgets.solvers.system import FORCED_STEPS, default_atol, negative_slack

_EPS = float(np.finfo(float).eps)
# A time within this share of a fixed step from a point of the grid is that point.
_ON_THE_GRID = 1e-6
# A state that can regrow is held to its relative error down to here, just above where its slopes would underflow.
_FOLLOWED_ATOL = 1e-280
_FIRST_TRY_STEPS = 20_000


class Judge:
    def __init__(self, course: Course, method: str, fixed: bool) -> None:
        self.course, self.system, self.order, self.fixed = course, course.system, COMPILED[method].order, fixed

    def negative_at(self, request: Request, given: Given, progress: Progress, t: Scalar, y: Array) -> Array:
        share = negative_slack(self.system, usual=1e-2)
        slack = 100 * _absolute_tolerance(request, given) + share * request.rtol * progress.highest
        return jnp.minimum(
            progress.negative_at, jnp.where((self.system.amounts & (y < -slack)).any(), frozen(t), np.inf)
        )

    def next_time(self, request: Request, given: Given, progress: Progress, stop: Scalar) -> Array:
        if self.fixed:  # on the grid start + k*step, which a break point cuts but does not shift
            k = jnp.floor((frozen(progress.t) - request.start) / request.step + _ON_THE_GRID) + 1
            t1, slack = request.start + k * request.step, _ON_THE_GRID * request.step
        else:
            h = jnp.minimum(progress.h, (request.end - request.start) / (FORCED_STEPS if self.system.forced else 1))
            t1, slack = progress.t + h, 0.01 * h
        t1 = jnp.where(t1 + slack >= stop, stop, t1)
        if not self.course.has_delays:
            return t1
        latest = progress.t + self.course.delays.longest_step(given.origin)
        return jnp.where(t1 <= just_after(latest), t1, latest)

    def verdict(
        self,
        request: Request,
        progress: Progress,
        given: Given,
        t1: Array,
        y1: Array,
        error: Array | None,
        misfit: tuple[Array, Array] | None,
    ) -> tuple[Array, Progress]:
        """Whether to keep the step; and the progress with its next step size and status."""
        if self.fixed or error is None:
            finite = jnp.isfinite(y1).all()
            status = jnp.where(finite, progress.status, Status.NOT_FINITE)
            if self.system.has_stops:  # they cut steps short, and may be any number
                status = jnp.where(progress.accepted < 2 * MAX_FIXED_STEPS, status, Status.STEP_LIMIT)
            return finite, progress._replace(status=status)
        size = self.system.size
        t0, t1, y0, y1, error = frozen((progress.t, t1, progress.y[:size], y1[:size], error[:size]))
        h, blur = t1 - t0, 16 * _EPS * jnp.abs(t1)
        atol = _absolute_tolerance(request, given)
        followed = self.system.regrowing & (request.atol < 0) & ~progress.second_try
        atol = jnp.where(followed & (progress.highest * request.rtol > atol), _FOLLOWED_ATOL, atol + TINY)
        # Where a rate jumps, no step can be more exact than the rounding of time allows.
        atol += jnp.minimum(abs(y1 - y0) * (8 * blur / h), request.rtol * progress.highest)
        keep, factor = judge_step(y0, y1, error, request.rtol, atol, self.order, jnp)
        if misfit:
            keep, factor = keep & misfit[0], jnp.minimum(factor, misfit[1])
        h = jnp.where(keep & (h < 0.5 * progress.h), jnp.maximum(progress.h, h * factor), h * factor)
        first_of_two = ~progress.second_try & self.system.switches_on_states
        limit = jnp.where(first_of_two, jnp.minimum(request.max_steps, _FIRST_TRY_STEPS), request.max_steps)
        status = jnp.where(progress.accepted + progress.rejected + 1 >= limit, Status.STEP_LIMIT, progress.status)
        status = jnp.where(h <= blur + LEAST_STEP, Status.STEP_VANISHED, status)
        return keep, progress._replace(h=h, status=jnp.where(keep & (t1 >= request.end), progress.status, status))

    def watch_stiffness(self, request: Request, progress: Progress, keep: Array, k: jax.Array) -> Progress:
        """Hairer and Wanner's test: the last two stages share a time, so their difference measures h*lambda."""
        apart = combined(WEIGHTS[-1] - WEIGHTS[-2], k)
        at_the_edge = ((k[-1] - k[-2]) ** 2).sum() > 2.8**2 * jnp.sum(apart**2)
        count = jnp.maximum(progress.stiff_count + jnp.where(keep, jnp.where(at_the_edge, 2, -1), 0), 0)
        hopeless = (count > 12) & (request.end - progress.t > request.stiff_steps * progress.h)
        return progress._replace(stiff_count=count, status=jnp.where(hopeless, Status.STIFF, progress.status))

    def of_history(self, request: Request, given: Given, samples: Array, h: Array) -> tuple[Array, Array] | None:
        """As `judge_step`, for the polynomials that stand for delayed definitions."""
        if not self.system.delays.has_definitions:
            return None
        samples, error = frozen((samples, self.course.delays.misfit(given.origin, samples, h)))
        size, atol = jnp.abs(samples).max(axis=1), _absolute_tolerance(request, given) + TINY
        return judge_step(size, size, error, request.rtol, atol, self.order, jnp)


def _absolute_tolerance(request: Request, given: Given) -> Array:
    return jnp.where(request.atol < 0, default_atol(request.rtol, frozen(given.y0), jnp), request.atol)
