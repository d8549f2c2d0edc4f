"""A warm 100 x 100 map of the relapse model's regimes over beta and phi. The peer loops over the cells with SciPy: it
runs `fsolve` from eight prevalences, and takes the eigenvalues at each distinct root."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime, fsolve

import epiwidgets as ew
from benchmarks.timing import Row, once, warm

GAMMA, MU, CS, CI, CZ = 0.0027, 0.00015, 3.75, 3.0, 6.375
BETAS, PHIS = np.linspace(0.0006, 0.0012, 100), np.linspace(0.0001, 0.008, 100)


def plain_regime(beta: float, phi: float) -> str:
    def rates(u: Any) -> Any:
        i, z = u
        s = 1 - i - z
        return [
            (beta * CS * CI * s / (CS * s + CI * i + CZ * z) + phi * z - GAMMA - MU) * i,
            GAMMA * i - (phi * i + MU) * z,
        ]

    roots: list[Any] = []
    for i in np.geomspace(5e-4, 0.6, 8):
        root, _, status, _ = fsolve(rates, [i, GAMMA * i / (phi * i + MU)], full_output=True)
        if status == 1 and root.min() > 1e-8 and root.sum() < 1 and all(abs(root - r).max() > 1e-6 for r in roots):
            roots.append(root)
    endemic = sum(np.linalg.eigvals(approx_fprime(root, rates)).real.max() < 0 for root in roots)
    return "bistable" if endemic + (beta * CI < GAMMA + MU) > 1 else "endemic" if endemic else "disease-free"


def rows() -> Iterator[Row]:
    model, plain = ew.catalog.get("relapse_mixing"), []

    def ours() -> Any:
        return ew.stability_region(model, x=("beta", BETAS), y=("phi", PHIS)).regime

    with warnings.catch_warnings(action="ignore"):
        theirs = once(lambda: plain.extend([plain_regime(beta, phi) for beta in BETAS] for phi in PHIS))
    yield Row("100 x 100 regimes", *warm(ours), "SciPy loop", theirs, 50, f"{(ours() != plain).sum()} cells differ")
