"""Runs by leaps, in which many flows fire at once. Those who leave a state are binomial, so none can go negative."""

from typing import NamedTuple

import numpy as np

from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY
from epiwidgets.basics.types import Array
from epiwidgets.programs.evaluation import Evaluator, Point, evaluator
from epiwidgets.programs.program import Operation, pruned
from epiwidgets.programs.results import take
from epiwidgets.solvers.compiling.loops import entry
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.system import FORCED_STEPS
from epiwidgets.stochastic.draws import binomial, poisson
from epiwidgets.stochastic.generator import Stream, uniform
from epiwidgets.stochastic.scheme import Scheme
from epiwidgets.stochastic.walker import Stretch, Terms, Walk, Walker, added, most_firings

# The share by which a state's traffic may change it in one leap.
_SHARE = 0.02


class _Leap(NamedTuple):
    # Those who have not yet moved in this leap; and those who have arrived.
    left: jax.Array
    gained: jax.Array
    stream: Stream
    infections: jax.Array
    # Within one state's exits: the chance that is not yet shared out.
    chance_left: jax.Array


class Leaping(Walker):
    """It has no plan."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme)
        states, amounts, size = scheme.changes.states, scheme.changes.amounts, self.system.size
        takes_one = (amounts[:, 0] == -1) & ((amounts < 0).sum(axis=1) == 1)
        # A state's exits stand together.
        self.exits = np.flatnonzero(takes_one)[np.argsort(states[takes_one, 0], kind="stable")]
        self.others, self.sources = np.flatnonzero(~takes_one), states[self.exits, 0]
        self.outflows = _sums_by_state(states[:, :1], 1.0 * takes_one[:, None], size)
        self.traffic = _sums_by_state(states, abs(amounts), size)
        # A state that breeds changes its own rates, though it have no exit.
        used = np.array(
            [[bits >> int(k) & 1 for k in row] for bits, row in zip(scheme.rates.states_used, states, strict=True)]
        )
        self.is_watched = np.isin(np.arange(size), states[(amounts < 0) | ((amounts > 0) & (used > 0))])

    def planned(self, walk: Walk, stretch: Stretch, terms: Terms) -> Walk:
        return walk

    def is_due(self, walk: Walk, until: Array) -> Array:
        return walk.t < until

    def stepped(self, walk: Walk, stretch: Stretch, terms: Terms, until: Array) -> Walk:
        rates, is_sound = self.rates(walk.t, walk.y, stretch, terms)
        rates = jnp.where(is_sound, rates, 0.0)
        h = jnp.where(terms.step > 0, terms.step, self._usual_step(rates, walk.y, terms))
        then = jnp.where(is_sound, jnp.where(walk.t + h * (1 + NEGLIGIBLE**0.5) >= until, until, walk.t + h), walk.t)
        leap = _Leap(walk.y, jnp.zeros_like(walk.y), walk.stream, walk.infections, jnp.ones(()))
        leap = self._others(self._exits(leap, rates, then - walk.t, terms), rates, then - walk.t, terms)
        return Walk(then, leap.left + leap.gained, leap.stream, (), walk.moves + 1, leap.infections, is_sound)

    def _usual_step(self, rates: jax.Array, y: jax.Array, terms: Terms) -> jax.Array:
        pace = jnp.where(self.is_watched, self.traffic(Point(0.0, rates, rates)) / jnp.maximum(y, 1), 0).max()
        return jnp.minimum(_SHARE / pace, terms.length / FORCED_STEPS if self.scheme.rates.uses("time") else np.inf)

    def _exits(self, leap: _Leap, rates: jax.Array, h: jax.Array, terms: Terms) -> _Leap:
        """One binomial after another, each among those who are left, makes the multinomial."""
        if not len(self.exits):
            return leap
        out, held = take(self.outflows(Point(0.0, rates, rates)), self.sources), take(leap.left, self.sources)
        chances = -jnp.expm1(-h * out / jnp.maximum(held, 1)) * take(rates, self.exits) / jnp.maximum(out, TINY)
        is_first = np.diff(self.sources, prepend=-1) != 0

        def one(j: jax.Array, leap: _Leap) -> _Leap:
            chance, room = entry(chances, j), jnp.where(entry(is_first, j), 1.0, leap.chance_left)
            share = jnp.clip(chance / jnp.maximum(room, TINY), 0, 1)
            count, stream = binomial(entry(leap.left, entry(self.sources, j)), share, leap.stream)
            return self._fired(
                leap._replace(stream=stream, chance_left=room - chance), entry(self.exits, j), count, terms
            )

        return jax.lax.fori_loop(0, len(self.exits), one, leap)

    def _others(self, leap: _Leap, rates: jax.Array, h: jax.Array, terms: Terms) -> _Leap:
        changes = self.scheme.changes

        def one(j: jax.Array, leap: _Leap) -> _Leap:
            k = entry(self.others, j)
            count, stream = poisson(h * entry(rates, k), leap.stream)
            count = jnp.minimum(count, most_firings(leap.left, entry(changes.states, k), entry(changes.amounts, k)))
            return self._fired(leap._replace(stream=stream), k, count, terms)

        return jax.lax.fori_loop(0, len(self.others), one, leap) if len(self.others) else leap

    def _fired(self, leap: _Leap, k: jax.Array, count: jax.Array, terms: Terms) -> _Leap:
        changes, stream = self.scheme.changes, leap.stream
        states, amounts = entry(changes.states, k), count * entry(changes.amounts, k)
        if not changes.are_whole:  # one draw for all ends, so that a loss and its equal gain stay equal
            u, stream = uniform(stream)
            amounts = jnp.sign(amounts) * jnp.floor(jnp.abs(amounts) + u)
        left = added(leap.left, states, jnp.minimum(amounts, 0))
        gained = added(leap.gained, states, jnp.maximum(amounts, 0))
        return _Leap(left, gained, stream, leap.infections + count * entry(terms.infections, k), leap.chance_left)


def _sums_by_state(states: np.ndarray, weights: np.ndarray, size: int) -> Evaluator:
    """From the reactions' rates, given as a point's states, to each state's weighted sum of them."""
    operations = [*(Operation("state", data=k) for k in range(len(states))), Operation("constant", data=0.0)]
    for state in range(size):
        rows, ends = np.nonzero((states == state) & (weights > 0))
        terms = (tuple(rows.tolist()), tuple(weights[rows, ends].tolist())) if len(rows) else ((len(states),), (1.0,))
        operations.append(Operation("sum", *terms))
    return evaluator(pruned(operations, range(len(states) + 1, len(operations))), jnp)
