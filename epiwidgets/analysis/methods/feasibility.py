"""Where a fixed-step method keeps every compartment at or above zero, over one parameter and the step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import rows_of_values
from epiwidgets.analysis.headings import free_heading
from epiwidgets.analysis.long_run.regions import MAX_CELLS, checked_axis
from epiwidgets.analysis.long_run.results import REGIME_COLORS
from epiwidgets.analysis.methods.method_comparison import never_negative
from epiwidgets.analysis.methods.stiffness import accurate_run
from epiwidgets.analysis.tiles import by_tiles
from epiwidgets.basics.arguments import finite_values, require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import Cells, Chart, Line, cell_edges, is_geometric
from epiwidgets.charts.pictured import Pictured
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model, require_typed
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.solvers.compiling.loops import row_by_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.delays.history import FIRST_ROOM, TERMS
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.settings import COMPILED
from epiwidgets.solvers.stepping import Request, Stepper
from epiwidgets.solvers.system import system_of

if TYPE_CHECKING:
    import pandas as pd

MAX_TOTAL_STEPS = 1e9
_COLORS = {
    "feasible": REGIME_COLORS["disease-free"],
    "turns negative": REGIME_COLORS["endemic"],
    "breaks down": "#8e3b73",
}
# With a fixed step, the tolerance sets how far below zero a state must be to count as negative.
_RTOL = 1e-10
# The rule of thumb is a hyperbola, so it is drawn from this share of the axis on.
_RULE_FROM = 1e-4


@dataclass(frozen=True, eq=False)
class FeasibleSteps(Pictured):
    """`outcome[step, value]` is "feasible", "turns negative" or "breaks down"."""

    parameter: str
    values: NDArray
    steps: NDArray
    outcome: NDArray
    method: str

    @property
    def feasible(self) -> NDArray:
        return self.outcome == "feasible"

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        values, steps = np.meshgrid(self.values, self.steps)
        h, outcome = (free_heading(heading, [self.parameter]) for heading in ("h", "outcome"))
        return pd.DataFrame({self.parameter: values.ravel(), h: steps.ravel(), outcome: self.outcome.ravel()})

    def charts(self) -> tuple[Chart, ...]:
        edges = cell_edges(self.values)
        across = np.geomspace(max(edges.min(), _RULE_FROM * abs(edges).max()), abs(edges).max(), 200)
        rule = Line(across, 0.1 / across, f"{self.parameter}·h = 0.1", "black")
        layers = Cells(self.values, self.steps, self.outcome, _COLORS), rule
        logs = is_geometric(self.values), is_geometric(self.steps)
        return (Chart(layers, self.parameter, "step h", self.method, None, None, *logs),)


@interruptible("Mapping")
def feasible_steps(model: Model, x: tuple[str, ArrayLike], steps: ArrayLike, method: str = "euler") -> FeasibleSteps:
    """Map the fixed steps with which a method keeps every compartment at or above zero.

    The method runs over the model's span for each value of one parameter and each step. Only the states that an
    accurate run keeps at or above zero are judged.

    Parameters
    ----------
    model : Model
        A typed model.
    x : (str, sequence of float)
        The parameter and its values, as in `("beta", np.linspace(1, 30, 40))`.
    steps : sequence of float
        Steps above zero. The map is limited to 1,000,000 cells, and to 1e9 steps in all.
    method : str, default "euler"
        Or "heun", "midpoint", "rk4", "ros4", "rodas4", "rosenbrock" or "tsit5". Each takes the fixed step.

    Returns
    -------
    FeasibleSteps
        `.outcome[step, value]` is "feasible", "turns negative" or "breaks down", and `.feasible` marks the first.
        `.values` and `.steps` are the axes. `.plot()` draws the map, and `.to_frame()` gives one row a cell.

    Raises
    ------
    ModelError
        If the model is not a typed one, the name or the method is unknown, a step is not above zero, or the map is
        too large.
    SolveError
        If the accurate run, at the model's own values, fails.

    Examples
    --------
    The faster the transmission, the shorter Euler's step must be:

    >>> found = ew.feasible_steps(ew.catalog.get("sir"), ("beta", [0.5, 2]), [0.1, 1])
    >>> found.feasible.tolist()
    [[True, True], [True, False]]
    """
    require_known(method, COMPILED, "fixed-step method")
    amounts = never_negative(accurate_run(require_typed("feasible_steps", model), None))
    (name, values), sizes = checked_axis(model, "x", x), finite_values("steps", steps)
    if sizes is None or not (sizes > 0).all():
        raise ModelError("steps must be numbers above zero, as in np.geomspace(0.001, 1, 40).")
    if len(values) * len(sizes) > MAX_CELLS or len(values) * (np.ptp(model.span) / sizes).sum() > MAX_TOTAL_STEPS:
        raise ModelError(f"This map is past the limit of {MAX_CELLS:,} cells or {MAX_TOTAL_STEPS:g} steps. Use fewer.")
    for value in (values.min(), values.max()):
        require_fixed_times(model.set({name: value}), *model.span)
    room = _room_for_delays(model, name, values, sizes.min())

    def outcomes(across: NDArray, up: NDArray) -> list[NDArray]:
        table = np.column_stack([rows_of_values(model, [name], [across]), up.ravel()])
        return [_outcomes(model.structure, method, room)(table, np.array(model.span), amounts).astype(int)]

    (codes,) = by_tiles(outcomes, values, sizes, 2 * len(model.values))
    return FeasibleSteps(name, values, sizes, np.array(list(_COLORS))[codes], method)


def _room_for_delays(model: Model, name: str, values: NDArray, step: float) -> int:
    """The steps to keep, so that no run is taken to break down because it forgot its past."""
    plan = system_of(model.structure).delays
    if not plan.count:
        return FIRST_ROOM
    lags = evaluate(plan.lags, Point(0.0, None, rows_of_values(model, [name], [values]).T))
    steps = min(lags.max(), np.ptp(model.span)) / lags.min(initial=step, where=lags > 0)
    room = max(FIRST_ROOM, 1 << int(2 * steps).bit_length())
    require_memory(room * TERMS * (1 + plan.count), f"Keeping {room:,} steps for the delays", "Use larger steps")
    return room


@per_structure
def _outcomes(structure: Structure, method: str, room: int) -> Callable[[NDArray, NDArray, NDArray], NDArray]:
    def outcome(row: jax.Array, span: jax.Array, amounts: NDArray) -> jax.Array:
        values, step = row[:-1], row[-1]
        stepper = Stepper(replace(system_of(structure), amounts=amounts), method, fixed=True, room=room)
        request = Request(
            values=values,
            times=span[1:],
            wanted=1,
            start=span[0],
            end=span[1],
            rtol=_RTOL,
            atol=-1.0,
            step=step,
            max_steps=np.inf,
            stiff_steps=np.inf,
        )
        end = stepper(request)
        return jnp.where(end.status != Status.OK, 2.0, jnp.where(end.negative_at < np.inf, 1.0, 0.0))

    return row_by_row(outcome, chunk=128)
