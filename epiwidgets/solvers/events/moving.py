"""How the time of a `when` moves with the values, by the implicit function theorem."""

from collections.abc import Callable

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Point
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.course import Course
from epiwidgets.solvers.events.crossing import changed_sides


def moving_with_values(
    course: Course, point_at: Callable[[Array], Point], first: Point, time: Array, held: Array
) -> Array:
    """The time of a crossing with its derivative, which is minus that of the marker over the marker's slope in time.

    Where nothing fires, the time is of no account and keeps still. Near a peak its derivative would be huge.
    """
    watched, slopes = jax.jvp(lambda t: course.watched(point_at(t)), (time,), (jnp.ones_like(time),))
    count = len(watched) // 2
    markers, slopes = watched[count:], frozen(slopes[count:])
    fires = ((course.firing.conditions(point_at(time)) > 0) & ~held).any()
    causes = fires & changed_sides(course.watched(first), watched, jnp) & (abs(slopes) > 0) & jnp.isfinite(markers)
    cause = np.arange(count) == jnp.where(causes, np.arange(count), count).min()
    return time - jnp.where(cause, (markers - frozen(markers)) / jnp.where(cause, slopes, 1.0), 0.0).sum()
