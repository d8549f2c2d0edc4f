"""`stability_region`, for every kind of model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import rows_of_values
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.long_run import results
from epiwidgets.analysis.long_run.curves.search import bifurcation_curves
from epiwidgets.analysis.long_run.results import Region
from epiwidgets.analysis.long_run.steady_states import MAX_PER_CELL, Grid, Posing, SteadyProblem
from epiwidgets.analysis.plain_equations import require_plain
from epiwidgets.analysis.seasons.periods import Period
from epiwidgets.analysis.seasons.seasonal_r0 import seasonal_numbers
from epiwidgets.analysis.thresholds.disease_free import Fate, numbers_for_a_set
from epiwidgets.analysis.tiles import by_tiles
from epiwidgets.basics.arguments import finite_values
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import count_of
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING
from epiwidgets.equations.groups import canonical_name
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model, require_typed

MAX_CELLS = 1_000_000
# The entries of the Jacobians at one cell's random starts. A model with many states has fewer starts.
_START_ENTRIES = 100_000


class MapAxis(NamedTuple):
    """One axis of a map."""

    name: str
    values: NDArray


class MapOptions(TypedDict, total=False):
    """The keywords of `stability_region`. Only a renewal model takes any."""

    method: str | None
    order: int | None
    W: ArrayLike | None


@interruptible("Mapping")
def stability_region(
    model: AnyModel,
    x: tuple[str, ArrayLike],
    y: tuple[str, ArrayLike],
    period: Period | None = None,
    curves: bool = False,
    **options: Unpack[MapOptions],
) -> Region:
    """Map what becomes of the disease over a grid of two parameters.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        Its rates must not change with time, unless a `period` is given.
    x, y : (str, sequence of float)
        The name and the values of each axis, as in `("beta", np.linspace(0, 1, 50))`. At most 1,000,000 cells in all.
        A name with groups gives all its entries the value.
    period : float or "auto", optional
        For a typed model with seasons or repeated pulses, as for `r0`. The map then tells only whether the disease can
        get a hold: `.regime` is "disease-free", "invades" or "undetermined".
    curves : bool, default False
        For a typed model with no `period`: keep `bifurcation_curves` of the same box as `.curves`, and draw them.
    **options
        For a Renewal only. `method` is "spectrum", the default, or "lyapunov" for the verdict of `lyapunov_test`.
        `order` (default 1) and `W` (default I) are those of that test, and either one implies it.

    Returns
    -------
    Region
        `.x` and `.y` are the axes, and the other arrays are indexed [iy, ix]. `.r0` holds R₀, and `.stable` whether
        the disease-free state is stable. `.regime` is "disease-free", "endemic", "bistable", "oscillating", "outbreak"
        (it spreads, and then burns out) or "undetermined". By the Lyapunov test, `.stable` is where the test passes,
        and `.regime` is "passes", "fails", "passes, yet unstable" or "undetermined". `.plot()` draws the map, and
        `.to_frame()` gives one row a cell.

    Raises
    ------
    ModelError
        If a name or an option is unknown, both axes are the same, or the grid is too large; or if the model has no
        disease, has infection coming in from outside, or has rates that change with time. Also if it has a delay, a
        `when`, or, with no `period`, an `every` or an assignment.

    Examples
    --------
    >>> region = ew.stability_region(ew.catalog.get("sirs"), ("beta", [0.1, 0.3, 0.5]), ("gamma", [0.2, 0.4]))
    >>> region.regime.tolist()
    [['disease-free', 'endemic', 'endemic'], ['disease-free', 'disease-free', 'endemic']]
    """
    require_model("stability_region", model)
    across, up = checked_axis(model, "x", x), checked_axis(model, "y", y)
    if canonical_name(across.name) == canonical_name(up.name):
        raise ModelError(f"Both axes are {up.name}. Choose two different parameters.")
    _check_cells(len(across.values) * len(up.values))
    if period is None and not curves:
        return kind_of(model).region(model, across, up, options)
    typed = require_typed("A map with a period or with curves", model)
    refuse_options(options)
    if period is None:
        box = ((axis.name, (axis.values.min(), axis.values.max())) for axis in (across, up))
        found = bifurcation_curves(typed, *box)
        return replace(region_of_compartments(typed, across, up, options), curves=found)
    if curves:
        raise ModelError(
            "The curves are those of steady states, which seasons do not have. Leave out curves or period."
        )
    return _seasonal_region(typed, across, up, period)


def _seasonal_region(model: Model, x: MapAxis, y: MapAxis, period: Period) -> Region:
    def tile(across: NDArray, up: NDArray) -> list[NDArray]:
        return [seasonal_numbers(model, rows_of_values(model, (x.name, y.name), (across, up)), period)]

    (r0,) = by_tiles(tile, x.values, y.values, numbers_for_a_set(model))
    stable = r0 < 1 - ACCUMULATED_ROUNDING
    regime = np.select([stable, r0 > 1], [results.DISEASE_FREE, results.INVADES], results.UNDETERMINED)
    return Region(*x, *y, stable, regime, r0)


def _check_cells(cells: float) -> None:
    if cells > MAX_CELLS:
        raise ModelError(f"{cells:,.0f} cells are past the limit of {MAX_CELLS:,}. Use fewer values on the axes.")


def checked_axis(model: AnyModel, side: str, axis: object) -> MapAxis:
    name, given = axis if isinstance(axis, tuple | list) and len(axis) == 2 else ("", None)
    _check_cells(count_of(given))
    if not isinstance(name, str) or (values := finite_values(side, given)) is None:
        raise ModelError(f'{side} takes a name and its values, as in {side}=("beta", np.linspace(0, 1, 50)).')
    for end in (values.min(), values.max()):  # refuses an unknown name, or a value that the model cannot have
        model.set({name: end})
    return MapAxis(name, values)


def refuse_options(options: Iterable[str]) -> None:
    for name in options:
        raise ModelError(f"The map of this kind of model takes no options. Leave out {name}.")


def regimes(
    r0: NDArray, stable: NDArray, unstable: NDArray, saddles: NDArray, burns_out: NDArray | bool = False
) -> NDArray:
    """The regime of each cell, from R0 and the counts of endemic states that are stable, unstable, and saddles."""
    below = r0 < 1
    cases = {
        results.UNDETERMINED: np.isnan(r0) | ((abs(r0 - 1) < ACCUMULATED_ROUNDING) & (stable == 0)),
        results.BISTABLE: below + stable >= 2,
        results.ENDEMIC: stable > 0,
        results.OSCILLATING: unstable > 0,
        # A saddle with no partner means that a state was missed.
        results.DISEASE_FREE: below & (saddles == 0),
        results.OUTBREAK: ~below & (saddles == 0) & burns_out,
    }
    return np.select(list(cases.values()), list(cases), results.UNDETERMINED)


def region_of_compartments(
    model: Model, x: MapAxis, y: MapAxis, options: Mapping[str, object], pose: Posing = SteadyProblem
) -> Region:
    refuse_options(options)
    require_plain(model, "The long run is not mapped", allow_pulses=True)
    infection_of(model)
    names, cells = (x.name, y.name), len(x.values) * len(y.values)
    rows, columns = np.divmod(np.random.default_rng(6).integers(cells, size=6), len(x.values))
    problem = pose(model, rows_of_values(model, names, (x.values[columns], y.values[rows])))

    def tile(across: NDArray, up: NDArray) -> list[NDArray]:
        return r0_and_regimes(problem, rows_of_values(model, names, (across, up)), across.shape[1], cells)

    r0, regime = by_tiles(tile, x.values, y.values, numbers_for_a_set(model))
    return Region(*x, *y, r0 < 1 - ACCUMULATED_ROUNDING, regime, r0)


def r0_and_regimes(problem: SteadyProblem, values: NDArray, width: int, cells: int) -> list[NDArray]:
    """Of one tile. The random starts are shared out over the whole map's `cells`."""
    found = problem.threshold(values)
    if found is None:
        raise ModelError(
            "Infection keeps coming into this model from outside, so it never dies out. Set that rate to 0."
        )
    grid = Grid(problem, values, problem.sizes(values, found), width)
    burns_out = np.zeros(len(values), bool)
    most = _START_ENTRIES // len(problem.active) ** 2
    grid.fill(int(np.clip(min(6000 // cells, most), 2, 100)))
    regime = _classified(grid, found.r0, burns_out)
    if (doubtful := (regime == results.UNDETERMINED) & (found.r0 > 1)).any():
        drifts = problem.free_to_drift(found.state[np.ix_(doubtful, problem.active)], values[doubtful])
        burns_out[doubtful] = drifts | np.isin(found.fate[doubtful], (Fate.DIES_OUT, Fate.DRAINS))
    if (doubtful := (regime == results.UNDETERMINED) & ~np.isnan(found.r0)).any():
        tries = int(np.clip(min(20_000 * len(values) // (cells * doubtful.sum()), 2 * most), 4, 200))
        grid.fill(tries * (doubtful & ~burns_out), seed=1)
        regime = _classified(grid, found.r0, burns_out)
    return [found.r0, regime]


def _classified(grid: Grid, r0: NDArray, burns_out: NDArray) -> NDArray:
    cells, states = grid.found
    real = grid.problem.eigenvalues(states, grid.values[cells]).real
    rising, unclear = (real > 0).sum(axis=1), (np.isnan(real) | (real == 0)).any(axis=1)

    def count(chosen: NDArray) -> NDArray:
        return np.bincount(cells[chosen], minlength=len(r0))

    failed = (count(unclear & (rising == 0)) > 0) | (grid.counts == MAX_PER_CELL)
    kinds = count((rising == 0) & ~unclear), count((rising > 0) & (rising % 2 == 0)), count(rising % 2 == 1)
    return regimes(np.where(failed, np.nan, r0), *kinds, burns_out)
