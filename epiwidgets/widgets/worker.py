"""Slow work off the thread that answers the sliders."""

import atexit
import threading
import weakref
from collections.abc import Callable

_workers: "weakref.WeakSet[Worker]" = weakref.WeakSet()

Job = Callable[[Callable[[], bool]], None]


class Worker:
    """Runs the newest job only. A job is passed a function that tells whether a newer one has come since."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Job | None = None
        self._thread: threading.Thread | None = None
        self._ticket = 0
        _workers.add(self)

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def submit(self, job: Job) -> None:
        with self._lock:
            self._waiting, self._ticket = job, self._ticket + 1
            if self._thread is None:  # a thread lives only while there is work, so an idle view holds none
                self._thread = threading.Thread(target=self._drain, name="epiwidgets worker", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        with self._lock:
            self._waiting, self._ticket = None, self._ticket + 1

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
            if job is None:
                self._thread = None
                return False
        job(lambda: ticket != self._ticket)
        return True


@atexit.register
def _finish() -> None:
    """Python crashes on exit if a thread is still inside the compiler."""
    for worker in list(_workers):
        worker.cancel()
    for worker in list(_workers):
        worker.wait(20)
