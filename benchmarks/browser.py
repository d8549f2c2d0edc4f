"""In JupyterLab and headless Chromium, timed inside the page. The first curve: from running the cell until its lines
are painted, beside a cell that solves SIR with `solve_ivp` and draws it with bqplot. An edit changes the equations, and
the compilation cache is off. A further cell is a new one, with new equations, in the same kernel; its sliders follow
its curve, and the remark says when they are painted. A slider: from its move until the new lines are painted,
beside one slider and three bqplot lines of 401 points that were computed beforehand. Medians."""

import os
import tempfile
from collections.abc import Iterator
from itertools import count, islice
from statistics import median
from typing import NamedTuple

from benchmarks.timing import Row
from tests.browser.lab import Lab, Notebook, chromium

OURS = """%%epimodel sir
S -> I : beta*S*I/N
I -> R : gamma*I*EDIT
N = S + I + R
beta = 0.5; gamma = 0.1; S(0) = 999; I(0) = 1
"""
PLAIN = """import bqplot as bq, numpy as np
from scipy.integrate import solve_ivp
t = np.linspace(0, 100, 401)
def rates(t, y):
    new, cured = 0.5*y[0]*y[1]/sum(y), 0.1*y[1]*EDIT
    return -new, new - cured, cured
y = solve_ivp(rates, (0, 100), [999, 1, 0], "LSODA", t, rtol=1e-6).y
scales = {"x": bq.LinearScale(), "y": bq.LinearScale()}
lines = bq.Lines(x=t, y=y, scales=scales)
figure = bq.Figure(marks=[lines], axes=[bq.Axis(scale=scales["x"]), bq.Axis(scale=scales["y"], side="left")])
figure"""
BARE_SLIDER = """import ipywidgets as w
frames = [np.roll(y, k, axis=1) for k in range(101)]
slider = w.IntSlider(max=100)
slider.observe(lambda change: setattr(lines, "y", frames[change.new]), "value")
w.VBox([slider, figure])"""
EXPLORERS = {
    "a stiff model": "ew.catalog.get('sir_stiff')",
    "an adaptive model": "ew.Adaptive()",
    "a renewal model": "ew.Renewal(1.67, ew.Kernel.gamma(3, 1, 9))",
}
# Does `action`, and gives the seconds until a line of the active cell has a new shape and has been painted.
TIMER = """async (argument) => {
  const notebook = jupyterapp.shell.currentWidget.content, cell = notebook.activeCell;
  const shapes = () => [...cell.node.querySelectorAll('.curve path.line')].map(p => p.getAttribute('d') ?? '').join('');
  const before = shapes();
  window.started = performance.now();
  ACTION;
  await new Promise(resolve => new MutationObserver((_, watcher) => {
    if (shapes().length > 200 && shapes() !== before) { watcher.disconnect(); resolve(); }
  }).observe(cell.node, {subtree: true, childList: true, attributeFilter: ['d']}));
  await new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)));
  return (performance.now() - started) / 1000;
}"""
RUN_CELL = TIMER.replace(
    "ACTION", "cell.model.sharedModel.setSource(argument); jupyterapp.commands.execute('notebook:run-cell')"
)
PRESS_RUN = TIMER.replace("ACTION", "cell.node.querySelector('button.mod-primary').click()")
# Gives the seconds since the last action began, once the active cell's sliders have been painted.
SLIDERS_SHOWN = """async () => {
  const cell = jupyterapp.shell.currentWidget.content.activeCell;
  do await new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)));
  while (!cell.node.querySelector('.noUi-handle'));
  return (performance.now() - started) / 1000;
}"""
SLIDE = TIMER.replace(
    "ACTION",
    """const slider = cell.node.querySelector('.noUi-target').noUiSlider, {min, max} = slider.options.range;
    slider.set(min + argument * (max - min))""",
)


class Waits(NamedTuple):
    """In seconds. The plain cell has no editor and no sliders, so its own edit and its curve stand for those."""

    fresh: float
    edited: float
    in_editor: float
    further: float
    further_sliders: float


def first_curves(lab: Lab, cell: str, setup: str) -> Waits:
    texts = (cell.replace("EDIT", f"1.{edit:02}") for edit in count())
    with lab.notebook([""]) as notebook:
        page = notebook.page
        page.wait_for_timeout(1500)
        notebook.python(setup)
        times, in_editor, further, sliders = [], [], [], []
        for text in islice(texts, 5):
            times.append(page.evaluate(RUN_CELL, text))
            notebook.settle()
        if setup:
            notebook.open_tab("Editor")
            for text in islice(texts, 4):
                page.locator(".epi-editor textarea").fill(text.partition("\n")[2])
                notebook.settle()
                in_editor.append(page.evaluate(PRESS_RUN))
                notebook.settle()
        for text in islice(texts, 5):
            notebook.command("notebook:insert-cell-below")
            page.locator(".jp-Cell").last.evaluate("cell => cell.scrollIntoView()")  # or its output is never painted
            notebook.settle()
            further.append(page.evaluate(RUN_CELL, text))
            sliders.append(page.evaluate(SLIDERS_SHOWN) if setup else further[-1])
            notebook.settle()
    return Waits(times[0], *map(median, (times[1:], in_editor or times[1:], further, sliders)))


def slider_times(notebook: Notebook, cell: str) -> list[float]:
    notebook.page.evaluate(RUN_CELL, cell)
    notebook.settle()
    times = []
    for move in range(20):
        times.append(notebook.page.evaluate(SLIDE, 0.5 + 0.01 * move))
        notebook.page.wait_for_timeout(200)
    return times


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    with tempfile.TemporaryDirectory() as home, chromium() as browser, Lab(browser, home) as lab:
        runs = [(first_curves(lab, OURS, "%load_ext epiwidgets"), first_curves(lab, PLAIN, "")) for _ in range(3)]
        ours, plain = (Waits(*map(median, zip(*side, strict=True))) for side in zip(*runs, strict=True))
        cases = "in a fresh kernel", "after an edit of the cell", "after an edit in the editor", "of a further cell"
        remarks = "", "", "", f"its sliders after {1000 * ours.further_sliders:.0f} ms"
        for case, wait, peers, remark in zip(cases, ours, plain, remarks, strict=False):
            yield Row(f"First curve, {case}", wait, "SciPy and bqplot", peers, 1 / 1.5, remark)
        bare = PLAIN.replace("EDIT", "1").removesuffix("figure") + BARE_SLIDER
        with lab.notebook([""]) as notebook:
            for case, model in EXPLORERS.items():
                cell = f"import epiwidgets as ew\new.explore({model})"
                turns = [(slider_times(notebook, cell), slider_times(notebook, bare)) for _ in range(2)]
                wait, peers = (median(time for turn in turns for time in turn[k]) for k in (0, 1))
                yield Row(f"Slider to repaint, {case}", wait, "bare bqplot", peers, 1 / 1.3)
