"""The free values of a fit, and their bounds."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import chosen_controls, control_name, default_names, entries_of
from epiwidgets.basics.arguments import checked_range
from epiwidgets.basics.errors import ModelError
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import along_range
from epiwidgets.models.kind import kind_of

# A value with no range is searched for within this factor of the model's.
_SEARCH_FACTOR = 30.0


class Box(NamedTuple):
    """The free values, where they start and their bounds, which may be infinite."""

    controls: tuple[Control, ...]
    start: NDArray
    low: NDArray
    high: NDArray

    @property
    def names(self) -> list[str]:
        return [control.name for control in self.controls]

    def spread(self, shares: NDArray) -> NDArray:
        """Points for a search, from shares[point, name] in [0, 1]. Small values get more than their share of room."""
        columns = []
        for share, control, start, low, high in zip(shares.T, *self, strict=True):
            if math.isinf(high) and low >= 0 and start > 0:
                columns.append(np.maximum(start * _SEARCH_FACTOR ** (2 * share - 1), low))
                continue
            reach = max(3 * abs(start), control.high - control.low)
            low, high = (start - reach if math.isinf(low) else low), (start + reach if math.isinf(high) else high)
            columns.append(along_range(share ** (2 if low == 0 else 1), low, high, log=low > 0))
        return np.clip(np.column_stack(columns), self.low, self.high)


def make_box(
    model: AnyModel,
    free: Sequence[str] | None,
    bounds: Mapping[str, tuple[float, float]] | None,
    shares: tuple[Control, ...] = (),
) -> Box:
    """The `shares` reported, which are no values of the model, come last."""
    share_names = [share.name for share in shares]
    own = _usually_free(model) if free is None else [name for name in free if name not in share_names]
    controls = (() if shares and free is not None and not own else chosen_controls(model, own)) + shares
    if not isinstance(bounds or {}, Mapping):
        raise ModelError('bounds gives names and ranges, as in bounds={"beta": (0, 5)}.')
    limits = {control.name: _own_bounds(control) for control in controls}
    bounded = {name: [name] if name in share_names else _free_under(model, name, limits) for name in bounds or {}}
    for name, given in sorted((bounds or {}).items(), key=lambda pair: -len(bounded[pair[0]])):
        limits |= dict.fromkeys(bounded[name], checked_range(name, given, finite=False))
    low, high = np.array(list(limits.values())).T
    return Box(controls, np.clip([control.value for control in controls], low, high), low, high)


def _usually_free(model: AnyModel) -> list[str]:
    given = kind_of(model).seldom_fitted(model)
    return default_names(model, (control for name, control in model.controls.items() if name not in given))


def _free_under(model: AnyModel, name: str, free: Container[str]) -> list[str]:
    """The name; or those of its entries that are free by themselves."""
    name = control_name(model, name)
    found = [name] if name in free else [entry for entry in entries_of(model, name) if entry in free]
    if not found:
        raise ModelError(f"bounds names {name}, which is not free. Add it to free, or leave it out.")
    return found


def _own_bounds(control: Control) -> tuple[float, float]:
    """The range that was typed. With none, a value that is not negative stays so."""
    if control.declared and control.low < control.high:
        return control.low, control.high
    return 0.0 if control.value >= 0 else -math.inf, math.inf
