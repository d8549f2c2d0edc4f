"""Colours along a scale: for the numbers of a heat map, and for the members of a group."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.charts.chart import BLUE, GREEN, ORANGE, PALETTE, RED, SKY, WINE, Shades

# Points of viridis, which grows lighter throughout, and so reads in grey and to the colour-blind.
HEAT = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
# Lines must show on a dark ground and on a light one, so these differ in hue and not in lightness.
_SEQUENCE = (BLUE, SKY, GREEN, ORANGE, RED, WINE)


def blended(anchors: Sequence[str], shares: ArrayLike) -> NDArray:
    """array[..., channel]: red, green and blue from 0 to 255, at shares of the way from the first to the last."""
    channels = np.array([list(bytes.fromhex(anchor[1:])) for anchor in anchors]).T
    mixed = [np.interp(np.asarray(shares, float), np.linspace(0, 1, len(anchors)), channel) for channel in channels]
    return np.stack(mixed, axis=-1).round().astype(np.uint8)


def member_colors(count: int) -> list[str]:
    """A few have a colour each. Many are shaded in their order."""
    if count <= len(_SEQUENCE):
        return list(PALETTE[:count])
    return [f"#{bytes(color).hex()}" for color in blended(_SEQUENCE, np.linspace(0, 1, count))]


def scale_of(shades: Shades) -> tuple[float, float]:
    """The ends of its colour scale, which holds zero."""
    known = shades.values[np.isfinite(shades.values)]
    low, high = float(known.min(initial=0)), float(known.max(initial=0))
    return low, high if high > low else 1.0
