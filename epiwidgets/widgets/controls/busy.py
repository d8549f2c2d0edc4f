"""The sign that work is under way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

import ipywidgets as w

from epiwidgets.widgets.parts import lean_traits

# Seconds. A sign for shorter work would only flicker.
NOTICEABLE = 0.15


class BusySign(w.HTML):
    """It names the newest of the things that are being done, from any thread."""

    def __init__(self) -> None:
        super().__init__(**lean_traits(w.HTML))
        self._doing: list[str] = []
        self._lock = threading.Lock()

    @contextmanager
    def during(self, doing: str, after: float) -> Iterator[None]:
        """Shows the sign while the block runs, if that takes long enough to notice."""
        timer = threading.Timer(after, self._show)
        self._doing.append(doing)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            self._doing.remove(doing)
            if self.value:
                self._show()

    def _show(self) -> None:
        with self._lock:
            self.value = "".join(f'<span class="epi-busy" role="status">{escape(d)}</span>' for d in self._doing[-1:])
