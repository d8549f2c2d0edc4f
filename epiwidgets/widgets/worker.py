"""Slow work off the thread that answers the sliders."""

import atexit
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from epiwidgets.basics import stopping

_workers: "weakref.WeakSet[Worker]" = weakref.WeakSet()

_Result = TypeVar("_Result")
Job = Callable[[Callable[[], bool]], None]


class Worker:
    """Runs the newest job only. A job is passed a function that tells whether a newer one has come since."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Job | None = None
        self._thread: threading.Thread | None = None
        self._ticket = self._running = 0
        self._stoppable: stopping.Job | None = None
        _workers.add(self)

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def submit(self, job: Job) -> None:
        with self._lock:
            self._waiting, self._ticket = job, self._ticket + 1
            self._stop_outdated()
            if self._thread is None:  # a thread lives only while there is work, so an idle view holds none
                self._thread = threading.Thread(target=self._drain, name="epiwidgets worker", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        with self._lock:
            self._waiting, self._ticket = None, self._ticket + 1
            self._stop_outdated()

    def unless_outdated(
        self, work: Callable[[], _Result], doing: str = "", watcher: Callable[[float], None] | None = None
    ) -> _Result:
        """For a long part of a job. A newer job ends it, and the rest of this one, and so need not wait for it."""
        part = stopping.Job(work, doing, watcher)
        with self._lock:
            self._stoppable = part
            self._stop_outdated()
        part.run()
        self._stoppable = None
        return part.result()

    def _stop_outdated(self) -> None:
        if (part := self._stoppable) is not None and self._running != self._ticket:
            part.flag.fill(1)

    def wait(self, timeout: float | None = None) -> None:
        thread = self._thread
        if thread is not None and thread is not threading.current_thread():
            thread.join(timeout)

    def _drain(self) -> None:
        try:
            while self._run_next():
                pass
        except BaseException:
            self._thread = None
            raise

    def _run_next(self) -> bool:
        with self._lock:
            job, ticket, self._waiting = self._waiting, self._ticket, None
            self._running = ticket
            if job is None:
                self._thread = None
                return False
        with suppress(stopping.Stop):
            job(lambda: ticket != self._ticket)
        return True


@atexit.register
def _finish() -> None:
    """Python crashes on exit if a thread is still inside the compiler."""
    for worker in list(_workers):
        worker.cancel()
    for worker in list(_workers):
        worker.wait(20)
