import itertools

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell

import epiwidgets as ew

HIV = ew.catalog.get("hiv")


@pytest.fixture
def opened(explore):
    def open_tab(model):
        explorer = explore(model, tabs=["symmetry", "curves"], method="LSODA")
        return explorer, explorer.tab

    return open_tab


def view(explorer, name):
    explorer.tab.choice.value = name
    explorer.wait()
    assert not explorer.tab.message.value
    return explorer.tab.views[name]


def test_the_algebra_follows_the_sliders(opened):
    explorer, tab = opened(HIV)
    algebra = tab.views["algebra"]
    assert "dimension 8" in algebra.text.value and "X_{8}" in algebra.text.value
    assert "holds" in algebra.conditions.value
    assert "X_{8}" in view(explorer, "structure").text.value
    explorer.set(alpha=1)
    assert "no closed second-order" in view(explorer, "algebra").reason.value
    assert not algebra.text.value and "holds" not in algebra.conditions.value and "alpha" in algebra.conditions.value
    exact = view(explorer, "exact")
    assert "fails by 0.48" in exact.reason.value and not exact.plots[0].chart.layers


def test_the_lock_keeps_the_sliders_on_the_condition(opened):
    explorer, tab = opened(HIV.set(alpha=1))
    tab.lock.switch.value = True
    assert explorer.model.parameters["alpha"] == 0.52 and explorer.sliders["alpha"].disabled
    explorer.sliders["beta"].value = 0.2
    assert explorer.sliders["alpha"].value == 1.02
    curves, difference = (plot.chart for plot in view(explorer, "exact").plots)
    np.testing.assert_allclose(curves.layers[1].y, ew.exact_solution(explorer.model, curves.layers[1].x)["u2"])
    assert 0 < abs(difference.layers[1].y).max() < 0.5
    tab.lock.switch.value = False
    explorer.set(beta=0.1)
    assert explorer.model.parameters["alpha"] == 1.02 and not explorer.sliders["alpha"].disabled


def test_the_exact_view_shows_formulas_and_steps(opened):
    explorer, tab = opened(ew.catalog.get("sis"))
    exact = view(explorer, "exact")
    assert "799" in exact.text.value and "logistic" in exact.text.value and len(exact.plots[1].chart.layers) == 2
    exact.symbolic.value = True
    explorer.wait()
    assert "799" not in exact.text.value and r"\gamma" in exact.text.value
    explorer.replace(ew.catalog.get("sir"))
    exact = view(explorer, "exact")
    assert "final-size equation" in exact.text.value and exact.plots[0].chart.title == "I against S"
    assert not exact.plots[1].chart.layers


def test_presets_and_the_way_back(opened):
    explorer, tab = opened(HIV.set(nu=0.2))
    tab.lock.switch.value = True
    for name, peak in [("Core group, Figure 1", 0.175506), ("Core group, Figure 2", 0.4)]:
        tab.presets.value = name
        explorer.wait()
        assert tab.choice.value == "exact" and not tab.lock.switch.value and not explorer.sliders["alpha"].disabled
        assert tab.views["exact"].plots[0].chart.layers[2].y.max() == pytest.approx(peak, rel=1e-4)
    tab.presets.value = "SIRI, never periodic"
    assert "C = 0.54, on the hyperbolic branch" in view(explorer, "periodic").text.value
    tab.presets.value = "Back to my model"
    assert explorer.wait().model == HIV.set(nu=0.2) and tab.keep.value == "u1"


def test_a_lock_that_would_divide_by_zero_is_not_taken(opened):
    explorer, tab = opened(ew.catalog.get("core_group"))
    tab.lock.switch.value = True
    explorer.panel._moved("mu", "0")
    assert explorer.model.parameters["mu"] == 0.2


def test_carrying_and_straightening(opened):
    explorer, _ = opened(HIV)
    carry = view(explorer, "carry")
    carry.amount.value = -1
    explorer.wait()
    original, carried, _ = carry.plots[0].chart.layers
    np.testing.assert_allclose(carried.y / original.y, np.exp(-0.5), rtol=1e-6)
    line, points = view(explorer, "line").plots[0].chart.layers
    np.testing.assert_allclose(points.y, np.interp(points.x, line.x, line.y), rtol=1e-3)


def test_a_model_out_of_reach_is_told_why_in_every_view(opened):
    explorer, tab = opened(ew.model("x' = -x*sqrt(y); y' = x - y; x(0) = 1; y(0) = 1"))
    for name in ("algebra", "structure", "carry", "line"):
        assert "not rational" in view(explorer, name).reason.value
    assert tab.lock.switch.disabled


def test_the_state_kept_is_the_first_that_works_until_one_is_chosen(opened):
    explorer, tab = opened(ew.model("x' = -x; y' = x*y; x(0) = 1; y(0) = 1; t in [0, 5]"))
    assert tab.keep.value == "y"
    tab.keep.value = "x"
    assert "first-order" in view(explorer, "algebra").reason.value


def test_running_the_cell_again_lifts_the_lock_and_the_explorer_still_closes(monkeypatch):
    shell, runs = InteractiveShell.instance(), itertools.count()
    shell.run_line_magic("load_ext", "epiwidgets")
    request = {"metadata": {"cellId": "a cell"}}
    monkeypatch.setattr(shell, "get_parent", lambda: request | {"header": {"msg_id": next(runs)}}, raising=False)
    text = ew.catalog.get("hiv").text
    app = shell.run_cell_magic("epimodel", "hiv", text)
    tab = app.show("symmetry")
    for _ in range(2):
        app.wait()
        tab.lock.switch.value = True
        assert app.sliders["alpha"].disabled
        assert shell.run_cell_magic("epimodel", "hiv", text) is app
        assert not tab.lock.switch.value and not app.sliders["alpha"].disabled
    app.replace(edited := ew.model(text).set(mu=0.03))
    assert shell.user_ns["hiv"] is edited
    app.wait().close()
