"""The compiled loop over runs, and within each over its outputs, its break points and its events."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import ROUNDING
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Point
from epiwidgets.solvers.breaks.finder import clock_after, just_after
from epiwidgets.solvers.compiling.loops import JAX, entry, set_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp, not_stopped
from epiwidgets.solvers.course import Course, Given, Memory
from epiwidgets.solvers.events.firing import Tally
from epiwidgets.solvers.system import system_of
from epiwidgets.stochastic.exact import exact_walker
from epiwidgets.stochastic.generator import stream_of
from epiwidgets.stochastic.leaping import Leaping
from epiwidgets.stochastic.pulses import Pulses
from epiwidgets.stochastic.scheme import scheme_of
from epiwidgets.stochastic.walker import Fault, Stretch, Terms, Walk

# One call makes up to so many runs, in a buffer of about so many numbers. Up to so many times compile nothing new.
MOST_RUNS, _BUFFER, _FEWEST_TIMES = 2048, 1 << 17, 512
# Steps between two looks at the stop flag and the limit.
_BURST = 1 << 14
# Beyond this, not every whole number is a float.
LARGEST_COUNT = 2.0**53


class Limits(NamedTuple):
    # Of a leap, or 0; the most events or leaps in a run; and 1 for each reaction that is an infection.
    step: float
    most: int
    infections: NDArray


class Batch(NamedTuple):
    """The runs that one call made. It ends with the first that has a fault."""

    # array[run, time, entry]: the states, and then the assigned parameters.
    rows: NDArray
    # For each run: its events or leaps, and its infections.
    counts: NDArray
    infections: NDArray
    # Of the last run: its fault; and where it stood, as the time, the clock, and a row.
    fault: Fault
    stood: NDArray


class _Run(NamedTuple):
    walk: Walk
    tally: Tally
    stretch: Stretch
    # Where the stretch ends; and the steps so far, those of thinning that fire nothing included.
    stop: jax.Array
    tries: jax.Array
    fault: jax.Array
    filled: jax.Array


class Kernel:
    def __init__(self, structure: Structure, method: str, room: int) -> None:
        self.system, scheme = system_of(structure), scheme_of(structure)
        self.walker = Leaping(scheme) if method == "leap" else exact_walker(scheme)
        self.course, self.room = Course(self.system, JAX), room
        self.pulses = Pulses(scheme, self.course) if structure.events else None
        self.rows = max(room, _BUFFER // self.system.width)
        self._call = compiled(self._runs, stoppable=True)

    def __call__(self, values: NDArray, start: NDArray, t: NDArray, key: NDArray, runs: range, limits: Limits) -> Batch:
        times = np.append(t, np.zeros(self.room - len(t)))
        numbers = np.array([len(t), runs.start, len(runs), limits.most])
        rows, summaries, stood = self._call(values, start, times, key, numbers, limits.step, limits.infections)
        done, fault = map(int, stood[:2])
        counts, infections = summaries[:done].T
        return Batch(rows[: done * len(t)].reshape(done, len(t), -1), counts, infections, Fault(fault), stood[2:])

    def _runs(
        self, values: Array, y0: Array, times: Array, key: jax.Array, numbers: Array, step: Array, infections: Array
    ) -> tuple[jax.Array, ...]:
        (wanted, first, count, most), start = numbers, times[0]
        given = self.course.begin(values, start, end := entry(times, wanted - 1))
        if self.walker.follows_the_clock and not self.system.events.waiting.size:
            given = given._replace(scanned=np.zeros(0), status=jnp.zeros((), int))
        terms = Terms(start, end - start, step, 10 * ROUNDING * (1 + jnp.abs(y0).sum()), infections)
        memory, zero = self.course.fresh_memory(given, 1, 1), jnp.zeros((), int)

        def one_run(carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            done, rows, summaries, _ = carry
            walk = Walk(
                start, jnp.asarray(y0), stream_of(key, first + done), (), zero, jnp.zeros(()), jnp.asarray(True)
            )
            run = self._arrived(given, memory, terms, walk, memory.tally, zero, zero)

            def under_way(now: tuple[_Run, jax.Array]) -> jax.Array:
                run = now[0]
                return (run.filled < wanted) & (run.fault == Fault.NONE) & not_stopped(run.tries // _BURST + run.filled)

            def leg(now: tuple[_Run, jax.Array]) -> tuple[_Run, jax.Array]:
                before, rows = now
                run = self._leg(given, memory, terms, before, entry(times, before.filled), most)
                return run, set_row(rows, done * wanted + before.filled, jnp.append(run.walk.y, run.tally.assigned))

            run, rows = jax.lax.while_loop(under_way, leg, (run, rows))
            walk, clock = run.walk, self.walker.point(run.walk.t, y0, run.stretch).clock
            stood = jnp.concatenate(
                [jnp.array([done + 1, run.fault, walk.t, clock], float), walk.y, run.tally.assigned]
            )
            return done + 1, rows, set_row(summaries, done, jnp.array([walk.moves, walk.infections], float)), stood

        def goes_on(carry: tuple[jax.Array, ...]) -> jax.Array:
            return (carry[0] < count) & (carry[3][1] == Fault.NONE) & not_stopped(carry[0])

        width = self.system.width
        blank: tuple[jax.Array, ...] = (
            zero,
            jnp.zeros((self.rows, width)),
            jnp.zeros((MOST_RUNS, 2)),
            jnp.zeros(4 + width),
        )
        return jax.lax.while_loop(goes_on, one_run, blank)[1:]

    def _leg(self, given: Given, memory: Memory, terms: Terms, run: _Run, output: Array, most: Array) -> _Run:
        """Up to the next output, stop or turning of a condition; or for one burst. An output comes after its events."""
        walker, stretch, stops = self.walker, run.stretch, run.stop <= just_after(output)
        until, last = jnp.where(stops, run.stop, output), jnp.minimum(run.tries + _BURST, 4 * most + _BURST)

        def goes_on(now: tuple[Walk, jax.Array]) -> Array:
            walk, tries = now
            is_allowed = (tries < last) & (walk.moves < most) & walk.is_sound
            return walker.is_due(walk, until) & is_allowed & jnp.logical_not(walker.has_turned(walk, stretch))

        walk, tries = jax.lax.while_loop(
            goes_on, lambda now: (walker.stepped(now[0], stretch, terms, until), now[1] + 1), (run.walk, run.tries)
        )
        is_due, has_turned = walker.is_due(walk, until), jnp.asarray(walker.has_turned(walk, stretch))
        is_spent = is_due & ((walk.moves >= most) | (tries >= 4 * most + _BURST))
        fault = jnp.where(walk.is_sound, jnp.where(is_spent, Fault.TOO_LONG, Fault.NONE), Fault.BAD_RATE)
        fault = jnp.where(walk.y.max() < LARGEST_COUNT, fault, Fault.TOO_LARGE)
        run = run._replace(walk=walk, tries=tries, fault=fault, filled=run.filled + (~is_due & ~stops & ~has_turned))
        if not self.system.has_stops:
            return run

        def arrive() -> _Run:
            there = walk._replace(t=jnp.where(has_turned, walk.t, run.stop))
            return self._arrived(given, memory, terms, there, run.tally, tries + 1, run.filled)

        return jax.lax.cond((has_turned | (stops & ~is_due)) & (fault == Fault.NONE), arrive, lambda: run)

    def _arrived(
        self, given: Given, memory: Memory, terms: Terms, walk: Walk, tally: Tally, tries: jax.Array, filled: jax.Array
    ) -> _Run:
        """Fires what is due, and begins the next stretch."""
        course, t = self.course, walk.t
        fault: Array = jnp.zeros((), int)
        clock, now = jnp.asarray(clock_after(t, terms.length)), jnp.asarray(just_after(t))
        if self.pulses:
            timely = given.schedules.next_after(tally.done_until, jnp) <= now
            point = Point(t, walk.y, given.origin.values, t if self.walker.follows_the_clock else clock)
            fired, fault = self.pulses(given, point, tally, timely, walk.stream)
            walk, tally = walk._replace(y=fired.y, stream=fired.stream), fired.tally
        tally, jump = tally._replace(done_until=now), jnp.asarray(np.inf)
        if self.system.has_stops:
            stop = course.next_stop(given, memory._replace(tally=tally), t)
            jump = jnp.asarray(stop.next_jump)
            fault = jnp.where((stop.status > 0) | (given.status > 0), Fault.TOO_MANY_BREAKS, fault)
        values = course.values(given, tally.assigned)
        stretch = Stretch(
            values, clock, self.walker.program.prepare(Point(t, walk.y, values, clock)), tally.holds, jump
        )
        return _Run(self.walker.planned(walk, stretch, terms), tally, stretch, jump, tries, jnp.asarray(fault), filled)


def kernel_for(structure: Structure, method: str, times: int) -> Kernel:
    return _kernel(structure, method, max(_FEWEST_TIMES, 1 << (times - 1).bit_length()))


_kernel = per_structure(Kernel)
