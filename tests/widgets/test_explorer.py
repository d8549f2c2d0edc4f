import base64
import gc
import re
import threading
from datetime import UTC, datetime
from xml.etree import ElementTree

import ipywidgets
import numpy as np
import pytest
from ipywidgets.widgets.widget import _instances as live_widgets

import epiwidgets as ew
from tests.texts import SEIR, SIR


def drawn(tab):
    return {line.label: line for line in tab.plot.chart.layers if line.label}


def test_sliders_move_the_model_and_its_curves(explore):
    app = explore(ew.model(SEIR))
    app.sliders["beta"].value, app.sliders["I(0)"].value, app.sliders["t"].value = 0.9, 5, 120
    expected = ew.solve(ew.model(SEIR).set({"beta": 0.9, "I(0)": 5}), app.solution.t)
    assert app.solution.t[-1] == 120 and app.sliders["S(0)"].value == 995
    line = drawn(app.tab)["I"]
    assert np.interp(expected.t, line.x, line.y) == pytest.approx(expected["I"], rel=1e-12)
    app.reset()
    assert app.model == ew.model(SEIR) and app.sliders["beta"].value == 0.5


def test_typed_values_widen_the_range_and_bad_ones_change_nothing(explore):
    app = explore(ew.model(SEIR))
    app.panel.rows["beta"].box.value = "1/0.4"
    app.panel.rows["mu"].box.value = "0"
    assert (app.sliders["beta"].value, app.model.parameters["mu"], app.sliders["mu"].value) == (2.5, 0, 0)
    app.panel.rows["beta"].box.value = "0,5"
    assert app.model.parameters["beta"] == 2.5 and "decimal point" in app.message.value


def test_the_browsers_echo_is_no_move_and_a_drag_is_rounded(explore):
    app = explore(ew.model(SEIR))
    app.sliders["sigma"].set_state({"value": 1 / 5.2 + 1e-16})
    app.sliders["beta"].set_state({"value": 0.71234})
    assert (app.model.parameters["sigma"], app.model.parameters["beta"]) == (10 / 52, 0.71)
    app.set(gamma=0.2)
    app.set(gamma=0.3)
    app.sliders["gamma"].set_state({"value": 0.2 + 1e-15})
    assert app.sliders["gamma"].value == app.model.parameters["gamma"] == 0.3


def test_a_failed_solve_is_a_message_and_the_next_move_recovers(explore):
    app = explore(ew.model("y' = a*y^2; a = 0.1 in [0, 2]; y(0) = 1; t in [0, 2]"))
    app.sliders["a"].value = 1
    assert app.solution is None and "without bound" in app.message.value and not app.tab.plot.chart.layers
    app.sliders["a"].value = 0.25
    assert not app.message.value and drawn(app.tab)["y"].y[-1] == pytest.approx(2, rel=1e-5)


def test_series_pins_log_scale_and_peaks(explore):
    app = explore(ew.model(SIR))
    tab = app.tab
    # The peak of SIR is N - (1 + log(R0*S(0)/N))*N/R0.
    assert f"<td>{1000 - 200 * (1 + np.log(5 * 0.999)):.1f}</td>" in tab.summary.value
    tab.pin.click()
    tab.switches["S"].value, tab.log.value, app.sliders["beta"].value = False, True, 0.3
    assert set(drawn(tab)) == {"I", "R"} and len(tab.plot.chart.layers) == 4 and tab.plot.chart.y_log
    assert "beta = 0.5" in tab.summary.value


def test_the_table_follows_a_drag_after_the_curves_and_never_outlasts_an_error(explore):
    app = explore(ew.model("y' = a*y^2; a = 0.1 in [0, 2]; y(0) = 1; t in [0, 2]"))
    # y(2) = 1/(1 - 2a). The lock keeps the table from being sent meanwhile.
    with app.lock:
        app.sliders["a"].set_state({"value": 0.3})
        assert drawn(app.tab)["y"].y[-1] == pytest.approx(2.5, rel=1e-5) and "<td>1.25</td>" in app.tab.summary.value
    assert "<td>2.5</td>" in app.wait().tab.summary.value
    with app.lock:
        app.sliders["a"].set_state({"value": 0.4})
        app.sliders["a"].set_state({"value": 1})
    assert app.wait().tab.summary.value == ""


def test_the_download_holds_the_run(explore):
    app = explore(ew.model(SIR), tabs=["table"])
    header, *rows = base64.b64decode(re.search('base64,(.*?)"', app.tab.download.value)[1]).decode("utf-8-sig").split()
    assert header == "t,S,I,R,N"
    assert (np.array([row.split(",") for row in rows], float)[:, 1:4] == app.solution.y).all()


def test_the_editor_keeps_the_last_good_plot_and_the_users_text(explore):
    app = explore(ew.model(SIR))
    editor, colors = app.show("editor"), dict(app.colors)
    for broken, message in ((SIR.replace("gamma*I", "gama*I"), "Line 2"), ("y' = y^2; y(0) = 1", "without bound")):
        editor.text.value = broken
        editor.run.click()
        app.sliders["beta"].value += 0.1
        assert message in editor.status.value and set(drawn(editor)) == {"S", "I", "R"} and editor.text.value == broken
    editor.text.value = "X -> S : X\n" + SIR
    editor.run.click()
    assert app.model.states == ("X", "S", "I", "R") and not editor.status.value
    assert app.colors.items() >= colors.items() and len({app.colors[state] for state in "XSIR"}) == 4


def test_save_stays_in_the_folder_and_asks_before_replacing(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.epi").write_text("mine")
    app = explore(ew.model(SIR), tabs=["editor"])
    app.sliders["beta"].value, app.tab.file_name.value = 0.7, "../x"
    app.tab.save.click()
    assert (tmp_path / "x.epi").read_text() == "mine" and "exists" in app.tab.status.value
    app.tab.save.click()
    assert ew.load(tmp_path / "x.epi") == app.model


def test_an_author_chooses_tabs_and_sliders_and_hidden_tabs_rest(explore):
    app = explore(ew.model(SIR), tabs=["curves", "table"], sliders=["gamma"])
    assert list(app.sliders) == ["gamma"] and list(app.tabs) == ["curves"]
    curves = app.tab
    before = curves.plot.chart
    app.show("table")
    app.sliders["gamma"].value = 0.2
    assert curves.plot.chart is before and app.show("curves").plot.chart is not before
    with pytest.raises(ew.ModelError, match="Did you mean 'curves'"):
        ew.explore(ew.model(SIR), tabs=["curve"])


def test_a_users_text_stays_text(explore):
    app = explore(ew.model(f'# <img src=x> $a$\n# Source: <img src=y>\n{SIR}R(0) = 0 "<img src=z>"'))
    for name in ("equations", "diagram", "table"):
        app.show(name)
    app.wait()
    shown = [w.value for w in live_widgets.values() if type(w).__name__.startswith("HTML") and hasattr(w, "value")]
    assert any("&lt;img" in html for html in shown) and not any("<img" in html for html in shown)
    assert "<img src=x> $a$" in "".join(ElementTree.fromstring(app._repr_mimebundle_()["image/svg+xml"]).itertext())


def test_the_diagram_finds_flows_in_equations(explore):
    app = explore(
        ew.model("S' = -beta*S*I; I' = I*(beta*S - gamma); C' = beta*S*I; beta = 2; gamma = 1"), tabs=["diagram"]
    )
    texts = [e.text for e in ElementTree.fromstring(app.tab.picture.value) if e.tag.endswith("text")]
    assert sorted(texts) == ["C", "I", "S", "β·S·I", "β·S·I", "γ·I"]


def test_analysis_tabs(explore):
    app = explore(ew.catalog.get("sirs"))
    assert "R₀ = 5" in app.headline.value
    regions = app.show("regions")
    app.wait()
    chart = regions.map.chart
    regions.map.handles.set_state({"x": [1.2], "y": [0.4]})
    app.wait()
    assert (app.sliders["beta"].value, app.sliders["gamma"].value) == (1.2, 0.4) and regions.map.chart is chart
    assert "R₀ = 3" in app.headline.value
    for name in ("bifurcation", "eigenvalues", "phase"):
        app.show(name)
        assert not app.wait().tab.message.value
    assert "forward branch point</td><td>0.4<" in app.tabs["bifurcation"].points.value
    assert "333.3" in app.tabs["eigenvalues"].table.value
    app.tab.plot.handles.set_state({"x": [300.0], "y": [100.0]})
    assert app.model.initial == pytest.approx({"S": 300, "I": 100, "R": 600})


def test_a_tab_that_does_not_apply_says_why(explore):
    app = explore(ew.catalog.get("measles"), tabs=["eigenvalues"])
    assert "change with time" in app.tab.message.value and "epi-error" not in app.tab.message.value
    app.set(amplitude=0)  # as the message advises
    assert app.wait().tab.chart_views[0].chart.layers and not app.tab.message.value


@pytest.mark.parametrize(
    "model",
    [*map(ew.catalog.get, ["sirs", "towns", "lockdown", "fixed_latent", "adaptive_sir"]), ew.Adaptive(mu=0.01)],
    ids=["typed", "groups", "events", "a delay", "adapted", "adaptive"],
)
def test_every_tab_opens_and_closing_frees_every_widget(model):
    gc.collect()
    before = set(live_widgets)
    app = ew.explore(model)
    for name in app.tab_names:
        app.show(name)
        assert "epi-error" not in app.wait().tab.message.value, name
    app.close()
    assert [type(live_widgets[key]).__name__ for key in set(live_widgets) - before] == []


def test_a_new_explorer_opens_few_widgets_and_its_plot_before_its_sliders(explore, monkeypatch):
    opened = []
    monkeypatch.setattr(
        ipywidgets.Widget,
        "_widget_construction_callback",
        lambda widget: opened.append((type(widget).__name__, threading.current_thread())),
    )
    app = explore(ew.model(SIR))
    first = [name for name, thread in opened if thread is threading.current_thread()]
    assert len(first) <= 43 and "Lines" in first and "FloatSlider" not in first
    # Three for each slider, three headings, and Reset.
    assert len(opened) - len(first) == len(app.panel.children) == 3 * 6 + 4


def test_sliders_that_are_used_at_once_reset_to_the_first_model():
    app = ew.explore(ew.model(SIR))
    app.set(beta=0.9)
    assert app.sliders["beta"].value == 0.9 and app.wait().sliders["beta"].value == 0.9
    app.show_anew(ew.model(SEIR))
    assert "sigma" in app.sliders and app.sliders["sigma"] in app.wait().panel.children
    app.set(beta=0.9)
    app.reset()
    assert app.sliders["beta"].value == 0.5
    app.wait().close()


def test_an_explorer_that_is_closed_at_once_leaves_no_widgets():
    gc.collect()
    before = set(live_widgets)
    app = ew.explore(ew.model(SIR))
    app.close()
    app.wait()
    assert set(live_widgets) <= before


def test_a_slider_can_be_given_a_style(explore):
    slider = explore(ew.model(SIR)).sliders["beta"]
    assert {"layout", "style"}.isdisjoint(slider.get_state())
    slider.style.handle_color, slider.layout = "red", ipywidgets.Layout(width="9em")
    state = slider.get_state()
    assert state["style"].endswith(slider.style.model_id) and state["layout"].endswith(slider.layout.model_id)


def open_file(editor, content):
    file = {"name": "new.epi", "type": "", "size": len(content), "last_modified": datetime.now(UTC)}
    editor.upload.value = (file | {"content": memoryview(content)},)


def test_an_opened_file_gets_its_own_curves_and_an_edit_keeps_the_choice(explore):
    app = explore(ew.model(SIR), series=["I"])
    editor = app.show("editor")
    editor.text.value = SIR.replace("gamma*I", "gamma*I/2")
    editor.run.click()
    assert set(drawn(editor)) == {"I"}
    for text, states in ((SIR, "SIR"), (ew.catalog.get("seir").text, "SEIR")):
        app.show("curves").switches["S"].value = False
        open_file(app.show("editor"), text.encode())
        assert set(drawn(editor)) == set(states)
        assert [name for name, switch in app.show("curves").switches.items() if switch.value] == list(states)


def test_the_editor_says_how_it_read_a_file_that_is_not_utf_8(explore):
    editor = explore(ew.model(SIR), tabs=["editor"]).tab
    open_file(editor, f"# Эпидемия\n{SIR}".encode("cp1251"))
    assert editor.text.value.endswith(SIR) and "Windows-1252" in editor.status.value


def test_a_scenario_of_another_model_gets_its_own_curves(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ew.save(ew.catalog.get("seir"), "seir.json")
    tab = explore(ew.model(SIR), tabs=["scenarios"], series=["I"]).tab
    tab.open.click()
    assert set(drawn(tab)) == set("SEIR")


def test_a_closed_epidemic_opens_on_a_telling_map_and_explains_its_bare_diagram(explore):
    app = explore(ew.catalog.get("seir"), tabs=["regions", "bifurcation"])
    assert (app.tab.x.value, app.tab.y.value) == ("beta", "gamma")
    app.show("bifurcation")
    assert app.wait().tab.plot.chart.title == "No endemic state was found in this range"


def test_the_working_of_r0_follows_the_sliders(explore):
    app = explore(ew.catalog.get("sir"), tabs=["r0"])
    assert r"\frac{{\beta}}{{\gamma}} = 5$" in app.tab.working.value and "80.0" in app.tab.working.value
    app.set(beta=0.2)
    assert "= 2$" in app.wait().tab.working.value and "50.0" in app.tab.working.value
    app.replace(ew.model("x' = -x; x(0) = 1"))
    assert "No disease" in app.wait().tab.working.value and app.tab.message.value == ""
