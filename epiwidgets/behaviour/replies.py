"""The choices at one stage of a plan: each chooser's best reply, for all of them at once.

Newton's method finds them, and scans then check what it found. Where a check fails, the thorough search that
`ew.Adaptive` falls back on takes over, for one chooser after another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiwidgets.adaptive.search import Function, Game, rounding_of, slope_of
from epiwidgets.basics.types import Array
from epiwidgets.behaviour.prospects import Day, Prospects, sum_of_slots
from epiwidgets.solvers.compiling.loops import entry, frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp, not_stopped
from epiwidgets.solvers.linear.dense import factorise

# All small numbers here are shares of a choice's range. A utility such as c^nu is steepest at the ends.
_CELL = 1 / 64
_SCAN = np.sort(np.append(np.linspace(0, 1, 65), [1e-8, 1e-5, 1e-3, 5e-3, 1 - 1e-3, 1 - 1e-5, 1 - 1e-8]))
# Slopes are taken this far inside an end, or as near as rounding allows.
_INSIDE, _ROUNDING = 1e-30, 1e-15
# Newton's error is about the square of its last step, so a step of this share of the way to an end leaves eight digits.
_LAST_STEP = 1e-4
# Two choices as close as this are one.
_SAME = 1e-6
# The choosers take turns until none moves by this much. After so many rounds they go half way, in case they circle.
_SETTLED, _PLAIN_ROUNDS, _MAX_ROUNDS = 1e-10, 12, 150
_MAX_ITERATIONS = 16


class _Iterate(NamedTuple):
    x: jax.Array
    # The last place that was off the ends.
    inner: jax.Array
    tries_left: jax.Array
    found: jax.Array


class _Round(NamedTuple):
    x: jax.Array
    moved: jax.Array
    number: jax.Array


class Objectives(NamedTuple):
    """Each chooser's J, less the value of staying put. `gains` are discounted."""

    choosers: Prospects
    day: Day
    gains: jax.Array
    is_nash: bool

    def crowd(self, x: Array) -> Array:
        return x if self.is_nash else self.day.yesterday

    def of(self, own: Array, crowd: Array) -> jax.Array:
        risk = sum_of_slots(self.choosers.chances(self.day, own, crowd) * self.gains)
        return self.choosers.utilities(self.day, own, crowd) + risk

    def slopes(self, own: Array, crowd: Array) -> jax.Array:
        return slope_of(lambda own: self.of(own, crowd))(jnp.asarray(own))

    def conditions(self, x: Array) -> jax.Array:
        """Zero where each choice inside its range is a best reply."""
        return self.slopes(x, self.crowd(x))

    def linearised(self, x: Array) -> tuple[jax.Array, jax.Array]:
        """The matrix of the conditions' slopes, and the conditions."""
        if len(x) == 1 or not self.is_nash:
            g, diagonal = jax.jvp(self.conditions, (x,), (jnp.ones_like(x),))
            return jnp.where(np.eye(len(x), dtype=bool), diagonal[:, None], 0.0), g
        return jax.jacfwd(lambda x: (self.conditions(x),) * 2, has_aux=True)(x)


class Replies:
    """Made once a day, in traced code. What no stage changes is scanned here."""

    def __init__(self, choosers: Prospects, day: Day, is_nash: bool) -> None:
        self.choosers, self.live_day, self.is_nash = choosers, day, is_nash
        self.day = day = frozen(day)
        self.width, self.count = day.high - day.low, len(day.low)
        self.first = day.low + jnp.maximum(_INSIDE * self.width, _ROUNDING * jnp.abs(day.low))
        self.last = day.high - jnp.maximum(_INSIDE * self.width, _ROUNDING * jnp.abs(day.high))
        self.grid = jnp.where(_SCAN[:, None] < 1, day.low + _SCAN[:, None] * self.width, day.high)
        self._utilities = self._scanner(choosers.utilities, choosers.utility_follows_crowd)
        self._chances = self._scanner(choosers.chances, choosers.rates_follow_crowd)
        self.is_alone = is_nash and self.count == 1
        if self.is_alone:
            self._marks = jnp.clip(self.grid, self.first, self.last)
            self._slopes = [
                jax.vmap(lambda x, part=part: slope_of(lambda own: part(day, own, x))(x))(self._marks)
                for part in (choosers.utilities, choosers.chances)
            ]

    def _scanner(self, part: Callable[[Day, Array, Array], jax.Array], follows: bool) -> Callable[[Array], jax.Array]:
        def scan(crowd: Array) -> jax.Array:
            return jax.vmap(lambda own: part(self.day, own, crowd))(self.grid)

        if follows and self.is_nash:
            return scan
        table = scan(self.day.yesterday)
        return lambda crowd: table

    def __call__(self, gains: jax.Array, guess: jax.Array) -> jax.Array:
        """NaN if there is no equilibrium. `guess` is what was chosen at the stage after."""
        day, fixed = self.day, Objectives(self.choosers, self.day, frozen(gains), self.is_nash)
        # From the typed values, Newton tends to find the nearest equilibrium; for one choice a scan can prove it.
        x, found = self._newton(fixed, day.typed if self.is_nash and not self.is_alone else frozen(guess))
        is_best, is_nearest = self._checked(fixed, x)
        is_sure = (found & is_best & is_nearest) | jnp.isnan(fixed.gains).any()

        def thorough() -> jax.Array:
            other = self._in_turns(fixed)
            farther = ~(self._distance(other) <= self._distance(x))
            best = other if self.count == 1 else jnp.where(found & is_best & farther, x, other)
            return self._polished(fixed, gains, best)

        # Outside the branch, the polish shares its logarithms and powers with the check.
        quick = self._polished(fixed, gains, x)
        return jax.lax.cond(is_sure, lambda: quick, thorough)

    def _distance(self, x: jax.Array) -> jax.Array:
        return (((x - self.day.typed) / self.width) ** 2).sum()

    def _newton(self, objectives: Objectives, start: Array) -> tuple[jax.Array, jax.Array]:
        """A point where each J is at a local maximum, to eight digits or so; and whether it was found."""
        day, first, last, width = self.day, self.first, self.last, self.width

        def iterate(now: _Iterate) -> _Iterate:
            x = now.x
            matrix, g = objectives.linearised(x)
            at_an_end = (x <= first) | (x >= last)
            pinned = ((x <= first) & (g < 0)) | ((x >= last) & (g > 0))
            free = ~pinned & (_diagonal(matrix) < 0)
            # Where J does not curve down, its slope leads to an end; and where it is flat, to the typed value.
            otherwise = jnp.where(g == 0, jnp.clip(day.typed, first, last) - x, jnp.sign(g) * width)
            step = jnp.where(free, -self._solved(matrix, g, free), jnp.where(pinned, 0.0, otherwise))
            found = (abs(step) <= _LAST_STEP * jnp.minimum(x - day.low, day.high - x)).all()
            # From an end where the slope is infinite, Newton would only creep away.
            creeps = at_an_end & (step != 0) & (abs(step) < _LAST_STEP * abs(now.inner - x))
            new = jnp.clip(jnp.where(creeps, x + (now.inner - x) / 8, x + step), first, last)
            return _Iterate(new, jnp.where(at_an_end, now.inner, x), jnp.where(found, 0, now.tries_left - 1), found)

        begin = _Iterate(
            jnp.clip(start, first, last), day.low + width / 2, jnp.asarray(_MAX_ITERATIONS), jnp.asarray(False)
        )
        end = jax.lax.while_loop(lambda now: now.tries_left > 0, iterate, begin)
        return jnp.where(end.x <= first, day.low, jnp.where(end.x >= last, day.high, end.x)), end.found

    def _solved(self, matrix: jax.Array, g: jax.Array, free: jax.Array) -> jax.Array:
        """Of matrix @ x = g among the free choices. The others get 0."""
        g = jnp.where(free, g, 0.0)
        if self.count == 1 or not self.is_nash:
            return g / jnp.where(free, _diagonal(matrix), 1.0)
        return factorise(jnp.where(free[:, None] & free, matrix, np.eye(self.count)))(g)

    def _checked(self, objectives: Objectives, x: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Whether no point of the scan is better than x; and whether none nearer the typed values could do as well."""
        day, gains, crowd = self.day, objectives.gains, objectives.crowd(x)
        scanned, worth = self._utilities(crowd) + sum_of_slots(self._chances(crowd) * gains), objectives.of(x, crowd)
        slack, reach = rounding_of(worth, sum_of_slots(abs(gains))), abs(x - day.typed)
        better, is_finite = scanned > worth + slack, jnp.isfinite(worth).all()
        if self.is_alone:  # everywhere nearer, the crowd's own slope leads towards x
            slopes = self._slopes[0] + sum_of_slots(self._slopes[1] * gains)
            nearer = abs(self._marks - day.typed) < reach - _SAME * self.width
            doubts = better | (nearer & (slopes * jnp.sign(x - day.typed) <= 0))
            return is_finite, jnp.where(doubts, 1, 0).sum() == 0  # one pass for both, and a sum is quicker than `any`
        ties = (scanned >= worth - slack) & (abs(self.grid - day.typed) < reach - _CELL * self.width)
        return is_finite & ~better.any(), ~ties.any() & (self._is_lone(objectives, x) if self.is_nash else True)

    def _is_lone(self, objectives: Objectives, x: jax.Array) -> jax.Array:
        """Whether each chooser's slope leads towards x all the way from the typed values, as in a weak crowd."""
        way = x - self.day.typed
        points = jnp.clip(self.day.typed + np.array([[-0.95], [-0.5], [0.0], [0.5]]) * way, self.first, self.last)
        pull = (jax.vmap(objectives.conditions)(points) * way).sum(axis=1)
        return ~(pull <= 0).any() | (abs(way) <= _SAME * self.width).all()

    def _in_turns(self, objectives: Objectives) -> jax.Array:
        day, count = self.day, self.count

        def turn(k: jax.Array, x: jax.Array, share: jax.Array | float) -> jax.Array:
            return jnp.where(np.arange(count) == k, (1 - share) * x + share * self._reply(objectives, x, k), x)

        def round_from(x: jax.Array, share: jax.Array | float) -> jax.Array:
            return jax.lax.fori_loop(0, count, lambda k, x: turn(k, x, share), x)

        if count == 1 or not self.is_nash:
            return round_from(jnp.asarray(day.typed), 1.0)

        def again(last: _Round) -> _Round:
            x = round_from(last.x, jnp.where(last.number < _PLAIN_ROUNDS, 1.0, 0.5))
            return _Round(x, (abs(x - last.x) / self.width).max(), last.number + 1)

        def unsettled(last: _Round) -> jax.Array:
            return (last.moved > _SETTLED) & (last.number < _MAX_ROUNDS) & not_stopped(last.number)

        end = jax.lax.while_loop(unsettled, again, _Round(jnp.asarray(day.typed), jnp.ones(()), jnp.asarray(0)))
        near = 4 * _SETTLED * self.width * (end.number > _PLAIN_ROUNDS)  # half ways never quite reach an end
        x = jnp.where(end.x - day.low < near, day.low, jnp.where(day.high - end.x < near, day.high, end.x))
        return jnp.where(end.moved <= _SETTLED, x, np.nan)

    def _reply(self, objectives: Objectives, x: jax.Array, k: jax.Array) -> jax.Array:
        """The nearest equilibrium among the people of chooser k, while the others keep to x."""
        day = self.day
        low, high, typed, width = (entry(each, k) for each in (day.low, day.high, day.typed, self.width))

        def with_share(above_low: jax.Array) -> jax.Array:
            return jnp.where(np.arange(self.count) == k, low + above_low, x)

        def objective(crowd: jax.Array) -> Function:
            others = objectives.crowd(with_share(crowd))
            return lambda own: entry(objectives.of(jnp.minimum(with_share(own), day.high), others), k)

        def condition(c: jax.Array) -> jax.Array:
            """A flat stretch is tilted towards the typed value, so that of ties the nearest is a root."""
            slope = entry(objectives.conditions(jnp.minimum(with_share(c), self.last)), k)
            return jnp.where(slope == 0, typed - low - c, slope)

        stake = entry(sum_of_slots(abs(objectives.gains)), k)
        c = Game(objective, condition, width, stake).nearest_equilibrium(typed - low)
        return jnp.where(c >= width, high, jnp.where(abs(low + c - typed) < _SETTLED * abs(typed), typed, low + c))

    def _polished(self, fixed: Objectives, gains: jax.Array, x: jax.Array) -> jax.Array:
        """One more step of Newton's. It supplies the derivatives, by the implicit function theorem."""
        day = self.day
        room = jnp.minimum(x - day.low, day.high - x)
        matrix, g = fixed.linearised(x)
        # A longer step is no polish: J has a kink there, or is flat.
        free = abs(g) < abs(_diagonal(matrix)) * jnp.minimum(_SAME * self.width, room / 2)
        step = self._solved(matrix, fixed._replace(day=self.live_day, gains=gains).conditions(x), free)
        return jnp.where(abs(step) < room, x - step, x)


def _diagonal(matrix: jax.Array) -> jax.Array:
    return matrix[0] if len(matrix) == 1 else jnp.where(np.eye(len(matrix), dtype=bool), matrix, 0.0).sum(axis=1)
