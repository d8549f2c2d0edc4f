"""What every benchmark shares. A benchmark is a module whose `rows()` yields Rows; it runs in a process of its own."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    """Times are in seconds. `target` is the least wanted `theirs / ours`. `remark` gives errors or other findings."""

    case: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    target: float | None = None
    remark: str = ""


def once(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def warm(*works: Callable[[], Any], seconds: float = 0.7) -> list[float]:
    """The median time of each, after a first call. They take turns, so that a busy spell slows them all alike."""
    for work in works:
        work()
    bursts = [max(1, int(0.01 / once(work))) for work in works]
    times: list[list[float]] = [[] for _ in works]
    deadline = time.perf_counter() + seconds * len(works)
    while len(times[0]) < 3 or time.perf_counter() < deadline:
        for work, burst, record in zip(works, bursts, times, strict=True):
            record += [once(work) for _ in range(burst)]
    return [statistics.median(record) for record in times]


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
