"""Rodas5P in plain NumPy, with the interface of SciPy's solvers, for the first curve of a small model.

Importing `scipy.integrate` takes a fifth of the whole wait for that curve, and importing JAX more than all of it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.solvers.methods.control import judge_step
from epiwidgets.solvers.methods.tableaus import RODAS5P

_A, _C, _DENSE = (RODAS5P.matrix(rows) for rows in (RODAS5P.a, RODAS5P.c, RODAS5P.dense))
_NUDGE = 1e-130


class Preview:
    """`rates(t, y)` must take complex numbers, and states with a second axis."""

    nfev = njev = 0

    def __init__(
        self, rates: Callable[[Any, Any], NDArray], t: float, y: NDArray, end: float, **options: float
    ) -> None:
        self.rates, self.t, self.y, self.end, self.options = rates, t, y, end, options
        self.h, self.status = 1e-4 * (end - t), "running"

    def step(self) -> None:
        t, y, n = self.t, self.y, len(self.y)
        nudges = 1j * _NUDGE * np.eye(n + 1)
        slopes = np.nan_to_num(self.rates(t + nudges[-1], y[:, None] + nudges[:-1]).imag / _NUDGE, posinf=0, neginf=0)
        while self.h > 1e-14 * abs(t) + 1e-290:
            later = min(t + min(self.h, self.options["max_step"]), self.end)
            h, k = later - t, np.zeros((len(_A), n))
            inverse = np.linalg.inv(np.eye(n) / (RODAS5P.gamma * h) - slopes[:, :-1])
            for i, (alpha, d) in enumerate(zip(RODAS5P.alpha, RODAS5P.d, strict=True)):
                k[i] = inverse @ (self.rates(t + alpha * h, y + _A[i] @ k) + _C[i] @ k / h + h * d * slopes[:, -1])
            y1 = y + RODAS5P.m @ k
            keep, factor = judge_step(y, y1, k[-1], self.options["rtol"], self.options["atol"], RODAS5P.order, np)
            self.h, self.nfev = h * factor, self.nfev + len(k)
            if keep:
                self._last, self.t, self.y, self.njev = (t, y, _DENSE @ k), later, y1, self.njev + 1
                self.status = "finished" if later == self.end else "running"
                return
        self.status = "failed"

    def dense_output(self) -> Callable[[NDArray], NDArray]:
        t0, y0, q = self._last

        def between(t: NDArray) -> NDArray:
            s = ((t - t0) / (self.t - t0))[:, None]
            return ((1 - s) * y0 + s * (self.y + (1 - s) * (q[0] + s * (q[1] + s * q[2])))).T

        return between
