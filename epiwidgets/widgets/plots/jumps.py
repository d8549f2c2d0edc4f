"""Further times on both sides of each event, so that a jump is drawn upright."""

from weakref import WeakKeyDictionary

import numpy as np

from epiwidgets.analysis.peaks import with_times
from epiwidgets.models.solution import Solution

# More than this are under two pixels apart.
_MOST_JUMPS = 400
# As a share of the span: far below a pixel at any zoom, and far above the rounding of a time.
_MARGIN = 1e-7

_sharpened: WeakKeyDictionary[Solution, Solution] = WeakKeyDictionary()


def margin_of(run: Solution) -> float:
    return float(f"{_MARGIN * np.ptp(run.t):.0e}")


def with_upright_jumps(run: Solution) -> Solution:
    if run.events and run not in _sharpened:
        times = np.unique([firing.time for firing in run.events])
        sides = np.add.outer(times, [-margin_of(run), margin_of(run)]).clip(run.t[0], run.t[-1])
        # An entry that held its own key would never be freed.
        if len(times) <= _MOST_JUMPS and (sharper := with_times(run, sides)) is not run:
            _sharpened[run] = sharper
    return _sharpened.get(run, run)
