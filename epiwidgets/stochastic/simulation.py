"""`simulate`."""

import secrets
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import check_seed, finite_number, require_known, whole_number
from epiwidgets.basics.errors import ModelError, NotApplicable, warn
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.times import DEFAULT_POINTS, output_times
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Times
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.along import evaluate_along
from epiwidgets.solvers.compiling.runtime import CORES
from epiwidgets.solvers.compiling.tasks import Submitter, finished_in_order, with_progress
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.stochastic.counted import NoFlows
from epiwidgets.stochastic.ensemble import Ensemble
from epiwidgets.stochastic.kernel import LARGEST_COUNT
from epiwidgets.stochastic.scheme import Scheme, scheme_of
from epiwidgets.stochastic.tasks import Failure, Runs

MAX_RUNS, _MAX_EVENTS = 100_000_000, 10**15
_DOING = "Simulating"
# Runs are shared out in at least so many parts, to keep the cores busy and the progress bar moving.
_PARTS = 16


def simulate(
    model: Model,
    times: Times = None,
    runs: int = 100,
    seed: int | None = None,
    method: str = "exact",
    step: float | None = None,
    max_events: int = 100_000_000,
    executor: Submitter | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Run a model by chance: each flow moves one person at a time, at its rate.

    Parameters
    ----------
    model : Model
        In counts, and typed as flows. An equation may only count flows, as `C' = sigma*E` does. It may have groups and
        events, but no delay.
    times : sequence of float, float or None
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.
    runs : int, default 100
    seed : int, optional
        It fixes every run: run k is the same whatever `runs` is. By default one is drawn, and kept in `.stats`.
    method : "exact" or "leap", default "exact"
        Exact runs take each event in turn. Leaps take many at once, which suits millions of people, with a small bias.
    step : float, optional
        The length of a leap. By default it follows the rates, so that no state changes by much more than 2%.
    max_events : int, default 100,000,000
        The most events, or leaps, in one run.
    executor : concurrent.futures.Executor, optional
        Where to run, as in `sweep`. By default on threads, on all cores. The result is the same.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after a few seconds.

    Returns
    -------
    Ensemble
        `runs["I"]` is an array [run, time] at the times `.t`, for any series. `.mean("I")` and `.quantile("I", q)` are
        over the runs. `.extinction` is the share of runs with nobody infected, at each time, and `.final_sizes` has the
        cases of each run. `.run(3)` is one run as a Solution. `.stats` has the "seed", the "method", and the number of
        "events" or "steps". `.plot()` draws bands and a few runs, and `.to_frame()` has a row for each run and time.

    Raises
    ------
    ModelError
        If the model is in proportions, has a delay, or has an equation that counts no flows; for an argument out of
        range; or if the result would pass the memory limit.
    SolveError
        If a rate is negative or no number, or a run passes `max_events`. It names the run and the time.

    Warns
    -----
    EpiWarning
        If an initial value is rounded.

    Examples
    --------
    With R₀ = 2, half of all outbreaks from one case fizzle out:

    >>> sir = ew.model("S -> I : 2*S*I/1000; I -> R : I; S(0) = 999; I(0) = 1")
    >>> runs = ew.simulate(sir, runs=4000, seed=1)
    >>> round(float((runs["R"][:, -1] < 100).mean()), 1)
    0.5
    """
    model = require_typed("simulate", model)
    check_seed(seed)
    count, most = whole_number("runs", runs, MAX_RUNS), whole_number("max_events", max_events, _MAX_EVENTS)
    method, step = _checked_method(method, step)
    scheme, t = checked_scheme(model, method), output_times(times, model.span)
    if step is not None and (t[-1] - t[0]) / step < DEFAULT_POINTS - 1:  # more outputs would cut the leaps short
        t = output_times(times, model.span, step)
    require_fixed_times(model, t[0], t[-1])
    size, assigned = len(model.states), len(model.structure.assigned)
    what = f"{count:,} runs of {size:,} states at {len(t):,} times"
    require_memory(count * (len(t) * (size + assigned) + 1), what, "Make fewer runs, or ask for fewer times")
    infected = np.flatnonzero(np.isin(model.states, kind_of(model).infected_states(model)))
    seed = secrets.randbelow(2**32) if seed is None else int(seed)
    task = Runs(model, whole_start(model, scheme), t, seed, method, step, most, scheme.infections(infected))
    y, extras, infections = np.empty((count, len(t), size)), np.empty((count, len(t), assigned)), np.empty(count)
    at_once, steps = int(np.clip(count // _PARTS, 1, task.most_at_once)), []
    parts = [range(first, min(first + at_once, count)) for first in range(0, count, at_once)]

    def fill() -> Iterator[int]:
        for part, batch in zip(parts, finished_in_order(task, parts, executor, CORES), strict=True):
            if isinstance(batch, Failure):
                raise batch.error()
            rows = slice(part.start, part.stop)
            y[rows], extras[rows], infections[rows] = batch.rows[..., :size], batch.rows[..., size:], batch.infections
            steps.append(int(batch.counts.sum()))
            yield len(part)

    with_progress(fill, count, _DOING, progress)
    stats = {"seed": seed, "method": method, "steps" if method == "leap" else "events": sum(steps), "step": step}
    return Ensemble(model, t, y, extras, infected, infections, stats)


def expected_events(smooth: Solution) -> float:
    """Roughly, in a run that keeps to the smooth one."""
    rates = evaluate_along(checked_scheme(model_of(smooth, Model), "leap").rates, smooth)
    return float(np.trapezoid(np.nansum(abs(rates), axis=0), smooth.t))


def _checked_method(method: str, step: float | None) -> tuple[str, float | None]:
    require_known(method := method.lower() if isinstance(method, str) else method, ("exact", "leap"), "method")
    if step is None:
        return method, None
    if method == "exact":
        raise ModelError(
            'An exact run takes each event in turn, so it has no step. Leave it out, or use method="leap".'
        )
    if (step := finite_number("step", step)) <= 0:
        raise ModelError(f"step must be above zero, as in step=0.1; got {step:g}.")
    return method, step


def checked_scheme(model: Model, method: str) -> Scheme:
    if delays := model.structure.delays:
        raise NotApplicable(
            f"Chance cannot follow a delay, and this model has {delays[0].of}(t - …). Write the wait as a compartment "
            "that is left at a rate, or as several in a row."
        )
    try:
        scheme = scheme_of(model.structure)
    except NoFlows as error:
        lines = kind_of(model).flow_lines(model)
        remedy = (
            f"Put these flows in place of the equations:\n\n{lines}"
            if lines
            else "Write them as in S -> I : beta*S*I/N"
        )
        raise NotApplicable(f"{error} {remedy}") from None
    if not scheme.reactions:
        raise NotApplicable(
            "This model has no flows, so nothing happens by chance. Write them as in S -> I : beta*S*I/N"
        )
    if method == "exact" and not scheme.changes.are_whole:
        arrow = scheme.reactions[int((scheme.changes.amounts % 1).any(axis=1).argmax())].arrow
        raise ModelError(
            f'An exact run moves whole people, and {arrow} does not. Give it whole numbers, or use method="leap".'
        )
    return scheme


def whole_start(model: Model, scheme: Scheme) -> NDArray:
    start, is_whole = model.start, scheme.is_whole
    rounded = np.where(is_whole, np.floor(start + 0.5), start)
    is_changed = abs(rounded - start) > NEGLIGIBLE * np.maximum(abs(start), 1e-6)
    if is_changed.any() and abs(start[is_whole]).sum() < 2:
        raise NotApplicable(
            "This model is in proportions, but chance moves whole people. Give its initial values as counts, as in "
            "S(0) = 999; I(0) = 1, and divide the rate of infection by their total, as in beta*S*I/N."
        )
    if (is_bad := is_whole & ~((rounded >= 0) & (rounded < LARGEST_COUNT))).any():
        name = model.states[is_bad.argmax()]
        raise ModelError(
            f"{name}(0) is {model.initial[name]:g}, but a count is from 0 to {LARGEST_COUNT:.0e}. Change it."
        )
    if is_changed.any():
        first, others = int(is_changed.argmax()), is_changed.sum() - 1
        more = f", and so were {others} more" if others else ""
        warn(
            f"People are whole, so {model.states[first]}(0) was rounded from {start[first]:.10g} to "
            f"{rounded[first]:.0f}{more}."
        )
    return rounded
