"""Exact runs, by the direct method of Gillespie, Exact stochastic simulation of coupled chemical reactions (1977).

Where rates vary in time, candidates are drawn at a bound and thinned: Lewis and Shedler, Simulation of nonhomogeneous
Poisson processes by thinning (1979). The next event is always drawn ahead, so output times change no draw.
"""

from functools import reduce
from itertools import accumulate

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.staging import Staged
from epiwidgets.solvers.breaks.finder import just_after
from epiwidgets.solvers.compiling.loops import entry
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.system import system_of
from epiwidgets.stochastic.bounds import Bounds
from epiwidgets.stochastic.generator import uniform
from epiwidgets.stochastic.scheme import Scheme
from epiwidgets.stochastic.walker import Stretch, Terms, Walk, Walker, changed

# Up to so many reactions, the search for the one that fires is written out.
_WRITTEN_OUT = 8
# A bound is loose if the rates may be below this share of it, in a window that would have a candidate.
_TIGHT = 0.7
# A window in which a rate may be negative is narrowed to this share of the time gone by, to see whether it is.
_DOUBTED = 1e-3
# Covers the rounding of a bound.
_MARGIN = 1 + 1e-12


def exact_walker(scheme: Scheme) -> Walker:
    is_scanned = bool(system_of(scheme.structure).switches.curves.outputs) and scheme.rates.uses("clock")
    return Thinning(scheme, is_scanned) if is_scanned or scheme.rates.uses("time") else Direct(scheme)


class Direct(Walker):
    """The plan is the time of the next event, and the rates."""

    def planned(self, walk: Walk, stretch: Stretch, terms: Terms) -> Walk:
        rates, is_sound = self.rates(walk.t, walk.y, stretch, terms)
        u, stream = uniform(walk.stream)
        return walk._replace(stream=stream, plan=(walk.t - jnp.log(u) / _total(rates), rates), is_sound=is_sound)

    def is_due(self, walk: Walk, until: Array) -> Array:
        return walk.plan[0] <= until

    def stepped(self, walk: Walk, stretch: Stretch, terms: Terms, until: Array) -> Walk:
        (t, rates), (u, stream) = walk.plan, uniform(walk.stream)
        k = _chosen(rates, u * _total(rates))
        y, infections = changed(walk.y, self.scheme.changes, k), walk.infections + entry(terms.infections, k)
        return self.planned(
            walk._replace(t=t, y=y, stream=stream, moves=walk.moves + 1, infections=infections), stretch, terms
        )


class Thinning(Walker):
    """The plan is the time of the next candidate; the bound, or 0 if the window only ends then; and the next window.

    Windows rest on neither the outputs nor the end.
    """

    def __init__(self, scheme: Scheme, follows_the_clock: bool) -> None:
        super().__init__(scheme)
        self.follows_the_clock = follows_the_clock
        self.bounds = Bounds(scheme.rates, ("time", "clock") if follows_the_clock else ("time",))
        if follows_the_clock:  # a stage that is prepared would hold the clock still
            self.program = Staged(scheme.rates, jnp, is_staged=False)

    def planned(self, walk: Walk, stretch: Stretch, terms: Terms) -> Walk:
        walk = walk._replace(is_sound=self.rates(walk.t, walk.y, stretch, terms)[1])
        return self._proposed(walk, walk.plan[2] if walk.plan else jnp.ones(()), stretch, terms)

    def _proposed(self, walk: Walk, window: Array, stretch: Stretch, terms: Terms) -> Walk:
        t, shortest = walk.t, just_after(walk.t) - walk.t + 1e-100
        window = jnp.maximum(window, shortest)
        until = jnp.minimum(t + window, stretch.jump)
        low, high = (self.where_possible(side, walk.y) for side in self.bounds(self.point(t, walk.y, stretch), until))
        least, bound = _total(jnp.maximum(low, 0)), _MARGIN * _total(jnp.maximum(high, 0))
        is_doubted = (low < -terms.slack).any() & (window > _DOUBTED * (1 + t - terms.start))
        is_loose = ~((bound * (until - t) <= 1) | ((least >= _TIGHT * bound) & (bound < np.inf))) | is_doubted
        narrows = is_loose & (window > shortest)
        u, stream = uniform(walk.stream)
        # In the shortest window that has no bound, nothing happens; the rates at its end then show what is wrong.
        candidate = jnp.where(bound < np.inf, t - jnp.log(u) / bound, np.inf)
        is_inside = ~narrows & (candidate < until)
        then = jnp.where(narrows, t, jnp.where(is_inside, candidate, until))
        window = jnp.where(narrows, (until - t) / 2, jnp.where(is_inside | (until < t + window), window, 2 * window))
        # At a break point the stretch ends, and the next one plans afresh.
        then = jnp.where(then >= stretch.jump, np.inf, then)
        return walk._replace(stream=stream, plan=(then, jnp.where(is_inside, bound, 0.0), window))

    def is_due(self, walk: Walk, until: Array) -> Array:
        return walk.plan[0] <= until

    def stepped(self, walk: Walk, stretch: Stretch, terms: Terms, until: Array) -> Walk:
        (t, bound, window), (u, stream) = walk.plan, uniform(walk.stream)
        rates, is_sound = self.rates(t, walk.y, stretch, terms)
        fires = (bound > 0) & (u * bound < _total(rates)) & is_sound
        k = _chosen(rates, u * bound)
        y = changed(walk.y, self.scheme.changes, k, 1.0 * fires)
        infections = walk.infections + fires * entry(terms.infections, k)
        return self._proposed(Walk(t, y, stream, (), walk.moves + fires, infections, is_sound), window, stretch, terms)


def _total(rates: jax.Array) -> jax.Array:
    return reduce(jnp.add, list(rates)) if len(rates) <= _WRITTEN_OUT else rates.sum()


def _chosen(rates: jax.Array, target: jax.Array) -> jax.Array:
    """The reaction in whose share of the total the target lies. It is never one with no rate, whatever the rounding."""
    if len(rates) <= _WRITTEN_OUT:
        return sum((1 * (passed <= target) for passed in accumulate(list(rates)[:-1])), jnp.zeros((), int))

    def further(now: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        k, last, left = now
        return k + 1, jnp.where(entry(rates, k) > 0, k, last), left - entry(rates, k)

    zero = jnp.zeros((), int)
    return jax.lax.while_loop(lambda now: (now[2] >= 0) & (now[0] < len(rates)), further, (zero, zero, target))[1]
