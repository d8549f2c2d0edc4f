"""`cycle`: the orbit that a run comes to."""

import numpy as np

from epiwidgets.analysis.long_run.cycles.flights import first_places, require_few_states, run_from
from epiwidgets.analysis.long_run.cycles.result import Orbit
from epiwidgets.analysis.long_run.cycles.settling import AT_REST, COMES_TO_REST, MOST_LOOPS, free_cycle
from epiwidgets.analysis.long_run.cycles.shooting import Closed
from epiwidgets.analysis.long_run.cycles.turn import orbit_of
from epiwidgets.analysis.seasons.periods import Period, Seasons, check_period, is_forced, period_hint
from epiwidgets.analysis.seasons.stroboscope import Stroboscope
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.stopping import interruptible
from epiwidgets.models.model import Model, require_typed

# The periods that pass before each try to close the orbit.
_WAITS = (200, 600, 2400)


@interruptible("Closing the orbit")
def cycle(model: Model, period: Period | None = None) -> Orbit:
    """Run a model until it nearly repeats, and then close that orbit by Newton's method.

    Other starts may lead to other orbits. For unstable ones, see `bifurcation` with `cycles=True`.

    Parameters
    ----------
    model : Model
        With at most 200 states, and no delay.
    period : float or "auto", optional
        Needed if the rates change with time, or the model has an `every`: the time after which they repeat, or "auto"
        to read it from the text. The orbit then lasts the least whole number of periods, up to 8.

    Returns
    -------
    Orbit
        `.period` is its length, and `.run` one turn, from the start of the model's span. `.low` and `.high` have the
        least and the greatest value of each state that does more than count. `.multipliers` are Floquet's, the largest
        first, without those of conserved totals and the 1 along an orbit without seasons. It is `.stable` if all lie
        inside the unit circle. `.plot()` draws the turn, and `.to_frame()` gives it as a table.

    Raises
    ------
    ModelError
        If the model is not typed, is too large or has a delay; or if it needs a period, or does not repeat with it.
    SolveError
        If the run comes to rest, never repeats, or fails.

    Examples
    --------
    Seasons that repeat every year bring measles every second year:

    >>> orbit = ew.cycle(ew.catalog.get("measles"), period=1)
    >>> orbit.period, orbit.stable, round(orbit.high["I"] / orbit.low["I"])
    (2.0, True, 9)
    """
    model = require_typed("cycle", model)
    require_few_states(model)
    if period is not None:
        check_period(period)
    if not is_forced(model):
        return orbit_of(model, free_cycle(model))
    if period is None:
        raise ModelError(f"This model changes with time, so a cycle needs a period. {period_hint(model)}")
    orbit = orbit_of(model, _forced_cycle(model, period))
    size = max(abs(model.start).max(), *orbit.high.values())
    if all(high - orbit.low[name] <= AT_REST * (abs(high) + AT_REST * size) for name, high in orbit.high.items()):
        raise SolveError(COMES_TO_REST.replace("with ew.equilibria", "with ew.solve"))
    return orbit


def _forced_cycle(model: Model, period: Period) -> Closed:
    values = model.values[None]
    seasons = Seasons(model, period, values)
    scope = Stroboscope(seasons, values)
    for wait in _WAITS:
        (samples,) = scope.samples(values, first_places(model.structure, values), wait, 2 * MOST_LOOPS)
        if not np.isfinite(samples).all():  # the same run by the usual way, which says why it fails
            end = model.span[0] + (wait + 2 * MOST_LOOPS) * seasons.lengths(values)[0]
            run_from(model, None, np.array([model.span[0], end]), 1e-6)
            raise SolveError(
                "This run takes too many steps in each period. Smooth its switches, or shorten the period."
            )
        if (found := scope.orbit_near(model.values, samples)) is not None:
            return found
    raise SolveError(
        f"This run never repeats: after {wait:,} periods, no stable orbit of up to {MOST_LOOPS} periods is near it. "
        "It may be chaotic, or keep growing. See ew.orbit_diagram."
    )
