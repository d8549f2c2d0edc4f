"""Seasonal measles, warm. The orbit diagram lets 200 years pass and keeps 16, for 100 amplitudes from 0 to 0.3. Ours
also closes each orbit and finds the doublings; the peer only runs `odeint`, at the same rtol of 1e-7. For the first
doubling, ours is a diagram of two values. The peer settles for 200 years too, and then uses Brent's method on the
multiplier, with Newton shooting and the variational equations by DOP853 at 1e-10, each time from the last orbit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import brentq

import epiwidgets as ew
from benchmarks.timing import Row, once, warm

BETA, SIGMA, GAMMA, MU = 1250, 365 / 8, 73, 0.02
START = [0.06, 0.0002, 0.0001]


def rates(y: Any, t: float, amplitude: float) -> list[float]:
    s, e, i = y
    new = BETA * (1 + amplitude * np.cos(2 * np.pi * t)) * s * i
    return [MU - new - MU * s, new - (SIGMA + MU) * e, SIGMA * e - (GAMMA + MU) * i]


def settled(amplitude: float, years: int = 216) -> Any:
    return odeint(rates, START, np.arange(years + 1), (amplitude,), rtol=1e-7, atol=1e-20, mxstep=100_000)[-16:]


def with_slopes(t: float, z: Any, amplitude: float) -> Any:
    (s, _, i), beta = z[:3], BETA * (1 + amplitude * np.cos(2 * np.pi * t))
    jacobian = np.array([[-beta * i - MU, 0, -beta * s], [beta * i, -SIGMA - MU, beta * s], [0, SIGMA, -GAMMA - MU]])
    return np.append(rates(z[:3], t, amplitude), jacobian @ z[3:].reshape(3, 3))


def doubling_by_shooting() -> float:
    y = settled(0.01, 200)[-1]

    def excess(amplitude: float) -> float:
        for _ in range(20):
            start = np.append(y, np.eye(3))
            end = solve_ivp(with_slopes, (0, 1), start, "DOP853", args=(amplitude,), rtol=1e-10, atol=1e-14).y[:, -1]
            matrix = end[3:].reshape(3, 3)
            step = np.linalg.solve(matrix - np.eye(3), y - end[:3]) / y
            y[:] *= np.exp(np.clip(step, -0.5, 0.5))
            if abs(step).max() < 1e-7:
                break
        return np.linalg.det(matrix + np.eye(3))

    return brentq(excess, 0.01, 0.08, xtol=1e-9)


def rows() -> Iterator[Row]:
    measles, values = ew.catalog.get("measles"), np.linspace(0, 0.3, 100)
    first = once(lambda: ew.orbit_diagram(measles, "amplitude", values))
    (ours,) = warm(lambda: ew.orbit_diagram(measles, "amplitude", values))
    theirs = once(lambda: [settled(value) for value in values])
    apart = abs(ew.orbit_diagram(measles, "amplitude", [0.1]).samples["I"][0] / settled(0.1)[:, 2] - 1).max()
    remark = f"at 0.1 the samples differ by {apart:.0e}; first call {first:.1f} s"
    yield Row("An orbit diagram of 100 values", ours, "odeint", theirs, 15, remark)

    def doubling() -> float:
        return ew.orbit_diagram(measles, "amplitude", [0.01, 0.08]).doublings[0]

    ours, theirs = warm(doubling, doubling_by_shooting)
    remark = f"at {doubling():.8f} and {doubling_by_shooting():.8f}"
    yield Row("The first doubling", ours, "SciPy shooting", theirs, 20, remark)
