"""Runs by chance over the smooth curve; how large they end; and how often they die out."""

import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import ipywidgets as w
import numpy as np

import epiwidgets
from epiwidgets.analysis.observables import main_series
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.literals import call
from epiwidgets.charts.chart import Chart
from epiwidgets.models.grouped import listed_series
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import button, column, pair, row, set_hidden, set_options, soft
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.stochastic.ensemble import Ensemble

# Each stage has more runs, while it is expected to take no longer than this many seconds, and to fit so many numbers.
_RUNS, _PATIENCE, _MOST_NUMBERS = (10, 100, 400, 2000), 3.0, 8_000_000
# With more events than this in the smooth run, the tab turns to leaps.
_MOST_EVENTS = 200_000


class _Shown(NamedTuple):
    runs: "Ensemble"
    charts: list[Chart]
    caption: str
    # The Python for each chart, from `runs`.
    sources: list[str]


class ChanceTab(Tab[Model]):
    name, title, order, needs_solution = "chance", "Chance", 12, True

    def build(self) -> w.Widget:
        self.series, self.seed = w.Dropdown(description="show"), 1
        self.bands = self.view(height=210, css="epi-chance", lines=partial(self._lines, 0))
        self.sizes = self.view(height=160, lines=partial(self._lines, 1))
        self.extinction = self.view(height=160, lines=partial(self._lines, 2))
        self.caption, self.outcomes = self.result_pane(), pair(self.sizes, self.extinction)
        self.shown: _Shown | None = None
        self.watch(self.series)
        again = button("Roll again", self._roll_again, "Other runs, from the next seed")
        return column(row(self.series, again), self.bands, self.outcomes, self.caption)

    def update(self, model: Model, solution: Solution | None) -> None:
        assert solution is not None
        set_options(self.series, listed_series(model, model.series), main_series(model))
        asked = model, self.series.value, self.explorer.colors.get(self.series.value), self.seed
        self.in_background(partial(self._stages, *asked), self._draw, asked, "Rolling the dice…")

    def clear(self) -> None:
        super().clear()
        self.shown = None

    def _roll_again(self) -> None:
        with self.explorer.lock:
            self.seed += 1
            self.refresh()

    def _stages(self, model: Model, name: str, color: str | None, seed: int) -> Iterator[_Shown]:
        from epiwidgets.stochastic.simulation import expected_events

        with collect_warnings():  # the explorer has shown them
            smooth = epiwidgets.solve(model)
        method, each = "leap" if expected_events(smooth) > _MOST_EVENTS else "exact", 0.0
        for stage, count in enumerate(_RUNS):
            if stage and (count * each > _PATIENCE or count * smooth.y.size > _MOST_NUMBERS):
                return
            started = time.monotonic()
            simulating = partial(epiwidgets.simulate, model, runs=count, seed=seed, method=method)
            # The first few always finish, so that a moving slider has a picture.
            runs = self.worker.unless_outdated(simulating) if stage else simulating()
            each = (time.monotonic() - started) / count * bool(stage)  # the first includes compiling
            charts = [runs.chart(name, smooth, color)]
            sources: list[str] = [call("runs.chart", name, call("ew.solve", MODEL), color)]
            if len(runs.infected):
                charts += [runs.final_size_chart(), runs.extinction_chart()]
                sources += ["runs.final_size_chart()", "runs.extinction_chart()"]
            yield _Shown(runs, charts, _caption(runs), sources)

    def _draw(self, shown: _Shown) -> None:
        self.shown, self.caption.value = shown, soft(shown.caption)
        set_hidden(self.outcomes, len(shown.charts) == 1)
        for view, chart in zip((self.bands, self.sizes, self.extinction), shown.charts, strict=False):
            view.show(chart)

    def _lines(self, plot: int) -> str | None:
        if self.shown is None or plot >= len(self.shown.sources):
            return None
        runs = self.shown.runs
        made = call("ew.simulate", MODEL, runs=len(runs), seed=runs.stats["seed"], method=runs.stats["method"])
        return f"runs = {made}\nchart = {self.shown.sources[plot]}"


def _caption(runs: "Ensemble") -> str:
    how = "by leaps, since each has too many events to take in turn" if runs.stats["method"] == "leap" else "exact"
    words = f"{len(runs):,} runs, {how}; seed {runs.stats['seed']}."
    if not len(runs.infected):
        return words
    share, limit, branching = runs.minor_outbreaks, runs.largest_minor, runs.branching_extinction
    within = f" within {number_text(limit)} cases" if limit < np.inf else ""
    beside = "" if np.isnan(branching) else f" The branching process gives {branching:.1%}."
    return f"{share.value:.1%} died out{within} (95% interval: {share.low:.1%} to {share.high:.1%}).{beside} {words}"
