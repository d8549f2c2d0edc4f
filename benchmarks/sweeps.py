"""Warm sweeps of SIR over a grid of beta and gamma, against a loop over SciPy's `odeint`.

Both solve at rtol 1e-6 for 101 output times and keep each run's peak, peak time and final state. The sweep uses every
core, and the loop one, as each does for a user. The loop runs the whole grid of 10,000. For 100,000 runs the peer is
ten times our own time for 10,000, so a ratio near 1 means that the time is linear.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint

import epiwidgets as ew
from benchmarks.timing import Row, once, peak_megabytes, warm

TIMES = np.linspace(0, 100, 101)


def _grid(betas: int) -> dict[str, Any]:
    return {"beta": np.linspace(0.1, 1.0, betas), "gamma": np.linspace(0.05, 0.3, 100)}


def _rates(y: Any, t: float, beta: float, gamma: float) -> Any:
    s, i, _ = y
    infections = beta * s * i / 1000
    return [-infections, infections - gamma * i, gamma * i]


def _loop(grid: dict[str, Any], peaks: list[Any]) -> None:
    for beta in grid["beta"].tolist():
        for gamma in grid["gamma"].tolist():
            y = odeint(_rates, [999.0, 1.0, 0.0], TIMES, (beta, gamma), rtol=1e-6)
            peaks.append((y.max(axis=0), TIMES[y.argmax(axis=0)], y[-1].copy()))


def rows() -> Iterator[Row]:
    model, peaks = ew.catalog.get("sir"), list[Any]()

    def ours(betas: int) -> Any:
        return ew.sweep(model, _grid(betas), TIMES, progress=False).to_frame()

    yield Row("first sweep of 100 runs, with imports and compiling", once(lambda: ours(1)))
    theirs = once(lambda: _loop(_grid(100), peaks))
    small, large = warm(lambda: ours(100), lambda: ours(1000))
    error = abs(ours(100)["peak_I"] / np.array([peak[0][1] for peak in peaks]) - 1).max()
    yield Row("10,000 runs", small, "odeint loop", theirs, 15, f"peaks differ by {error:.0e}")
    remark = f"peak memory of the process {peak_megabytes():,.0f} MB, of 1,500 allowed"
    yield Row("100,000 runs", large, "10 × our 10,000", 10 * small, 0.8, remark)
