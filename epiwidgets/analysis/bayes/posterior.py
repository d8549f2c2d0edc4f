"""`posterior`: what the data and the priors together say of a model's values."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np

from epiwidgets.analysis.bayes.density import Density
from epiwidgets.analysis.bayes.mode import best_mode, climbed, shape_at
from epiwidgets.analysis.bayes.result import MOST_DIVERGING, MOST_RHAT, Posterior
from epiwidgets.analysis.bayes.unknowns import unknowns_of
from epiwidgets.analysis.fits.losses import make_loss
from epiwidgets.analysis.fits.observations import Origin, observations
from epiwidgets.analysis.fits.reporting import Reported
from epiwidgets.basics.arguments import check_seed, checked_level, whole_number
from epiwidgets.basics.errors import collect_warnings, warn
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.stopping import SAMPLING, interruptible
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.tracing.traced import require_memory_for_gradient, with_tight_rtol
from epiwidgets.tables.series.source import Table
from epiwidgets.tables.series.time_columns import TimeChoice

MAX_DRAWS, MAX_CHAINS, _FEWEST_DRAWS = 1_000_000, 64, 10
# The sampler takes the runs' error for a rough landscape, so it is held below the usual one.
_RTOL = 1e-7


@interruptible(SAMPLING)
def posterior(
    model: AnyModel,
    data: Table,
    observe: Mapping[str, str] | str | None = None,
    priors: Mapping[str, str] | None = None,
    loss: str = "least_squares",
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    level: float = 0.95,
    *,
    time: TimeChoice = None,
    origin: Origin = None,
    interval: float | None = None,
    reported: Reported = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    **solver: Unpack[SolverOptions],
) -> Posterior:
    """Draw a model's values from their posterior, given a table of observations and a prior for each.

    Chains begin near the best mode that is found, so a distant mode can be missed.

    Parameters
    ----------
    model : Model, Adapted, Adaptive or Renewal
    data, observe, time, origin, interval, reported, bounds
        As in `fit`. Each prior is cut to the bounds that a fit would use, so mind the ranges of the sliders.
    priors : mapping of str to str
        The values to estimate, as in `{"beta": "normal(2, 1)"}`. The forms are normal(mean, sd), lognormal(median, sd
        of the log), gamma(mean, sd), beta(a, b), exponential(mean) and uniform(low, high). A prior for "reported"
        estimates the share of the cases that are counted.
    loss : str, default "least_squares"
        This means normal errors, and adds their sd for each column, as "noise in_bed". "negative_binomial" adds
        "overdispersion in_bed", which is 1/k. A prior for "noise" or "overdispersion" serves all columns; by default it
        is a positive normal as wide as the column's sd, or exponential(0.2). "poisson" adds nothing.
    draws, chains : int, default 1,000 and 4
        The draws that each chain keeps, after its warm-up.
    seed : int, default 0
        The same seed gives the same draws.
    level : float, default 0.95
        Of the intervals and the bands.
    **solver
        As in `fit`.

    Returns
    -------
    Posterior
        By name, `.samples` has an array [chain, draw]; `.parameters`, `.standard_errors` and `.intervals` have the
        mean, the sd and the central interval; `.rhat` and `.ess` are the diagnostics. `.to_frame()` has all of those.
        See also `.converged`, `.divergences`, `.model` at the medians, `.r0` for each draw, `.predict(until)` for bands
        and forecasts, `.plot()` for each posterior over its prior, and `.to_arviz()`.

    Raises
    ------
    DataError
        If the table is not one series, lacks a column, or begins before the model.
    ModelError
        For a prior that is not understood or lies outside its bounds, an unknown name, or a number out of range.
    SolveError
        If the model cannot be run from any starting point.

    Warns
    -----
    EpiWarning
        For an R-hat over 1.01, an effective size under 400, over 0.5% of the draws diverging, or a posterior that leans
        on a bound.

    Examples
    --------
    >>> data = {"day": range(1, 15), "in_bed": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
    >>> school = ew.catalog.get("sir").set({"S(0)": 762, "I(0)": 1})
    >>> priors = {"beta": "normal(2, 1)", "gamma": "normal(0.4, 0.5)"}
    >>> post = ew.posterior(school, data, {"in_bed": "I"}, priors, "negative_binomial")
    >>> post.converged, round(post.parameters["beta"], 1)
    (True, 1.7)
    """
    from epiwidgets.analysis.bayes.sampling import Sampler, diagnostics  # which loads BlackJAX

    require_model("posterior", model)
    check_seed(seed)
    count, chains = whole_number("draws", draws, MAX_DRAWS, _FEWEST_DRAWS), whole_number("chains", chains, MAX_CHAINS)
    level, solver, random = checked_level(level), with_tight_rtol(model, _RTOL, solver), np.random.default_rng(seed)
    with collect_warnings() as cautions:
        observed = observations(model, data, observe, time, origin, interval)
        loss = make_loss(loss, observed, None).name
        unknowns = unknowns_of(model, observed, priors, loss, reported, bounds)
        require_memory(12 * chains * count * len(unknowns.names), f"{chains * count:,} draws", "Make fewer")
        require_memory_for_gradient(2 * len(observed.y), len(observed.model.states), len(unknowns.names))
        density = Density(observed, unknowns, loss, solver)
    mode = best_mode(density, unknowns, random)
    if density.has_one_step:
        with collect_warnings():
            density = Density(observed, unknowns, loss, solver, at=np.asarray(unknowns.limits.values(mode, np)[0]))
        mode = climbed(density, mode)
    (shape, is_a_peak), sampler = shape_at(density, mode), Sampler(density, chains, random)
    for learns_shape in (False, True) if is_a_peak else (True,):
        found = sampler.draws(shape, count, learns_shape)
        values = np.asarray(unknowns.limits.values(found.z, np)[0])
        rhat, ess = diagnostics(values)
        if (rhat <= MOST_RHAT).all() and found.divergences <= MOST_DIVERGING * chains * count:
            break
    result = Posterior(
        model, observed, unknowns, values, rhat, ess, found.divergences, loss, level, solver, tuple(cautions)
    )
    for text in result.warnings:
        warn(text)
    return result
