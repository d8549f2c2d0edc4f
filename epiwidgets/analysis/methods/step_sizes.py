"""The steps that an adaptive run takes, and the fixed step that they suggest."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.methods.stiffness import require_memory_for_stiffness, stiffness_along
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.times import output_times
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY
from epiwidgets.basics.types import Times
from epiwidgets.charts.chart import BLUE, GREY, Chart, Line
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.along import point_along
from epiwidgets.solvers.breaks.finder import break_points
from epiwidgets.solvers.solve import solve, step_times
from epiwidgets.solvers.system import system_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class StepSizes(Pictured):
    """The accepted steps `h`, which start at `t`.

    `smallest` leaves out the steps by which the run feels its way in, and those cut short by a break point or the end.
    `recommended` is that, or less if Euler's method would be unstable with it, rounded down to two digits.
    """

    t: NDArray
    h: NDArray
    smallest: float
    recommended: float
    method: str

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"t": self.t, "h": self.h})

    def charts(self) -> tuple[Chart, ...]:
        edges = np.append(self.t, self.t[-1] + self.h[-1])
        every = slice(None, None, len(self.h) // 2000 + 1)
        steps = Line(
            np.column_stack([edges[:-1], edges[1:]])[every].ravel(),
            np.repeat(self.h[every], 2),
            f"adaptive {self.method}",
            BLUE,
        )
        advice = Line(
            edges[[0, -1]], [self.recommended] * 2, f"recommended fixed step: {self.recommended:g}", GREY, "dashed"
        )
        return (Chart((steps, advice), "time", "step size", y_log=True),)


def step_sizes(model: Model, times: Times = None, method: str = "ros4", rtol: float = 1e-6) -> StepSizes:
    """The steps that an adaptive run takes, and the fixed step that they suggest.

    Parameters
    ----------
    model : Model
        A typed model.
    times : float or sequence of float, optional
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.
    method : str, default "ros4"
        An adaptive method of `solve`. The default is the four-stage Rosenbrock method.
    rtol : float, default 1e-6
        The run's relative tolerance, from 1e-14 to below 1.

    Returns
    -------
    StepSizes
        `.h` holds the accepted steps, which start at the times `.t`. `.smallest` is the least of them, leaving out the
        first few and those that were cut short. `.recommended` is the least of that, 1/|λ| for the largest eigenvalue
        along the run, and a hundredth of the span, rounded down to two digits. It has `.plot()` and `.to_frame()`.

    Raises
    ------
    ModelError
        If the model is not a typed one, or `times`, `method` or `rtol` is not one that `solve` takes.
    SolveError
        If the run fails.

    Examples
    --------
    >>> steps = ew.step_sizes(ew.catalog.get("sir"))
    >>> round(float(steps.h.sum()))
    100
    >>> steps.recommended <= steps.smallest
    True
    """
    require_typed("step_sizes", model)
    t = output_times(times, model.span)
    require_memory_for_stiffness(model, len(t))
    run = solve(model, t, method, rtol)
    edges = step_times(run)
    h, stops = np.diff(edges), np.unique([*_stops(run), edges[-1]])
    beside = np.clip(np.add.outer(stops.searchsorted(edges[1:]), [-1, 0]), 0, len(stops) - 1).astype(int)
    cut_short = np.isclose(edges[1:, None], stops[beside], rtol=ACCUMULATED_ROUNDING, atol=0).any(axis=1)
    growing = np.append(h[1:] > 1.02 * h[:-1], False)
    feeling_its_way = np.logical_and.accumulate(growing | (np.arange(len(h)) < 4))
    own = h[~cut_short & ~feeling_its_way]
    smallest = float(own.min() if len(own) else h.max())
    fastest = np.nanmax(abs(stiffness_along(run).eigenvalues), initial=TINY)
    # Where steps only ever grow there is no dip to go by, so a hundredth of the span caps the advice.
    step = min(smallest, 1 / fastest, (edges[-1] - edges[0]) / 100)
    unit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return StepSizes(
        edges[:-1], h, smallest, float(f"{math.floor(step / unit + NEGLIGIBLE) * unit:.2g}"), run.stats["method"]
    )


def _stops(run: Solution) -> NDArray:
    """Where a step has to end: at break points and events, and where a delay brings one of them round again."""
    model, start, end = model_of(run, Model), run.t[0], run.t[-1]
    system, fired = system_of(model.structure), [firing.time for firing in run.events]
    edges, values = np.array([start, end]), model.values[:, None]
    if system.switches and system.assigned.size:  # an event can move the break points that follow it
        edges = np.unique([start, *fired, end])
        with collect_warnings():
            values = np.asarray(point_along(solve(model, edges, run.stats["method"], run.stats["rtol"])).value)
    stretches = zip(values.T, edges, edges[1:], strict=False)
    jumps = np.array([start, *fired, *(t for stretch in stretches for t in break_points(system.switches, *stretch))])
    if not system.delays.count:
        return jumps
    echoes = system.delays.sums @ evaluate(system.delays.lags, Point(start, None, model.values))
    return np.append(jumps, np.add.outer(jumps, echoes))
