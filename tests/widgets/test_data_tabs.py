import base64
import re
from datetime import UTC, datetime

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.charts.chart import Line, Points
from epiwidgets.widgets.controls.series_menus import ALL
from tests.outbreaks import ASHBY, BROOK, TOWN, WIDE_TOTALS, lines, new_cases

# British Medical Journal, 4 March 1978, p. 587; read from its figure.
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = "Day;In bed\n" + "".join(f"{day};{count}\n" for day, count in enumerate(IN_BED, 1))
SIR = ew.model(
    "S -> I : beta*S*I/N; I -> R : gamma*I; N = S + I + R; beta = 1; gamma = 0.5; S(0) = 763 - I(0); I(0) = 1"
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(tab, text, name="flu.csv"):
    file = {"name": name, "type": "text/csv", "size": len(text), "last_modified": datetime.now(UTC)}
    tab.picker.upload.value = (file | {"content": memoryview(text.encode())},)
    tab.explorer.wait()


def press(tab, button):
    button.click()
    tab.explorer.wait()


def layer(view, kind):
    return next(layer for layer in view.chart.layers if isinstance(layer, kind))


def downloaded(html):
    return base64.b64decode(re.search('base64,([^"]*)', html)[1]).decode("utf-8-sig")


def test_upload_then_fit_moves_the_sliders(explore):
    explorer = explore(SIR)
    tab = explorer.show("fit")
    upload(tab, SCHOOL)
    assert layer(tab.plot, Points).y.tolist() == IN_BED
    before = layer(tab.plot, Line).y.max()
    explorer.set(beta=1.2)
    assert layer(explorer.wait().tab.plot, Line).y.max() > before
    press(tab, tab.fit)
    assert explorer.model.parameters == pytest.approx({"beta": 1.66923, "gamma": 0.44345}, abs=1e-5)
    assert explorer.sliders["beta"].value == pytest.approx(1.669, abs=0.01)
    assert layer(tab.residuals, Points).y == pytest.approx(tab.result.residuals.residual.to_numpy(), abs=0.01)
    assert "95% interval" in tab.summary.value
    assert downloaded(tab.summary.value).splitlines()[1].startswith("beta,1.6692")
    assert "have moved" not in tab.summary.value
    explorer.set(beta=2)
    assert "have moved" in explorer.wait().tab.summary.value
    tab.observed.pairs[0][1].value = "R"
    assert "interval" not in explorer.wait().tab.summary.value


def test_a_refused_fit_leaves_the_points_and_the_sliders(explore, tmp_path):
    (tmp_path / "flu.csv").write_text(SCHOOL)
    tab = explore(SIR).show("fit")
    tab.picker.files.value = "flu.csv"
    for switch in tab.free.values():
        switch.value = False
    press(tab, tab.fit)
    assert "at least one" in tab.summary.value
    assert len(layer(tab.plot, Points).y) == 14
    assert tab.explorer.model == SIR


def test_an_ambiguous_file_gets_its_question_and_names_stay_text(explore):
    tab = explore(SIR).show("fit")
    upload(tab, "date,<img src=x>,r\n01/02/2021,1,0\n02/02/2021,3,1\n03/02/2021,8,2", "<b>.csv")
    assert "ambiguous" in tab.picker.message.value
    assert "epi-hidden" not in tab.picker.questions["dayfirst"]._dom_classes
    tab.picker.questions["dayfirst"].value = True
    tab.origin.value = "2021-01-30"
    press(tab, tab.observed.add)
    assert [(a.value, b.value) for a, b in tab.observed.pairs] == [("<img_src=x>", "I"), ("r", "R")]
    assert layer(tab.plot, Points).x.tolist() == [2, 3, 4]
    assert (tab.plot.chart.x_label, tab.plot.chart.day_zero) == ("date, 2021", datetime(2021, 1, 30))
    assert "<img" not in tab.plot.children[0].value
    assert "<b>" not in tab.picker.caption.value
    press(tab, tab.observed.remove)
    assert len(tab.plot.chart.layers) == 2
    upload(tab, "only\n1\n2")
    assert "a column of times" in tab.message.value


def on_show(tab):
    """The labels of the menus that shape the table."""
    menus = (tab.menus.rows, *tab.menus.where.values(), *tab.menus.options.values(), tab.interval)
    return [menu.description for menu in menus if "epi-hidden" not in menu._dom_classes]


def choose(tab, menu, value):
    menu.value = value
    tab.explorer.wait()


def test_a_tidy_file_gets_no_menus(explore):
    tab = explore(SIR).show("fit")
    upload(tab, WIDE_TOTALS)
    upload(tab, SCHOOL)
    assert on_show(tab) == []
    assert "14 rows" in tab.menus.preview.value


def test_a_wide_file_is_asked_about_step_by_step(explore):
    tab = explore(ew.model(TOWN)).show("fit")
    upload(tab, WIDE_TOTALS)
    assert on_show(tab) == ["country/region"] and "Choose the country" in tab.menus.message.value
    choose(tab, tab.menus.where["country/region"], "Isles, The")
    assert tab.menus.series is None and "Choose the province" in tab.menus.message.value
    choose(tab, tab.menus.where["province/state"], ALL)
    assert "cumulative" in tab.message.value
    choose(tab, tab.menus.options["cumulative"], True)
    assert layer(tab.plot, Points).y.tolist() == list(ASHBY + 2 * BROOK)
    choose(tab, tab.menus.where["country/region"], "Brook")
    assert on_show(tab) == ["country/region", "cumulative", "sum by", "start", "end"]
    choose(tab, tab.menus.options["every"], 7)
    assert "only a part" in tab.menus.message.value
    choose(tab, tab.menus.options["end"], "2031-03-14")
    assert layer(tab.plot, Points).y.tolist() == [BROOK[:7].sum(), BROOK[7:14].sum()]
    choose(tab, tab.menus.options["end"], "soon")
    assert "not a date" in tab.menus.message.value and tab.menus.series is None


def test_a_line_list_weeks_and_corrections_get_their_menus(explore):
    tab = explore(ew.model(TOWN)).show("fit")
    upload(tab, "id,onset,sex\n1,2031-03-01,f\n2,2031-03-03,f\n3,2031-03-03,<b>\n4,,f")
    assert on_show(tab) == ["each row is", "sex"] and "1 of 4 rows" in tab.menus.message.value
    assert (layer(tab.plot, Points).y.tolist(), tab.observed.chosen) == ([1, 0, 2], (("count", "new cases"),))
    upload(tab, "onset,report,age\n2031-03-01,2031-03-02,7\n2031-03-01,2031-03-03,7\n2031-03-03,2031-03-03,40")
    assert "which is the time" in tab.menus.message.value
    choose(tab, tab.menus.time, ("onset",))
    assert "what each row is" in tab.menus.message.value
    choose(tab, tab.menus.rows, "case")
    assert layer(tab.plot, Points).y.tolist() == [2, 0, 1]
    upload(tab, "YEAR,WEEK,cases\n2014,52,8\n2014,53,-2\n2015,1,9")
    assert on_show(tab) == ["weeks"] and "no ISO week 53" in tab.menus.message.value
    choose(tab, tab.menus.options["weeks"], "mmwr")
    choose(tab, tab.menus.options["corrections"], "spread")
    assert on_show(tab) == ["weeks", "corrections"]
    assert layer(tab.plot, Points).y.tolist() == [6, 0, 9]


def test_headings_that_are_ambiguous_dates_get_the_readers_question(explore):
    tab = explore(ew.model(TOWN)).show("fit")
    upload(tab, "town,01/02/2031,02/02/2031,03/02/2031\nAshby,4,9,12")
    assert "epi-hidden" not in tab.picker.questions["dayfirst"]._dom_classes
    choose(tab, tab.picker.questions["dayfirst"], True)
    assert layer(tab.plot, Points).x.tolist() == [1, 2, 3]


def test_the_share_reported_is_fixed_or_fitted(explore):
    tab = explore(ew.model(TOWN)).show("fit")
    upload(tab, lines("day,cases", enumerate(0.3 * new_cases(0.6, 0.2), 1)))
    whole = layer(tab.plot, Line).y
    choose(tab, tab.reported, 30)
    assert layer(tab.plot, Line).y == pytest.approx(0.3 * whole)
    press(tab, tab.fit)
    assert tab.result.parameters == pytest.approx({"beta": 0.6, "gamma": 0.2}, rel=1e-3)
    choose(tab, tab.reported, 100)
    assert "have moved" in tab.summary.value
    tab.free_share.value = True
    press(tab, tab.fit)
    assert tab.reported.value == pytest.approx(30, rel=1e-3)
    assert "reported" in tab.result.intervals and "have moved" not in tab.summary.value


def test_the_sensitivity_tab_ranks_and_fans(explore):
    explorer = explore(ew.catalog.get("sir"))
    tab = explorer.show("sensitivity")
    explorer.wait()
    tab.quantity.value = "peak time"
    assert explorer.wait().tab.bars.chart.y_names == ("gamma", "beta")
    assert np.all(np.diff(sorted(line.y.max() for line in tab.fan.chart.layers)) > 1)
    tab._clicked(0, 0.1)
    assert "gamma" in explorer.wait().tab.fan.chart.title
    explorer.set(beta=0.3)
    assert explorer.wait().tab.result.values["R0"] == pytest.approx(3)
    tab.scope.value = True
    assert "first_order" in downloaded(explorer.wait().tab.caption.value)


def test_scenarios_are_saved_listed_and_reopened(explore, tmp_path):
    explorer = explore(SIR, method="RK45")
    tab = explorer.show("scenarios")
    tab.folder.value, tab.file_name.value, tab.notes.value = "class", "../first", "<i>slow</i>"
    tab.with_results.value = True
    press(tab, tab.save)
    explorer.set(beta=2)
    press(tab, tab.save)
    assert "Press Save again" in tab.status.value
    assert ew.load(tmp_path / "class" / "first.json", full=True).results.model == SIR
    explorer.solver_options = {}
    press(tab, tab.open)
    assert (explorer.model, explorer.solver_options, explorer.sliders["beta"].value) == (SIR, {"method": "RK45"}, 1)
    assert "<i>" not in tab.status.value
    (tmp_path / "class" / "first.json").write_text('{"format": "epiwidgets scenario", "ver')
    press(tab, tab.open)
    assert "cut short" in tab.status.value
    assert explorer.model == SIR


def test_a_scenario_of_another_kind_opens_in_place(explore):
    ew.save(ew.Adaptive(tau=8), "adaptive.json")
    tab = explore(SIR).show("scenarios")
    press(tab, tab.open)
    assert tab.explorer.sliders["tau"].value == 8
    assert tab.message.value == ""
