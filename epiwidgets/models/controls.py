"""The sliders that a model is shown with, in the explorer and on an exported page."""

from collections.abc import Mapping

from epiwidgets.models.axes import round_up
from epiwidgets.models.kind import AnyModel, Control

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
