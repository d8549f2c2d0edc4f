"""The times of `at` and `every`. Written for NumPy and JAX alike."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.breaks.finder import just_after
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
        passed = xp.where(repeats, xp.maximum(xp.floor((time - self.first) / period) + 1, 0), 0.0)
        times = self.first + passed * period
        times = xp.where(repeats & (times <= time), times + period, times)
        to_come = (repeats | (times > time)) & (times <= just_after(self.last)) & (times < np.inf)
        return xp.where(to_come, times, np.inf)
