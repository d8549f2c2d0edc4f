"""Long runs. First, SIR by `rk4` as the steps and the outputs grow a hundredfold: the peer is a hundred times the small
run, so a ratio near 1 means that the time is linear. Then the time from Ctrl-C, two seconds into work that takes far
longer, until Python is back; the peer is the limit of two seconds."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import epiwidgets as ew
from benchmarks.problems import well_mixed
from benchmarks.timing import Row, warm

_SEASONS = "S -> I : beta*(1 + cos(9*t))*S*I; I -> S : gamma*I; beta = 3; gamma = 1; S(0) = 0.9; I(0) = 0.1"
_NO_LIMIT = {"max_steps": 10**10}


def long_work() -> dict[str, Callable[[], Any]]:
    seasons, many = ew.model(_SEASONS), ew.model(well_mixed(300).text)
    groups = ew.Renewal(np.full((9, 9), 0.11), ew.Kernel.histogram(np.full(1000, 1e-3)))
    axis, data = np.linspace(0.1, 5, 200), {"t": [0, 1, 2, 1e7], "I": [0.1, 0.3, 0.5, 0.6]}
    return {
        "300 states at a tiny step": partial(ew.solve, many, [0, 900], "rk4", step=1e-4, **_NO_LIMIT),
        "one of SciPy's methods": partial(ew.solve, seasons, [0, 1e7], "LSODA", **_NO_LIMIT),
        "a sensitivity": partial(ew.sensitivity, seasons, [0, 1e7], **_NO_LIMIT),
        "a sweep": partial(ew.sweep, seasons, {"beta": axis}, [0, 1e7], **_NO_LIMIT),
        "a fit": partial(ew.fit, seasons, data, **_NO_LIMIT),
        "an adaptive model": partial(ew.solve, ew.Adaptive(tau=1000), 100_000),
        "a renewal model": partial(ew.solve, groups, [0, 30_000], step=0.25),
        "a Lyapunov map": partial(ew.stability_region, groups, ("R12", axis), ("R21", axis), method="lyapunov"),
    }


def seconds_to_stop(work: Callable[[], Any], after: float) -> float:
    sent: list[float] = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(after, interrupt)
    timer.start()
    try:
        work()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        timer.cancel()
    raise AssertionError("The work ended before it was interrupted.")


def rows() -> Iterator[Row]:
    sir = ew.catalog.get("sir")
    for case, outputs in (("2 outputs", lambda steps: 2), ("an output at each step", lambda steps: steps + 1)):
        runs = [
            partial(ew.solve, sir, np.linspace(0, 100, outputs(steps)), method="rk4", step=100 / steps, max_steps=10**7)
            for steps in (40_000, 4_000_000)
        ]
        small, large = warm(*runs)
        yield Row(f"4,000,000 steps, {case}", large, "100 × our 40,000", 100 * small, 0.8)
    for case, work in long_work().items():
        yield Row(f"Stopping {case}", seconds_to_stop(work, after=2), "the limit", 2, 1)
