"""Runs of a renewal model: `solve`, `trace`, the effective reproduction number and the fundamental matrix."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import fits, in_parts, require_memory
from epiwidgets.basics.stopping import SOLVING, interruptible
from epiwidgets.basics.times import output_times
from epiwidgets.basics.tolerances import TINY
from epiwidgets.basics.types import Array, Times
from epiwidgets.models.solution import Solution, failed_run, stored_series
from epiwidgets.renewal.changes import factors_at
from epiwidgets.renewal.checks import numbers
from epiwidgets.renewal.model import Renewal, require_starting_r
from epiwidgets.renewal.runs.footprint import require_memory_for_steps, run_numbers
from epiwidgets.renewal.runs.quadrature import kink_spacing
from epiwidgets.renewal.runs.stepping import Grid, compiled_march, extrapolated, grid_of, march
from epiwidgets.renewal.stability.growth import resting_matrix
from epiwidgets.renewal.stability.real_root import fastest_rate, spectral_radius
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.settings import Settings
from epiwidgets.solvers.solve import solve
from epiwidgets.solvers.tracing.traced import Run, Traced

MAX_STEPS = 1_000_000
# Products in the sums over earlier steps: past the first, the step is no longer halved; past the second, refused.
_USUAL_WORK, _MAX_WORK = 3e8, 2e10
# A run with a larger relative error is no answer at all.
_HOPELESS = 0.05
# Incidence may start at zero, so an early error is measured against at least this share of what soon follows.
_EARLY_FLOOR = 1e-3


class _Run(NamedTuple):
    y: NDArray
    # The longer of the two steps that were extrapolated.
    step: float
    error: float


def solve_renewal(model: Renewal, times: Times, settings: Settings) -> Solution:
    _warn_of_method(settings)
    t, n = output_times(times, model.span), model.groups
    y, step, error = _run(model, t, settings)
    good = int(np.append(np.isfinite(y).all(axis=1), False).argmin())
    stats = {"status": "ok", "method": "product trapezoid", "rtol": settings.rtol, "atol": settings.atol}
    stats |= {"step": step, "steps": 3 * math.ceil((t[-1] - t[0]) / step), "error": error}
    derive = partial(stored_series, dict(zip(model.series[n:], y[:good, n:].T, strict=True)))
    solution = Solution(t[:good], y[:good, :n], model.states, stats, model, model.series[n:], derive)
    if good < len(t):
        overflow = good > 0 and settings.step is None and model.population is None
        message = (
            f"Incidence grows past the largest number before t = {t[good]:g}. Shorten the span, or give a population."
            if overflow
            else f"The run failed before t = {t[good]:g}. Use a shorter step or span, or smaller entries of R."
        )
        raise failed_run(message, float(t[good]), solution)
    if error > _HOPELESS:
        raise SolveError("This run changes too fast to follow over its span. Shorten the span or the kernel's cutoff.")
    if error > 100 * settings.rtol:
        warn(f"This run is good only to about {error:.0e} of its size. A shorter span or cutoff would improve it.")
    return solution


def _warn_of_method(settings: Settings) -> None:
    if settings.method != "auto":
        warn(f'A renewal equation has a method of its own, so method="{settings.method}" is ignored.')


@interruptible(SOLVING)
def _run(model: Renewal, t: NDArray, settings: Settings) -> _Run:
    """Halves the step until two extrapolated runs agree. The error is NaN for a fixed step."""
    elapsed = t - t[0]

    def at(step: float) -> NDArray:
        return compiled_march(model.values, grid_of(model, t, step))

    def affordable(step: float, work: float) -> bool:
        steps = elapsed[-1] / step
        entries = model.R.size if model.kernel.pieces.shape else model.groups
        sums = steps * min(steps, model.kernel.cutoff / step) * entries
        return bool(steps <= min(settings.max_steps or MAX_STEPS, MAX_STEPS) and sums <= work)

    step = settings.step or _first_step(model, elapsed[-1])
    if not affordable(step / (2 if settings.step else 4), _MAX_WORK):
        raise SolveError(
            f"This run needs over {2 * elapsed[-1] / step:,.0f} steps, which is past the limit. Shorten the span or "
            "the kernel's cutoff, or give a longer step."
        )
    require_memory_for_steps(model, elapsed, step / (2 if settings.step else 4))
    with np.errstate(all="ignore"):
        fine = at(step / 2)
        run = _Run(extrapolated(at(step), fine), step, math.nan)
        while settings.step is None:
            coarse, fine = fine, at(run.step / 4)
            y = extrapolated(coarse, fine)
            run = _Run(y, run.step / 2, _error(run.y[:, : model.groups], y[:, : model.groups], settings))
            work = _USUAL_WORK if run.error <= 100 * settings.rtol else _MAX_WORK / 10
            if not run.error > settings.rtol or not affordable(run.step / 4, work):
                break
            if not fits(run_numbers(model, elapsed, run.step / 4)):
                if run.error > _HOPELESS:  # it is for want of memory that there is no answer
                    require_memory_for_steps(model, elapsed, run.step / 4)
                break
    return run


def _error(rough: NDArray, better: NDArray, settings: Settings) -> float:
    """A third of the change, as for a second-order method, against the greatest incidence so far."""
    size = np.maximum.accumulate(abs(better).max(axis=1))
    size = np.maximum(size, _EARLY_FLOOR * size[len(size) // 20]) + (settings.atol or 0) / settings.rtol + TINY
    return float((abs(better - rough).max(axis=1) / size).max() / 3)


def _first_step(model: Renewal, length: float) -> float:
    """Short beside the generation interval and the fastest growth, and a whole fraction of the bins."""
    wanted = min(model.kernel.mean / 12, length / 8)
    if model.changes:
        model = replace(model, R=model.R * max(1, *(factor for _, factor in model.changes)))
    # Finding the growth rate takes as long as the run, and one evaluation mostly shows that it cannot matter.
    if not model.nonnegative or spectral_radius(model.R * model.kernel.laplace(0.25 / wanted)) > 1:
        wanted = min(wanted, 0.25 / max(fastest_rate(model), TINY))
    spacing = kink_spacing(model) or model.kernel.cutoff
    return spacing / 2 ** max(2, math.ceil(math.log2(spacing / wanted)))


def trace_renewal(model: Renewal, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
    """The step is the one that `solve` settles on for the model's own values."""
    _warn_of_method(settings)
    t = output_times(times, model.span)
    settled = _run(model, t, settings).step
    allowed = math.inf if settings.step else 0.02
    arguments = grid_of(model, t, settled), grid_of(model, t, settled / 2), allowed
    run = _run_function(tuple(map(model.series.index, outputs)))
    return Traced(run, model.value_names, model.values, arguments, t, outputs, has_one_step=not settings.step)


@lru_cache(maxsize=32)
def _run_function(columns: tuple[int, ...]) -> Run:
    def run(values: Array, arguments: tuple[Grid, Grid, Scalar]) -> jax.Array:
        coarse_grid, fine_grid, allowed = arguments
        coarse, fine = (march(jnp.asarray(values), grid) for grid in (coarse_grid, fine_grid))
        # Values far from the model's own can outrun the step, and the two runs then disagree.
        resolved = (abs(fine - coarse).max(axis=0) <= allowed * (abs(fine).max(axis=0) + TINY)).all()
        y = extrapolated(coarse, fine)
        return y[:, np.array(columns, int)] * jnp.where(resolved & jnp.isfinite(y).all(), 1.0, np.nan)

    return run


def effective_of_renewal(model: Renewal, run: Solution) -> NDArray:
    shares = np.ones((len(run.t), model.groups))
    if model.population:
        shares = np.column_stack([run[name] for name in model.by_group("S")]) / model.population
    shares = shares * factors_at(model.changes, run.t)[:, None]
    masses = model.R * model.kernel.mass
    return np.concatenate([spectral_radius(part[:, :, None] * masses) for part in in_parts(shares, masses.size)])


def fundamental_matrix(model: Renewal, t: ArrayLike) -> NDArray:
    """The fundamental matrix K(t) of a renewal model, from which its Lyapunov matrix is built.

    With F(a) = R*g(a), it is K0 = (∫F - I)⁻¹ before time 0. There it jumps by I, and then follows the renewal equation.

    Parameters
    ----------
    model : Renewal
        Its history and any population are left out.
    t : float or array
        Times, in any order and of any sign.

    Returns
    -------
    array[..., i, j]
        A matrix for each time.

    Raises
    ------
    ModelError
        For another kind of model, times that are not finite, a result too large for the memory limit, or a root at
        zero, as when R₀ = 1.
    SolveError
        If the run up to the last time fails.

    Examples
    --------
    >>> model = ew.Renewal(0.5, ew.Kernel.histogram([0.5, 0.5]))
    >>> ew.renewal.fundamental_matrix(model, [-1, 0]).round(3).tolist()
    [[[-2.0]], [[-1.0]]]
    """
    require_starting_r("fundamental_matrix", model)
    t, resting = numbers("t", t, "[0, 1, 2]"), resting_matrix(model)
    if resting is None:
        raise ModelError("This system has a root at zero, as when R₀ = 1, so it has no fundamental matrix. Change R.")
    what = f"The fundamental matrix of {model.groups} groups at {t.size:,} times"
    require_memory(4 * t.size * model.R.size, what, "Ask for fewer times")  # solved, stacked, ordered and chosen
    times = np.union1d([0, model.kernel.mean], t[t > 0])
    runs = [solve(Renewal(model.R, model.kernel, column), times).y for column in resting.T]
    return np.where(t[..., None, None] < 0, resting, np.stack(runs, axis=-1)[times.searchsorted(t)])
