"""The time plot, with its series, panels, log scale, pinned runs and peaks."""

import time
from collections.abc import Callable
from dataclasses import replace

import ipywidgets as w

from epiwidgets.analysis.peaks import refined_peaks, smooth_enough
from epiwidgets.analysis.prominence import ill_series
from epiwidgets.basics.display import html_table
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.charts.chart import Chart, Dash, Line, Marks
from epiwidgets.models.epidemic_series import NEW_CASES, RT, series_label
from epiwidgets.models.grouped import colors_by_member, groups_of, listed_series, splitting_groups, whole_names
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.widgets.host import REPAINT, ShownModel
from epiwidgets.widgets.parts import Change, button, close_all, row, set_hidden, soft, styled
from epiwidgets.widgets.plots.jumps import with_upright_jumps
from epiwidgets.widgets.plots.marks import legend_html
from epiwidgets.widgets.plots.time_plot import (
    Plot,
    curves,
    first_series,
    needs_panels,
    plots_of,
    series_chart,
    shared_series,
)
from epiwidgets.widgets.style_sheet import ink_class
from epiwidgets.widgets.tab import Tab

_MAX_BUTTONS = 16
# With more series than this, the table lies on its side, so that it takes no height from the plot.
_MAX_ROWS = 4
# More panels than this may have to be scrolled, so those of the disease then come first.
_PANELS_IN_SIGHT = 4
_MOST_IN_TABLE = 100
_TOTALS = ("Totals", "")
# The dashes and opacity of a run under the present one, and the sign for it in the captions.
_Look = tuple[Dash, float, str]
_COMPARED: _Look = ("dashed", 0.8, "╌╌")


class CurvesTab(Tab[ShownModel]):
    name, title, order, needs_solution = "curves", "Curves", 0, True
    pin_styles: tuple[_Look, ...] = (("dashed", 0.7, "╌╌"), ("dotted", 0.8, "┈┈"), ("solid", 0.35, "──"))
    # A run that a subclass has drawn under this one. It is dashed, so that subclass's pins must not be.
    comparison: Solution | None = None

    def build(self) -> w.Widget:
        self.plot = self.view(legend=False, css="epi-curves")
        self.pinned: list[Solution] = []
        self.switches: dict[str, w.ToggleButton] = {}
        self._names: tuple[str, ...] = ()
        self._leading: set[str] = set()
        self._others: w.Dropdown | None = None
        self._series_row = styled(w.HBox, "epi-row epi-switches")
        self._grid = styled(w.Box, "epi-panels epi-stacked", [self.plot])
        self.panels = styled(
            w.ToggleButton, "", description="Panels", tooltip="A plot for each series, on its own scale"
        )
        self.log = styled(w.ToggleButton, "", self.explorer.log_scale, description="Log scale")
        self.pin = button("Pin run", self._pin, "Keep these curves, to compare others with them")
        self.summary = self.result_pane("epi-summary")
        self._latest_summary = ""
        # Each widget delays the first curve, so these are made once they are needed.
        self.unpin: w.Button | None = None
        self.split: w.Dropdown | None = None
        self.key: w.HTML | None = None
        self.watch(self.log, self.panels)
        self._tools = styled(w.HBox, "epi-row epi-right", [self.panels, self.log, self.pin])
        self._parts = styled(w.VBox, "epi-curves-tab", [row(self._series_row, self._tools), self._grid, self.summary])
        return self._parts

    def update(self, model: ShownModel, solution: Solution | None) -> None:
        assert solution is not None
        if self.explorer.series is None:  # the choice is to be made afresh
            self._names = ()
        if self.explorer.all_series != self._names:
            self._offer(self.explorer.all_series)
        explorer, split = self.explorer, self._chosen_split(model)
        names = [name for name, switch in self.switches.items() if switch.value]
        if explorer.panels is None:  # settled once, so that the view does not change under a slider
            self.panels.value = needs_panels(solution, names, self.log.value)
        explorer.series, explorer.log_scale, explorer.panels = names, self.log.value, self.panels.value
        smooth = smooth_enough(solution)
        plots, marks = plots_of(explorer, names, self.panels.value, split), solution.event_marks()
        leading = sorted(plots, key=lambda plot: plot.label not in self._leading)
        plots = leading if len(plots) > _PANELS_IN_SIGHT and (split or self.panels.value) else plots
        self._draw([self._chart(smooth, plot, marks) for plot in plots])
        self._show_key(model, marks)
        listed = [name for plot in leading for name in plot.colors][:_MOST_IN_TABLE] if split else names
        self._latest_summary = self._pin_captions(model) + self.figures(smooth, listed)
        if explorer.is_dragged:
            self.worker.submit(self._send_summary_soon)
        else:
            self.summary.value = self._latest_summary

    def clear(self) -> None:
        super().clear()
        self._latest_summary = ""

    def _send_summary_soon(self, outdated: Callable[[], bool]) -> None:
        """Laying the table out would cost the curves a frame."""
        time.sleep(REPAINT)
        with self.explorer.lock:
            self.summary.value = self._latest_summary

    def _chosen_split(self, model: ShownModel) -> str | None:
        options = (_TOTALS, *((f"By {group}", group) for group in splitting_groups(model)))
        if self.split is None and len(options) > 1:
            hint = "Draw the totals, or a curve for each member of a group"
            self.split = styled(w.Dropdown, "epi-split", options=[_TOTALS], tooltip=hint)
            self._tools.children = (self.split, *self._tools.children)
            self.split.observe(self._split_chosen, "value")
        if self.split is not None:
            if options != tuple(self.split.options):
                self.split.options = options
            self.split.value = self.explorer.split or ""
            set_hidden(self.split, len(options) == 1)
            set_hidden(self.panels, bool(self.split.value))
        return self.explorer.split

    def _split_chosen(self, change: Change[str]) -> None:
        with self.explorer.lock:
            if not self.updating:
                self.explorer.split = change.new or None
                self.refresh()

    def _chart(self, solution: Solution, plot: Plot, marks: tuple[Marks, ...]) -> Chart:
        names = list(plot.colors)
        lines: list[Line] = []
        for other, (dash, opacity, _) in self._other_runs():
            old = curves(other, names, plot.colors, dash=dash, width=1.6, opacity=opacity)
            lines += [replace(line, label="") for line in old]
        lines += curves(solution, names, plot.colors, width=1.8 if plot.is_split else 2.4)
        return series_chart(lines, plot, self.log.value, marks)

    def _show_key(self, model: ShownModel, marks: tuple[Marks, ...]) -> None:
        """The buttons are the key to the series. This one is to the members, and to the marks of events."""
        members = colors_by_member(model, self.explorer.split) if self.explorer.split else {}
        layers: tuple[Line | Marks, ...] = (
            *(Line((), (), str(name), color) for name, color in members.items()),
            *marks,
        )
        if self.key is None and layers:
            self.key = self.result_pane("epi-curves-key")
            self._parts.children = (*self._parts.children[:-1], self.key, self.summary)
        if self.key is not None:
            self.key.value = legend_html(Chart(layers, graded=True)) if layers else ""

    def _draw(self, charts: list[Chart]) -> None:
        views, spare = self.chart_views[: len(charts)], self.chart_views[len(charts) :]
        views += [self.view(legend=False, css="epi-curves") for _ in charts[len(views) :]]
        for view, chart in zip(views, charts, strict=True):
            view.show(chart)
        is_grid = self.panels.value or self.explorer.split or len(charts) >= _PANELS_IN_SIGHT
        form = _grid_form(len(charts)) if is_grid else "stacked"
        with self._grid.hold_sync():
            self._grid.children, self._grid._dom_classes = views, ("epi-panels", f"epi-{form}")
        for view in spare:
            self.drop_view(view)

    def _other_runs(self) -> list[tuple[Solution, _Look]]:
        pins = list(zip(self.pinned, self.pin_styles, strict=False))
        return pins if self.comparison is None else [(self.comparison, _COMPARED), *pins]

    def figures(self, solution: Solution, names: list[str]) -> str:
        """HTML for the table under the plot."""
        peaks = refined_peaks(with_upright_jumps(solution), names)
        headings = "series", "peak", "peak time", "final"
        rows = [(name, peaks[name].height, peaks[name].time, _final(solution, name)) for name in names]
        if len(rows) > _MAX_ROWS:
            return html_table((headings[0], *names), list(zip(headings, *rows, strict=True))[1:])
        return html_table(headings, rows) if names else ""

    def _offer(self, names: tuple[str, ...]) -> None:
        on, known = set(first_series(self.explorer)), set(self._names)
        self._leading = {*ill_series(self.explorer.model), NEW_CASES, RT}
        model, listed = self.explorer.model, listed_series(self.explorer.model, names)
        if known:  # after an edit, a new state is on
            on |= set(whole_names(model.states)[:_MAX_BUTTONS]) - known
        # Rt and what events assign always have a button; the other names, unless they are many.
        wholes = whole_names(model.series) if groups_of(model) else model.series
        crowd = set(shared_series(model, wholes) if len(wholes) > _MAX_BUTTONS else ())
        apart = [name for name in wholes if name not in crowd]
        offered = {*on, NEW_CASES, RT, *apart[:_MAX_BUTTONS]}
        old, self._names, self.switches = self._series_row.children, names, {}
        for name in dict.fromkeys([*listed, *names]):
            if name in offered:
                self._add_switch(name, name in on)
        self._others = None
        if len(self.switches) < len(listed):
            self._others = w.Dropdown(options=[("Add a series…", ""), *zip(listed, listed, strict=True)])
            self._others.observe(self._add_chosen, "value")
        self._arrange()
        close_all(*old)

    def _add_switch(self, name: str, on: bool) -> None:
        label = series_label(self.explorer.model, name)
        css = f"epi-series {ink_class(self.explorer.colors[name])}"
        self.switches[name] = styled(w.ToggleButton, css, on, description=f"● {name}", tooltip=label)
        self.watch(self.switches[name])

    def _add_chosen(self, change: Change[str]) -> None:
        if change.new:
            if change.new not in self.switches:
                self._add_switch(change.new, False)
                self._arrange()
            self.switches[change.new].value, change.owner.value = True, ""

    def _arrange(self) -> None:
        self._series_row.children = [*self.switches.values(), *filter(None, [self._others])]

    def _pin(self) -> None:
        if (solution := self.explorer.shown_solution) is not None:
            self._set_pins([*self.pinned, smooth_enough(solution)][-len(self.pin_styles) :])

    def _set_pins(self, pinned: list[Solution]) -> None:
        self.pinned = pinned
        if self.unpin is None:
            self.unpin = button("Clear pins", lambda: self._set_pins([]))
            self._tools.children += (self.unpin,)
        set_hidden(self.unpin, not pinned)
        self.refresh()

    def _pin_captions(self, model: ShownModel) -> str:
        now = {name: control.value for name, control in model.controls.items()} if self.pinned else {}
        captions = []
        for pinned, (_, _, sign) in zip(self.pinned, self.pin_styles, strict=False):
            changed = [f"{n} = {c.value:.4g}" for n, c in model_of(pinned).controls.items() if now.get(n) != c.value]
            captions.append(f"<div>{soft(sign + ' pinned: ' + (', '.join(changed[:6]) or 'the same values'))}</div>")
        return "".join(captions)


def _grid_form(panels: int) -> str:
    """The style sheet lays them out in one column, in two, or in as many as fit."""
    return "few" if panels <= 2 else "four" if panels <= _PANELS_IN_SIGHT else "many"


def _final(solution: Solution, name: str) -> float:
    """Rounding noise around zero reads as zero."""
    series = solution[name]
    return 0.0 if -NEGLIGIBLE * abs(series).max() < series[-1] < 0 else float(series[-1])
