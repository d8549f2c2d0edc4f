"""A run's events as marks on its time plot."""

from collections.abc import Mapping, Sequence

import numpy as np

from epiwidgets.basics.display import shortened
from epiwidgets.charts.chart import GREY, OLIVE, PURPLE, SKY, WINE, Dash, Marks

_STYLES: tuple[tuple[str, Dash], ...] = (
    (PURPLE, "dashed"),
    (OLIVE, "dotted"),
    (SKY, "dashed"),
    (WINE, "dotted"),
    (GREY, "dashed"),
)
_LONGEST_LABEL = 64


def firing_marks(firings: Sequence[tuple[float, int]], texts: Mapping[int, str]) -> tuple[Marks, ...]:
    """One layer for each line that fired. A line keeps its style whichever others fire; those past the styles share."""
    times, lines = np.array(firings).T
    own = list(texts)[: len(_STYLES)]
    marks = [
        Marks(times[lines == line], shortened(texts[line], _LONGEST_LABEL), *style)
        for line, style in zip(own, _STYLES, strict=False)
    ]
    marks.append(Marks(times[~np.isin(lines, own)], "other events", GREY, "dotted"))
    return tuple(layer for layer in marks if np.size(layer.x))
