"""Chooses the entries of R and their ranges for a map, so that it shows the edge of stability."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.axes import round_up
from epiwidgets.models.any_model import Control
from epiwidgets.models.controls import cell_centres
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.stability.real_root import spectral_radius
from epiwidgets.renewal.stability.spectral_map import stability_margins

# A map will do if its smaller side takes this share of it.
_PLAIN_TO_SEE = 0.08
_TRIAL_CELLS = 12
# Pairs are made of this many entries, and the most promising few of them are tried.
_MOST_ENTRIES, _MOST_PAIRS = 25, 6
# In cases per case: a widened axis reaches the first, and a logarithmic one starts at the second.
_WELL_ABOVE, _WELL_BELOW = 2.0, 1e-3


def crossing_axes(model: Renewal, sliders: Mapping[str, Control], preferred: tuple[str, ...]) -> tuple[Control, ...]:
    """As many axes as `preferred` names. Those, over their sliders' ranges, if they will do or nothing is better."""
    choices = [preferred, *(_promising_pairs(model) if len(preferred) == 2 else ())]
    plain = [tuple(sliders[name] for name in names) for names in choices]
    others = (axes for controls in plain for axes in product(*(_ranges(model, control) for control in controls)))
    best, most = plain[0], 0.0
    for axes in dict.fromkeys([*plain, *others]):
        share = _smaller_side(model, axes)
        if share >= _PLAIN_TO_SEE:
            return axes
        if share > most:
            best, most = axes, share
    return best


def r_of_cells(model: Renewal, grids: Mapping[str, NDArray]) -> NDArray:
    """R for each cell. An axis of the history or the population changes nothing, as it does not bear on stability."""
    cells, names = next(iter(grids.values())).size, list(model.parameters)
    R = np.tile(model.R.ravel(), (cells, 1))
    for name in grids.keys() & names:
        R[:, names.index(name)] = grids[name].ravel()
    return R.reshape(cells, *model.R.shape)


def _promising_pairs(model: Renewal) -> list[tuple[str, ...]]:
    """Those without which the least would spread come first."""
    names, generation = list(model.parameters), abs(model.R * model.kernel.mass)

    def radius_without(places: tuple[int, ...]) -> float:
        rest = generation.copy()
        rest.flat[list(places)] = 0
        return float(spectral_radius(rest))

    largest = np.argsort(-(generation * (1 + np.eye(model.groups))).ravel(), kind="stable")[:_MOST_ENTRIES]
    pairs = sorted(combinations(sorted(largest.tolist()), 2), key=radius_without)[:_MOST_PAIRS]
    # Whatever the rest, enough cases within one group make a stable model unstable.
    within_groups = 0, model.groups + 1
    return [tuple(names[k] for k in pair) for pair in (*pairs, within_groups)]


def _ranges(model: Renewal, control: Control) -> Iterator[Control]:
    """The slider's own, a wider one, and one that spreads out the small values. Each holds the present value."""
    yield control
    mass = abs(np.broadcast_to(model.kernel.mass, model.R.shape).flat[list(model.parameters).index(control.name)])
    if mass > 0:
        wide = replace(control, high=max(control.high, round_up(_WELL_ABOVE / mass)))
        yield wide
        if control.value > 0 and control.low >= 0:
            yield replace(wide, low=min(control.value, round_up(_WELL_BELOW / mass)), log=True)


def _smaller_side(model: Renewal, axes: tuple[Control, ...]) -> float:
    """The share of the map that is stable, or that is unstable, whichever is less."""
    grids = np.meshgrid(*(cell_centres(axis, _TRIAL_CELLS) for axis in axes))
    R = r_of_cells(model, {axis.name: grid for axis, grid in zip(axes, grids, strict=True)})
    if model.nonnegative and R.min() >= 0:
        # R0 then rises with every entry, so two corners tell whether there is an edge.
        least, most = spectral_radius(R[[0, -1]] * model.kernel.mass)
        if not least < 1 < most:
            return 0.0
    try:
        margins = stability_margins(model.kernel.pieces, R, spectral_radius(R * model.kernel.mass))
    except ModelError:  # too wide to map
        return 0.0
    return float(min((margins > 0).mean(), (margins < 0).mean()))
