"""Runs that start from any place. A place is the states, and then the parameters that events assign."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.flows.counters import acting_in_a_run
from epiwidgets.analysis.plain_equations import require_no_delay
from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import initial_program
from epiwidgets.solvers.breaks.finder import clock_after, just_after
from epiwidgets.solvers.compiled import run_compiled
from epiwidgets.solvers.compiling.loops import row_by_row, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp, not_stopped
from epiwidgets.solvers.delays.history import FIRST_ROOM
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Request
from epiwidgets.solvers.settings import COMPILED, Settings
from epiwidgets.solvers.solve import solution_of
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import FORCED_STEPS, system_of

# Slopes are differences of runs, and need five digits to be left.
ORBIT_RTOL = 1e-10
# Enough to find which orbit a run comes to.
TRANSIENT_RTOL = 1e-7
# The slopes of one orbit take two runs for each state.
MAX_STATES = 200
TRAIL = 16
# For one flight: the most steps, and as many as an explicit method may need for a stiff stretch.
_MAX_STEPS, _STIFF_STEPS = 50_000, 2000
# Where the rates change with time. With six stages each, they see a bump that lasts a day or two of a year.
_FEWEST_STEPS = 48
# With more states, stages that are written out only compile more slowly.
_UNROLLED_UP_TO = 10
# A share of the flight. One that is too long costs a step, where one that is too short costs several.
_FIRST_STEP = 0.02
# The flights that are done, the place, the last few places, the status, and the steps.
_Carry: TypeAlias = tuple[jax.Array, jax.Array, jax.Array, jax.Array, jax.Array]


def require_few_states(model: Model) -> None:
    """And some that can go round, and no delay."""
    require_no_delay(model, "Cycles are not sought")
    if len(model.states) > MAX_STATES:
        raise ModelError(
            f"Cycles are sought for up to {MAX_STATES} states, not {len(model.states):,}. Merge some groups."
        )
    if not acting_in_a_run(model.structure):
        raise ModelError("No rate of this model depends on a state, so it has no cycles to find. Use ew.solve.")


def first_places(structure: Structure, values: NDArray) -> NDArray:
    """places[set, entry] at the start of a run."""
    states = evaluate(initial_program(structure), Point(0.0, None, values.T)).T
    return np.hstack([states, values[:, system_of(structure).assigned]])


def run_from(model: Model, place: NDArray | None, t: NDArray, rtol: float = ORBIT_RTOL) -> Solution:
    """From a place that any events at t[0] have already reached; or, with None, from the initial values."""
    settings = Settings("auto", rtol, None, None)
    return solution_of(model, t, settings, run_compiled(model, t, settings, FIRST_ROOM, place))


def places_of(run: Solution) -> NDArray:
    return run.y if run.extras is None else np.hstack([run.y, run.extras])


class Flow:
    """Where places lead. It starts with an explicit method, and changes for good once the model proves stiff."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.method = structure, "tsit5"
        # Roughly, in operations.
        self.work = 0.0

    def ends(
        self, values: NDArray, places: NDArray, start: ArrayLike, length: ArrayLike, rtol: float = ORBIT_RTOL
    ) -> NDArray:
        """For each of places[row, entry], or NaN if its run fails. Events at the end fire, but none at the start."""
        return self.trails(values, places, start, length, rtol)[:, -1]

    def trails(
        self,
        values: NDArray,
        places: NDArray,
        start: ArrayLike,
        length: ArrayLike,
        rtol: float,
        repeats: int = 1,
        is_first: bool = False,
    ) -> NDArray:
        """array[row, repeat, entry]: the ends of the last `TRAIL` of so many passes over the same span.

        If it `is_first`, events at the start fire too.
        """
        count, width = len(values.T), places.shape[1]
        table = np.empty((len(places), count + width + 2))
        table[:, :count], table[:, count:-2], table[:, -2], table[:, -1] = values, places, start, length
        kernel, cost = _kernel(self.structure, self.method)
        rows = kernel(table, np.array([rtol, repeats, is_first], float), are_slow=repeats * len(table) > 1000)
        ends, status, steps = rows[:, :-2], rows[:, -2], rows[:, -1]
        self.work += cost * steps.sum()
        if (status == Status.STIFF).any():
            self.method = "rosenbrock"
            return self.trails(values, places, start, length, rtol, repeats, is_first)
        in_order = ends.reshape(len(rows), TRAIL, width)[:, np.arange(max(repeats - TRAIL, 0), repeats) % TRAIL]
        return np.where(status[:, None, None] == Status.OK, in_order, np.nan)


@per_structure
def _kernel(structure: Structure, method: str) -> tuple[Callable[..., NDArray], float]:
    system = system_of(structure)
    size, count = system.size, len(structure.value_names)
    stepper = Stepper(system, method, fixed=False, written_out=size <= _UNROLLED_UP_TO)
    course = stepper.course

    def flights(row: jax.Array, shared: jax.Array) -> jax.Array:
        values, first, start, length = row[:count], row[count:-2], row[-2], row[-1]
        rtol, repeats, is_first = shared[0], shared[1], shared[2] > 0
        never = np.array([np.inf])
        request = Request(values, never, 1, start, start + length, rtol, -1.0, 0.0, _MAX_STEPS, _STIFF_STEPS)
        given, fresh = stepper.start(request)
        # The request's length alone limits the steps of a forced model.
        request = request._replace(start=start + length * (1 - FORCED_STEPS / _FEWEST_STEPS))

        def once(carry: _Carry) -> _Carry:
            done, place, trail, _, steps = carry
            y, tally = place[:size], fresh.memory.tally._replace(assigned=place[size:])
            if course.has_events:
                point = Point(start, y, course.values(given, tally.assigned), clock_after(start, length))
                holds = (course.firing.conditions(point) > 0) & ~is_first
                tally = tally._replace(holds=holds, done_until=jnp.where(is_first, tally.done_until, just_after(start)))
            memory = fresh.memory._replace(tally=tally)
            begun = fresh._replace(y=y, h=_FIRST_STEP * length, highest=jnp.abs(y), memory=memory)
            end = stepper.advance(request, None, given._replace(y0=y), begun)
            place = jnp.concatenate([end.y, end.memory.tally.assigned])
            return (
                done + 1,
                place,
                set_row(trail, done % TRAIL, place),
                jnp.asarray(end.status),
                steps + end.accepted + end.rejected,
            )

        def goes_on(carry: _Carry) -> jax.Array:
            done, _, _, status, _ = carry
            return (done < repeats) & (status == Status.OK) & not_stopped(done)

        zero = jnp.zeros((), int)
        status = jnp.where(jnp.isfinite(first).all() & (length > 0), fresh.status, Status.NOT_FINITE)
        blank = jnp.zeros((TRAIL, len(first)))
        _, _, trail, status, steps = jax.lax.while_loop(goes_on, once, (zero, first, blank, status, zero))
        return jnp.concatenate([trail.ravel(), jnp.array([status, steps], float)])

    return row_by_row(flights, chunk=32), stepper.cost_of_step(COMPILED[method])
