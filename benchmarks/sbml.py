"""Whether SBML is read and written rightly. `SBML_SUITE` names the folder of a copy of the SBML Test Suite, which has
`semantic` and `stochastic` in it; without it, only the exports are run. Time courses are held to the suite's own
tolerances. A stochastic case makes 10,000 exact runs, and its scores must be within 4.5 for the mean and 6 for the
variance. libroadrunner runs each export of the catalog. The times are for one case, with its compiling."""

import os
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epiwidgets as ew
from benchmarks.timing import Row
from epiwidgets.files.sbml.naming import ascii_id

RIGHT, WRONG, RUNS = "right", "wrong", 10_000


def listed(settings: dict[str, str], key: str) -> list[str]:
    return [name.strip() for name in settings.get(key, "").split(",") if name.strip()]


def time_course(file: Path, settings: dict[str, str], expected: pd.DataFrame, times: Any) -> bool:
    model = ew.load(file)
    run = ew.solve(model, np.union1d([0], times), rtol=1e-9, atol=min(1e-12, 1e-3 * float(settings["absolute"])))

    def curve(name: str) -> Any:
        name += "_" * (name in ("t", "and", "or", "not", "pi"))
        return run[name][-len(times) :] if name in model.series else model.parameters.get(name, np.nan)

    tags = re.findall(r"<species\s[^>]*>", file.read_text("utf-8"))
    homes = {each["id"]: each["compartment"] for each in (dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in tags)}
    return all(
        np.allclose(
            curve(name) / (curve(homes[name]) if name in listed(settings, "concentration") and name in homes else 1),
            expected[name],
            float(settings["relative"]),
            float(settings["absolute"]),
        )
        for name in listed(settings, "variables")
    )


def by_chance(file: Path, settings: dict[str, str], expected: pd.DataFrame, times: Any) -> bool:
    runs, is_right = ew.simulate(ew.load(file), times, RUNS, seed=1, method="exact"), True
    for name in listed(settings, "variables"):
        mean, sd = (expected[f"{name}-{part}"].to_numpy() for part in ("mean", "sd"))
        found, varies = runs[name], sd > 0
        shift = np.sqrt(RUNS) * (found.mean(axis=0) - mean)[varies] / sd[varies]
        spread = np.sqrt(RUNS / 2) * (found.var(axis=0)[varies] / sd[varies] ** 2 - 1)
        is_right &= (
            (abs(shift) < 4.5).all() and (abs(spread) < 6).all() and np.allclose(found[:, ~varies], mean[~varies])
        )
    return is_right


def verdict(folder: Path, check: Callable[..., bool]) -> str | None:
    """None for a case that is no time course of Level 3."""
    files, lines = sorted(folder.glob("*-sbml-l3v?.xml")), next(folder.glob("*-settings.txt")).read_text().splitlines()
    settings = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    if not files or not settings.get("duration"):
        return None
    table = pd.read_csv(next(folder.glob("*-results.csv")), header=None, dtype=str, keep_default_na=False)
    expected = table.iloc[1:, 1:].astype(float).set_axis(table.iloc[0, 1:].str.strip(), axis=1)  # an id may be "time"
    times = float(settings["start"]) + np.linspace(0, float(settings["duration"]), int(settings["steps"]) + 1)
    try:
        return RIGHT if check(files[-1], settings, expected, times) else WRONG
    except ew.EpiError as error:
        return getattr(error, "feature", "") or f"a {type(error).__name__}"


def suite_rows(folder: Path, check: Callable[..., bool]) -> Iterator[Row]:
    started, cases = time.perf_counter(), sorted(case for case in folder.glob("[0-9]*") if case.is_dir())
    found = {case.name: said for case in cases if (said := verdict(case, check))}
    if not found:
        return
    counts, wrong = Counter(found.values()), [name for name, said in found.items() if said == WRONG]
    right, refused = counts.pop(RIGHT, 0), [f"{feature} {n}" for feature, n in counts.most_common() if feature != WRONG]
    remark = f"right {right} ({right / len(found):.1%}); wrong {len(wrong)} {' '.join(wrong)}".strip()
    seconds = (time.perf_counter() - started) / len(found)
    yield Row(f"{len(found)} {folder.name} cases", seconds, remark=f"{remark}; refused: {', '.join(refused) or 'none'}")


def export_row() -> Row:
    import roadrunner

    started, errors = time.perf_counter(), {}
    with tempfile.TemporaryDirectory() as folder:
        for name in ew.catalog.names():
            model = ew.catalog.get(name)
            model = getattr(model, "plain", model)
            if model.structure.delays:
                continue
            runner = roadrunner.RoadRunner(str(ew.save(model, Path(folder, "model.xml"))))
            length = model.span[1] - model.span[0]
            runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
            runner.integrator.maximum_num_steps, runner.integrator.maximum_time_step = 10**7, length / 5000
            # No output falls on an event, where the two may round to either side.
            theirs = runner.simulate(0, 0.9973 * length, 101, ["time", *map(ascii_id, model.states)])
            ours = ew.solve(model, model.span[0] + theirs[:, 0], rtol=1e-11).y
            errors[name] = (abs(ours - theirs[:, 1:]) / np.maximum(abs(ours).max(axis=0), 1e-300)).max()
    worst = max(errors, key=errors.__getitem__)
    remark = f"the greatest difference is {errors[worst]:.1g} of a curve's peak, in {worst}"
    return Row(f"{len(errors)} exports in libroadrunner", (time.perf_counter() - started) / len(errors), remark=remark)


def rows() -> Iterator[Row]:
    if suite := os.environ.get("SBML_SUITE"):
        yield from suite_rows(Path(suite, "semantic"), time_course)
        yield from suite_rows(Path(suite, "stochastic"), by_chance)
    if find_spec("roadrunner"):
        yield export_row()
