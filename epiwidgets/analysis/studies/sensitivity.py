"""`sensitivity`: how much each value matters to a model's curves, peak, final size and R0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.controls import chosen_controls, columns_by_entry, control_name, entries_of
from epiwidgets.analysis.observables import NEW_CASES, choices, infected_states, main_series, observables, series_name
from epiwidgets.analysis.runner import Runner
from epiwidgets.analysis.studies.designs import Ranges, points_in, ranges_of
from epiwidgets.analysis.studies.r0_slopes import r0_slopes
from epiwidgets.analysis.studies.run_slopes import Sloped, peak_slopes, run_slopes
from epiwidgets.analysis.studies.sensitivity_charts import bar_chart, fan_chart
from epiwidgets.analysis.studies.sobol import Sobol, sobol
from epiwidgets.analysis.studies.sweep_tasks import Submitter, Task, r0_of_runs
from epiwidgets.analysis.studies.sweeps import run_all
from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.types import Times
from epiwidgets.charts.chart import Chart
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.any_model import AnyModel, Control, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.source import Range
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.solve import solve
from epiwidgets.solvers.tracing.traced import with_tight_rtol

PEAK, PEAK_TIME, FINAL_SIZE, FINAL_VALUE, R0 = "peak", "peak time", "final size", "final value", "R0"
# The curves and their slope in one parameter: in the solver, out of it, and at the times asked for.
_COPIES_IN_A_RUN = 10
# Placing a peak takes the slope of the solver's interpolation, which is less exact than the curve.
_RTOL = 1e-9
# Among the outputs: the series whose peak is meant, and the accumulated infections.
_MAIN, _CASES = 0, -1


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Pictured):
    """A quantity is a key of `values`, such as "peak", for a number; or a series, such as "I", for a curve over `t`."""

    model: AnyModel
    t: NDArray
    # The series whose peak is meant.
    series: str
    _controls: tuple[Control, ...]
    _numbers: Mapping[str, Sloped[float]]
    _curves: Mapping[str, Sloped[NDArray]]
    _solver: SolverOptions

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(control.name for control in self._controls)

    @property
    def values(self) -> Mapping[str, float]:
        return {quantity: float(found.value) for quantity, found in self._numbers.items()}

    def derivative(self, quantity: str, parameter: str) -> float | NDArray:
        """The change in the quantity for each unit of change in the parameter, or in all of its entries at once."""
        return self._find(quantity).slopes[..., self._places(parameter)].sum(axis=-1)[()]

    def elasticity(self, quantity: str, parameter: str) -> float | NDArray:
        """The per cent change in the quantity for one per cent in the parameter; NaN where the quantity is zero."""
        (value, slopes), places = self._find(quantity), self._places(parameter)
        change = slopes[..., places] @ [self._controls[k].value for k in places]
        return (change / np.where(value == 0, np.nan, value))[()] + 0.0

    def to_frame(self, curves: bool = False) -> pd.DataFrame:
        """One row for each quantity and parameter; or, with `curves`, for each series, parameter and time."""
        if curves:  # six columns, in pieces and joined
            count = len(self._curves) * len(self._controls) * len(self.t)
            require_memory(12 * count, f"A table of {count:,} rows", "Name fewer parameters, or ask for fewer times")
        rows = [
            {"quantity": quantity, "parameter": name, **({"t": self.t} if curves else {}), "value": found.value}
            | {"derivative": self.derivative(quantity, name), "elasticity": self.elasticity(quantity, name)}
            for quantity, found in (self._curves if curves else self._numbers).items()
            for name in self.parameters
        ]
        return pd.concat(map(pd.DataFrame, rows), ignore_index=True) if curves else pd.DataFrame(rows)

    def ranking(self, quantity: str = PEAK) -> list[str]:
        """The parameters, the one with the largest elasticity first."""
        require_known(quantity, self._numbers, "quantity")
        sizes = {name: abs(np.nan_to_num(self.elasticity(quantity, name))) for name in self.parameters}
        # Rounded, so that two that tie do not trade places as a slider moves.
        return sorted(sizes, key=lambda name: -float(f"{sizes[name]:.3g}"))

    def bars(self, quantity: str = PEAK) -> Chart:
        """The elasticities of one quantity, ranked."""
        sizes = {name: float(self.elasticity(quantity, name)) for name in self.ranking(quantity)}
        title = f"{quantity} of {self.series}" if quantity in (PEAK, PEAK_TIME, FINAL_VALUE) else quantity
        return bar_chart(sizes, "R₀" if quantity == R0 else title)

    def fan(self, parameter: str, spread: float = 0.2) -> Chart:
        """Whole runs, with one parameter up to `spread` of its value higher and lower."""
        first, *others = (self._controls[k] for k in self._places(parameter))
        if others:
            raise ModelError(f"A fan varies one value. Name one entry of {parameter}, such as '{first.name}'.")
        return fan_chart(self.model, self.t, self.series, first, spread, self._solver)

    def sobol(
        self, ranges: Ranges | None = None, samples: int = 1024, seed: int = 0, executor: Submitter | None = None
    ) -> Sobol:
        """Sobol's indices of the same quantities, over `ranges` such as `{"beta": (0.3, 0.8)}`.

        By default each parameter covers the range that was typed for it, or else 25% to each side of its value.
        """
        chosen = _default_ranges(self._controls) if ranges is None else ranges_of(self.model, ranges)
        return sobol(lambda shares: self._over(chosen, shares, executor), chosen, samples, seed)

    def charts(self) -> tuple[Chart, ...]:
        return self.bars(), self.fan(self.ranking()[0])

    def _over(self, ranges: Mapping[str, Range], shares: NDArray, executor: Submitter | None) -> dict[str, NDArray]:
        names, rows = list(ranges), points_in(self.model, ranges, shares)
        counting, outputs = _with_cases(self.model, [self.series])
        t = np.linspace(self.t[0], self.t[-1], 1001) if kind_of(self.model).has_dense_output else self.t
        task = Task(counting, t, tuple(outputs), tuple(names), self._solver)
        runs = run_all(task, rows, executor, None)
        if (failed := runs.failed).any():
            example = ", ".join(f"{name} = {x:g}" for name, x in zip(names, rows[failed.argmax()], strict=True))
            raise SolveError(f"{failed.sum():,} of {len(rows):,} runs failed, such as {example}. Narrow the ranges.")
        found = {PEAK: runs.peak[:, _MAIN], PEAK_TIME: runs.peak_time[:, _MAIN]}
        if FINAL_SIZE in self._numbers:
            seeds = kind_of(self.model).initial_total(self.model, infected_states(self.model), names, rows)
            found[FINAL_SIZE] = runs.final[:, _CASES] + seeds
        else:
            found[FINAL_VALUE] = runs.final[:, _MAIN]
        if R0 in self._numbers and np.isfinite(r0 := r0_of_runs(self.model, names, rows)).all():
            found[R0] = r0
        return found

    def _find(self, quantity: str) -> Sloped[float] | Sloped[NDArray]:
        known: dict[str, Sloped[float] | Sloped[NDArray]] = {**self._curves, **self._numbers}
        key = (
            quantity if quantity in known else series_name(self.model, quantity) or _QUANTITIES.get(quantity, quantity)
        )
        require_known(key, known, "quantity")
        return known[key]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return columns_by_entry(self.model, self.parameters)

    def _places(self, parameter: str) -> list[int]:
        """Its own; or those of its entries, if each was analysed by itself."""
        name, entries = control_name(self.model, parameter), entries_of(self.model, parameter)
        places = {k for entry in entries if (k := self._columns.get(entry)) is not None}
        if name not in self.parameters and {e for e, k in self._columns.items() if k in places} == set(entries):
            return sorted(places)
        require_known(name, self.parameters, "parameter in this analysis")
        return [self.parameters.index(name)]

    def _repr_html_(self) -> str:
        rows = [("value", *self.values.values())]
        rows += [
            (name, *(round(float(self.elasticity(q, name)), 6) + 0.0 for q in self._numbers)) for name in self.ranking()
        ]
        caption = f"Elasticities: the % change for a 1% rise. The peak is that of {self.series}."
        return html_table(("", *self._numbers), rows, caption)

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False)


_QUANTITIES = {"peak_time": PEAK_TIME, "final_size": FINAL_SIZE, "final_value": FINAL_VALUE, "r0": R0}


@interruptible("Differentiating")
def sensitivity(
    model: AnyModel,
    times: Times = None,
    parameters: Sequence[str] | None = None,
    series: str | None = None,
    **solver: Unpack[SolverOptions],
) -> Sensitivity:
    """How much each value matters to a model's curves, peak, final size and R₀.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        The derivatives are taken at its values.
    times : float or sequence of float, optional
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.
    parameters : sequence of str, optional
        Parameters, and initial values such as "I(0)". A name with groups, such as "v", is one value if its entries are
        alike; otherwise, and as "v[age]", it stands for each entry. By default every parameter that is not a whole
        number; past 40 of them, the largest names with groups count as one value, or are left out with a warning.
    series : str, optional
        The curve whose peak is meant. By default the infectious state, or its total over groups.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, as in `solve`, but SciPy's methods cannot be used.
        For a typed model `rtol` is 1e-9 by default.

    Returns
    -------
    Sensitivity
        `.values` holds "peak", "peak time", "final size" ("final value" where infections are not counted) and, if it
        is finite, "R0". `.derivative(quantity, parameter)` and `.elasticity(quantity, parameter)` take one of those,
        or a series such as "I" for a curve over `.t`. `.ranking()` orders the parameters, and `.sobol()` gives global
        indices over whole ranges. It has `.plot()` and `.to_frame()`.

    Raises
    ------
    ModelError
        If a name or an option is unknown, or a parameter is a whole number.
    SolveError
        If the run fails.

    Examples
    --------
    One per cent more beta makes the peak 0.67% higher:

    >>> study = ew.sensitivity(ew.catalog.get("sir"), parameters=["beta"])
    >>> round(study.values["peak"]), round(float(study.elasticity("peak", "beta")), 2)
    (478, 0.67)
    """
    require_model("sensitivity", model)
    controls, series = chosen_controls(model, parameters), series_name(model, series) or series or main_series(model)
    require_known(series, model.series, "series")
    names = list(dict.fromkeys([series, *model.series]))
    counting, outputs = _with_cases(model, names)
    has_cases = len(outputs) > len(names)
    # One compiled run serves the curves and the peak, so the clock is among the outputs of both.
    counting, clock = kind_of(model).with_event_clock(counting)
    outputs[len(names) : len(names)] = clock
    exact = with_tight_rtol(model, _RTOL, solver)
    runner = Runner(counting, times, outputs, (), exact)
    require_memory(
        len(runner.t) * len(outputs) * (len(controls) + _COPIES_IN_A_RUN),
        f"The derivatives of {len(outputs):,} series at {len(runner.t):,} times in {len(controls):,} parameters",
        "Name fewer parameters, or ask for fewer times",
    )
    y, slopes = run_slopes(counting, runner.t, outputs, controls, exact, slice(None))
    if np.isnan(y[:, _MAIN]).all():
        solve(model, runner.t, **solver)  # raises, with the cause
        raise SolveError("The run failed at the tolerance that derivatives need. Try rtol=1e-6.")
    for text in runner.warnings:
        warn(text)
    curves = {name: Sloped(y[:, k], slopes[:, k]) for k, name in enumerate(names)}
    peak = peak_slopes(counting, runner.t, outputs, controls, exact, len(names) if clock else None)
    numbers = dict(zip((PEAK, PEAK_TIME), peak, strict=True))
    if has_cases:
        seeds = [outputs.index(state) for state in infected_states(model)]
        numbers[FINAL_SIZE] = Sloped(
            *(part[-1, _CASES] - part[0, _CASES] + part[0, seeds].sum(axis=0) for part in (y, slopes))
        )
    else:
        numbers[FINAL_VALUE] = Sloped(y[-1, _MAIN], slopes[-1, _MAIN])
    return Sensitivity(model, runner.t, series, controls, numbers | _r0(model, controls), curves, solver)


def _with_cases(model: AnyModel, names: list[str]) -> tuple[AnyModel, list[str]]:
    """The outputs end with the accumulated infections, if the model has any."""
    counting, observed = observables(model, [*names, *[NEW_CASES] * (NEW_CASES in choices(model))])
    return counting, [item.output for item in observed]


def _r0(model: AnyModel, controls: Sequence[Control]) -> dict[str, Sloped[float]]:
    value = r0_or_nan(model)
    if not np.isfinite(value):
        return {}
    for caveat in kind_of(model).r0_caveats(model):
        warn(caveat)
    return {R0: Sloped(value, np.array(r0_slopes(model, controls)))}


def _default_ranges(controls: Sequence[Control]) -> dict[str, Range]:
    return {
        c.name: Range(c.low, c.high, c.log)
        if c.declared
        else Range(c.value - abs(c.value) / 4, c.value + abs(c.value) / 4)
        for c in controls
    }
