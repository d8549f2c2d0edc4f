"""`sweep`: many runs of a model, and a table of what each came to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.headings import free_heading
from epiwidgets.analysis.observables import main_series, observables
from epiwidgets.analysis.studies.designs import Design, Swept, make_design
from epiwidgets.analysis.studies.sweep_tasks import SUMMARIES, Results, Submitter, Task, finished_tasks, r0_of_runs
from epiwidgets.analysis.totals_by_name import state_families
from epiwidgets.basics.arguments import listed_names, require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.memory import budget, require_memory
from epiwidgets.basics.types import Times
from epiwidgets.charts.chart import RED, Chart, Layer, Line, Points, is_geometric
from epiwidgets.charts.pictured import Pictured
from epiwidgets.equations.groups import canonical_name
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.solvers.compiling.runtime import CORES
from epiwidgets.solvers.compiling.tasks import with_progress
from epiwidgets.solvers.settings import SolverOptions

_MAX_DRAWN, _MAX_SHOWN = 3000, 10
_SWEEPING = "Sweeping"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Pictured):
    """`sweep["peak_I"]` is a column of `to_frame()`. `curves["I"][run, time]` is there if it was asked for."""

    model: AnyModel
    t: NDArray
    failed: NDArray
    curves: Mapping[str, NDArray]
    _design: Design
    _columns: Mapping[str, NDArray]
    _headline: str

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, column: str) -> NDArray:
        if isinstance(column, str) and column not in self._columns:
            column = canonical_name(column)
        require_known(column, self._columns, "column")
        return self._columns[column]

    def to_frame(self, r0: bool = False) -> pd.DataFrame:
        """One row a run: its values; each output's peak, peak time and final value; `failed`; and R0 on request."""
        frame, (names, rows, _) = pd.DataFrame(dict(self._columns)), self._design
        if r0:
            frame[free_heading("R0", names)] = r0_of_runs(self.model, names, rows)
            for caveat in kind_of(self.model).r0_caveats(self.model):
                warn(caveat)
        return frame

    def charts(self) -> tuple[Chart, ...]:
        """The peak of the main series against each of the first few swept values."""
        names, rows, axes = self._design
        shown = np.random.default_rng(0).permutation(len(rows))[:_MAX_DRAWN]
        peaks, charts = self[self._headline], []
        for k, name in enumerate(names[:4]):
            layer: Layer = Points(rows[shown, k], peaks[shown], color=RED, size=3)
            if len(names) == 1 and len(rows) > 1:
                order = rows[:, 0].argsort()
                layer = Line(rows[order, 0], peaks[order], color=RED)
            charts.append(Chart((layer,), name, self._headline, x_log=bool(axes) and is_geometric(axes[k])))
        return tuple(charts)

    def _repr_html_(self) -> str:
        rows = zip(*(column[:_MAX_SHOWN].tolist() for column in self._columns.values()), strict=True)
        more = f" The first {_MAX_SHOWN} are shown; .to_frame() has all." * (len(self) > _MAX_SHOWN)
        return html_table(
            list(self._columns), rows, f"{len(self):,} runs, of which {self.failed.sum():,} failed.{more}"
        )

    def __repr__(self) -> str:
        return f"<Sweep of {', '.join(self._design.names)}: {len(self):,} runs, {self.failed.sum():,} failed>"


def sweep(
    model: AnyModel,
    values: Swept,
    times: Times = None,
    executor: Submitter | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    outputs: Sequence[str] | None = None,
    curves: bool = False,
    progress: bool | None = None,
    **solver: Unpack[SolverOptions],
) -> Sweep:
    """Run a model for many sets of values, and tabulate the peak and the end of each run.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
        It gives the values that are not swept.
    values : mapping, DataFrame or sequence of str
        `{"beta": betas, "gamma": gammas}` runs every combination, with the last name varying fastest. A DataFrame gives
        one run a row. With `samples` it holds ranges, `(low, high)` or `(low, high, "log")`; a list of names then
        means their sliders' ranges. At most 5,000,000 runs. A name with groups, such as "v", gives all its entries
        the value; with `samples`, "v[age]" draws each entry by itself.
    times : float or sequence of float, optional
        As in `solve`: increasing output times whose first is the start, or an end time. By default the model's span.
    executor : concurrent.futures.Executor, optional
        Where to run. By default on threads, on all cores. A pool of processes must spawn them, not fork.
    samples : int, optional
        Make this many runs, in a Latin hypercube over the ranges.
    seed : int, default 0
        Fixes that hypercube.
    outputs : sequence of str, optional
        The series to summarise, by default the states and their totals over groups. Counts such as "new cases" add up
        from the start.
    curves : bool, default False
        Keep the whole curves too.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after a few seconds.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, as in `solve`, but SciPy's methods cannot be used.

    Returns
    -------
    Sweep
        `.to_frame()` has one row a run: its values; `peak_X`, `peak_time_X` and `final_X` for each output X, taken at
        the output times; and `failed`. `["peak_I"]` gives one column. `.curves["I"][run, time]` holds the curves over
        `.t`, if they were kept. `.plot()` draws the peak against the swept values.

    Raises
    ------
    ModelError
        If a name or an option is unknown, the model cannot have a value, or the sweep is too large.

    Warns
    -----
    EpiWarning
        If runs fail. Their results are NaN.

    Examples
    --------
    >>> runs = ew.sweep(ew.catalog.get("sir"), {"beta": [0.3, 0.5, 1.0]})
    >>> runs["peak_I"].round(-1).tolist()
    [300.0, 480.0, 670.0]
    """
    require_model("sweep", model)
    design = make_design(model, values, samples, seed)
    wanted = listed_names([*model.states, *state_families(model.states)] if outputs is None else outputs, "output")
    if not wanted:
        raise ModelError('outputs needs a series, as in outputs=["I"]. Leave it out for all the states.')
    counting, observed = observables(model, wanted)
    series = {item.name: item.output for item in observed}
    task = Task(counting, times, tuple(series.values()), tuple(design.names), solver, curves)
    runs = run_all(task, design.rows, executor, progress)
    failed, kept = runs.failed, runs.curves
    if failed.any():
        first = ", ".join(f"{n} = {x:g}" for n, x in zip(design.names, design.rows[failed.argmax()], strict=True))
        warn(
            f"{failed.sum():,} of {len(failed):,} runs failed, the first with {first}. They are marked in the column "
            "'failed', and their results are NaN. ew.solve with those values says why."
        )
    columns = dict(zip(design.names, design.rows.T, strict=True))
    peak_columns: dict[str, str] = {}
    for k, name in enumerate(series):
        for j, prefix in enumerate(SUMMARIES):
            column = free_heading(f"{prefix}_{name.replace(' -> ', '_to_').replace(' ', '_')}", columns)
            columns[column] = runs.summaries[:, k, j]
            peak_columns.setdefault(name, column)
    columns[free_heading("failed", columns)] = failed
    whole = {} if kept is None else {name: kept[:, :, k] for k, name in enumerate(series)}
    headline = peak_columns.get(main_series(model)) or next(iter(peak_columns.values()))
    return Sweep(model, task.t, failed, whole, design, columns, headline)


def run_all(task: Task, rows: NDArray, executor: Submitter | None, progress: bool | None) -> Results:
    """With `progress=None`, a bar appears once the work has taken some seconds."""
    shape = len(rows), len(task.t), len(task.outputs)
    held = rows.size + len(rows) * shape[2] * (len(SUMMARIES) + task.keep_curves * shape[1])
    require_memory(
        held + task.numbers_in_a_run,
        f"A sweep of {shape[0]:,} runs, with {shape[2]:,} outputs at {shape[1]:,} times,",
        "Name fewer outputs, make fewer runs, ask for fewer times" + ", or leave out curves=True" * task.keep_curves,
    )
    threads = int(min(CORES, max(1, (budget() - held) / task.numbers_in_a_run)))
    summaries = np.empty((len(rows), len(task.outputs), len(SUMMARIES)))
    kept = np.empty(shape) if task.keep_curves else None

    def fill() -> Iterator[int]:
        for chunk, (summary, curves) in finished_tasks(task, rows, executor, threads):
            summaries[chunk] = summary
            if kept is not None:
                kept[chunk] = curves
            yield len(summary)

    with_progress(fill, len(rows), _SWEEPING, progress)
    return Results(summaries, kept)
