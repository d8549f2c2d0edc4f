"""Which curves of a run to show first, so that the disease can be seen among them."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from epiwidgets.analysis.observables import infected_states
from epiwidgets.analysis.totals_by_name import state_families
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.epidemic_series import NEW_CASES
from epiwidgets.models.solution import Solution, model_of

# A curve that stays below this share of a plot's height is within a few line widths of the axis.
_VISIBLE = 0.03
# A curve that moves by less than this share of its own size stands still, but for the error of the run.
_STILL = 1e-6


def leading_states(model: AnyModel, count: int) -> list[str]:
    """The first states; but where none of those is infected, half of them make way for some that are."""
    first = list(model.states[:count])
    infected = ill_states(model) if len(model.states) > count else []
    if not infected or set(infected) & set(first):
        return first
    return first[: count - len(infected[: count // 2])] + infected[: count // 2]


def dwarfed_series(run: Solution, names: Sequence[str]) -> list[str]:
    """Those of `names` that show the disease, if on one axis with the rest they would all lie flat. Else none."""
    telling = [name for name in ill_series(model_of(run)) if name in names] or [
        name for name in names if name == NEW_CASES
    ]
    if not telling:
        return []
    height, top = (max(abs(run[name]).max() for name in each) for each in (telling, names))
    return telling if 0 < height < _VISIBLE * top else []


def flattened_series(run: Solution, names: Sequence[str]) -> list[str]:
    """Those of `names` that move, but would look level on one axis with the rest. The infectious come first."""
    curves = np.array([run[name] for name in names])
    swings = np.ptp(curves, axis=1)
    is_flat = (swings < _VISIBLE * np.ptp(curves)) & (swings > _STILL * abs(curves).max(axis=1))
    flat = list(compress(names, is_flat))
    ill = ill_series(model_of(run)) if flat else []
    return sorted(flat, key=lambda name: name not in ill)


def ill_states(model: AnyModel) -> list[str]:
    """The infectious, where their names tell them from the other infected."""
    infected = infected_states(model)
    return [state for state in infected if state.lower().startswith("i")] or infected


def ill_series(model: AnyModel) -> list[str]:
    """Those states, and the totals that hold no others."""
    states = ill_states(model)
    return [*states, *(name for name, each in state_families(model.states).items() if set(states) >= set(each))]
