"""How long after a case its own cases follow, in a typed model."""

import numpy as np
from scipy import linalg

from epiwidgets.analysis.thresholds.next_generation import next_generation
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.models.model import Model


def interval_moments(model: Model) -> tuple[float, float] | None:
    """The mean and the sd of F exp(-V a), between the dominant eigenvectors of F V⁻¹. None if R0 gives no such law."""
    try:
        with collect_warnings():
            working = next_generation(model)
    except EpiError:
        return None
    if not 0 < working.r0 < np.inf:
        return None
    roots, left, right = linalg.eig(working.K, left=True)
    weights, stay = abs(left[:, roots.real.argmax()]) @ working.F, abs(right[:, roots.real.argmax()])
    mass, first, second = (weights @ (stay := np.linalg.solve(working.V, stay)) for _ in range(3))
    with np.errstate(all="ignore"):
        mean, sd = first / mass, np.sqrt(2 * second / mass - (first / mass) ** 2)
    return (float(mean), float(sd)) if 0 < mean * sd < np.inf else None
