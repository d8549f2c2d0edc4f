"""The closed forms, from the initial state. They are arranged to lose no digits where a rate passes through zero.

Each takes the times since the start, the start and the coefficients, and returns one row a state.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, logsumexp

from epiwidgets.basics.errors import ModelError

Coefficients = Mapping[str, float]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_MAX_PANELS = 500_000


def hiv(t: NDArray, start: NDArray, c: Coefficients) -> NDArray:
    """For alpha = mu + B, with B = beta*c."""
    (u1, u2, u3), (b, nu, mu) = start, (c["B"], c["nu"], c["mu"])
    k, total = b - nu, start.sum()
    if u1 == 0:  # nobody is left to infect, and the model is linear
        arrived = nu * u2 * np.exp(_log_growth(k, t) - (mu + b) * t)
        return np.array([0 * t, u2 * np.exp(-(nu + mu) * t), u3 * np.exp(-(mu + b) * t) + arrived])
    z, q = u2 / total, (u1 + u3) / total

    def log_d(w: NDArray) -> NDArray:
        return np.logaddexp(0, np.log(b * z) + _log_growth(k, w))

    def log_g(w: NDArray) -> NDArray:
        return np.logaddexp(np.log(q), np.log(nu * z) + _log_growth(k, w))

    second = _log_integral(lambda w: b * w - 2 * log_d(w), t, b + nu)
    third = _log_integral(lambda w: (k + b) * w - log_d(w) - 2 * log_g(w), t, b + nu)
    logs = [
        np.log(u1) - log_d(t),
        np.log(z) - nu * t + np.logaddexp(np.log(total), np.log(b * u1) + second),
        log_g(t) - b * t + np.logaddexp(np.log(u3 / q), np.log(nu * z * u1) + third),
    ]
    return np.exp(np.array(logs) - mu * t)


def core_case_5(t: NDArray, start: NDArray, c: Coefficients) -> NDArray:
    (_, v0, i0), (beta, psi) = start, (c["beta"], c["psi"])
    m = c["mu"] + psi
    a, tau = beta * (psi / m - v0), t * exprel(-m * t)
    v = v0 * np.exp(-m * t) + psi * tau
    i = np.exp(np.log(i0) - m * t - np.logaddexp(-a * tau, np.log(beta * i0) + _log_growth(-a, tau)))
    return np.array([1 - v - i, v, i])


def core_linearisable(t: NDArray, start: NDArray, c: Coefficients) -> NDArray:
    """For beta_t = beta. I is logistic, and S and V then obey linear equations."""
    (s0, _, i0), (beta, mu) = start, (c["beta"], c["mu"])
    m, g = mu + c["psi"], beta - c["to_S"] - c["to_V"] - mu

    def log_d(w: NDArray) -> NDArray:
        return np.logaddexp(0, np.log(beta * i0) + _log_growth(g, w))

    def log_inflow(w: NDArray) -> NDArray:
        return m * w + np.logaddexp(np.log(mu) + log_d(w), np.log(c["to_S"] * i0) + g * w)

    i = np.exp(np.log(i0) + g * t - log_d(t))
    s = np.exp(np.logaddexp(np.log(s0), _log_integral(log_inflow, t, m + abs(g))) - m * t - log_d(t))
    return np.array([s, 1 - s - i, i])


def siri(t: NDArray, start: NDArray, c: Coefficients) -> NDArray:
    """On the paper's condition, where s' = gamma*s*i and i' = -gamma*i*(2*s + i)."""
    (s0, i0, _), gamma = start, -c["A"]
    constant = s0 * (s0 + i0)
    w = math.sqrt(abs(constant))
    x = w * gamma * t
    if i0 == 0:
        s, i = np.full_like(t, s0), 0 * t
    elif constant > 0:  # divided through by cosh(x), and with 1 - tanh(x) kept to its last digit
        decay = np.exp(-2 * abs(x))
        h, sech2 = np.tanh(x) / w, 4 * decay / (1 + decay) ** 2
        s, i = (s0 + constant * h) / (1 + s0 * h), i0 * sech2 / ((1 + s0 * h) * (1 + (s0 + i0) * h))
    else:
        cos, h = np.cos(x), gamma * t * np.sinc(x / np.pi)
        s, i = (s0 * cos + constant * h) / (cos + s0 * h), i0 / ((cos + s0 * h) * (cos + (s0 + i0) * h))
    return np.array([s, i, 1 - s - i])


def siri_branch(start: NDArray) -> str:
    constant = start[0] * (start[0] + start[1])
    return "hyperbolic" if constant > 0 else "trigonometric" if constant < 0 else "rational"


def siri_pole(start: NDArray, c: Coefficients) -> float:
    """The time until the SIRI solution becomes infinite, if it does."""
    (s0, i0, _), gamma = start, -c["A"]
    if gamma == 0 or i0 == 0:
        return math.inf
    constant = s0 * (s0 + i0)
    w, pull = math.sqrt(abs(constant)), max(-np.sign(gamma) * s0, -np.sign(gamma) * (s0 + i0))
    if constant < 0:
        return math.atan2(w, pull) / (w * abs(gamma))
    if pull <= w:
        return math.inf
    return (math.atanh(w / pull) / w if w else 1 / pull) / abs(gamma)


def _log_growth(k: float, t: NDArray) -> NDArray:
    """The logarithm of (exp(k*t) - 1)/k."""
    return max(k, 0) * t + np.log(t * exprel(-abs(k) * t))


def _log_integral(log_integrand: Callable[[NDArray], NDArray], t: NDArray, rate: float) -> NDArray:
    """The logarithm of the integral from 0 to each time, by Gauss's rule on panels no longer than 1/rate."""
    panels = math.ceil(rate * t[-1]) + 1
    if panels > _MAX_PANELS:
        raise ModelError(
            f"The span is past the closed form's limit of {_MAX_PANELS / rate:.3g} at these rates. Shorten it."
        )
    # A start near an edge of the feasible region puts a pole just before zero, so the first panel is graded.
    graded = t[-1] / panels * 0.5 ** np.arange(1, 100)
    edges = np.unique(np.concatenate([t, np.linspace(0, t[-1], panels + 1), graded]))
    logs = [np.array([-np.inf])]
    for first in range(0, len(edges) - 1, 50_000):
        chunk = edges[first : first + 50_001]
        half = np.diff(chunk)[:, None] / 2
        logs.append(logsumexp(log_integrand(chunk[:-1, None] + half * (1 + _NODES)) + np.log(half * _WEIGHTS), axis=1))
    return np.logaddexp.accumulate(np.concatenate(logs))[np.searchsorted(edges, t)]
