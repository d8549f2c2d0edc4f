"""`estimate_rt`.

The method is that of Cori, Ferguson, Fraser and Cauchemez, A new framework and software to estimate time-varying
reproduction numbers during epidemics (2013).
"""

from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from epiwidgets.basics.arguments import checked_level, finite_values, whole_number
from epiwidgets.basics.errors import DataError, ModelError, collect_warnings, warn
from epiwidgets.renewal.checks import positive
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.kernels.pieces import MAX_PIECES
from epiwidgets.renewal.rt.counts import ByRow, read_counts
from epiwidgets.renewal.rt.result import RtEstimate
from epiwidgets.tables.series.source import Table
from epiwidgets.tables.series.time_columns import TimeChoice

_LONGEST_WINDOW = 100_000


def estimate_rt(
    cases: Table | ArrayLike,
    kernel: Kernel | ArrayLike,
    window: int = 7,
    prior: tuple[float, float] = (5, 5),
    imported: ByRow = None,
    level: float = 0.95,
    step: float = 1,
    *,
    column: Hashable = None,
    time: TimeChoice = None,
    reported: ByRow = None,
) -> RtEstimate:
    """Estimate the reproduction number over time from counts of new cases, with no model but the generation interval.

    Parameters
    ----------
    cases : list, Series, table or path
        Local cases at even intervals of `step`, such as `time_series` gives. Fractions are allowed.
    kernel : Kernel or sequence of float
        The generation interval; or its weights for the lags 0, 1, 2 and so on, which are scaled to add up to 1.
    window : int, default 7
        The rows over which R is taken to be the same. The first window begins at the second row.
    prior : (float, float), default (5, 5)
        The mean and the standard deviation of a gamma law for R.
    imported : sequence of float or column name, optional
        Cases that infect others, but that nobody here infected.
    level : float, default 0.95
    step : float, default 1
        The time from row to row, in the kernel's unit. Dates count in days.
    column, time : column names, optional
        In a table, those of the cases and of the time. By default they are found.
    reported : float, sequence of float or column name, optional
        The share of the cases that each row counts. One that never changes leaves Rt as it is.

    Returns
    -------
    RtEstimate
        Arrays `.t` (each window's last row), `.mean`, `.sd`, `.low`, `.high`, and `.reliable`, which is False where
        sd/mean is over 0.3. `.plot()` draws the band and the line R = 1. `.projection(21)` is a `Renewal` model that
        carries on from the last counts, and `Renewal(1, kernel, changes=rt)` follows the estimates.

    Raises
    ------
    DataError
        For a gap, a missing or negative count, a table of several series, or too few rows.
    ModelError
        For a kernel of matrices or with negative values, or an argument out of range.

    Warns
    -----
    EpiWarning
        If the counts look like running totals, or there are cases that no earlier one could have caused.

    Examples
    --------
    Cases double each day, and each one infects others just two days later:

    >>> rt = ew.estimate_rt([100 * 2**day for day in range(12)], [0, 0, 1])
    >>> round(float(rt.mean[-1]), 2)
    4.0
    """
    step, window, level = positive("step", step), whole_number("window", window, _LONGEST_WINDOW), checked_level(level)
    if (moments := finite_values("prior", prior)) is None or len(moments) != 2 or moments.min() <= 0:
        raise ModelError(f"prior is a mean and a standard deviation above zero, as in (5, 5); got {prior!r:.60}.")
    weights, kernel = _weights_and_kernel(kernel, step)
    counts = read_counts(cases, column, time, step, imported, reported)
    if len(counts.t) <= window:
        raise DataError(
            f"A window of {window} needs {window + 1} rows, and there are {len(counts.t)}. Shorten the window."
        )
    infectious = (counts.local + counts.imported) / counts.reported
    pressure = counts.reported * np.convolve(infectious, weights)[: len(infectious)]
    caused, causing = (np.convolve(each[1:], np.ones(window), "valid") for each in (counts.local, pressure))
    if (is_unexplained := (caused > 0) & (causing == 0)).any():
        warn(
            f"The window that ends at row {is_unexplained.argmax() + window + 1} has cases that no earlier one could "
            "have caused, so its Rt is far too high. Count them as imported, or use a longer kernel."
        )
    mean, sd = moments
    shape, rate = (mean / sd) ** 2 + caused, mean / sd**2 + causing
    low, high = (special.gammaincinv(shape, share) / rate for share in ((1 - level) / 2, (1 + level) / 2))
    return RtEstimate(
        counts.t[window:], shape / rate, np.sqrt(shape) / rate, low, high, level, window, step, kernel, counts
    )


def _weights_and_kernel(given: Kernel | ArrayLike, step: float) -> tuple[NDArray, Kernel]:
    if isinstance(given, Kernel):
        return given.daily(step), given
    weights = finite_values("kernel", given)
    if weights is None or weights.min() < 0 or not weights[1:].any() or len(weights) > MAX_PIECES:
        raise ModelError(
            f"kernel is an ew.Kernel, or up to {MAX_PIECES:,} weights from zero up for the lags 0, 1, 2 and so on, "
            f"as in [0, 0.3, 0.5, 0.2]; got {given!r:.60}."
        )
    with collect_warnings():
        return weights / weights.sum(), Kernel.histogram(weights, step, centred=True)
