"""A time limit for symbolic work, which can take without bound on typed input."""

import contextvars
import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from epiwidgets.models.errors import ModelError

_Result = TypeVar("_Result")


class OutOfTime(ModelError):
    """A symbolic step was stopped at its time limit."""


class _Stop(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def within(seconds: float, work: Callable[[], _Result], message: str) -> _Result:
    """`work()`, or OutOfTime with `message`. It stops the work, and unlike a signal it can be used in any thread."""
    finished = threading.Event()
    outcome: list[tuple[bool, object]] = []

    def run() -> None:
        try:
            try:
                outcome.append((True, work()))
            except Exception as error:
                outcome.append((False, error))
            finally:
                finished.set()
        except _Stop:
            pass

    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(run,), name="epiwidgets algebra", daemon=True
    )
    thread.start()
    try:
        finished.wait(seconds)
    finally:  # also when the user interrupts the kernel
        # More than once, since a callback of the garbage collector swallows what is raised in it.
        for _ in range(5):
            if not finished.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stop))
                finished.wait(0.2)
    if not outcome:
        raise OutOfTime(message)
    succeeded, value = outcome[0]
    if not succeeded:
        raise value  # type: ignore[misc]
    return value  # type: ignore[return-value]
