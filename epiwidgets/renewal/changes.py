"""Factors on R that take hold at given times, as interventions do."""

from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import count_of
from epiwidgets.renewal.checks import numbers

MAX_CHANGES = 1000
# Pairs of a time and the factor from then on.
Changes: TypeAlias = tuple[tuple[float, float], ...]


@runtime_checkable
class Estimate(Protocol):
    """Such as an Rt from counts."""

    @property
    def changes(self) -> Changes: ...


GivenChanges: TypeAlias = Mapping[float, float] | Iterable[ArrayLike] | Estimate | None


def read_changes(given: GivenChanges) -> Changes:
    """In the order given, so that each keeps its sliders when one is moved past another."""
    pairs = given.changes if isinstance(given, Estimate) else given
    if pairs is not None and hasattr(pairs, "items"):
        pairs = list(pairs.items())
    if pairs is None or not count_of(pairs):
        return ()
    if count_of(pairs) > 2 * MAX_CHANGES:
        raise ModelError(f"R can change at most {MAX_CHANGES:,} times. Keep fewer of the changes.")
    table = numbers("changes", pairs, "changes={30: 0.4, 60: 0.8}")
    if table.ndim != 2 or table.shape[1] != 2 or table[:, 1].min() < 0:
        raise ModelError(
            f"changes gives times and factors from zero up, as in {{30: 0.4, 60: 0.8}}; got {given!r:.60}."
        )
    return tuple((time, factor) for time, factor in table.tolist())


def factors_at(changes: Changes, t: NDArray) -> NDArray:
    """That of the latest change by each time; and 1 before the first."""
    times, factors = np.array(sorted(changes, key=lambda change: change[0])).reshape(-1, 2).T
    return np.append(1.0, factors)[times.searchsorted(t, "right")]
