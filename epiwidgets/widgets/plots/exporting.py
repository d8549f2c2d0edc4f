"""The plots' Export buttons, and the panel that they open: the picture as PNG and SVG, and its lines of Python."""

import threading
import time
from collections.abc import Callable
from html import escape
from typing import NamedTuple

import ipywidgets as w

from epiwidgets.basics.errors import collect_warnings
from epiwidgets.charts.chart import Chart
from epiwidgets.charts.screen import picture
from epiwidgets.charts.zoom import Window
from epiwidgets.files.writing import safe_file_name
from epiwidgets.widgets.parts import download_link, error_note, html_pane, soft, styled
from epiwidgets.widgets.worker import Worker

_FILE_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
# Seconds that a plot must stand still before it is drawn again, since drawing would slow a slider.
_REST = 0.3
# Matplotlib's fonts and its parser of exponents are shared by all threads.
_drawing = threading.Lock()


class Snapshot(NamedTuple):
    """A plot as it stands. `python` is None if its tab supplies no lines."""

    chart: Chart
    zoom: Window | None
    dot: tuple[float, float] | None
    name: str
    python: str | None


class _Source(NamedTuple):
    plot: w.DOMWidget
    button: w.ToggleButton
    snapshot: Callable[[], Snapshot]


class ExportPanel:
    """A tab has one, under its plots, for the plot whose button is down. `added(widget)` is called at its first use."""

    def __init__(self, lock: threading.RLock, added: Callable[[w.HTML], None]) -> None:
        self._lock, self._added = lock, added
        self.widget: w.HTML | None = None
        self.worker = Worker()
        self._open: _Source | None = None
        self._listing = ""

    def button(self, plot: w.DOMWidget, snapshot: Callable[[], Snapshot]) -> w.ToggleButton:
        hint = "Save this plot as PNG or SVG, or see the Python that makes it"
        made = styled(w.ToggleButton, "epi-tool epi-export", description="Export", tooltip=hint)
        made.observe(lambda _: self._toggled(_Source(plot, made, snapshot)), "value")
        return made

    def renew(self, rest: float = _REST) -> None:
        """Call it when a plot changes. The links go at once, so that none saves a picture of the past."""
        if self._open is None or self.widget is None:
            return
        if self._open.plot.comm is None or "epi-hidden" in self._open.plot._dom_classes:
            self.shut()
        else:
            self.widget.value = _panel(soft("Drawing…"), self._listing)
            self.worker.submit(lambda outdated: self._fill(outdated, rest))

    def shut(self) -> None:
        old, self._open = self._open, None
        if old is not None and self.widget is not None:
            self.worker.cancel()
            old.button.value = False
            self.widget.value = self._listing = ""

    def _toggled(self, source: _Source) -> None:
        with self._lock:
            if source.button.value:
                self.shut()
                if self.widget is None:
                    self.widget = html_pane(css="epi-export-panel")
                    self._added(self.widget)
                self._open = source
                self.renew(0)
            elif source == self._open:
                self.shut()

    def _fill(self, outdated: Callable[[], bool], rest: float) -> None:
        time.sleep(rest)
        links = listing = ""
        try:
            with collect_warnings():  # the tab has shown them
                with self._lock:
                    if outdated() or self._open is None:
                        return
                    shot = self._open.snapshot()
                if shot.chart.layers:
                    links, listing = _links(shot), _listing(shot.python)
        except Exception as error:
            links = error_note(error)
        with self._lock:
            if self.widget is not None and not outdated():
                self._listing = listing
                self.widget.value = _panel(links or soft("There is nothing in this plot to save."), listing)


def _links(shot: Snapshot) -> str:
    with _drawing:
        drawn = picture(shot.chart, shot.zoom, shot.dot)
        return "".join(
            download_link(f"Save {form.upper()}", safe_file_name(shot.name, f".{form}"), drawn.encoded(form), media)
            for form, media in _FILE_TYPES.items()
        )


def _listing(python: str | None) -> str:
    if python is None:
        return ""
    code = f'<pre tabindex="0" aria-label="The Python that makes this plot">{escape(python)}</pre>'
    return f'<button type="button" class="epi-copy">Copy Python</button>{code}'


def _panel(links: str, listing: str) -> str:
    return f'<div class="epi-takeaway">{links}{listing}</div>'
