"""Residuals that come in runs, which the intervals of a fit assume that they do not."""

import math

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.observations import Observations

# With fewer times than this, any pattern can be chance.
_LEAST_TIMES = 8
# Independent residuals have a correlation of about 0 ± 1/√n. This is the one-sided 5% point.
_BEYOND_CHANCE = 1.645
# Below this the intervals are too narrow by less than a third, however sure the correlation is.
_WORTH_TELLING = 0.3


def correlation_notes(data: Observations, residuals: NDArray) -> list[str]:
    """A note for each column whose residuals, on the scale of the loss, resemble those of the time before."""
    notes = []
    for k, column in enumerate(data.columns):
        own = data.series == k
        means = _by_time(data.t[own], residuals[own])
        if len(means) < _LEAST_TIMES or not means.any():
            continue
        r = float(means[1:] @ means[:-1] / (means @ means))
        if r > max(_WORTH_TELLING, _BEYOND_CHANCE / math.sqrt(len(means))):
            # The standard error of the mean of a first-order autoregression grows by this factor.
            widening = math.sqrt((1 + r) / (1 - r))
            notes.append(
                f"The residuals of {column!r} come in runs: each is correlated with the one before, by {r:.2f}. "
                f"The intervals assume independent errors, so they are too narrow, perhaps {widening:.1f} times. "
                "The model may lack something that the data show."
            )
    return notes


def _by_time(t: NDArray, residuals: NDArray) -> NDArray:
    """In order of time, with the mean of any replicates."""
    if (t[1:] > t[:-1]).all():
        return residuals
    moments = np.unique(t, return_inverse=True)[1]
    return np.bincount(moments, residuals) / np.bincount(moments)
