"""Methods side by side on one model: their errors, their work, and where they leave the feasible region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.methods.step_sizes import StepSizes, step_sizes
from epiwidgets.analysis.methods.stiffness import accurate_run
from epiwidgets.analysis.observables import main_series
from epiwidgets.analysis.totals_by_name import states_called
from epiwidgets.basics.arguments import finite_number, listed_names, require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError, SolveError, collect_warnings
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.times import output_times
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY
from epiwidgets.basics.types import Times
from epiwidgets.charts.chart import INK, PALETTE, Chart, Layer, Line, Points
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.settings import DEFAULT_RTOL, checked_settings, method_name
from epiwidgets.solvers.solve import solve

if TYPE_CHECKING:
    import pandas as pd

FIXED_STEP = ("euler", "heun", "midpoint", "rk4", "ros4")
USUAL = (*FIXED_STEP, "rosenbrock")
# The accurate run, the method's own, that one padded, and its sizes.
_COPIES_IN_A_TRIAL = 4
COLORS = dict(zip(USUAL, (PALETTE[k] for k in (1, 3, 4, 2, 5, 0)), strict=True))
# An adaptive run may dip below zero by its tolerance, where a fixed step is excused only rounding.
_ADAPTIVE_ERROR = 1e-6


class Norms(NamedTuple):
    """The largest absolute value, and the unscaled root sum of squares. Both are infinite after a breakdown."""

    max: float
    l2: float


class Trial(NamedTuple):
    """One method's run. `y` is NaN after a breakdown; `infeasible[time]` marks a negative state or a breakdown."""

    y: NDArray
    infeasible: NDArray
    leaves_feasible: float | None
    stats: Mapping[str, Any]
    failure: str


@dataclass(frozen=True, eq=False)
class Comparison(Pictured):
    """`trials[method]` beside the accurate run `reference`. `state` is the one compared unless another is named."""

    reference: Solution
    step: float
    trials: Mapping[str, Trial]
    state: str

    @property
    def t(self) -> NDArray:
        return self.reference.t

    @cached_property
    def step_sizes(self) -> StepSizes:
        return step_sizes(model_of(self.reference, Model), self.t)

    @property
    def recommended_step(self) -> float:
        return self.step_sizes.recommended

    def series(self, method: str, state: str | None = None) -> NDArray:
        """One method's curve over `t`: of a state, or of its total over groups."""
        require_known(method, self.trials, "compared method")
        columns = self.reference.columns
        if not (states := states_called(columns, state or self.state)):
            require_known(state, columns, "state")
        return self.trials[method].y[:, [columns.index(name) for name in states]].sum(axis=1)

    def error(self, method: str, state: str | None = None) -> Norms:
        """Of one method's curve, against the accurate one."""
        return _norms(self.series(method, state) - self.reference[state or self.state])

    def difference(self, a: str, b: str, state: str | None = None) -> Norms:
        """Between the curves of two methods."""
        return _norms(self.series(a, state) - self.series(b, state))

    def differences(self, state: str | None = None) -> "pd.DataFrame":
        """One row for each pair of methods."""
        import pandas as pd

        rows = [(a, b, *self.difference(a, b, state)) for a, b in combinations(self.trials, 2)]
        return pd.DataFrame(rows, columns=["method", "other", "max", "l2"])

    def to_frame(self, state: str | None = None) -> "pd.DataFrame":
        """One row a method, indexed by its name."""
        import pandas as pd

        rows = {
            name: [
                *self.error(name, state),
                trial.stats["steps"],
                trial.stats["evaluations"],
                trial.stats["jacobians"],
                trial.leaves_feasible,
                trial.failure,
            ]
            for name, trial in self.trials.items()
        }
        columns = ["max", "l2", "steps", "evaluations", "jacobians", "leaves_feasible", "failure"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("method")

    def table_html(self, state: str | None = None) -> str:
        rows = (
            (
                self._label(name),
                *self.error(name, state),
                trial.stats["steps"],
                trial.stats["evaluations"],
                _verdict(trial),
            )
            for name, trial in self.trials.items()
        )
        header = "method", f"max error, {state or self.state}", "L2 error", "steps", "evaluations", "feasible"
        return html_table(header, rows)

    def _repr_html_(self) -> str:
        return self.table_html()

    def overlay(self, state: str | None = None, window: tuple[float, float] | None = None) -> Chart:
        """The methods over the accurate run, with crosses where they are infeasible."""
        low, high = window or self.t[[0, -1]]
        shown = slice(max(self.t.searchsorted(low) - 1, 0), self.t.searchsorted(high) + 1)
        t, accurate = self.t[shown], self.reference[state or self.state][shown]
        # A method that explodes must not flatten the rest.
        margin = 0.6 * np.ptp(accurate) + TINY
        floor, ceiling = accurate.min() - margin, accurate.max() + margin
        curves = {name: self.series(name, state)[shown] for name in self.trials}
        layers: list[Layer] = [Line(t, accurate, "accurate", INK, width=4, opacity=0.35)]
        layers += [Line(t, y, self._label(name), self._color(name), width=1.5) for name, y in curves.items()]
        for name, y in curves.items():
            bad = np.flatnonzero(self.trials[name].infeasible[shown] & np.isfinite(y))[:60]
            if len(bad):
                layers.append(Points(t[bad], y[bad].clip(floor, ceiling), "infeasible", self._color(name), "cross"))
        seen = np.clip([accurate, *curves.values()], floor, ceiling)
        bounds = np.nanmin(seen) - margin / 15, np.nanmax(seen) + margin / 15
        return Chart(tuple(layers), "time", state or self.state, x_range=(low, high), y_range=bounds)

    def error_chart(self, state: str | None = None) -> Chart:
        accurate = self.reference[state or self.state]
        errors = {
            name: np.minimum(abs(self.series(name, state) - accurate), 1e3 * abs(accurate).max())
            for name in self.trials
        }
        lines = (Line(self.t, error, self._label(name), self._color(name), width=1.5) for name, error in errors.items())
        return Chart(tuple(lines), "time", f"error in {state or self.state}", y_log=True)

    def charts(self) -> tuple[Chart, ...]:
        return self.overlay(), self.error_chart()

    def _label(self, method: str) -> str:
        return method if self.trials[method].stats["step"] else f"{method}, adaptive"

    def _color(self, method: str) -> str:
        return COLORS.get(method) or PALETTE[6 + list(self.trials).index(method) % 3]


@interruptible("Comparing")
def compare_methods(model: Model, times: Times = None, step: float = 0.1, methods: Sequence[str] = USUAL) -> Comparison:
    """Run several methods on one model, and compare each with an accurate solution.

    Nothing is clipped: a method that turns a state negative, or breaks down, is reported as having done so.

    Parameters
    ----------
    model : Model
        A typed model.
    times : float or sequence of float, optional
        Increasing output times whose first is the start, or an end time. By default every step of the model's span.
    step : float, default 0.1
        The fixed step of "euler", "heun", "midpoint", "rk4" and "ros4". Other methods choose their own.
    methods : sequence of str, optional
        Any methods of `solve`. By default those five, and "rosenbrock".

    Returns
    -------
    Comparison
        `.error(method)` has the `.max` and the `.l2` norm of a method's error, and `.series(method)` is its curve over
        `.t`. Both are of the infectious state, unless `state=` names another. `.reference` is the accurate run,
        `.trials[method].leaves_feasible` the first time with a negative state or a breakdown (else None), and
        `.recommended_step` that of `step_sizes`. `.to_frame()` gives one row a method, and `.plot()` draws them.

    Raises
    ------
    ModelError
        If the model is not a typed one, a method is unknown, the step is not above zero, or there are too many steps.
    SolveError
        If the accurate run fails.

    Examples
    --------
    >>> found = ew.compare_methods(ew.catalog.get("sir"), step=1, methods=["euler", "rk4"])
    >>> found.error("euler").max > 1000 * found.error("rk4").max
    True
    """
    require_typed("compare_methods", model)
    names = list(dict.fromkeys(map(method_name, listed_names(methods, "method"))))
    if not names:
        raise ModelError('Name at least one method to compare, as in methods=["euler", "rk4"].')
    checked_settings("euler", DEFAULT_RTOL, None, step := finite_number("step", step))
    t = output_times(times, model.span, step)
    # Feasibility is judged at every step, whether or not that is an output time.
    grid = output_times(None, (t[0], t[-1]), step)
    nearest = t[np.minimum(t.searchsorted(grid - NEGLIGIBLE * step), len(t) - 1)]
    fine = np.union1d(t, grid[abs(nearest - grid) > NEGLIGIBLE * step])
    # Each method's run is kept at the output times; the one under way is held with its checks at every step.
    require_memory(
        (len(model.states) + 1) * (len(names) * len(t) + _COPIES_IN_A_TRIAL * len(fine)),
        f"Comparing {len(names)} methods on {len(model.states):,} states at {len(fine):,} times and steps",
        "Use a larger step, fewer times or fewer methods",
    )
    accurate, wanted = accurate_run(model, fine), fine.searchsorted(t)
    trials = {name: _trial(accurate, name, step if name in FIXED_STEP else None, wanted) for name in names}
    extras = None if accurate.extras is None else accurate.extras[wanted]
    reference = replace(accurate, t=t, y=accurate.y[wanted], extras=extras)
    return Comparison(reference, step, trials, main_series(model))


def never_negative(run: Solution) -> NDArray:
    """Marks the states that the model itself keeps at or above zero. Only those can be infeasible."""
    return run.y.min(axis=0) >= -NEGLIGIBLE * abs(run.y).max(axis=0)


def _trial(accurate: Solution, method: str, step: float | None, wanted: NDArray) -> Trial:
    with collect_warnings():
        try:
            run, failure = solve(model_of(accurate), accurate.t, method, step=step), ""
        except SolveError as error:
            run, failure = error.partial, str(error)
    y = np.full(accurate.y.shape, np.nan)
    y[: len(run.y)] = run.y
    slack = (ACCUMULATED_ROUNDING if step else _ADAPTIVE_ERROR) * abs(accurate.y).max(axis=0)
    negative = (y < -slack) & never_negative(accurate)
    infeasible = (negative | ~np.isfinite(y)).any(axis=1)
    first = float(accurate.t[infeasible.argmax()]) if infeasible.any() else None
    return Trial(y[wanted], infeasible[wanted], first, run.stats, failure)


def _norms(difference: NDArray) -> Norms:
    if not np.isfinite(difference).all():
        return Norms(np.inf, np.inf)
    return Norms(float(abs(difference).max()), float(np.hypot.reduce(difference)))


def _verdict(trial: Trial) -> str:
    if trial.leaves_feasible is None:
        return "throughout"
    return f"until t = {trial.leaves_feasible:.4g}" + ", then breaks down" * bool(trial.failure)
