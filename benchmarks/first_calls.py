"""The wait for a model that has not been seen before, with the compilation cache off and JAX loaded. Each time is the
median of five texts that differ in a name.

libroadrunner loads our export of the same four-state SEIRS, and runs it at the same tolerances and 401 times. Its first
call is also the yardstick for the first sensitivity, and for the first fit of two values. In the chains, an infection
passes through all but two of the states. There `ew.explore` is timed until it returns, and until its compiled curves
are drawn.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import epiwidgets as ew
from benchmarks.problems import SEIRS
from benchmarks.timing import Row, once, warm

RTOL, ATOL = 1e-6, 1e-9
NAMES = [f"rate_{letter}" for letter in "abcde"]


def seirs(name: str) -> Any:
    return ew.model(SEIRS.text.replace("omega", name))


def chain(states: int, name: str) -> Any:
    stages = range(1, states - 1)
    lines = [f"I{k} -> {f'I{k + 1}' if k + 1 in stages else 'R'} : {len(stages)}*gamma*I{k}" for k in stages]
    infection = f"S -> I1 : {name}*S*({' + '.join(f'I{k}' for k in stages)})/1000"
    return ew.model("\n".join([infection, *lines, f"{name} = 0.5; gamma = 0.1; S(0) = 999; I1(0) = 1"]))


def first_calls(model: Any) -> list[float]:
    solving = once(lambda: ew.solve(model, rtol=RTOL, atol=ATOL))
    run = ew.solve(model, np.arange(0.0, 100, 3))
    data = {"day": run.t, "cases": 1.1 * run["I"]}
    fitting = once(lambda: ew.fit(model, data, {"cases": "I"}, ["beta", "gamma"]))
    return [solving, once(lambda: ew.sensitivity(model)), fitting]


def by_roadrunner(sbml: str, span: tuple[float, float]) -> Callable[[], Any]:
    import roadrunner

    runner = roadrunner.RoadRunner(sbml)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL

    def run() -> Any:
        runner.reset()
        return runner.simulate(*span, 401)

    return run


def exported(model: Any) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return Path(ew.save(model, Path(folder) / "model.xml")).read_text()


def small_model() -> Iterator[Row]:
    first_calls(seirs("other"))
    models = [seirs(name) for name in NAMES]
    times, cases = np.median([first_calls(model) for model in models], axis=0), ("solve", "sensitivity", "fit")
    try:
        texts = [exported(model) for model in (seirs("other"), *models)]
        peer, span = by_roadrunner(texts[0], models[0].span), models[0].span
    except ImportError:
        yield from (Row(f"First {case}", time) for case, time in zip(cases, times, strict=True))
        return
    theirs = median(once(lambda text=text: by_roadrunner(text, span)()) for text in texts[1:])
    for case, time, most in zip(cases, times, (27, 46, 33), strict=True):
        yield Row(f"First {case}", time, "libroadrunner's first run", theirs, 1 / most)
    ours, theirs = warm(lambda: ew.solve(models[0], rtol=RTOL, atol=ATOL), peer)
    yield Row("Warm solve", ours, "libroadrunner", theirs)


def explored(model: Any) -> tuple[float, float]:
    opened = []
    returning = once(lambda: opened.append(ew.explore(model)))
    drawing = returning + once(lambda: opened[0].solution)
    opened[0].wait().close()
    return returning, drawing


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    yield from small_model()
    explored(chain(20, "other"))
    for states in (300, 1000):
        pairs = [(chain(states, name), chain(states, name.upper())) for name in NAMES]
        times = [(once(lambda model=model: ew.solve(model)), *explored(twin)) for model, twin in pairs]
        solving, returning, drawing = np.median(times, axis=0)
        yield Row(f"A chain of {states:,} states, explorer opened", returning, "first solve", solving, 1 / 1.3)
        yield Row(f"A chain of {states:,} states, curves drawn", drawing, "first solve", solving, 1 / 1.3)
