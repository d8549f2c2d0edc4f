"""Every plot of every tab has lines of Python, which run by themselves and draw what is on screen."""

# ruff: noqa: S102, S307  (running the generated lines is the test)

import ast
import base64
import re
import subprocess
import sys
from dataclasses import fields
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.basics.literals import call, literal, long_text
from epiwidgets.charts.chart import Shades
from epiwidgets.models.grouped import splitting_groups
from epiwidgets.models.kind import kind_of
from epiwidgets.widgets.plots.python_lines import RunLine
from epiwidgets.widgets.tab import tabs_of_kind
from tests.texts import QUADRATIC

# Its plots need models of their own, and so have a test of their own.
APART = {"symmetry"}
AWKWARD = 'a "b" \'c\' """ \\ \\n {d} </pre><b>$x$ β \u202e'
TYPED = f"""# {AWKWARD}
S -> I : β*S*I/N
I -> R : gamma*I
R -> S : 0.01*R
N = S + I + R
β = 0.5; gamma = 0.1
S(0) = 1000 - I(0); I(0) = 1; R(0) = 0
"""
HISTOGRAM = [0.2, 0.5, 0.3]
MODELS = {
    "typed": (ew.model(TYPED), {"β": 0.4321987654321, "S(0)": 900, "t": 90}),
    "grouped": (ew.catalog.get("risk_groups"), {"gamma[high]": 0.9}),
    "events": (ew.catalog.get("lockdown"), {"t": 200}),
    "cycles": (ew.model(QUADRATIC), {"w": 0.2, "k": 41.5, "S(0)": 0.17, "I(0)": 0.14, "R(0)": 0.69}),
    "seasons": (ew.catalog.get("school_terms"), {"swing": 0.1}),
    "policy": (ew.catalog.get("sir"), {"gamma": 0.2}),
    "adapted": (ew.catalog.get("adaptive_sir").set(others="previous"), {"horizon": 3, "t": 60}),
    "adaptive": (ew.Adaptive(tau=4, mu=0.001), {"tau": 3, "t": 60}),
    "one group": (ew.Renewal(1.5, ew.Kernel.histogram(HISTOGRAM), population=1e4, title=AWKWARD), {"R11": 1.7}),
    "two groups": (ew.Renewal([[0.6, 0.4], [0.3, 0.5]], ew.Kernel.histogram(HISTOGRAM)), {"R12": 0.7}),
}
FEWER = {
    "grouped": ["curves", "matrices", "phase", "regions", "bifurcation"],
    "events": ["curves"],
    "cycles": ["regions", "bifurcation", "phase"],
    "seasons": ["regions"],
    "policy": ["policy"],
    "adapted": ["curves", "choices", "decision", "horizon", "bifurcation"],
}
CASES = [
    (kind, tab.name)
    for kind, (model, _) in MODELS.items()
    for tab in tabs_of_kind(kind_of(model))
    if tab.applies(model) and tab.name not in APART and tab.name in FEWER.get(kind, [tab.name])
]


def run_lines(python):
    """The names that the lines leave, and the picture that they end in."""
    tree, names = ast.parse(python), {}
    for node in ast.walk(tree):
        assert not getattr(node, "attr", "").startswith("_")
        assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("epiwidgets"))
        if isinstance(node, ast.Attribute) and re.fullmatch(
            r"ew(\.(charts|adaptive|renewal|symmetry))?", ast.unparse(node.value)
        ):
            assert node.attr in eval(ast.unparse(node.value), {"ew": ew}).__all__
    exec(ast.unparse(tree.body[:-1]), names)
    return names, eval(ast.unparse(tree.body[-1]), names)


def assert_same_layer(made, shown):
    if isinstance(shown, Shades):
        np.testing.assert_array_equal(made.values, shown.values)
        return
    x, y = np.asarray(made.x, float), np.asarray(made.y, float)
    if isinstance(shown, RunLine) and len(x) > len(shown.x):  # the lines solve at even times
        x, y = shown.x, np.interp(shown.x, x, y)
    for ours, theirs in ((x, shown.x), (y, shown.y)):
        size = np.fmax.reduce(np.abs(np.ravel(theirs)), initial=0)
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6 * size)
    for part in fields(made)[2:]:
        assert np.array_equal(getattr(made, part.name), getattr(shown, part.name)), part.name


def check(view, app):
    shot = view.snapshot()
    assert shot.python, "This plot has no lines of Python. See widgets/plots/python_lines.py."
    names, picture = run_lines(shot.python)
    made, shown = names["chart"], view.chart
    assert names["model"] == app.model
    for name in ("x_label", "y_label", "title", "x_log", "y_log", "x_names", "y_names", "day_zero"):
        assert getattr(made, name) == getattr(shown, name), name
    for layers in zip(made.layers, shown.layers, strict=True):
        assert_same_layer(*layers)
    on_screen = [(axis.scale.min, axis.scale.max) for axis in view.figure.axes]
    np.testing.assert_allclose([picture.axes[0].get_xlim(), picture.axes[0].get_ylim()], on_screen, rtol=1e-6)


def with_data(tab, app):
    run, name = app.solution, app.model.states[-1]
    days = np.arange(1, 12)
    counts = 1.1 * np.interp(days, run.t, run[name])
    pd.DataFrame({"date": pd.date_range("2031-03-01", periods=len(days)), name: counts}).to_csv("d.csv", index=False)
    tab.picker.list_files()
    tab.picker.files.value = "d.csv"


def choices(tab, app):
    """Yields after each of the tab's own choices, of which some bring up further plots."""
    yield
    changes = {
        "curves": lambda: [(tab.log, True), *[(tab.split, group) for group in splitting_groups(app.model)]],
        "solvers": lambda: [(tab.chosen_view, view) for view in tab.chosen_view.options[1:]],
        "sensitivity": lambda: [(tab.parameter, tab.parameter.options[-1]), (tab.scope, True)],
        "bifurcation": lambda: [(tab.against_r0, True)],
        "policy": lambda: [(tab.reveal, True), (tab.question.budget, "1e-6")],
        "decision": lambda: [(tab.day, 0)],
        "phase": lambda: [(tab.y, tab.y.options[-1])],
        "regions": lambda: [(getattr(tab, name), value) for name, value in REGION_CHOICES if hasattr(tab, name)],
    }
    for control, value in changes.get(tab.name, list)():
        control.value = value
        yield
    if tab.name == "fit":
        with_data(tab, app)
        yield
    if tab.name == "kernel":
        tab.bars.handles.y = np.array([0.4, 0.5, 0.3])
        yield
    if tab.name == "curves":
        tab.pin.click()
        app.reset()
        for switch in tab.switches.values():
            switch.value = True
        yield
        tab.plot.zoom.to((5, 12))
        yield


REGION_CHOICES = ("constant", True), ("method", "spectrum")


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_the_lines_of_every_plot_draw_it(explore, kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, moved = MODELS[kind]
    app = explore(model, tabs=[name])
    app.set(moved)
    tab, checked = app.tab, {}
    for _ in choices(tab, app):
        app.wait()
        for view in tab.chart_views:
            if view.chart.layers and "epi-hidden" not in view._dom_classes:
                if checked.get(view) != (python := view.snapshot().python) or not python:
                    check(view, app)
                checked[view] = python
    assert set(checked) >= set(tab.chart_views), "A plot was never drawn. Add what brings it up to `choices`."


def test_the_lines_run_in_a_fresh_python(explore, tmp_path):
    app = explore(MODELS["typed"][0], tabs=["curves"], method="rk4", step=0.25)
    app.set(gamma=0.2)
    python = app.wait().tab.plot.snapshot().python + 'print(run["I"].max(), run.stats["method"])'
    (file := tmp_path / "lines.py").write_text(python, "utf-8")
    peak, method = subprocess.check_output([sys.executable, file], text=True).split()
    assert (float(peak), method) == (pytest.approx(app.solution["I"].max()), "rk4")


@pytest.mark.parametrize(
    "model",
    [
        *map(ew.catalog.get, ew.catalog.names()),
        ew.Adaptive(contact_step=0.5, others="previous"),
        ew.Renewal(2, ew.Kernel.gamma(3, 1, 15), history=lambda t: np.exp(t)),
        ew.Renewal(2, ew.Kernel.from_function(lambda age: np.exp(-age), 5), history=[[1], [2], [3]]),
        ew.Renewal(1, ew.Kernel.from_delays([-0.1, 0.3], [1, 2]), span=(3, 9)),
    ],
    ids=lambda model: model.title[:20],
)
def test_a_model_is_built_again_from_its_source(model):
    control = next(iter(model.controls.values()))
    model = model.set({control.name: control.value / 3})
    assert eval(kind_of(model).source(model), {"ew": ew}) == model


@pytest.mark.parametrize("text", [AWKWARD, 'ends in "', "ends in \\", "\r\n\0\t\ud800\x85\u2028", "", '"""' * 40])
def test_text_stays_text(text):
    assert ast.literal_eval(literal(text)) == ast.literal_eval(long_text(text)) == text
    assert eval(call("dict", a={text: [text] * 9}, b=(text,), c=None)) == {"a": {text: [text] * 9}, "b": (text,)}


def files_in(tab):
    tab.export.worker.wait()
    links = re.findall(r'download="(.*?)" href="data:.*?;base64,(.*?)"', tab.export.widget.value)
    return {unescape(name): base64.b64decode(data) for name, data in links}


def test_the_export_panel_is_made_on_demand_and_follows_the_sliders(explore):
    app = explore(MODELS["typed"][0], tabs=["curves"], title="../a/<b>|c")
    tab = app.tab
    assert tab.export.widget is None
    tab.plot.export_button.value = True
    png, svg = files_in(tab).values()
    assert list(files_in(tab)) == ["a_b_c Curves.png", "a_b_c Curves.svg"]
    assert png.startswith(b"\x89PNG") and ElementTree.fromstring(svg).tag.endswith("svg")
    assert "<b>" not in tab.export.widget.value
    with app.lock:
        app.set(gamma=0.234)
        assert "download=" not in tab.export.widget.value
    assert files_in(tab)["a_b_c Curves.png"] != png and "gamma = 0.234" in tab.export.widget.value
    app.close()
    assert tab.export.widget.comm is None


def test_a_failed_run_leaves_nothing_to_save(explore):
    app = explore(ew.model("x' = k*x^2; x(0) = 1; k = -1"), tabs=["curves"])
    app.tab.plot.export_button.value = True
    app.set(k=1)
    assert app.error and files_in(app.wait().tab) == {} and "<pre" not in app.tab.export.widget.value


def test_the_panel_is_for_one_plot_at_a_time_and_goes_with_it(explore):
    tab = explore(ew.catalog.get("sir"), tabs=["curves"]).tab
    tab.panels.value = True
    first, second, _ = (view.export_button for view in tab.chart_views)
    first.value = second.value = True
    assert not first.value and next(iter(files_in(tab))) == "SIR Curves I.png"
    tab.panels.value = False
    assert tab.export.widget.value == ""


@pytest.mark.parametrize(
    ("name", "view", "plots"),
    [
        ("hiv", "exact", 2),
        ("sir", "exact", 1),
        ("hiv", "carry", 1),
        ("hiv", "line", 1),
        ("siri_special", "periodic", 2),
    ],
)
def test_the_lines_of_the_symmetry_tab(explore, name, view, plots):
    app = explore(ew.catalog.get(name), tabs=["symmetry"], method="LSODA")
    app.wait().tab.choice.value = view
    drawn = [plot for plot in app.wait().tab.views[view].plots if plot.chart.layers]
    assert len(drawn) == plots
    for plot in drawn:
        check(plot, app)


def test_a_utility_of_ones_own_goes_by_its_name():
    def concave(c, b):
        return c * (b - c)

    model = ew.Adaptive(utility=concave)
    assert eval(kind_of(model).source(model), {"ew": ew, "concave": concave}) == model
