"""Which runs a sweep makes: a grid, a Latin hypercube, or the rows of a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.controls import columns_by_entry, control_name, control_of, one_by_one, with_values
from epiwidgets.basics.arguments import check_seed, checked_range, finite_values
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import count_of, require_memory
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.controls import along_range
from epiwidgets.models.source import Range

MAX_RUNS = 5_000_000
# Names, each with (low, high), (low, high, "log") or None; or names alone.
Ranges: TypeAlias = Mapping[str, ArrayLike | Sequence[float | str] | None] | Sequence[str]
# What a sweep is given: ranges; names with their values; or a table of runs.
Swept: TypeAlias = Ranges | pd.DataFrame


class Design(NamedTuple):
    """`rows[run, name]`. `axes` holds the values of each name, if the runs form a grid."""

    names: list[str]
    rows: NDArray
    axes: tuple[NDArray, ...] = ()


def make_design(model: AnyModel, values: Swept, samples: int | None, seed: int) -> Design:
    if samples is not None:
        from scipy.stats import qmc

        check_seed(seed)
        ranges = ranges_of(model, values)
        require_memory_for_design(run_count("samples", samples), len(ranges))
        shares = qmc.LatinHypercube(len(ranges), rng=seed).random(samples)
        return Design(list(ranges), points_in(model, ranges, shares))
    if not isinstance(values, Mapping | pd.DataFrame) or not len(values.keys()):
        raise ModelError('A sweep takes names and their values, as in {"beta": [0.2, 0.4]}; or names and samples=100.')
    names = _names(model, list(values))
    counts = [int(count_of(values[given])) for given in values]
    runs = counts[0] if isinstance(values, pd.DataFrame) else math.prod(counts)
    require_memory_for_design(run_count("The grid", max(runs, 1)), len(names))
    axes = tuple(_axis(model, name, values[given]) for name, given in zip(names, values, strict=True))
    if isinstance(values, pd.DataFrame):
        return Design(names, np.column_stack(axes))
    return Design(names, np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]), axes)


def run_count(what: str, count: object) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise ModelError(f"{what} must be a whole number of runs, such as 1000; got {count!r:.40}.")
    if count > MAX_RUNS:
        raise ModelError(f"{count:,} runs are past the limit of {MAX_RUNS:,}. Use fewer values, or fewer samples.")
    return int(count)


def require_memory_for_design(runs: int, names: int) -> None:
    """The table of runs is held as shares of the ranges, as columns, and whole."""
    require_memory(3 * runs * names, f"A design of {runs:,} runs in {names:,} values", "Make fewer runs")


def ranges_of(model: AnyModel, given: Swept) -> dict[str, Range]:
    """From names with (low, high) or (low, high, "log"); a name alone, or with None, has its slider's range."""
    given = {given: None} if isinstance(given, str) else given
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise ModelError('Give names and their ranges, as in {"beta": (0.1, 1)}, or a list of names.')
    ranges, keys = {}, [(name, key) for key in given for name in one_by_one(model, key)]
    for name, (_, key) in zip(_names(model, [name for name, _ in keys]), keys, strict=True):
        ends = given[key] if isinstance(given, Mapping) else None
        control = control_of(model, name)
        ranges[name] = Range(control.low, control.high, control.log) if ends is None else _range(name, ends)
    return ranges


def _range(name: str, ends: object) -> Range:
    if not (isinstance(ends, tuple | list) and len(ends) == 3 and ends[2] == "log"):
        return Range(*checked_range(name, cast(Iterable[float], ends)), False)
    low, high = checked_range(name, ends[:2])
    if low <= 0:
        raise ModelError(f"A log range must lie above zero, but that of {name} starts at {low:g}. Raise it.")
    return Range(low, high, True)


def points_in(model: AnyModel, ranges: Mapping[str, Range], shares: NDArray) -> NDArray:
    """points[run, name], from shares of each range in [0, 1)."""
    columns = []
    for share, (name, (low, high, log)) in zip(shares.T, ranges.items(), strict=True):
        if control_of(model, name).integer:
            column = np.floor(math.ceil(low) + share * (math.floor(high) + 1 - math.ceil(low)))
        else:
            column = along_range(share, low, high, log)
        columns.append(_axis(model, name, column))
    return np.column_stack(columns)


def _names(model: AnyModel, given: list[str]) -> list[str]:
    names = [control_name(model, name) for name in given]
    if len(set(columns_by_entry(model, names).values())) < len(names):
        raise ModelError("A name is given twice. Give each once.")
    return names


def _axis(model: AnyModel, name: str, given: object) -> NDArray:
    if (values := finite_values(name, given)) is None:
        raise ModelError(f"The values of {name} must be a list of finite numbers, as from np.linspace(0, 1, 20).")
    # The model refuses a value that it cannot have.
    for value in np.unique(values) if control_of(model, name).integer else (values.min(), values.max()):
        with_values(model, [name], [value])
    return values
