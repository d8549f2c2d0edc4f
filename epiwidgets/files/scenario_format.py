"""The scenario file: JSON that holds a model, its solver settings and perhaps its results. See docs/scenarios.md.

Every later release must open version 1. A version stays as long as no reader of it could misread a file: they ignore
top-level fields that they do not know, and refuse by name a kind, an argument or a line of model text.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np

from epiwidgets import __version__
from epiwidgets.basics.arguments import known_names, saved_field
from epiwidgets.basics.errors import DataError, EpiError, collect_warnings
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.types import Json
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import DECLARED, kind_named, kind_of
from epiwidgets.models.solution import Firing, Solution, model_of, stored_series
from epiwidgets.solvers.settings import DEFAULTS, SolverOptions, checked_settings
from epiwidgets.solvers.solve import solve

FORMAT, VERSION = "epiwidgets scenario", 1
MAX_SCENARIO_BYTES = 100_000_000
# JSON has no way to write these as numbers.
_SPELLED = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}


@dataclass(frozen=True, eq=False)
class Scenario:
    """`solver` holds keywords for `solve` or `explore`. `results` is the run as it was saved, if one was."""

    model: AnyModel
    solver: SolverOptions = field(default_factory=SolverOptions)
    results: Solution | None = None
    notes: str = ""

    def solve(self) -> Solution:
        """Runs the model afresh with the saved settings, at the times of the saved results if there are any."""
        return solve(self.model, None if self.results is None else self.results.t, **self.solver)


def checked_solver(given: Mapping[str, object]) -> SolverOptions:
    """The settings that differ from the defaults, as plain numbers and text."""
    known_names(given, DEFAULTS, "solver setting")
    with collect_warnings():
        settings = checked_settings(**DEFAULTS | dict(given))._asdict()
    return cast(SolverOptions, {name: value for name, value in settings.items() if value != DEFAULTS[name]})


def scenario_text(scenario: Scenario) -> str:
    model, results = scenario.model, scenario.results
    content: dict[str, object] = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"epiwidgets {__version__}",
        "notes": scenario.notes,
        "kind": model.kind,
        "model": kind_of(model).to_dict(model),
        "solver": DEFAULTS | dict(checked_solver(scenario.solver)),
    }
    if results is not None:
        require_memory_for_text(len(results.t), 1 + len(results.columns) + len(results.derived))
        content["results"] = {
            "t": results.t.tolist(),
            "series": {name: _spelled(results[name]) for name in results.columns},
            "derived": {name: _spelled(results[name]) for name in results.derived},
            "stats": {name: value for name, value in results.stats.items() if _is_plain(value)},
            **({"events": _firings(results)} if results.events else {}),
        }
    return _laid_out(content) + "\n"


def _firings(run: Solution) -> dict[str, object]:
    """Events are counted from 1, since their lines move when a file's numbers are written into the text."""
    model, events = model_of(run), run.events
    numbers = {line: k for k, line in reversed(list(enumerate(kind_of(model).event_lines(model), 1)))}
    return {"t": [firing.time for firing in events], "event": [numbers[firing.line] for firing in events]}


def require_memory_for_text(rows: int, columns: int) -> None:
    """Each number becomes one of Python's, and then some twenty characters, which are copied as the text is joined."""
    require_memory(8 * rows * columns, f"Saving {rows:,} rows of {columns:,} numbers", "Keep fewer times", DataError)


def _spelled(series: np.ndarray) -> list[float | str]:
    return [x if math.isfinite(x) else json.dumps(x) for x in np.asarray(series, float).tolist()]


def _is_plain(value: object) -> bool:
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _laid_out(value: object, indent: str = "") -> str:
    """JSON with one field, or one line of text, to a line; a list of numbers stays on one."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        fields = (f"{inner}{_laid_out(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(fields) + f"\n{indent}}}"
    if isinstance(value, list) and value and all(isinstance(item, str | list | dict) for item in value):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def looks_like_scenario(text: str) -> bool:
    return bool(re.match(r'[\s\ufeff]*\{\s*("|$)', text))


def parse_scenario(text: str, name: str) -> Scenario:
    """`name` is the file's, for messages."""
    content = _content(text, name)
    try:
        model = _model(saved_field(content, "kind", str).strip().lower(), saved_field(content, "model", dict))
        solver = checked_solver(saved_field(content, "solver", dict, {}))
        results = saved_field(content, "results", dict, {})
        return Scenario(
            model, solver, _results(results, model) if results else None, saved_field(content, "notes", str, "")
        )
    except EpiError as error:
        raise DataError(f"The scenario {name} cannot be opened. {error}") from None
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError, IndexError):
        raise DataError(
            f"The scenario {name} is damaged: its model or results have the wrong form. Save it again."
        ) from None


def _content(text: str, name: str) -> dict[str, Json]:
    try:
        content = json.loads(text.lstrip("\ufeff"), object_pairs_hook=_without_repeats)
    except DataError as error:
        raise DataError(f"The scenario {name} cannot be opened. {error}") from None
    except json.JSONDecodeError as problem:
        if problem.msg.startswith("Unterminated") or not re.search(r"[}\]\n]", text[problem.pos :].strip()):
            raise DataError(f"{name} is incomplete: it was cut short (truncated). Copy or save it again.") from None
        raise DataError(
            f"{name} is damaged at line {problem.lineno}, column {problem.colno}: it is not valid JSON "
            f"({problem.msg}). Look there for a missing or extra comma or quote, or save it again."
        ) from None
    except (RecursionError, ValueError):
        content = None
    if not isinstance(content, dict) or str(content.get("format")).strip().lower() != FORMAT:
        raise DataError(f"{name} is not an epiwidgets scenario. Choose a file written by ew.save, or a .epi file.")
    version = content.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise DataError(f"The scenario {name} is damaged: its version is not a number from 1 up. Save it again.")
    if version > VERSION:
        raise DataError(
            f"{name} is a scenario of version {version}, from a newer epiwidgets; this one reads up to version "
            f"{VERSION}. Upgrade epiwidgets to open it."
        )
    return content


def _without_repeats(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    found: dict[str, Json] = {}
    for key, value in pairs:
        if key in found:
            raise DataError(f"It gives {key[:40]!r} twice. Delete one.")
        found[key] = value
    return found


def _model(kind: str, data: dict[str, Json]) -> AnyModel:
    if kind not in DECLARED:
        raise DataError(f"Its kind of model, {kind[:40]!r}, is unknown. It may need a newer epiwidgets.")
    return kind_named(kind).from_dict(data)


def _results(data: Mapping[str, Json], model: AnyModel) -> Solution:
    t, series, derived = (
        _numbers(saved_field(data, "t", list)),
        saved_field(data, "series", dict),
        saved_field(data, "derived", dict, {}),
    )
    arrays = {name: _numbers(values) for name, values in (series | derived).items()}
    if not series or not len(t) or any(values.shape != t.shape for values in arrays.values()):
        raise DataError("Its results do not have one value for each time. Delete them from the file, or save it again.")
    order = {name: k for k, name in enumerate(model.series)}  # JSON keeps no order of its own
    columns = tuple(sorted(series, key=lambda name: order.get(name, len(order))))
    y, stats = np.column_stack([arrays[name] for name in columns]), saved_field(data, "stats", dict, {})
    fired, lines = saved_field(data, "events", dict, {}), dict(enumerate(kind_of(model).event_lines(model), 1))
    pairs = zip(saved_field(fired, "t", list, []), saved_field(fired, "event", list, []), strict=True)
    events = [Firing(float(time), lines[number]) for time, number in pairs]
    return Solution(t, y, columns, stats, model, tuple(derived), partial(stored_series, arrays), events=events)


def _numbers(values: list[float | str]) -> np.ndarray:
    return np.array([_SPELLED[x] if isinstance(x, str) else float(x) for x in values])
