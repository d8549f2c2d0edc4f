"""The derivatives of R0."""

from collections.abc import Sequence

import numpy as np

from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.kind import kind_of

# As a share of the value. The cube root of rounding balances a central difference's two errors.
_STEP = 1e-5


def r0_slopes(model: AnyModel, controls: Sequence[Control]) -> list[float]:
    """Differences stand in where the kind of model has no exact derivative."""
    slopes = [kind_of(model).r0_slope(model, control) for control in controls]
    return [s if np.isfinite(s) else _by_differences(model, c) for s, c in zip(slopes, controls, strict=True)]


def _by_differences(model: AnyModel, control: Control) -> float:
    """Central; or one-sided, of the same order, at the edge of what the model allows."""
    step = _STEP * (abs(control.value) or 0.01 * (control.high - control.low) or 1.0)

    def r0(steps: int) -> float:
        return r0_or_nan(model, {control.name: control.value + steps * step})

    slope = (r0(1) - r0(-1)) / (2 * step)
    for side in (1, -1):
        if not np.isfinite(slope):
            slope = side * (4 * r0(side) - 3 * r0(0) - r0(2 * side)) / (2 * step)
    return slope
