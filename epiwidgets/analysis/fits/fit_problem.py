"""A fit as an optimiser sees it: residuals and their Jacobian, in a box."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.box import Box
from epiwidgets.analysis.fits.losses import Loss
from epiwidgets.analysis.fits.observations import Comparison, Observations
from epiwidgets.analysis.fits.reporting import Reporting
from epiwidgets.analysis.runner import Runner
from epiwidgets.basics.memory import in_parts, require_memory
from epiwidgets.basics.tolerances import TINY
from epiwidgets.solvers.settings import SolverOptions

# Two trials with their slopes and Jacobians, and the optimiser's factors of one.
_COPIES_OF_JACOBIAN = 8
# A fit is as good as perfect at this share of the data's squares: a misfit of a thousandth.
_PERFECT = 1e-6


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


class Problem:
    def __init__(self, data: Observations, loss: Loss, box: Box, reporting: Reporting, solver: SolverOptions) -> None:
        self.data, self.loss, self.box, self.runs = data, loss, box, 0
        self._reporting = None if reporting.is_complete else reporting
        # The model's own values come first, and then the shares reported.
        self._own = len(box.names) - len(reporting.free)
        names = box.names[: self._own]
        self._compare = Comparison(data)
        times, states, points = len(self._compare.times), len(data.model.states), len(data.y)
        require_memory(
            (1 + len(box.names)) * (times * states + _COPIES_OF_JACOBIAN * points),
            f"A fit of {len(box.names):,} values in {states:,} states to {points:,} points",
            "Free fewer values, or gather the data into longer intervals",
        )
        self.runner = Runner(data.model, self._compare.times, self._compare.outputs, names, solver)
        self.floor = _PERFECT * float(((data.y * loss.precision(data.y)) ** 2).sum()) + TINY
        self._last: Trial | None = None

    def at(self, x: NDArray) -> Trial:
        """The cost is infinite where the run fails."""
        if self._last is None or x.tobytes() != self._last.x.tobytes():
            self.runs += 1
            own = x[: self._own]
            both = self._compare(self.runner.slopes(own) if self._own else self.runner.curves(own[None]))
            if self._reporting is not None:
                in_shares = both[0] * self._reporting.applies[:, self.data.series]
                both = np.vstack([both * self._shares(x), in_shares])
            self._last = self.judged(x.copy(), both[0], both[1:])
        return self._last

    def centred_on(self, x: NDArray) -> Trial:
        """The same point, with the solver's step chosen for it."""
        self.runner.centre_on(x[: self._own])
        self._last = None
        return self.at(x)

    def rejudged(self, trial: Trial) -> Trial:
        """The same point, after the loss has changed."""
        self._last = self.judged(trial.x, trial.mean, trial.slopes)
        return self._last

    def costs(self, points: NDArray) -> NDArray:
        """Of points[point, name], in compiled batches."""
        self.runs += len(points)
        return np.concatenate([self._costs(part) for part in in_parts(points, len(self.data.y))])

    def _costs(self, points: NDArray) -> NDArray:
        means = self._compare(self.runner.curves(points[:, : self._own])) * self._shares(points)
        costs = (self.loss.residuals(means)[0] ** 2).sum(axis=1)
        return np.where(np.isfinite(costs), costs, np.inf)

    def _shares(self, x: NDArray) -> NDArray | float:
        """The share of each observation that is reported."""
        return 1.0 if self._reporting is None else self._reporting.shares(x[..., self._own :])[..., self.data.series]

    def judged(self, x: NDArray, mean: NDArray, slopes: NDArray) -> Trial:
        residuals, rate = self.loss.residuals(mean)
        cost, jacobian = float(residuals @ residuals), slopes * rate
        return Trial(x, cost if math.isfinite(cost + jacobian.sum()) else math.inf, mean, slopes, residuals, jacobian)
