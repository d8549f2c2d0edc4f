"""A warm 200-day adaptive run at horizon 12, through `ew.solve`. The peer is plain NumPy and SciPy: at every stage a
grid scan, a bracketed root and a check that the root is a global maximum; and `solve_ivp` for every day."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiwidgets as ew
from benchmarks.timing import Row, warm


def plain_choice(lam: Callable[[Any], Any], cost: float, b: float, nu: float) -> float:
    """NaN if there is no equilibrium."""

    def condition(c: Any) -> Any:
        return nu * (c * (b - c)) ** (nu - 1) * (b - 2 * c) - cost * lam(c) * np.exp(-lam(c) * c)

    grid = b * np.append(np.geomspace(1e-14, 1e-3, 20), np.linspace(0.002, 0.9999, 400))
    rising = condition(grid) > 0
    roots = [brentq(condition, grid[k], grid[k + 1], xtol=1e-30) for k in np.flatnonzero(rising[1:] != rising[:-1])]
    for root in sorted(roots + [0.0] * (not rising[0]), key=lambda c: abs(c - b / 2)):
        c = np.append(grid, [0, root])
        objective = (c * (b - c)) ** nu + cost * np.expm1(-lam(root) * c)
        if objective[-1] >= objective.max() - 1e-10:
            return root
    return np.nan


def plain_contacts(m: Any, s: float, i: float, z: float) -> float:
    c_i, c_z = m.b[1] / 2, m.b[2] / 2
    p, q, values = 1 - np.exp(-m.gamma), 1 - np.exp(-m.phi * i), np.zeros(3)

    def lam(c: Any) -> Any:
        return m.beta * c_i * i / (s * c + i * c_i + z * c_z)

    for _ in range(m.tau + 1):
        c = plain_choice(lam, m.delta * (values[0] - values[1]), m.b[0], m.nu)
        chance, contacts = 1 - np.exp(-lam(c) * c), np.array([c, c_i, c_z])
        moves = np.array([[1 - chance, chance, 0], [0, 1 - p, p], [0, q, 1 - q]])
        values = (contacts * (m.b - contacts)) ** m.nu - m.a + m.delta * moves @ values
    return c


def plain_run(m: Any, days: int, method: str = "RK45") -> np.ndarray:
    """Rows of s, i, z and Cs, up to the first day with no equilibrium choice."""

    def rates(t: float, y: Any, c: float) -> Any:
        s, i, z = y
        new = m.beta * m.b[1] / 2 * i * c * s / (s * c + i * m.b[1] / 2 + z * m.b[2] / 2)
        return [m.mu * (1 - s) - new, new + (m.phi * z - m.gamma - m.mu) * i, m.gamma * i - (m.phi * i + m.mu) * z]

    table, y = [], np.array(m.initial)
    while len(table) <= days and not np.isnan(c := plain_contacts(m, *y)):
        table.append([*y, c])
        y = solve_ivp(rates, (0, 1), y, method, args=(c,), rtol=1e-9, atol=1e-14).y[:, -1]
    return np.array(table)


def rows() -> Iterator[Row]:
    model = ew.Adaptive()
    ours, theirs = warm(lambda: ew.solve(model, 200), lambda: plain_run(model, 200))
    apart = abs(ew.solve(model, 200).y[:, :4] - plain_run(model, 200)).max()
    yield Row("200 days, horizon 12", ours, "NumPy and SciPy", theirs, 300, f"they differ by {apart:.0e}")
    typed = ew.catalog.get("adaptive_sir")
    ours, theirs = warm(lambda: ew.solve(typed, 200), lambda: ew.solve(model, 200))
    apart = abs(ew.solve(typed, 200)["Cs"] - ew.solve(model, 200)["Cs"]).max()
    yield Row("The same as model text", ours, "ew.Adaptive", theirs, 1 / 3, f"they differ by {apart:.0e}")
    for days, tau in ((800, 12), (3200, 12), (200, 48), (200, 192)):
        endemic = ew.Adaptive(tau=tau, mu=0.01)
        (taken,) = warm(lambda: ew.solve(endemic, days), seconds=0.3)  # noqa: B023
        yield Row(f"{days} days, horizon {tau}", taken, remark=f"{taken / days / (tau + 1) * 1e6:.2f} µs a stage")
