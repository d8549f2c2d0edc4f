"""Draws by BlackJAX's No-U-Turn sampler, in coordinates in which the posterior is about standard normal.

See Hoffman and Gelman, The No-U-Turn sampler (2014). One compiled call makes a block of draws, so that Python can show
progress and be interrupted between them.
"""

import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import blackjax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from numpy.typing import NDArray

from epiwidgets.analysis.bayes.density import Density, Facts, Slopes
from epiwidgets.analysis.bayes.mode import Shape
from epiwidgets.basics.stopping import SAMPLING, check_stop, report
from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.loops import count_up, set_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp, on_all_cores

_BLOCK = 50
# The draws of warm-up: for the step alone; and in each round that also learns the whole shape.
_WARM_UP, _ROUNDS = 150, (100, 150, 300)
# The share of proposals to accept. A second try is more careful.
_ACCEPTED, _ACCEPTED_WITH_CARE = 0.8, 0.95
# The shape that was held counts as so many draws against a new estimate.
_HELD = 5


class Draws(NamedTuple):
    """z[chain, draw, name] on the whole line."""

    z: NDArray
    divergences: int


class _Chain(NamedTuple):
    z: NDArray
    step: float


class Sampler:
    def __init__(self, density: Density, chains: int, random: np.random.Generator) -> None:
        self.density, self.chains, self.random = density, chains, random
        self._done, self._planned, self._lock = 0, 1, threading.Lock()

    def draws(self, shape: Shape, count: int, learns_shape: bool) -> Draws:
        rounds, target = (_ROUNDS, _ACCEPTED_WITH_CARE) if learns_shape else ((), _ACCEPTED)
        self._done, self._planned = 0, self.chains * (sum(rounds) + _WARM_UP + count)
        chains = [_Chain(self._start(shape), 1.0) for _ in range(self.chains)]
        for length in rounds:
            chains, found = self._advanced(chains, shape, length, target)
            shape = _learnt(shape, found.z[:, length // 4 :].reshape(-1, len(shape.centre)))
        chains, _ = self._advanced(chains, shape, _WARM_UP, target)
        return self._advanced(chains, shape, count, None)[1]

    def _start(self, shape: Shape) -> NDArray:
        """Chains start wider apart than the posterior is, so that they can disagree."""
        offset = shape.axes @ self.random.uniform(-2, 2, len(shape.centre))
        least = self.density(shape.centre)[0] - 20 - 4 * len(offset)
        starts = (shape.centre + offset / 2**k for k in range(20))
        return next((z for z in starts if self.density(z)[0] > least), shape.centre)

    def _advanced(
        self, chains: list[_Chain], shape: Shape, count: int, target: float | None
    ) -> tuple[list[_Chain], Draws]:
        """With a `target`, each chain tunes its step on the way."""
        block = _block_of(self.density.slopes)
        keys = self.random.integers(2**32, size=(len(chains), 2), dtype=np.uint32)

        def follow(k: int) -> tuple[_Chain, NDArray]:
            height, slopes = self.density(chains[k].z)
            state = HMCState(
                np.linalg.solve(shape.axes, chains[k].z - shape.centre), np.array(height), slopes @ shape.axes
            )
            tuning, rows = np.array([np.log(chains[k].step), 0, 0, 0, 0]), []
            for done in range(0, count, _BLOCK):
                size = min(_BLOCK, count - done)
                *carried, tuning, made = block(
                    keys[k], np.array([done, size]), target or 0.0, state, tuning, shape, self.density.facts
                )
                state = HMCState(*carried)
                rows.append(made[:size])
                self._count(size)
            step = np.exp(tuning[1]) if target else chains[k].step
            return _Chain(shape.centre + shape.axes @ state.position, float(step)), np.vstack(rows)

        # The first chain goes alone while it has to compile.
        alone = [] if block.is_ready.is_set() else [follow(0)]
        block.is_ready.set()
        after, rows = zip(*alone, *on_all_cores(follow, list(range(len(alone), len(chains)))), strict=True)
        u, diverged = np.split(np.array(rows), [-1], axis=2)
        return list(after), Draws(shape.centre + u @ shape.axes.T, int(diverged.sum()))

    def _count(self, draws: int) -> None:
        with self._lock:
            self._done += draws
            report(SAMPLING, self._done / self._planned)
        check_stop()


def _learnt(shape: Shape, z: NDArray) -> Shape:
    u = np.linalg.solve(shape.axes, (z - z.mean(axis=0)).T)
    return Shape(z.mean(axis=0), shape.axes @ np.linalg.cholesky((u @ u.T + _HELD * np.eye(len(u))) / (len(z) + _HELD)))


class _Block:
    def __init__(self, slopes: Slopes) -> None:
        self.slopes, self.is_ready = slopes, threading.Event()
        self._call = compiled(self._draws, stoppable=True)

    def __call__(self, *arguments: object) -> tuple[NDArray, ...]:
        return self._call(*arguments)

    def _draws(
        self, key: Array, part: Array, target: Array, state: HMCState, tuning: Array, shape: Shape, facts: Facts
    ) -> tuple[jax.Array, ...]:
        """`part` is the draws so far, and those to make. `tuning` is BlackJAX's, with the log of the step first."""
        begin, tune, _ = dual_averaging_adaptation(target)
        kernel, fresh = blackjax.nuts.build_kernel(), begin(jnp.exp(tuning[0]))
        first = type(fresh)(*jnp.where(part[0] == 0, jnp.array(fresh, float), tuning))

        def log_density(u: jax.Array) -> jax.Array:
            """BlackJAX differentiates in reverse, which cannot pass a run. This has the right value and gradient."""
            z = shape.centre + (shape.axes * u).sum(axis=1)
            height, slopes = self.slopes(at := jax.lax.stop_gradient(z), facts)
            return height + (slopes * (z - at)).sum()

        def draw(k: jax.Array, carry: tuple[HMCState, Any, jax.Array]) -> tuple[HMCState, Any, jax.Array]:
            state, tuned, rows = carry
            step, unit = jnp.exp(jnp.where(target > 0, tuned.log_step_size, tuning[0])), jnp.ones(len(shape.centre))
            state, info = kernel(jax.random.fold_in(key, part[0] + k), state, log_density, step, unit)
            tuned = jax.tree.map(
                lambda new, old: jnp.where(target > 0, new, old), tune(tuned, info.acceptance_rate), tuned
            )
            return state, tuned, set_row(rows, k, jnp.append(state.position, info.is_divergent))

        state, last, rows = count_up(0, part[1], draw, (state, first, jnp.zeros((_BLOCK, len(shape.centre) + 1))))
        return *state, jnp.array(last, float), rows


_block_of = lru_cache(maxsize=16)(_Block)


def diagnostics(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Split R-hat and the effective sample size, for draws[chain, draw, name]."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    with np.errstate(all="ignore"):
        rhat, ess = _diagnostics()((halves - halves.mean(axis=(0, 1))) / halves.std(axis=(0, 1)))
    return np.atleast_1d(rhat), np.atleast_1d(ess)


@cache
def _diagnostics() -> Callable[..., tuple[NDArray, ...]]:
    tests = blackjax.diagnostics.potential_scale_reduction, blackjax.diagnostics.effective_sample_size
    return compiled(lambda halves: tuple(test(halves) for test in tests))
