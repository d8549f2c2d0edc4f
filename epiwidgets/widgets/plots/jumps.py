"""Further times on both sides of each event, so that a jump is drawn upright."""

from weakref import WeakKeyDictionary

import numpy as np

from epiwidgets.basics.errors import collect_warnings
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.solve import solve

# More than this are under two pixels apart.
_MOST_JUMPS = 400
# As a share of the span: far below a pixel at any zoom, and far above the rounding of a time.
_MARGIN = 1e-7

_sharpened: WeakKeyDictionary[Solution, Solution] = WeakKeyDictionary()


def margin_of(run: Solution) -> float:
    return float(f"{_MARGIN * np.ptp(run.t):.0e}")


def with_upright_jumps(run: Solution) -> Solution:
    """The run itself, unless it has events and is a compiled adaptive one, which is cheap to repeat."""
    stats = run.stats
    if not run.events or not kind_of(model_of(run)).has_dense_output or stats.get("step") or "step_ends" in stats:
        return run
    if run not in _sharpened:
        times = np.unique([firing.time for firing in run.events])
        if len(times) > _MOST_JUMPS:
            return run
        sides = np.add.outer(times, [-margin_of(run), margin_of(run)]).clip(run.t[0], run.t[-1])
        with collect_warnings():  # the explorer has shown them
            times = np.union1d(run.t, sides)
            _sharpened[run] = solve(model_of(run), times, stats["method"], stats["rtol"], stats["atol"])
    return _sharpened[run]
