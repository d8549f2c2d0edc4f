"""One control in the slider panel: its name, a box to type a value in, and its slider."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import ipywidgets as w

from epiwidgets.basics.display import as_text
from epiwidgets.charts.axes import round_up
from epiwidgets.models.any_model import Control
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.parts import Change, html_pane, styled

# As a share of a slider's scale: above the rounding of the browser's arithmetic, and far below a pixel's move.
_ECHO = 1e-10


class SliderRow:
    """A typed value may lie outside the range, which then widens.

    The browser snaps a slider to its step and reports that as a move, which would turn 1/5.2 into 0.19. So these
    sliders have no step, and dragged values are rounded here.
    """

    def __init__(self, control: Control, moved: Callable[[str, float | str], None]) -> None:
        self.control, self._moved = control, moved
        self._quiet = Flag()
        # The value that a drag is passing on, which must not be sent back to the slider under the pointer.
        self._passing: float | None = None
        self._sent = deque([control.value], maxlen=100)
        self.label = html_pane(_label(control))
        self.box = styled(w.Text, "", _typed(control.value), continuous_update=False, description=control.name)
        kind = w.IntSlider if control.integer else w.FloatLogSlider if control.log else w.FloatSlider
        traits = {"value": control.value, "step": 1 if control.integer else None, **_bounds(control)}
        css = "epi-slider-" + "".join(c if c.isalnum() else "_" for c in control.name)
        self.slider = styled(kind, css, readout=False, description=control.name, **traits)
        self.slider.observe(self._slid, "value")
        self.box.observe(self._entered, "value")

    @property
    def is_dragged(self) -> bool:
        """Whether a move that came from the browser is being handled."""
        return "value" in self.slider._property_lock

    def parts(self) -> tuple[w.Widget, ...]:
        return self.label, self.box, self.slider

    def fits(self, control: Control) -> bool:
        """A slider's range only ever widens. If it narrowed, the browser would report a move to the new end."""
        fields = "integer", "log", "label", "low", "high"
        return all(getattr(control, field) == getattr(self.control, field) for field in fields)

    def show(self, control: Control, keep_range: bool) -> None:
        if not math.isfinite(control.value):
            return
        if keep_range:
            low, high = min(self.control.low, control.value), max(self.control.high, control.value)
            control = replace(self.control, value=control.value, low=low, high=high)
        old, self.control = self.control, control
        with self._quiet:
            self.box.value = _typed(control.value)
        if control.value != self._passing and (control != old or self._passing is not None):
            self._place_slider()

    def _place_slider(self) -> None:
        bounds, slider = _bounds(self.control), self.slider
        self._sent.append(self.control.value)
        # The range goes first, or the browser would cut the value to the old one, and report that as a move.
        with self._quiet:
            slider.min, slider.max = bounds["min"], bounds["max"]
            slider.value = self.control.value

    def _slid(self, change: Change[float]) -> None:
        if self._quiet:
            return
        value = change.new
        if self.is_dragged and not self.control.integer:
            if self._echoes(self.control.value, value):
                return
            if any(self._echoes(sent, value) for sent in self._sent):  # a late one, of a value since replaced
                self._place_slider()
                return
            value = self._rounded(value)
        self._passing = value
        try:
            self._moved(self.control.name, value)
        finally:
            self._passing = None

    def _echoes(self, sent: float, value: float) -> bool:
        """The browser sends back what it was told, changed in the last digits by its own arithmetic."""
        scale = sent if self.control.log else self.control.high - self.control.low
        return 0 < abs(value - sent) < _ECHO * scale

    def _rounded(self, value: float) -> float:
        low, high = self.control.low, self.control.high
        step = round_up((high - low) / 500)
        rounded = float(f"{value:.3g}" if self.control.log else f"{round(value / step) * step:.12g}")
        return min(max(rounded, low), high)

    def _entered(self, change: Change[str]) -> None:
        if not self._quiet:
            self._moved(self.control.name, change.new)


def _bounds(control: Control) -> dict[str, float]:
    scale: Callable[[float], float] = int if control.integer else math.log10 if control.log else float
    return {"min": scale(control.low), "max": scale(control.high)}


def _label(control: Control) -> str:
    return f"<b>{as_text(control.name)}</b> <small>{as_text(control.label)}</small>"


def _typed(value: float) -> str:
    return f"{value:.0f}" if value == round(value) and abs(value) < 1e9 else f"{value:.6g}"
