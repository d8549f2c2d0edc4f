"""Ends a compiled step where a watched switch changes, at a time that moves with the values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.course import Between, Course
from epiwidgets.solvers.events.crossing import changed_sides


class Step(NamedTuple):
    t0: Array
    y0: Array
    t1: Array
    y1: Array
    # None for a fixed step, which is looked at only at its end.
    between: Between | None


def cut_at_crossing(
    course: Course, point_of: Callable[[Array, Array], Point], step: Step, keep: Array, held: Array | None
) -> tuple[Array, Array, Array]:
    """Whether a switch changes; and the time and the state at which the step then ends.

    `held` marks the conditions that held before it. Without that, the time has no derivative.
    """
    t0, y0, t1, y1, between = step
    first = point_of(t0, y0)
    if between is None:
        return jnp.any(changed_sides(course.watched(first), course.watched(point_of(t1, y1)), jnp)), t1, y1

    def point_at(t: Array) -> Point:
        return point_of(t, between(t))

    crossed, time = course.crossing(point_at, first, t1, keep)
    if held is not None:
        time = _moving(course, point_at, first, time, held)
    return crossed, jnp.where(crossed, time, t1), jnp.where(crossed, between(time), y1)


def _moving(course: Course, point_at: Callable[[Array], Point], first: Point, time: Array, held: Array) -> Array:
    """The time of a crossing with its derivative, by the implicit function theorem on the switch's marker.

    Where nothing fires, the time is of no account and keeps still. Near a peak its derivative would be huge.
    """
    watched, slopes = jax.jvp(lambda t: course.watched(point_at(t)), (time,), (jnp.ones_like(time),))
    count = len(watched) // 2
    markers, slopes = watched[count:], frozen(slopes[count:])
    fires = ((course.firing.conditions(point_at(time)) > 0) & ~held).any()
    causes = fires & changed_sides(course.watched(first), watched, jnp) & (abs(slopes) > 0) & jnp.isfinite(markers)
    cause = np.arange(count) == jnp.where(causes, np.arange(count), count).min()
    return time - jnp.where(cause, (markers - frozen(markers)) / jnp.where(cause, slopes, 1.0), 0.0).sum()
