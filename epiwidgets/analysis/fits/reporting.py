"""The share of cases that are reported: a factor between the model and a column, which is fixed or fitted."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.fits.observations import Observations
from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.basics.errors import ModelError
from epiwidgets.models.any_model import Control
from epiwidgets.tables.column_names import find_column

Share = float | Literal["fit"]
Reported = Share | Mapping[Hashable, Share] | None

REPORTED = "reported"
_FIRST_GUESS = 0.5


@dataclass(frozen=True, eq=False)
class Reporting:
    """`fixed` has each column's share, or 1 where that is fitted. `applies[k, column]` is where `free[k]` is it."""

    fixed: NDArray[np.float64]
    free: tuple[Control, ...]
    applies: NDArray[np.bool_]

    @property
    def is_complete(self) -> bool:
        return not self.free and bool((self.fixed == 1).all())

    def shares(self, values: NDArray) -> NDArray:
        """[..., column], for the values[..., k] of the free shares."""
        return np.where(self.applies.any(axis=0), values @ self.applies, self.fixed)


def reporting(data: Observations, reported: Reported, free: Sequence[str] = ()) -> Reporting:
    """A share that is named in `free` is fitted too, from the number given for it."""
    fixed, controls, applies = np.ones(len(data.columns)), [], []
    for name, columns, share in _named_shares(data, reported, free):
        is_open = isinstance(share, str) and share == "fit"
        if not is_open and (isinstance(share, bool) or not isinstance(share, Real) or not 0 < float(share) <= 1):
            raise ModelError(
                f'reported is a share above 0 and up to 1, such as 0.4 for 40%, or "fit"; got {share!r:.40}.'
            )
        if is_open or name in free:
            controls.append(Control(name, _FIRST_GUESS if is_open else float(share), 0.0, 1.0, "Share reported"))
            applies.append(columns)
        else:
            fixed[columns] = share
    return Reporting(fixed, tuple(controls), np.array(applies, bool).reshape(len(controls), len(fixed)))


def reportable(shown: Sequence[str]) -> list[bool]:
    """Which of the observed series one share is for: the only one, or else the new cases."""
    return [len(shown) == 1 or name.startswith(NEW_CASES) for name in shown]


def share_name(model_names: Mapping[str, Control]) -> str:
    """No name in a model has a space."""
    return f"share {REPORTED}" if REPORTED in model_names else REPORTED


def _named_shares(data: Observations, reported: Reported, free: Sequence[str]) -> list[tuple[str, list[bool], Share]]:
    if isinstance(reported, Mapping):
        given = {find_column(column, data.columns): share for column, share in reported.items()}
        return [(f"{REPORTED} {name}", [name == c for c in data.columns], share) for name, share in given.items()]
    if reported is None and REPORTED not in free:
        return []
    name = share_name(data.model.controls)
    if reported is None and name not in free:  # it is the model's own parameter
        return []
    columns = reportable([item.name for item in data.observed])
    if not any(columns):
        raise ModelError(f"Say which column is only partly reported, as in reported={{{data.columns[0]!r}: 0.4}}.")
    return [(name, columns, "fit" if reported is None else reported)]
