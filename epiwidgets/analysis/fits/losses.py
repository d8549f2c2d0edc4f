"""The losses of a fit. Each is a sum of squared residuals, so that one kind of optimiser serves them all.

For counts these are McCullagh and Nelder's deviance residuals, whose squares add up to twice the negative
log-likelihood, plus a constant.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from epiwidgets.analysis.fits.data_checks import negative_count
from epiwidgets.analysis.fits.observations import Observations
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import DataError, ModelError, suggest, warn
from epiwidgets.basics.tolerances import TINY
from epiwidgets.tables.column_names import find_column

LOSSES = {"least_squares": "least squares", "poisson": "Poisson", "negative_binomial": "negative binomial"}
# The range of the negative binomial's k: from nearly all zeros, to as good as Poisson.
_MIN_SIZE, MAX_SIZE = 1e-3, 1e7
# Added to each expected count, so that a case where the model has none is unlikely and not impossible.
FLOOR = 1e-9
# A fit is over when a further step would gain less than this share of the cost.
_LEAST_GAIN = 3e-8
# Smaller, since each Gauss-Newton step leaves more of the way to go on deviance residuals.
_LEAST_GAIN_FOR_COUNTS = 3e-10
# With a mean within this share of its count, the two terms of the deviance cancel to rounding.
_CANCELLING = 1e-6
# Of log k. It is well below the change in k at which a fit stops.
_SIZE_TOLERANCE = 1e-6


class LeastSquares:
    name = "least_squares"
    tolerance = _LEAST_GAIN

    def __init__(self, data: Observations, weights: NDArray) -> None:
        self.y, self.series, self.scale = data.y, data.series, np.sqrt(weights)[data.series]

    def residuals(self, mean: NDArray) -> tuple[NDArray, NDArray]:
        """The residuals, and their derivatives in `mean`."""
        return (mean - self.y) * self.scale, self.scale

    def precision(self, mean: NDArray) -> NDArray:
        """The square root of each observation's weight in Fisher's information."""
        return self.scale

    def noise(self, mean: NDArray, spare: int) -> NDArray:
        """The variance of each residual, given `spare` degrees of freedom. Each series has its own."""
        squares = np.bincount(self.series, self.residuals(mean)[0] ** 2) / np.bincount(self.series)
        return squares[self.series] * len(mean) / spare

    def log_likelihood(self, mean: NDArray) -> float:
        variance = max(np.mean(self.residuals(mean)[0] ** 2), TINY)
        return float(np.log(self.scale).sum() - len(mean) / 2 * (np.log(2 * np.pi * variance) + 1))


class Poisson:
    name = "poisson"
    tolerance = _LEAST_GAIN_FOR_COUNTS

    def __init__(self, data: Observations) -> None:
        self.y, self.series = data.y, data.series
        self._divisor = np.where(data.y > 0, data.y, 1.0)

    def residuals(self, mean: NDArray) -> tuple[NDArray, NDArray]:
        mean = _positive(mean)
        gap, variance = mean - self.y, self._variance(mean)
        ratio = np.where(
            2 * mean > self.y, np.log1p(np.maximum(gap / self._divisor, -0.6)), np.log(mean / self._divisor)
        )
        deviance = 2 * (self._leading_term(gap) - self.y * ratio)
        close = abs(gap) < _CANCELLING * self.y
        residuals = np.where(close, gap / np.sqrt(variance), np.sign(gap) * np.sqrt(abs(deviance)))
        return residuals, np.where(close, variance**-0.5, gap / (variance * np.where(close, 1.0, residuals)))

    def precision(self, mean: NDArray) -> NDArray:
        return self._variance(_positive(mean)) ** -0.5

    def noise(self, mean: NDArray, spare: int) -> NDArray:
        return np.ones(len(mean))

    def log_likelihood(self, mean: NDArray) -> float:
        mean = _positive(mean)
        return float((self.y * np.log(mean) - mean - special.gammaln(self.y + 1)).sum())

    def _variance(self, mean: NDArray) -> NDArray:
        return mean

    def _leading_term(self, gap: NDArray) -> NDArray:
        return gap


class NegativeBinomial(Poisson):
    """The variance is mean + mean²/k, with a k in `sizes` for each series."""

    name = "negative_binomial"

    def __init__(self, data: Observations) -> None:
        super().__init__(data)
        self.sizes = np.full(len(data.columns), 10.0)

    def estimate_sizes(self, mean: NDArray) -> float:
        """Sets each k to its most likely value for these means, and returns the largest change of 1/k."""
        old = self.sizes.copy()
        for k in range(len(old)):
            own = self.y[self.series == k], _positive(mean[self.series == k])
            limits, options = np.log([_MIN_SIZE, MAX_SIZE]), {"xatol": _SIZE_TOLERANCE}
            found = optimize.minimize_scalar(_size_cost, args=own, bounds=limits, options=options)
            self.sizes[k] = np.exp(found.x)
        return float((abs(1 / old - 1 / self.sizes) / (1 / self.sizes + 1e-2)).max())

    def noise(self, mean: NDArray, spare: int) -> NDArray:
        # Maximum likelihood underrates the spread, as dividing by n does for a variance.
        return np.full(len(mean), len(mean) / spare)

    def log_likelihood(self, mean: NDArray) -> float:
        return -_size_cost(np.log(self.sizes[self.series]), self.y, _positive(mean))

    def _variance(self, mean: NDArray) -> NDArray:
        return mean + mean**2 / self.sizes[self.series]

    def _leading_term(self, gap: NDArray) -> NDArray:
        total = self.y + self.sizes[self.series]
        return total * np.log1p(gap / total)


Loss = LeastSquares | Poisson


def _positive(mean: NDArray) -> NDArray:
    return np.maximum(mean, 0.0) + FLOOR


def _size_cost(log_size: float | NDArray, y: NDArray, mean: NDArray) -> float:
    k = np.exp(log_size)
    ways = -special.betaln(k, y + 1) - np.log(y + k)
    return -float((ways - k * np.log1p(mean / k) - y * np.log1p(k / mean)).sum())


def make_loss(name: str, data: Observations, weights: Mapping[str, float] | None) -> Loss:
    key = str(name).lower().replace(" ", "_").replace("-", "_")
    if key not in LOSSES:
        raise ModelError(f"There is no loss called {name!r:.60}. {suggest(name, LOSSES)}")
    if key == LeastSquares.name:
        return LeastSquares(data, _weights(data, weights or {}))
    if weights:
        warn(f"A {LOSSES[key]} likelihood weighs each count itself, so weights is ignored.")
    if data.y.min() < 0:
        k = np.argmax(data.y < 0)
        fault = negative_count(data.columns[data.series[k]], data.y[k], data.rows[k])
        raise DataError(f'{fault} Or use loss="least_squares".')
    if (data.y != data.y.round()).any():
        warn(f'A {LOSSES[key]} likelihood is for counts, but these are not whole numbers. Consider "least_squares".')
    return Poisson(data) if key == Poisson.name else NegativeBinomial(data)


def _weights(data: Observations, given: Mapping[str, float]) -> NDArray:
    weights = np.ones(len(data.columns))
    if not isinstance(given, Mapping):
        raise ModelError('weights gives a number for each column, as in weights={"deaths": 100}.')
    for column, weight in given.items():
        weights[data.columns.index(find_column(column, data.columns))] = finite_number("A weight", weight)
    if weights.min() <= 0:
        raise ModelError("Each weight must be above zero. To ignore a column, leave it out of observe.")
    return weights
