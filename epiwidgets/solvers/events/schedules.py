"""The times of `at` and `every`. Written for NumPy and JAX alike."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.breaks.finder import SAME_TIME, just_after
from epiwidgets.solvers.compiling.backend import Scalar


class Schedules(NamedTuple):
    """Each has an entry for each event. The period of an `at` is infinite."""

    first: Array
    period: Array
    last: Array

    def next_after(self, time: Scalar, xp: ModuleType) -> Array:
        """Each one's first time after this, or infinity."""
        repeats = self.period < np.inf
        period = xp.where(repeats, self.period, 1.0)
        passed = xp.floor((time - self.first) / period)
        # Rounding may put that count out by one, either way.
        times = self.first + xp.where(repeats, xp.maximum(passed + np.arange(3)[:, None], 0), 0.0) * period
        times = xp.where(xp.abs(times) < SAME_TIME * xp.abs(self.first), 0.0, times)
        to_come = (times > time) & (times <= just_after(self.last)) & (times < np.inf)
        return xp.where(to_come, times, np.inf).min(axis=0)
