"""The basic and the effective reproduction number."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Literal, overload

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.controls import leading_parameters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.plain_equations import require_no_delay
from epiwidgets.analysis.probes import TRACE
from epiwidgets.analysis.seasons.periods import Period
from epiwidgets.analysis.thresholds.autonomy import has_imports
from epiwidgets.analysis.thresholds.disease_free import generation_radius, linearised
from epiwidgets.analysis.thresholds.threshold_checks import checked_threshold
from epiwidgets.basics.errors import EpiError, ModelError, collect_warnings
from epiwidgets.basics.memory import part_slices
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Array, Times
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Operation, Program, pruned
from epiwidgets.solvers.along import point_along
from epiwidgets.solvers.solve import solve


@overload
def r0(model: AnyModel, symbolic: Literal[False] = False, period: Period | None = None) -> float: ...
@overload
def r0(model: AnyModel, symbolic: bool, period: Period | None = None) -> float | sp.Expr: ...
def r0(model: AnyModel, symbolic: bool = False, period: Period | None = None) -> float | sp.Expr:
    """The basic reproduction number R₀: the cases that one case causes where nobody else is infected.

    For a typed model it is the largest eigenvalue of the next-generation matrix, at the state in which the population
    settles without the disease. `next_generation` shows the working.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        If the wrong states of a typed model are taken as infected, name them in its text, as in `infected E, I`.
    symbolic : bool, default False
        Give a formula in the parameters. Initial values enter it as numbers. Not for a Renewal.
    period : float or "auto", optional
        For a typed model with seasons or an `every`: the time after which they repeat, or "auto" to read it from the
        text. R₀ is then that of a whole period, and is above 1 just where a few cases grow from one to the next.

    Returns
    -------
    float or sympy.Expr
        It is infinite if the infected never leave.

    Raises
    ------
    ModelError
        If the model has a delay, no disease or no disease-free state, or a rate is negative or undefined there. With
        `symbolic`, also if there is no useful formula, or none is found in 10 seconds. With `period`, also if the
        rates or the events do not repeat with it, or the model has a `when`.

    Warns
    -----
    EpiWarning
        If R₀ needs care: for example, the rates change with time, or infection also comes in from outside. With
        events, it is that of the values at the start, and says so.

    Examples
    --------
    >>> sir = ew.catalog.get("sir")
    >>> round(ew.r0(sir), 6)
    5.0
    >>> ew.r0(sir, symbolic=True)
    beta/gamma
    >>> round(ew.r0(ew.catalog.get("measles"), period=1), 3)
    17.098
    """
    require_model("r0", model)
    if period is None:
        return kind_of(model).r0(model, symbolic)
    if symbolic:
        raise ModelError("R₀ with seasons has no formula. Leave out symbolic, or leave out period.")
    from epiwidgets.analysis.seasons.seasonal_r0 import seasonal_r0

    return seasonal_r0(require_typed("R₀ with a period", model), period)


def r0_of_compartments(model: Model, symbolic: bool = False) -> float | sp.Expr:
    found = checked_threshold(model)
    if not symbolic:
        return float(found.r0[0])
    from epiwidgets.analysis.thresholds.symbolic_r0 import symbolic_r0

    return symbolic_r0(model, found)


def r0_or_nan(model: AnyModel, values: Mapping[str, float] | None = None) -> float:
    """Without a word: NaN where the model cannot have these values, or has no R0."""
    try:
        with collect_warnings():
            return float(r0(model.set(values) if values else model))
    except EpiError:
        return np.nan


def parameters_behind_r0(model: AnyModel) -> Iterator[str]:
    """Those of the first dozen parameters that move R0."""
    value = r0_or_nan(model)
    for name in leading_parameters(model)[:12]:
        if abs(r0_or_nan(model, {name: 0.9 * model.parameters[name] or 0.01}) - value) > NEGLIGIBLE * value:
            yield name


def forcing_parameters(model: AnyModel) -> list[str]:
    """Those, such as a seasonal amplitude, that at zero stop the rates from changing with time, and leave a disease."""
    varies, found = kind_of(model).depends_on_time, []
    parameters = model.parameters
    for name in leading_parameters(model):
        with suppress(EpiError), collect_warnings():
            on, off = model.set({name: parameters[name] or model.controls[name].high}), model.set({name: 0})
            if varies(on) and not varies(off) and r0_or_nan(off) > 0:
                found.append(name)
    return found


@interruptible("Computing")
def effective_r(model: AnyModel | Solution, times: Times = None) -> Solution:
    """The effective reproduction number along a run.

    It is the number of cases that one case would cause if everything stayed as it is at that moment. Parameters
    that events assign count as they then were.

    Parameters
    ----------
    model : Model, Adaptive, Renewal or Solution
        A model to run, or a run of one.
    times : float or sequence of float, optional
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.
        It is ignored for a Solution, which has its own.

    Returns
    -------
    Solution
        With the times `.t` and the one series "Rt".

    Raises
    ------
    ModelError
        If the model has a delay or no disease, the times are not increasing, or the Solution is not the run of a model.
    SolveError
        If the run fails.

    Examples
    --------
    >>> rt = ew.effective_r(ew.catalog.get("sir"), [0, 20, 100])
    >>> rt["Rt"].round(1).tolist()
    [5.0, 1.3, 0.0]
    """
    run = model if isinstance(model, Solution) else solve(model, times)
    solved = require_model("effective_r", run.model)
    return Solution(run.t, kind_of(solved).effective_r(solved, run)[:, None], ("Rt",), run.stats)


def effective_of_compartments(model: Model, run: Solution) -> NDArray:
    require_no_delay(model, "Rt is not computed")
    parts = part_slices(len(run.t), len(model.states) ** 2 + len(infection_of(model).program.operations))
    return np.concatenate(
        [_effective_at(model, run.t[k], run.y[k, : len(model.states)], point_along(run, k).value) for k in parts]
    )


def _effective_at(model: Model, t: NDArray, y: NDArray, values_then: Array) -> NDArray:
    infection = infection_of(model)
    values, state = np.broadcast_to(values_then.T, (len(t), len(model.values))), y.copy()
    cases = state[:, infection.infected] = np.maximum(state[:, infection.infected], TRACE)
    with np.errstate(all="ignore"):
        new, other = linearised(
            infection, t, np.hstack([state, state]), values, program=_with_present_divisors(infection)
        )
        # Where incidence is not proportional to the cases, scale F so that it gives the incidence that there is.
        incidence = evaluate(infection.program, Point(t, state.T, values_then))[: cases.shape[1]].T
        scale = incidence / (new @ cases[..., None])[..., 0]
        if has_imports(infection, model):
            scale = np.ones_like(scale)
        return generation_radius(new * np.where(np.isfinite(scale), scale, 1.0)[..., None], other)


@lru_cache(maxsize=16)
def _with_present_divisors(infection: Infection) -> Program:
    """The infected still count in the N of beta*S*I/N, though F is taken at a trace of them.

    So the program stands twice. Divisors come from its first copy, which reads the states from a second half.
    """
    program, size = infection.program, len(infection.structure.states)
    count = len(program.operations)
    present = [each._replace(data=size + each.data) if each.name == "state" else each for each in program.operations]
    traced = []
    for name, args, data in program.operations:
        moved = [count + k for k in args]
        traced.append(Operation(name, (moved[0], args[1]) if name == "divide" else tuple(moved), data))
    return pruned([*present, *traced], [count + k for k in program.outputs])
