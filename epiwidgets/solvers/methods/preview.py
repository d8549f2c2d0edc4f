"""Rodas5P in plain NumPy, with the interface of SciPy's solvers, for the first curve of a small model.

Importing `scipy.integrate` takes a fifth of the whole wait for that curve, and importing JAX more than all of it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import COMPLEX_STEP, ROUNDING
from epiwidgets.solvers.methods.control import FIRST_STEP, LEAST_STEP, judge_step
from epiwidgets.solvers.methods.tableaus import RODAS5P, between

_A, _C, _DENSE = (RODAS5P.matrix(rows) for rows in (RODAS5P.a, RODAS5P.c, RODAS5P.dense))


class Preview:
    """`rates(t, y)` must take complex numbers, and states with a second axis."""

    nfev = njev = 0

    def __init__(
        self, rates: Callable[[float | NDArray, NDArray], NDArray], t: float, y: NDArray, end: float, **options: float
    ) -> None:
        self.rates, self.t, self.y, self.end, self.options = rates, t, y, end, options
        self.h, self.status = FIRST_STEP * (end - t), "running"

    def step(self) -> None:
        t, y, n = self.t, self.y, len(self.y)
        nudges = 1j * COMPLEX_STEP * np.eye(n + 1)  # each state in turn, and then the time
        nudged = self.rates(t + nudges[n], y[:, None] + nudges[:n])
        slopes = np.nan_to_num(nudged.imag / COMPLEX_STEP, posinf=0, neginf=0)
        jacobian, dfdt = slopes[:, :n], slopes[:, n]
        while self.h > ROUNDING * abs(t) + LEAST_STEP:
            later = min(t + min(self.h, self.options["max_step"]), self.end)
            h, k = later - t, np.zeros((len(_A), n))
            inverse = np.linalg.inv(np.eye(n) / (RODAS5P.gamma * h) - jacobian)
            for i, (alpha, d) in enumerate(zip(RODAS5P.alpha, RODAS5P.d, strict=True)):
                k[i] = inverse @ (self.rates(t + alpha * h, y + _A[i] @ k) + _C[i] @ k / h + h * d * dfdt)
            y1 = y + RODAS5P.m @ k
            keep, factor = judge_step(y, y1, k[-1], self.options["rtol"], self.options["atol"], RODAS5P.order, np)
            self.h, self.nfev = h * float(factor), self.nfev + len(k)
            if keep:
                self._last, self.t, self.y, self.njev = (t, y, _DENSE @ k), later, y1, self.njev + 1
                self.status = "finished" if later == self.end else "running"
                return
        self.status = "failed"

    def dense_output(self) -> Callable[[NDArray], NDArray]:
        t0, y0, q = self._last
        return lambda t: np.asarray(between(((t - t0) / (self.t - t0))[..., None], y0, self.y, q)).T
