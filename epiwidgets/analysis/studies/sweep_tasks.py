"""The work of a sweep, cut into tasks that can be sent to other threads, processes or machines."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import control_of
from epiwidgets.analysis.runner import Runner
from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from epiwidgets.basics.tolerances import TINY
from epiwidgets.basics.types import Times
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.solvers.compiling.tasks import Submitter, finished_in_order
from epiwidgets.solvers.settings import SolverOptions

SUMMARIES = ("peak", "peak_time", "final")
_MAX_TASK_RUNS, _MAX_TASK_NUMBERS = 2048, 1 << 21


class Results(NamedTuple):
    """`summaries[run, output, 3]`; and `curves[run, time, output]`, if they are kept. A failed run is NaN."""

    summaries: NDArray
    curves: NDArray | None

    @property
    def peak(self) -> NDArray:
        return self.summaries[..., SUMMARIES.index("peak")]

    @property
    def peak_time(self) -> NDArray:
        return self.summaries[..., SUMMARIES.index("peak_time")]

    @property
    def final(self) -> NDArray:
        return self.summaries[..., SUMMARIES.index("final")]

    @property
    def failed(self) -> NDArray:
        return np.isnan(self.summaries).any(axis=(1, 2))


@dataclass(frozen=True)
class Task:
    """Called with rows[run, name], it makes those runs."""

    model: AnyModel
    times: Times
    outputs: tuple[str, ...]
    names: tuple[str, ...]
    solver: SolverOptions
    keep_curves: bool = False

    def __call__(self, rows: NDArray) -> Results:
        t = self.t
        summaries = np.full((len(rows), len(self.outputs), len(SUMMARIES)), np.nan)
        kept = np.full((len(rows), len(t), len(self.outputs)), np.nan) if self.keep_curves else None
        for runs, curves in self._batches(rows):
            good = np.isfinite(curves).all(axis=(1, 2))
            at = curves.argmax(axis=1)
            peaks = np.take_along_axis(curves, at[:, None], axis=1)[:, 0]
            summaries[runs[good]] = np.stack([peaks, t[at], curves[:, -1]], axis=-1)[good]
            if kept is not None:
                kept[runs[good]] = curves[good]
        return Results(summaries, kept)

    @cached_property
    def t(self) -> NDArray:
        return Runner(self.model, self.times, self.outputs, (), self.solver).t

    @property
    def numbers_in_a_run(self) -> int:
        """The states in the solver; and the outputs, which are copied out of it, joined and searched."""
        return len(self.t) * (len(self.model.states) + 3 * len(self.outputs))

    def _batches(self, rows: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
        """A whole number, such as a planning horizon, shapes the compiled run; so like ones are run together."""
        whole = np.array([control_of(self.model, name).integer for name in self.names])
        names = np.array(self.names)
        groups, group_of = np.unique(rows[:, whole], axis=0, return_inverse=True) if whole.any() else ([()], None)
        for k, group in enumerate(groups):
            model = self.model.set(dict(zip(names[whole].tolist(), group, strict=True)))
            runner = Runner(model, self.times, self.outputs, names[~whole].tolist(), self.solver)
            members = np.arange(len(rows)) if group_of is None else np.flatnonzero(group_of == k)
            if runner.has_one_step:  # the largest values change fastest
                sizes = abs(rows[members][:, ~whole])
                runner.centre_on(rows[members[(sizes / (sizes.max(axis=0) + TINY)).sum(axis=1).argmax()], ~whole])
            for runs in np.split(members, range(runner.batch_size, len(members), runner.batch_size)):
                yield runs, runner.curves(rows[runs][:, ~whole])


def finished_tasks(
    task: Task, rows: NDArray, executor: Submitter | None, workers: int
) -> Iterator[tuple[slice, Results]]:
    """Each chunk of the rows with its result, in order."""
    size = int(np.clip(len(rows) // 32, 32, _MAX_TASK_RUNS))
    if task.keep_curves:
        size = min(size, max(1, _MAX_TASK_NUMBERS // (len(task.t) * len(task.outputs))))
    chunks = [slice(first, first + size) for first in range(0, len(rows), size)]
    return zip(chunks, finished_in_order(task, [rows[chunk] for chunk in chunks], executor, workers), strict=True)


def r0_of_runs(model: AnyModel, names: list[str], rows: NDArray) -> NDArray:
    """NaN where it is undefined."""
    if (together := kind_of(model).r0_of_runs(model, names, rows)) is not None:
        return together
    return np.array([r0_or_nan(model, dict(zip(names, row, strict=True))) for row in rows.tolist()])
