"""The direction field and nullclines of a typed model in the plane of two states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infected import NoDisease
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.origins import origins_of
from epiwidgets.analysis.flows.totals import conservation_laws, keeps_its_total, sampled_rates
from epiwidgets.analysis.long_run.cycles.result import Orbit
from epiwidgets.analysis.observables import series_name
from epiwidgets.analysis.plain_equations import require_plain
from epiwidgets.analysis.totals_by_name import states_called
from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import EpiError, ModelError, collect_warnings, warn
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY
from epiwidgets.charts.axes import round_up
from epiwidgets.charts.chart import GREEN, GREY, INK, Chart, Layer, Line, Marker, Points, assign_colors
from epiwidgets.charts.contours import level_curve
from epiwidgets.charts.pictured import Drawing
from epiwidgets.equations.groups import family_of
from epiwidgets.equations.structure import initial_name
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import Solution
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.compiling.jax_loading import is_for_want_of_jax
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.solve import solve

if TYPE_CHECKING:
    from epiwidgets.analysis.long_run.results import Equilibrium

Ranges = tuple[tuple[float, float], tuple[float, float]]

_ARROWS, _SAMPLES = 17, 121
# For being eliminated from a total: even an empty state goes well before one on an axis.
_AXIS_PREFERENCE, _LEAST_PREFERENCE = 1e-7, 1e-3
# A dip below zero by this share of a tick is the solver's error, and adds no tick to the frame.
_HARDLY_NEGATIVE = 1e-3
# Nullclines start this share inside the frame. On the edge a rate is often zero throughout, and a contour would wander.
_OFF_THE_EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Plane:
    """The states `origin + tilt @ (x, y)`. It is `whole` if a run stays in it, and else only a slice."""

    model: Model
    names: tuple[str, str]
    origin: NDArray
    tilt: NDArray
    whole: bool

    @property
    def members(self) -> NDArray:
        return _members(self.model, self.names)

    def states(self, x: NDArray, y: NDArray) -> NDArray:
        return np.multiply.outer(self.origin, np.ones_like(x)) + np.tensordot(self.tilt, np.array([x, y]), 1)

    def rates(self, x: NDArray, y: NDArray) -> NDArray:
        """Of the two states; NaN where a third would have to be negative."""
        model, states = self.model, self.states(x, y)
        rates = evaluate(rates_program(model.structure), Point(model.span[0], states, model.values))
        others = ~self.members.any(axis=0) & self.tilt.any(axis=1)
        feasible = (states[others] >= -NEGLIGIBLE * abs(self.origin).max()).all(axis=0)
        return np.where(feasible, [rates[marked].sum(axis=0) for marked in self.members], np.nan)

    def start_at(self, x: float, y: float) -> dict[str, float]:
        """Initial values that put the start at this point, or as near as keeps the totals."""
        model = self.model
        old = self.members @ model.start
        move = self.tilt @ (np.array([x, y]) - old)
        falling = (move < 0) & (model.start >= 0) & ~self.members.any(axis=0)
        if self.whole and (model.start + move)[falling].min(initial=0) < 0:  # scale the point back onto the edge
            shrink = np.min(self.origin[falling] / -(self.tilt @ [x, y])[falling])
            move = self.tilt @ (shrink * np.array([x, y]) - old)
        moved = np.flatnonzero(self.members.any(axis=0) | (self.whole & self.tilt.any(axis=1)))
        start = np.where(
            abs(model.start + move) < ACCUMULATED_ROUNDING * abs(model.start).max(), 0.0, model.start + move
        )
        return {initial_name(model.states[k]): float(start[k]) for k in moved}


def phase_plane(
    model: Model,
    x: str | None = None,
    y: str | None = None,
    ranges: Ranges | None = None,
    colors: Mapping[str, str] | None = None,
    orbit: Orbit | None = None,
    **solver: Unpack[SolverOptions],
) -> Drawing:
    """A run in the plane of two states, with the direction field, the nullclines and the equilibria.

    Other states follow from the totals where they can, and are otherwise held at their mean over the run.

    Parameters
    ----------
    model : Model
    x, y : str, optional
        The states across and up. By default, the susceptible and the last infected one. A name with groups is its
        total, and the arrows then share that out among its entries as the run does on average.
    ranges : ((float, float), (float, float)), optional
        The ends of the two axes. By default they hold zero, the run and the equilibria.
    colors : dict, optional
        The colour of each state's nullcline.
    orbit : Orbit, optional
        A cycle to draw too, from `ew.cycle` or a diagram's `cycles_at`.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, which go to `ew.solve`.

    Returns
    -------
    Drawing
        It shows as a picture, and has `.plot()` and `.charts()`.

    Raises
    ------
    ModelError
        If the model is not typed, `x` and `y` are not two of its states, or a range does not rise. Also if it has a
        delay, a `when`, an `every` or an assignment, since its rates then rest on more than its state.
    SolveError
        If the run fails.

    Examples
    --------
    >>> chart = ew.phase_plane(ew.catalog.get("sir")).charts()[0]
    >>> chart.x_label, chart.y_label
    ('S', 'I')
    """
    require_typed("phase_plane", model)
    if len(model.states) < 2:
        raise ModelError("A phase plane needs two states, and this model has one. See its curve with ew.solve.")
    across, up = usual_axes(model)
    x = _apart_from(model, y, across) if x is None else x
    y = _apart_from(model, x, up) if y is None else y
    for name in (x, y):
        if not states_called(model.states, name):
            require_known(name, model.states, "state")
    x, y = series_name(model, x), series_name(model, y)
    if shared := set(states_called(model.states, x)) & set(states_called(model.states, y)):
        raise ModelError(f"x and y are both {min(shared)}{', or hold it' * (x != y)}. Choose two different states.")
    ranges = None if ranges is None else _checked_ranges(ranges)
    if orbit is not None and not (isinstance(orbit, Orbit) and orbit.run.columns == model.states):
        raise ModelError(f"orbit takes a cycle of this model, as ew.cycle(model) gives; got {orbit!r:.60}.")
    run = solve(model, **solver)
    plane, kept = plane_of(model, (x, y), run), assign_colors(list(dict.fromkeys([*model.states, x, y])), colors)
    return Drawing((phase_chart(plane, run, equilibria_to_mark(model), kept, ranges, orbit),))


def _apart_from(model: Model, other: str | None, usual: str) -> str:
    """The usual state for an axis, or its total beside another total; or else the first that is free."""
    taken = set(states_called(model.states, other))
    names = (family_of(usual) if len(taken) > 1 else usual, *model.states)
    return next((name for name in names if taken.isdisjoint(states_called(model.states, name))), usual)


def _require_one_field(model: Model) -> None:
    require_plain(model, "Arrows and nullclines are not drawn", allow_pulses=True)


def _checked_ranges(ranges: Ranges) -> Ranges:
    try:
        (left, right), (bottom, top) = np.asarray(ranges, float).tolist()
        if 0 < right - left < np.inf and 0 < top - bottom < np.inf:
            return (left, right), (bottom, top)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"ranges must be two pairs from low to high, as in ((0, 1000), (0, 500)); got {ranges!r:.60}.")


def equilibria_to_mark(model: Model) -> list["Equilibrium"]:
    """A model with none, such as a seasonal one, still has a phase plane."""
    try:
        with collect_warnings():
            from epiwidgets.analysis.long_run.equilibria import equilibria

            return list(equilibria(model))
    except EpiError as error:
        if is_for_want_of_jax(error):
            warn("Equilibria are not marked, since finding them needs JAX.")
        return []


def phase_chart(
    plane: Plane,
    run: Solution,
    equilibria: Sequence["Equilibrium"],
    colors: Mapping[str, str],
    ranges: Ranges | None,
    orbit: Orbit | None = None,
) -> Chart:
    x, y = plane.names
    found = [e for e in equilibria if x in e.state and y in e.state]
    # The disease-free state is often so far off that it would leave a cycle no room.
    runs, framed = ([run, orbit.run], [e for e in found if not e.disease_free]) if orbit else ([run], found)
    held = (
        np.append(np.hstack([each[name] for each in runs]), [e.state[name] for e in framed]) for name in plane.names
    )
    across, up = ranges or (frame(values) for values in held)
    layers = [*field_layers(plane, across, up, [colors[x], colors[y]]), Line(run[x], run[y], "this run", INK)]
    if orbit:
        layers.append(
            Line(orbit.run[x], orbit.run[y], orbit.description, GREEN, "solid" if orbit.stable else "dashed", 3)
        )
    for verdict in sorted({e.verdict for e in found}):
        these, label = [e.state for e in found if e.verdict == verdict], f"{verdict} equilibrium"
        xs, ys = [state[x] for state in these], [state[y] for state in these]
        marker: Marker = "circle" if verdict == "neutral" else "square"
        layers.append(Points(xs, ys, label, marker=marker, filled=verdict == "stable"))
    return Chart(tuple(layers), x, y, x_range=across, y_range=up)


def usual_axes(model: Model) -> tuple[str, str]:
    """The susceptible and the last infected state, where the model has them."""
    _require_one_field(model)
    try:
        infection = infection_of(model)
    except NoDisease:
        return model.states[0], model.states[1]
    return model.states[max(origins_of(model, infection).states[-1], 0)], model.states[infection.infected[-1]]


def plane_of(model: Model, names: tuple[str, str], solution: Solution) -> Plane:
    """Other states follow from the totals where they can, and are otherwise held at their mean over the run."""
    _require_one_field(model)
    members, sizes = _members(model, names), abs(solution.y).mean(axis=0)
    axes, weights = members.any(axis=0), members * (sizes + TINY)
    # The largest other state takes up the rest of a total, which leaves the most room for the plane.
    preference = np.where(axes, _AXIS_PREFERENCE, _LEAST_PREFERENCE + (sizes / (sizes.max() or 1)) ** 2)
    laws = conservation_laws(sampled_rates(model, model.values[None]), preference)
    laws[axes] = 0.0
    if not laws.any() and not axes.all() and keeps_its_total(model, model.values):
        laws[np.flatnonzero(~axes & ~counters(model.structure))[-1:]] = ~counters(model.structure)
    tied = laws.any(axis=1)
    held = ~axes & ~tied
    origin = np.where(held, solution.y.mean(axis=0), 0.0)
    origin += laws @ (model.start - origin)
    tilt = (np.eye(len(laws)) - laws) @ (weights.T / weights.sum(axis=1))
    whole = not (held & (~counters(model.structure) | laws[~counters(model.structure)].any(axis=0))).any()
    return Plane(model, names, origin, tilt, whole and axes.sum() == 2)


def _members(model: Model, names: Sequence[str]) -> NDArray:
    """[axis, state]: whether the axis is that state, or a total that holds it."""
    return np.array([np.isin(model.states, states_called(model.states, name)) for name in names])


def frame(values: NDArray) -> tuple[float, float]:
    """A round range that holds zero and the values."""
    step = round_up((max(values.max(), 0) - min(values.min(), 0)) / 10 or 0.1)
    low = step * np.floor(min(values.min(), 0) / step + _HARDLY_NEGATIVE)
    return float(low), float(max(step * np.ceil(1.02 * values.max() / step), low + step, 0.0))


def field_layers(
    plane: Plane, x_range: tuple[float, float], y_range: tuple[float, float], colors: list[str]
) -> list[Layer]:
    """Arrows of one length, and the two nullclines."""
    low, size = np.array([x_range[0], y_range[0]]), np.array([np.ptp(x_range), np.ptp(y_range)])
    places = (np.arange(_ARROWS) + 0.5) / _ARROWS
    u, v = (grid.ravel() for grid in np.meshgrid(places, places))
    du, dv = plane.rates(low[0] + size[0] * u, low[1] + size[1] * v) / size[:, None]
    with np.errstate(all="ignore"):
        heading = (du + 1j * dv) / np.hypot(du, dv)
    shape = 0.018 * np.array([-1, 1, 0.2 + 0.4j, 1, 0.2 - 0.4j, np.nan])
    arrows = ((u + 1j * v)[:, None] + heading[:, None] * shape).ravel()
    layers: list[Layer] = [
        Line(low[0] + size[0] * arrows.real, low[1] + size[1] * arrows.imag, "", GREY, width=1, opacity=0.7)
    ]
    xs, ys = (low[k] + size[k] * np.linspace(_OFF_THE_EDGE, 1, _SAMPLES) for k in (0, 1))
    for name, rate, color in zip(plane.names, plane.rates(*np.meshgrid(xs, ys)), colors, strict=True):
        x, y = level_curve(xs, ys, rate, 0.0)
        layers += [Line(x, y, f"{name}′ = 0", color, "dashed")] if len(x) else []
    return layers
