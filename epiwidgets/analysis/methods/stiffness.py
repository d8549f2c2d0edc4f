"""The stiffness ratio along a run of any typed model.

After da Silva, Marques, Conza, De Cezaro and Gomes, The stiffness phenomena for the epidemiological SIR model (2023).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import values_with_start
from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.totals import conservation_laws, sampled_rates, within_totals
from epiwidgets.analysis.methods.absolute_stability import stability_chart
from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import warn
from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.times import output_times
from epiwidgets.basics.types import Times
from epiwidgets.charts.chart import PALETTE, PURPLE, Chart, Line
from epiwidgets.charts.pictured import Pictured
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model, require_typed, value_rows
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.along import point_along
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.solve import require_memory_for_run, solve
from epiwidgets.solvers.system import system_of

if TYPE_CHECKING:
    import pandas as pd

# The rtol of the run that others are judged by: far below their errors, and still above rounding.
_ACCURATE = 1e-12
_SETS_TRIED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Stiffness(Pictured):
    """`eigenvalues[time]` are the Jacobian's, without the zeros of conserved totals and counters, rightmost first."""

    t: NDArray
    eigenvalues: NDArray

    @property
    def ratio(self) -> NDArray:
        """max|Re| / min|Re| where every real part is negative, and NaN elsewhere."""
        decay = -self.eigenvalues.real
        fastest, slowest = decay.max(axis=1, initial=0), decay.min(axis=1, initial=np.inf)
        defined = (slowest > 0) & (fastest > 0)
        return np.where(defined, fastest / np.where(defined, slowest, 1.0), np.nan)

    @property
    def max_ratio(self) -> float:
        return float(np.fmax.reduce(self.ratio))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {f"eigenvalue {k + 1}": column for k, column in enumerate(self.eigenvalues.T)}
        return pd.DataFrame({"t": self.t, "ratio": self.ratio, **columns})

    def charts(self) -> tuple[Chart, ...]:
        parts = (Line(self.t, e.real, "", PALETTE[k % len(PALETTE)]) for k, e in enumerate(self.eigenvalues.T[:12]))
        title = f"Largest ratio: {number_text(self.max_ratio)}" if self.max_ratio > 0 else "The ratio is never defined"
        span = float(self.t[0]), float(self.t[-1])
        ratio = Chart((Line(self.t, self.ratio, "", PURPLE),), "time", "stiffness ratio", title, span, y_log=True)
        return ratio, Chart(tuple(parts), "time", "real parts of the eigenvalues")

    def stability_chart(self, step: float, colors: Mapping[str, str]) -> Chart:
        """`step` times the eigenvalues, among the stability regions of methods, as in {"euler": "red"}."""
        return stability_chart(dict(colors), step * self.eigenvalues.ravel())

    def __repr__(self) -> str:
        return f"<Stiffness at {len(self.t)} times: largest ratio {self.max_ratio:.6g}>"


@interruptible("Computing")
def stiffness(model: Model, times: Times = None) -> Stiffness:
    """The Jacobian's eigenvalues along an accurate run, and the ratio of the fastest decay to the slowest.

    Where the ratio is large the model is stiff: an explicit method needs short steps although the curves are smooth.
    Parameters that events assign count as they then were. Delayed values are held fixed, with a warning.

    Parameters
    ----------
    model : Model
        A typed model.
    times : float or sequence of float, optional
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.

    Returns
    -------
    Stiffness
        `.eigenvalues[time]` are those at the times `.t`, rightmost first, without the zeros of conserved totals and of
        states that only count. `.ratio` is max|Re λ| / min|Re λ| where every real part is negative, and NaN elsewhere.
        `.max_ratio` is its largest value. It has `.plot()` and `.to_frame()`.

    Raises
    ------
    ModelError
        If the model is not a typed one, or the times are not increasing or too many.
    SolveError
        If the run fails.

    Examples
    --------
    >>> decay = ew.model("x' = -100*x; y' = x - y; x(0) = 1; y(0) = 0; t in [0, 5]")
    >>> round(ew.stiffness(decay).max_ratio)
    100
    """
    require_typed("stiffness", model)
    t = output_times(times, model.span)
    require_memory_for_stiffness(model, len(t))
    if model.structure.delays:
        warn(
            "The delayed values are held fixed, as they are within a solver's step. So these eigenvalues tell of the "
            "steps that a method needs, and not of the model's stability."
        )
    return stiffness_along(accurate_run(model, t))


def require_memory_for_stiffness(model: Model, times: int) -> None:
    """The run and two copies of it; and the eigenvalues, which are complex, in pieces and joined."""
    require_memory_for_run(model, times, copies=7, what="The stiffness")


def accurate_run(model: Model, times: Times) -> Solution:
    return solve(model, times, rtol=_ACCURATE)


def stiffness_along(run: Solution) -> Stiffness:
    model = model_of(run, Model).with_span(run.t[0], run.t[-1])
    active = ~counters(model.structure)
    if not active.any():
        return Stiffness(run.t, np.empty((len(run.t), 0), complex))
    assigned = [run[name] for name in model.structure.assigned]
    laws = conservation_laws(sampled_rates(model, _values_met(model, assigned))[active])
    delayed = point_along(run).delayed if model.structure.delays else None
    table = np.column_stack([run.t, run.y, *assigned, *([] if delayed is None else delayed)])
    values, jacobians = values_with_start(model), _jacobians(model.structure)
    blocks = (jacobians(part, values) for part in in_parts(table, len(active) ** 2))
    return Stiffness(
        run.t, np.concatenate([eigenvalues(within_totals(b[:, active][..., active], laws)) for b in blocks])
    )


def _values_met(model: Model, assigned: list[NDArray]) -> NDArray:
    """Some of the sets of values that the run had. A rate that an event switches on may end a total."""
    if not assigned:
        return model.values[None]
    distinct = np.unique(assigned, axis=1)
    chosen = np.linspace(0, distinct.shape[1] - 1, _SETS_TRIED).round().astype(int)
    return value_rows(model, model.structure.assigned, distinct[:, chosen])


@per_structure
def _jacobians(structure: Structure) -> Callable[[NDArray, NDArray], NDArray]:
    """A row has the time, the states, the assigned parameters and the delayed values."""
    rates, system = evaluator(rates_program(structure), jnp), system_of(structure)

    def jacobian(row: jax.Array, values: jax.Array) -> jax.Array:
        time, state, assigned, delayed = jnp.split(row, np.cumsum([1, system.size, len(system.assigned)]))
        present = system.with_assigned(values, assigned, jnp)
        return jax.jacfwd(lambda y: rates(Point(time[0], y, present, delayed=delayed)))(state)

    return row_by_row(jacobian, chunk=int(np.clip(100_000 // len(structure.states) ** 2, 4, 1024)))
