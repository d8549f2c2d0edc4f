"""Keeps the picture in the notebook, as an output of its own just above the explorer's.

It cannot share the explorer's output: Jupyter shows only the widget there, even a dead one, and would build the widget
anew at each update. `still.css` shows one of the two.
"""

import os
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager

from IPython.core.getipython import get_ipython
from IPython.core.interactiveshell import InteractiveShell

from epiwidgets.export.document import EXPORTING
from epiwidgets.widgets.style_sheet import packaged
from epiwidgets.widgets.worker import Worker

# The picture is redrawn once nothing has changed for this many seconds, so never during a drag.
_PAUSE = 0.3
# Shown in the explorer's own output where widgets cannot be, since the picture is there already.
_BLANK = {"text/html": '<span class="epi-stand-in"></span>'}


class StillOutput:
    """`draw` gives the picture by media type, and is called under `lock`."""

    def __init__(self, draw: Callable[[], dict[str, str]], lock: AbstractContextManager[object]) -> None:
        self.worker = Worker()
        self._draw, self._lock, self._id = draw, lock, uuid.uuid4().hex
        self._shell: InteractiveShell | None = None
        self._sent: dict[str, str] = {}
        self._stale = threading.Event()

    def display(self) -> dict[str, str]:
        """Puts the picture in the running cell, and returns what the explorer's own output should hold beside it."""
        with self._lock:
            shell = _notebook_shell()
            if shell is None:
                return {kind: data for kind, data in self._draw().items() if kind.startswith("image/")}
            if self._shell is None:
                # nbconvert hears only what is sent while a cell runs.
                shell.events.register("post_run_cell", self._bring_up_to_date)
            self._shell = shell
            self._stale.clear()
            self._send(shell, self._draw(), update=False)
            return _BLANK

    def changed(self) -> None:
        if self._shell is not None:
            self._stale.set()
            self.worker.submit(self._after_a_pause)

    def close(self) -> None:
        """The last picture stays."""
        self._bring_up_to_date()
        if self._shell is not None:
            self._shell.events.unregister("post_run_cell", self._bring_up_to_date)
        self._shell = None

    def _after_a_pause(self, outdated: Callable[[], bool]) -> None:
        time.sleep(_PAUSE)
        if not outdated():
            self._bring_up_to_date()

    def _bring_up_to_date(self, result: object = None) -> None:
        if not self._stale.is_set():
            return
        with self._lock:
            self._stale.clear()
            if self._shell is not None and (bundle := self._draw()) != self._sent:
                self._send(self._shell, bundle, update=True)

    def _send(self, shell: InteractiveShell, bundle: dict[str, str], update: bool) -> None:
        self._sent = bundle
        styled = bundle | {"text/html": f"<style>{packaged('still/still.css')}</style>{bundle['text/html']}"}
        shell.display_pub.publish(styled, transient={"display_id": self._id}, update=update)


def _notebook_shell() -> InteractiveShell | None:
    """None where no notebook is kept: in a script or a terminal, in Voila, and during `epiwidgets export`."""
    shell = get_ipython()
    elsewhere = os.environ.get(EXPORTING) or os.environ.get("SERVER_SOFTWARE", "").startswith("voila")
    return shell if hasattr(shell, "kernel") and not elsewhere else None
