"""Work that is cut into parts, and shared among threads, processes or machines."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from typing import Any, Protocol, TypeVar

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.stopping import GLANCE, check_stop, interruptibly, progress_bar, report

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_AHEAD = 64


class Submitter(Protocol):
    """What is needed of an executor."""

    def submit(self, function: Callable[..., _Result], /, *args: Any) -> Future[_Result]: ...


def finished_in_order(
    task: Callable[[_Part], _Result], parts: Sequence[_Part], executor: Submitter | None, workers: int
) -> Iterator[_Result]:
    """Few parts are under way at once, which bounds the memory."""
    if executor is not None and not _forks(executor):
        yield from _in_order(executor, task, parts, _AHEAD)
        return
    yield task(parts[0])  # alone, so that one thread compiles
    if workers == 1:
        yield from map(task, parts[1:])
        return
    with ThreadPoolExecutor(workers) as threads:  # compiled code runs without Python's lock
        context = copy_context()  # through which they learn of an interrupt
        yield from _in_order(threads, lambda part: context.copy().run(task, part), parts[1:], 4 * workers)


def with_progress(work: Callable[[], Iterable[int]], total: int, doing: str, progress: bool | None) -> None:
    """`work` yields how many runs it has just made. With `progress=None`, a bar appears after some seconds."""

    def follow() -> None:
        with progress_bar(total=total, unit=" runs") if progress else nullcontext() as bar:
            done = 0
            for count in work():
                report(doing, (done := done + count) / total)
                if bar is not None:
                    bar.update(count)

    interruptibly(follow, doing if progress is None else "")


def _forks(executor: Submitter) -> bool:
    if not callable(getattr(executor, "submit", None)):
        raise ModelError(f"executor must be a concurrent.futures executor, but got {type(executor).__name__}.")
    context = getattr(executor, "_mp_context", None) if isinstance(executor, ProcessPoolExecutor) else None
    if context is None or context.get_start_method() != "fork":
        return False
    warn(
        "JAX hangs in a forked process, so these runs were made on threads, which use every core too. For processes, "
        'pass mp_context=multiprocessing.get_context("spawn") to the executor.'
    )
    return True


def _in_order(
    executor: Submitter, task: Callable[[_Part], _Result], parts: Sequence[_Part], ahead: int
) -> Iterator[_Result]:
    waiting: deque[Future[_Result]] = deque()
    try:
        for count, part in enumerate(parts, 1):
            waiting.append(executor.submit(_run_task, task, part))
            while len(waiting) > (ahead if count < len(parts) else 0):
                yield _result_of(waiting[0])
                waiting.popleft()
    finally:  # on an interrupt or an error
        for future in waiting:
            future.cancel()


def _result_of(future: Future[_Result]) -> _Result:
    """In short waits, between which this thread can be stopped."""
    while True:
        try:
            return future.result(GLANCE)
        except TimeoutError:
            if future.done():
                return future.result()
            check_stop()


def _run_task(task: Callable[[_Part], _Result], part: _Part) -> _Result:
    return task(part)
