"""The stretch of time on show, which the time plots of one tab share."""

import threading
from collections.abc import Callable

from epiwidgets.charts.axes import round_up
from epiwidgets.charts.zoom import Window

# A drag over less of the axis than this was meant as a click.
_LEAST_DRAG = 0.01
# Of the whole run. Any closer, and there is only the straight line between two of its times to see.
_LEAST_WINDOW = 2e-3


class Zoom:
    """`window` is None while all is on show. `redraw` is called, under the lock, when it changes."""

    def __init__(self, lock: threading.RLock, redraw: Callable[[], None]) -> None:
        self.window: Window | None = None
        self._lock, self._redraw = lock, redraw

    def to(self, window: Window | None) -> None:
        with self._lock:
            self.window = window
            self._redraw()

    def dragged(self, over: Window, shown: Window, whole: Window) -> None:
        low, high = sorted(over)
        if high - low >= _LEAST_DRAG * (shown[1] - shown[0]):
            wanting = max(_LEAST_WINDOW * (whole[1] - whole[0]) - (high - low), 0) / 2
            low, high = low - wanting, high + wanting
            step = round_up((high - low) / 1000)  # finer than a pixel, and short to write in the lines of Python
            self.to((float(f"{round(low / step) * step:.12g}"), float(f"{round(high / step) * step:.12g}")))
