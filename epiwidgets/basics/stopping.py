"""Long work that shows its progress, and ends at once on Ctrl-C or Jupyter's stop button.

Python sees an interrupt only in its main thread, and only between calls of compiled code. So the work is handed to
another thread while the main one waits. To stop it, an exception is raised in that thread, and a flag that the compiled
loops watch. What can see neither, such as the compiler, is left to finish unwatched.
"""

import atexit
import ctypes
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from queue import SimpleQueue
from typing import TYPE_CHECKING, Generic, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import are_warnings_collected, collect_warnings, warn

if TYPE_CHECKING:
    from tqdm import tqdm

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Seconds: before a bar appears; between its updates; between looks at the work; and for a stopped thread to end.
PROGRESS_AFTER, _REDRAW, GLANCE, _GRACE = 3.0, 0.5, 0.1, 0.5
# JAX reads an array in place, and so sees it change, only if it starts at a multiple of this many bytes.
FLAG_SIZE = 64
SOLVING, SAMPLING = "Solving", "Sampling"


class Stop(BaseException):
    """Raised in a thread to end its work. It is no Exception, so that handlers on the way let it through."""


def _new_flag() -> NDArray[np.uint8]:
    room = np.zeros(2 * FLAG_SIZE, np.uint8)
    start = -room.ctypes.data % FLAG_SIZE
    return room[start : start + FLAG_SIZE]


NEVER_RAISED = _new_flag()


class Job(Generic[_Result]):
    """Work for another thread, in the context of this one."""

    def __init__(
        self, work: Callable[[], _Result], doing: str = "", watcher: Callable[[float], None] | None = None
    ) -> None:
        self.doing, self.flag, self.finished = doing, _new_flag(), threading.Event()
        # How much is done, if the work can tell. A watcher is told too, in the thread that did it.
        self.share, self.watcher = 0.0, watcher
        self._work, self._context = work, copy_context()
        self._results: list[_Result] = []
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._context.run(_job.set, self)
            self._results.append(self._context.run(self._work))
        except BaseException as error:
            self._error = error
        finally:
            self.finished.set()

    def stop(self, thread: threading.Thread) -> None:
        self.flag.fill(1)
        _left_behind.add(thread)
        # The flag gets its chance first. Then more than once, since a callback of the collector swallows an exception.
        for _ in range(round(_GRACE / GLANCE)):
            if not self.finished.wait(GLANCE):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Stop))

    def result(self) -> _Result:
        if self._error is not None:
            raise self._error
        return self._results[0]


_job: ContextVar[Job | None] = ContextVar("job", default=None)
_quick: deque[int] = deque(maxlen=32)
_left_behind: "weakref.WeakSet[threading.Thread]" = weakref.WeakSet()


def stop_flag() -> NDArray[np.uint8]:
    """For a compiled loop to watch. It turns from zeros to ones when the present work is to stop."""
    job = _job.get()
    return NEVER_RAISED if job is None else job.flag


def check_stop() -> None:
    """For threads that help with the work, in which nothing is raised from outside."""
    if stop_flag()[0]:
        raise Stop


def report(doing: str, share: float) -> None:
    """Tells how much is done. It is passed over where this work is only a part of another."""
    if (job := _job.get()) is not None and job.doing == doing:
        job.share = share
        if job.watcher is not None:
            job.watcher(share)


def interruptible(doing: str) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """For a call that may take long. `doing` heads its progress bar."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def call(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
            return interruptibly(partial(function, *args, **keywords), doing)

        return call

    return decorate


def interruptibly(work: Callable[[], _Result], doing: str) -> _Result:
    if threading.current_thread() is not threading.main_thread():  # which alone is ever interrupted
        return work()
    said: list[str] = []

    def keeping_warnings() -> _Result:
        with collect_warnings(said):
            return work()

    # Whoever collects the warnings is a widget, and has a sign of its own.
    job = Job(keeping_warnings, "" if are_warnings_collected() else doing)
    _helper.carry_out(job)
    for message in said:
        warn(message)
    return job.result()


def interruptibly_unless_quick(work: Callable[[], _Result], doing: str, design: Hashable) -> _Result:
    """Work of a design that was quick last time stays in this thread, since the handover can take a millisecond."""
    started, key = time.monotonic(), hash(design)
    was_quick = key in _quick
    if was_quick:
        _quick.remove(key)
    result = work() if was_quick else interruptibly(work, doing)
    if time.monotonic() - started < GLANCE:
        _quick.append(key)
    return result


class _Helper:
    """One thread that is kept, since starting a new one takes as long as a small fit's run."""

    def __init__(self) -> None:
        self._idle: list[tuple[threading.Thread, SimpleQueue[Job | None]]] = []

    def carry_out(self, job: Job) -> None:
        # A thread that was kept is not alive in a forked process.
        thread, jobs = self._idle.pop() if self._idle and self._idle[-1][0].is_alive() else self._started()
        try:
            jobs.put(job)
            _wait_for(job)
        except BaseException:
            jobs.put(None)
            job.stop(thread)
            raise
        self._idle = [(thread, jobs)]

    def _started(self) -> tuple[threading.Thread, "SimpleQueue[Job | None]"]:
        jobs: SimpleQueue[Job | None] = SimpleQueue()
        thread = threading.Thread(target=_serve, args=(jobs,), name="epiwidgets computation", daemon=True)
        thread.start()
        return thread, jobs


def _serve(jobs: "SimpleQueue[Job | None]") -> None:
    try:
        while (job := jobs.get()) is not None:
            job.run()
            del job  # or its result would live until the next one
    except Stop:
        pass


_helper = _Helper()


def _wait_for(job: Job) -> None:
    due, bar = time.monotonic() + PROGRESS_AFTER, None
    try:
        while not job.finished.wait(GLANCE):
            if job.doing and time.monotonic() > due:
                bar, due = _redrawn(bar, job.doing, job.share), time.monotonic() + _REDRAW
        if bar is not None:
            bar.n = bar.total  # a notebook keeps an unfinished bar, in red
    finally:
        if bar is not None:
            bar.close()


def _redrawn(bar: "tqdm | None", doing: str, share: float) -> "tqdm":
    """Until some of the work is done it shows only the time, which is not worth writing to a log file."""
    if bar is None:
        bar = progress_bar(desc=doing, total=0, bar_format="{desc}… {elapsed}", leave=False, disable=None)
    if share and not bar.total:
        bar.close()
        bar = progress_bar(desc=doing, total=1, initial=share, bar_format="{l_bar}{bar}| {remaining} left", leave=False)
    bar.n = share
    bar.refresh()
    return bar


def progress_bar(**options: object) -> "tqdm":
    from tqdm.auto import tqdm

    bar = tqdm(**options | ({"disable": True} if os.environ.get("TQDM_DISABLE") else {}))
    # An interrupt while it draws would leave tqdm's lock held, and the next bar of another thread waiting for ever.
    bar.refresh = lambda *_, **__: tqdm.refresh(bar, nolock=True)
    return bar


@atexit.register
def _finish() -> None:
    """Python crashes on exit if a thread is still inside the compiler."""
    for thread in list(_left_behind):
        thread.join(20)
