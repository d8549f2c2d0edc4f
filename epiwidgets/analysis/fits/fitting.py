"""`fit`: the values of a model that best explain a table of observations."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Unpack

import numpy as np
from scipy import special

from epiwidgets.analysis.controls import entries_of
from epiwidgets.analysis.fits import optimizers
from epiwidgets.analysis.fits.autocorrelation import correlation_notes
from epiwidgets.analysis.fits.box import make_box
from epiwidgets.analysis.fits.fit_problem import Problem, Trial
from epiwidgets.analysis.fits.fit_result import Fit
from epiwidgets.analysis.fits.losses import MAX_SIZE, NegativeBinomial, Poisson, make_loss
from epiwidgets.analysis.fits.observations import Origin, observations
from epiwidgets.analysis.fits.reporting import Reported, reporting
from epiwidgets.analysis.fits.uncertainty import Spread, doubts, profile_interval, spread_at, wald_interval
from epiwidgets.basics.arguments import check_seed, checked_level, listed_names
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import DataError, ModelError, SolveError, collect_warnings, warn
from epiwidgets.basics.stopping import interruptibly_unless_quick
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.tracing.traced import with_tight_rtol
from epiwidgets.tables.series.source import Table
from epiwidgets.tables.series.time_columns import TimeChoice

MAX_STARTS = 1000
# Tighter than the usual one, since the optimiser compares the costs of runs that differ little.
_RTOL = 1e-7
_AUTOMATIC_STARTS = 8
# A first fit that leaves more than this share of a series' variance unexplained is tried from other starts too.
_UNEXPLAINED = 0.05
# The negative binomial's k has settled when a round changes 1/k by less than this share.
_SIZES_SETTLED = 1e-4
# Counts are said to scatter too much if Poisson counts would do so with less than this probability.
_BEYOND_CHANCE = 1e-3


def fit(
    model: AnyModel,
    data: Table,
    observe: Mapping[str, str] | str | None = None,
    free: Sequence[str] | None = None,
    loss: str = "least_squares",
    *,
    time: TimeChoice = None,
    origin: Origin = None,
    interval: float | None = None,
    reported: Reported = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    weights: Mapping[str, float] | None = None,
    optimizer: str = "gauss_newton",
    starts: int | None = None,
    seed: int = 0,
    profile: bool = False,
    level: float = 0.95,
    **solver: Unpack[SolverOptions],
) -> Fit:
    """Find the parameters and initial values that best explain a table of observations.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        The search starts from its values.
    data : DataFrame, Series, mapping of columns, or path
        One series over time; `time_series` makes a table into one. Missing values are skipped.
    observe : mapping or str, optional
        What each column shows, as in `{"cases": "new cases"}`: a state or a definition; or, counted since the row
        before, "new cases", "new R" or "S -> I". A str will do if there is one column of values. By default, the
        columns that are named after a series.
    free : sequence of str, optional
        The parameters and initial values to fit. A name with groups, such as "v", is one value if its entries are
        alike; otherwise, and as "v[age]", each entry is fitted. By default every parameter but whole numbers, matrices
        with no range, and those that events assign from zero.
    loss : str, default "least_squares"
        Or, for counts, "poisson" or "negative_binomial".
    time : column name or list of them, optional
        The column of times. By default it is found. Dates become days.
    origin : date or float, optional
        The date, or the number in the time column, at which the model starts. By default numbers are the model's own
        times, and it starts at the first date, or one interval before that if counts are observed.
    interval : float, optional
        The time that each count covers. By default the time since the row before.
    reported : float, "fit" or mapping, optional
        The share of the model's number that the data count: above 0 and up to 1, or "fit" to estimate it; or one of
        those for each column. By default all are counted.
    bounds : mapping, optional
        Ranges for free values, as in `{"beta": (0, 5)}`. By default the range typed in the model; with none, a value
        that is not negative stays so.
    weights : mapping, optional
        For least squares, a factor above zero on each column's squares. By default 1.
    optimizer : str, default "gauss_newton"
        Or "differential_evolution", which searches the whole ranges; or SciPy's "L-BFGS-B", "TNC", "SLSQP",
        "Nelder-Mead" or "Powell".
    starts : int, optional
        The number of starting points, from 1 to 1,000. By default one, or eight if the first fits badly.
    seed : int, default 0
        Fixes the random points of the search.
    profile : bool, default False
        Give profile-likelihood intervals. They are slower than those from the curvature, and better when wide.
    level : float, default 0.95
        The confidence of the intervals, between 0 and 1.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, as in `solve`, but SciPy's methods cannot be used.
        For a typed model `rtol` is 1e-7 by default.

    Returns
    -------
    Fit
        `.model` has the fitted values. `.parameters`, `.intervals` and `.standard_errors` are by name, and
        `.to_frame()` has all three. It also has `.correlation`, `.residuals`, `.cost`, `.aic`, `.converged` and
        `.notes`. `.plot()` draws the points over the curves, and the residuals.

    Raises
    ------
    DataError
        If the table is not one series, lacks a column, begins before the model, or has too few points.
    ModelError
        If a name or an option is unknown, or out of its range.
    SolveError
        If the model cannot be run from any starting point.

    Warns
    -----
    EpiWarning
        If the data cannot determine a value, a value stops on a bound, or the search stops short.

    Examples
    --------
    Influenza among 763 boys at a boarding school:

    >>> data = {"day": range(1, 15), "in_bed": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
    >>> school = ew.catalog.get("sir").set({"S(0)": 762, "I(0)": 1})
    >>> found = ew.fit(school, data, {"in_bed": "I"}, ["beta", "gamma"])
    >>> {name: round(value, 2) for name, value in found.parameters.items()}
    {'beta': 1.67, 'gamma': 0.44}
    """
    require_model("fit", model)
    optimizer = optimizers.optimizer_name(optimizer)
    _check_options(starts, level, solver)
    check_seed(seed)
    with collect_warnings() as about_data:
        observed = observations(model, data, observe, time, origin, interval)
    free = None if free is None else listed_names(free, "parameter")
    shares = reporting(observed, reported, free or ())
    with collect_warnings(about_data):
        box = make_box(model, free, bounds, shares.free)
    if len(observed.y) <= len(box.start):
        raise DataError(f"{len(observed.y)} points cannot determine {len(box.start)} values. Free fewer, or add data.")
    problem = Problem(observed, make_loss(loss, observed, weights), box, shares, with_tight_rtol(model, _RTOL, solver))

    @np.errstate(all="ignore")
    def estimate() -> tuple[Trial, Spread, bool, dict[str, tuple[float, float]]]:
        best = _search(problem, optimizer, starts, seed)
        spread = spread_at(problem, best, level)
        converged = optimizers.has_converged(problem, best)
        find_interval = profile_interval if profile else wald_interval
        intervals = {name: find_interval(problem, best, spread, k) for k, name in enumerate(box.names)}
        return best, spread, converged, intervals

    design = problem.runner.design, repr((loss, optimizer, starts, profile, solver))
    best, spread, converged, intervals = interruptibly_unless_quick(estimate, "Fitting", design)
    cautions = [*about_data, *problem.runner.warnings, *doubts(problem, best, spread)]
    if not converged:
        cautions.append("The search stopped short of a best fit. Start nearer the data, or try another optimizer.")
    for text in cautions:
        warn(text)
    parameters = dict(zip(box.names, best.x.tolist(), strict=True))
    own = problem.runner.names
    by_column = dict(zip(observed.columns, shares.shares(best.x[len(own) :]).tolist(), strict=True))
    sizes = problem.loss.sizes.tolist() if isinstance(problem.loss, NegativeBinomial) else []
    return Fit(
        model=model.set({name: parameters[name] for name in own}),
        parameters=parameters,
        intervals=intervals,
        standard_errors=dict(zip(box.names, spread.errors.tolist(), strict=True)),
        correlation=spread.correlation,
        level=level,
        loss=problem.loss.name,
        cost=best.cost,
        log_likelihood=problem.loss.log_likelihood(best.mean),
        dispersion=dict(zip(observed.columns, sizes, strict=False)),
        reported=by_column,
        converged=converged,
        runs=problem.runs,
        notes=tuple(_notes(problem, best, profile, by_column)),
        warnings=tuple(cautions),
        solver=solver,
        _data=observed,
        _mean=best.mean,
        _own=tuple(own),
    )


def _check_options(starts: object, level: float, solver: SolverOptions) -> None:
    if starts is not None and not (isinstance(starts, int | np.integer) and 1 <= starts <= MAX_STARTS):
        raise ModelError(f"starts must be a whole number from 1 to {MAX_STARTS:,}; got {starts!r:.40}.")
    checked_level(level)
    if solver.get("method") in optimizers.OPTIMIZERS:
        raise ModelError(f'method names the solver of the equations. Pass optimizer="{solver["method"]}".')


def _search(problem: Problem, optimizer: str, starts: int | None, seed: int) -> Trial:
    improve = optimizers.local_optimizer(optimizer)
    best = problem.at(problem.box.start)
    if best.cost < math.inf:
        best = improve(problem, best)
    others = [optimizers.evolved(problem, seed)] if optimizer == optimizers.EVOLUTION else []
    if starts is None:
        starts = 1 if others or _is_convincing(problem, best) else _AUTOMATIC_STARTS
    if starts > 1:
        others += optimizers.promising_starts(problem, starts - 1, seed)
    for start in others:
        # On a tie, as along a ridge, the answer nearest the user's own values stands.
        if start.cost < math.inf and (found := improve(problem, start)).cost < best.cost * (1 - optimizers.TIE):
            best = found
    if best.cost == math.inf:
        raise SolveError(
            "The model could not be run from any starting point, so nothing was fitted. "
            f"See why with ew.solve(model, {problem.runner.t[-1]:g}), and start from values that run."
        )
    for _ in range(3 * problem.runner.has_one_step):
        if (start := problem.centred_on(best.x)).cost < math.inf:
            best = improve(problem, start)
    if isinstance(problem.loss, NegativeBinomial):
        for _ in range(30):  # k and the means are orthogonal, so taking turns converges in a few rounds
            change = problem.loss.estimate_sizes(best.mean)
            best = improve(problem, problem.rejudged(best))
            if change < _SIZES_SETTLED:
                break
    return best


def _is_convincing(problem: Problem, trial: Trial) -> bool:
    y, series = problem.data.y, problem.data.series
    variation = np.bincount(series, (y - (np.bincount(series, y) / np.bincount(series))[series]) ** 2)
    inside = ((problem.box.low < trial.x) & (trial.x < problem.box.high)).all()
    return bool(inside and (np.bincount(series, (y - trial.mean) ** 2) <= _UNEXPLAINED * variation).all())


def _notes(problem: Problem, best: Trial, profile: bool, reported: Mapping[Hashable, float]) -> list[str]:
    data, loss = problem.data, problem.loss
    notes = ["The intervals are by profile likelihood."] * profile
    if (zero := data.day_zero) is not None:
        day = f"{zero.day} {zero:%B %Y}" + f" {zero:%H:%M}" * (zero != zero.normalize())
        notes.append(f"Time is in days, and day 0 is {day}. {data.time_note}".strip())
    for column, share in reported.items():
        if share != 1:
            notes.append(f"Column {column!r} counts {number_text(100 * share, 3)}% of what the model gives.")
    for name in problem.runner.names:
        if len(entries := entries_of(data.model, name)) > 1:
            notes.append(f"The {len(entries):,} entries of {name} were fitted as one value.")
    if data.skipped:
        notes.append(f"Missing values skipped: {data.skipped:,}.")
    if len(set(zip(data.series.tolist(), data.t.tolist(), strict=True))) < len(data.t):
        notes.append("Rows with the same time were taken as replicates.")
    if best.cost > problem.floor:  # else only the solver's error is left
        notes += correlation_notes(data, best.residuals)
    if isinstance(loss, NegativeBinomial):
        sizes = ("∞" if k > MAX_SIZE / 10 else number_text(k, 3) for k in loss.sizes)
        notes.append(f"The variance is mean + mean²/k, with k = {', '.join(sizes)}.")
    elif isinstance(loss, Poisson):
        spare = len(best.mean) - len(best.x)
        if best.cost > 1.5 * spare and special.chdtrc(spare, best.cost) < _BEYOND_CHANCE:
            notes.append(
                f"The points scatter {best.cost / spare:.1f} times as much as Poisson counts would, so the intervals "
                "are too narrow. The negative binomial allows for that."
            )
    return notes
