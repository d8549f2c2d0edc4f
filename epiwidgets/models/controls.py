"""The sliders that a model is shown with, in the explorer and on an exported page, and the values along one."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epiwidgets.charts.axes import round_up
from epiwidgets.models.any_model import AnyModel, Control

# The slider for the end of the span. No model can have a parameter of this name.
END = "t"


def controls_of(model: AnyModel) -> dict[str, Control]:
    """The model's controls, and one for the end of its span."""
    start, end = model.span
    reach = round_up(3 * (end - start))
    shortest = max(1, reach // 100) if model.whole_days else reach / 100
    return {**model.controls, END: Control(END, end, start + shortest, start + reach, "End time")}


def usual_sliders(controls: Mapping[str, Control], parameters: int, initial: int) -> list[str]:
    """At most so many of each group, and the end time."""
    names = {
        group: [n for n, c in controls.items() if c.group == group and n != END] for group in ("parameter", "initial")
    }
    return [*names["parameter"][:parameters], *names["initial"][:initial], END]


def along_range(shares: NDArray, low: float, high: float, log: bool) -> NDArray:
    return low * (high / low) ** shares if log else low + (high - low) * shares


def cell_centres(control: Control, cells: int) -> NDArray:
    if control.integer:
        return np.unique(np.linspace(control.low, control.high, cells).round())
    return along_range((np.arange(cells) + 0.5) / cells, control.low, control.high, control.log)


def rounded_within(control: Control, value: float) -> float:
    return min(max(round(value) if control.integer else float(f"{value:.4g}"), control.low), control.high)
