"""SIR with R0 = 3, ten first cases and 201 outputs, warm, on one core: the time for a million events, through each
public call. The Numba loop is written for this model alone. A peer that is not installed is left out. The last row
has the time for one run in a small and in a large ensemble, and the memory that the large one adds."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import epiwidgets as ew
from benchmarks.timing import Row, once, peak_megabytes, warm

TIMES = np.linspace(0, 200, 201)
# Each takes the population and a number of runs, and gives array[run, (S, R)] at the end.
Peer = Callable[[int], Callable[[int], Any]]


def sir(size: int) -> ew.Model:
    return ew.model(
        f"S -> I : beta*S*I/N; I -> R : gamma*I; beta = 0.3; gamma = 0.1; N = {size}; S(0) = N - 10; I(0) = 10"
    )


def ours(size: int) -> Callable[[int], Any]:
    model = sir(size)
    return lambda runs: ew.simulate(model, TIMES, runs, seed=1).y[:, -1, ::2]


def with_rebop(size: int) -> Callable[[int], Any]:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(0.3 / size, ["S", "I"], ["I", "I"])
    system.add_reaction(0.1, ["I"], ["R"])

    def one(seed: int) -> list[int]:
        run = system.run({"S": size - 10, "I": 10}, 200, 200, rng=seed)
        return [run["S"].values[-1], run["R"].values[-1]]

    return lambda runs: [one(seed) for seed in range(runs)]


def with_roadrunner(size: int) -> Callable[[int], Any]:
    import roadrunner

    runner = roadrunner.RoadRunner()
    runner.addCompartment("town", 1)
    for name, count in zip("SIR", (size - 10, 10, 0), strict=True):
        runner.addSpecies(name, "town", initAmount=count, hasOnlySubstanceUnits=True)
    runner.addReaction("infection", ["S"], ["I"], f"0.3*S*I/{size}")
    runner.addReaction("recovery", ["I"], ["R"], "0.1*I")
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1

    def one() -> Any:
        runner.reset()
        return runner.simulate(0, 200, 201, ["S", "I", "R"])[-1, ::2]

    return lambda runs: [one() for _ in range(runs)]


def with_numba(size: int) -> Callable[[int], Any]:
    import numba

    @numba.njit
    def loop(runs: int) -> Any:
        np.random.seed(1)
        saved = np.empty((runs, len(TIMES), 3))
        for run in range(runs):
            s, i, r, t, k = size - 10.0, 10.0, 0.0, 0.0, 0
            while k < len(TIMES):
                infection = 0.3 * s * i / size
                total = infection + 0.1 * i
                t = t - np.log(np.random.random()) / total if total > 0 else np.inf
                while k < len(TIMES) and TIMES[k] < t:
                    saved[run, k, 0], saved[run, k, 1], saved[run, k, 2] = s, i, r
                    k += 1
                if np.random.random() * total < infection:
                    s, i = s - 1, i + 1
                else:
                    i, r = i - 1, r + 1
        return saved[:, -1, ::2]

    return loop


PEERS: dict[str, tuple[str, Peer, float]] = {
    "rebop": ("rebop", with_rebop, 3),
    "roadrunner": ("libroadrunner", with_roadrunner, 3),
    "numba": ("Numba", with_numba, 0.5),
}


def millions_of_events(size: int, ends: Any) -> float:
    s, r = np.transpose(ends)
    return (size - 10 - s + r).sum() / 1e6


def rows() -> Iterator[Row]:
    if hasattr(os, "sched_setaffinity"):  # before JAX counts the cores
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for size, runs in ((1000, 500), (10_000, 100)):
        for module, (name, peer, target) in PEERS.items():
            if find_spec(module):
                calls = [partial(make(size), runs) for make in (ours, peer)]
                mine, theirs = (
                    time / millions_of_events(size, call()) for time, call in zip(warm(*calls), calls, strict=True)
                )
                yield Row(f"N = {size:,}", mine, name, theirs, target, f"{1 / mine:.1f} million events a second")
    call, before = ours(1000), peak_megabytes()
    (few,), many = warm(partial(call, 1000)), once(partial(call, 100_000))
    remark = (
        f"{peak_megabytes() - before:.0f} MB more at the peak, for a result of {100_000 * 201 * 3 * 8 / 1e6:.0f} MB"
    )
    yield Row("One run among 100,000", many / 100_000, "among 1,000", few / 1000, 0.8, remark)
