"""A time limit for symbolic work, which can take without bound on typed input."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.stopping import GLANCE, Job, Stop

_Result = TypeVar("_Result")


class OutOfTime(ModelError):
    """A symbolic step was stopped at its time limit."""


def within(seconds: float, work: Callable[[], _Result], message: str) -> _Result:
    """`work()`, or OutOfTime with `message`. It stops the work, and unlike a signal it can be used in any thread."""
    job = Job(work)

    def run() -> None:
        with suppress(Stop):
            job.run()

    thread = threading.Thread(target=run, name="epiwidgets algebra", daemon=True)
    thread.start()
    deadline = time.monotonic() + seconds
    try:
        # In short waits, between which this thread can itself be stopped.
        while not job.finished.wait(min(GLANCE, deadline - time.monotonic())) and time.monotonic() < deadline:
            pass
    finally:  # also when the user interrupts the kernel
        if not (in_time := job.finished.is_set()):
            job.stop(thread)
    if not in_time:
        raise OutOfTime(message)
    return job.result()
