"""The results so far of a Program that runs in layers, as one long vector to pick from."""

from itertools import pairwise
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array

# Picks that fall into no more runs than this are sliced out. XLA vectorises a slice, and not a gather.
_MOST_RUNS, _LEAST_RUN = 8, 8


class Results:
    """Under JAX the parts stay apart, so that the entries of a name with groups are read where they were computed."""

    def __init__(self, parts: list[Array], xp: ModuleType) -> None:
        self.xp, self.parts, self.whole = xp, parts, xp.concatenate(parts)

    def extend(self, parts: list[Array]) -> None:
        self.parts, self.whole = self.parts + parts, self.xp.concatenate([self.whole, *parts])

    def take(self, places: NDArray) -> Array:
        if self.xp is np:
            return self.whole[places]
        starts = np.cumsum([0, *map(len, self.parts)])
        owners = starts.searchsorted(places, side="right") - 1
        cuts = _cuts(places, owners)
        if cuts is None:
            return self.whole[places]
        pieces = []
        for first, end in pairwise(cuts):
            owner = int(owners[first])
            low, high = places[first] - starts[owner], places[end - 1] - starts[owner]
            pieces.append(self.xp.broadcast_to(self.parts[owner][low : high + 1], (end - first,)))
        return self.xp.concatenate(pieces)


def _cuts(places: NDArray, owners: NDArray) -> list[int] | None:
    """Into runs within one part that count up by one, or stand still. None if they are too many to pay."""
    steps, cuts = np.where(np.diff(owners) == 0, np.diff(places), -1), [0]
    while cuts[-1] < len(places):
        if len(cuts) > max(1, min(_MOST_RUNS, len(places) // _LEAST_RUN)):
            return None
        ahead = steps[cuts[-1] :]
        goes_on = (ahead == ahead[:1]) & (ahead >= 0) & (ahead <= 1)
        cuts.append(cuts[-1] + 1 + int(np.logical_and.accumulate(goes_on).sum()))
    return cuts


def take(array: Array, indices: NDArray) -> Array:
    contiguous = indices[-1] - indices[0] == len(indices) - 1 and (np.diff(indices) == 1).all()
    return array[indices[0] : indices[-1] + 1] if contiguous else array[indices]
