"""A fit as an optimiser sees it: residuals and their Jacobian, in a box."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.losses import Loss
from epiwidgets.analysis.fits.observations import Comparison, Observations
from epiwidgets.analysis.runner import Runner, control_name
from epiwidgets.models.arguments import checked_range, listed_names
from epiwidgets.models.errors import ModelError
from epiwidgets.models.kind import Control

# A value with no range is searched for within this factor of the model's.
_SEARCH_FACTOR = 30.0


class Trial(NamedTuple):
    """The fit at `x`. `slopes[name, observation]` are those of `mean`, and `jacobian` those of `residuals`."""

    x: NDArray
    cost: float
    mean: NDArray
    slopes: NDArray
    residuals: NDArray
    jacobian: NDArray
    # Whether it is known to be a minimum.
    settled: bool = False


class Box(NamedTuple):
    """The free values, where they start and their bounds, which may be infinite."""

    controls: tuple[Control, ...]
    start: NDArray
    low: NDArray
    high: NDArray

    @property
    def names(self) -> list[str]:
        return [control.name for control in self.controls]

    def spread(self, shares: NDArray) -> NDArray:
        """Points for a search, from shares[point, name] in [0, 1]. Small values get more than their share of room."""
        columns = []
        for share, control, start, low, high in zip(shares.T, *self, strict=True):
            if math.isinf(high) and low >= 0 and start > 0:
                columns.append(np.maximum(start * _SEARCH_FACTOR ** (2 * share - 1), low))
                continue
            reach = max(3 * abs(start), control.high - control.low)
            low, high = (start - reach if math.isinf(low) else low), (start + reach if math.isinf(high) else high)
            if low > 0:
                columns.append(low * (high / low) ** share)
            else:
                columns.append(low + (high - low) * share ** (2 if low == 0 else 1))
        return np.clip(np.column_stack(columns), self.low, self.high)


def chosen_controls(model: Any, names: Sequence[str] | None) -> tuple[Control, ...]:
    """Values that derivatives can be taken in: by default every parameter that is not a whole number."""
    controls = model.controls
    if names is None:
        names = [name for name, control in controls.items() if control.group == "parameter" and not control.integer]
    names = listed_names(names, "parameter")
    known = list(controls)
    chosen = tuple(
        controls[name] for name in dict.fromkeys(name if name in known else control_name(model, name) for name in names)
    )
    if not chosen:
        raise ModelError(f"Name at least one parameter or initial value, such as {next(iter(controls))!r}.")
    if whole := [control.name for control in chosen if control.integer]:
        raise ModelError(
            f"{whole[0]} is a whole number, so it has no derivative. Try its values in turn with ew.sweep."
        )
    return chosen


def make_box(model: Any, free: Sequence[str] | None, bounds: Mapping[str, Any] | None) -> Box:
    controls = chosen_controls(model, free)
    if not isinstance(bounds or {}, Mapping):
        raise ModelError('bounds gives names and ranges, as in bounds={"beta": (0, 5)}.')
    limits = {control.name: _own_bounds(control) for control in controls}
    for name, given in (bounds or {}).items():
        if (name := control_name(model, name)) not in limits:
            raise ModelError(f"bounds names {name}, which is not free. Add it to free, or leave it out.")
        limits[name] = checked_range(name, given, finite=False)
    low, high = np.array(list(limits.values())).T
    return Box(controls, np.clip([control.value for control in controls], low, high), low, high)


def _own_bounds(control: Control) -> tuple[float, float]:
    """The range that was typed. With none, a value that is not negative stays so."""
    if control.declared and control.low < control.high:
        return control.low, control.high
    return 0.0 if control.value >= 0 else -math.inf, math.inf


class Problem:
    def __init__(self, data: Observations, loss: Loss, box: Box, solver: Mapping[str, Any]) -> None:
        self.data, self.loss, self.box, self.runs = data, loss, box, 0
        self._compare = Comparison(data)
        self.runner = Runner(data.model, self._compare.times, self._compare.outputs, box.names, solver)
        # The cost at which the misfit is no larger than a thousandth of the data.
        self.floor = 1e-6 * float(((data.y * loss.precision(data.y)) ** 2).sum()) + 1e-300
        self._last: Trial | None = None

    def at(self, x: NDArray) -> Trial:
        """The cost is infinite where the run fails."""
        if self._last is None or x.tobytes() != self._last.x.tobytes():
            self.runs += 1
            both = self._compare(self.runner.slopes(x))
            self._last = self.judged(x.copy(), both[0], both[1:])
        return self._last

    def centred_on(self, x: NDArray) -> Trial:
        """The same point, with the solver's step chosen for it."""
        self.runner.centre_on(x)
        self._last = None
        return self.at(x)

    def rejudged(self, trial: Trial) -> Trial:
        """The same point, after the loss has changed."""
        self._last = self.judged(trial.x, trial.mean, trial.slopes)
        return self._last

    def costs(self, points: NDArray) -> NDArray:
        """Of points[point, name], in one compiled batch."""
        self.runs += len(points)
        costs = (self.loss.residuals(self._compare(self.runner.curves(points)))[0] ** 2).sum(axis=1)
        return np.where(np.isfinite(costs), costs, np.inf)

    def judged(self, x: NDArray, mean: NDArray, slopes: NDArray) -> Trial:
        residuals, rate = self.loss.residuals(mean)
        cost, jacobian = float(residuals @ residuals), slopes * rate
        return Trial(x, cost if math.isfinite(cost + jacobian.sum()) else math.inf, mean, slopes, residuals, jacobian)
