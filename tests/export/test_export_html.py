"""What `export_html`, the command and the Share tab write. tests/browser/test_page.py runs the pages."""

import base64
import json
import re
from collections import Counter

import numpy as np
import pytest
from bs4 import BeautifulSoup

import epiwidgets as ew
from epiwidgets import cli
from epiwidgets.export.document import asset
from epiwidgets.programs.operations import operation_table
from epiwidgets.renewal.examples import example
from tests.texts import SEIR, SIR


def data_in(html):
    return json.loads(BeautifulSoup(html, "html.parser").select_one(".epi-page script").string)


def slider_names(data):
    return [control["name"] for control in data["controls"]]


@pytest.fixture
def exported(tmp_path):
    return lambda model, **options: ew.export_html(model, tmp_path / "page.html", **options).read_text("utf-8")


def test_every_ready_model_makes_a_small_page_that_stands_alone(exported):
    ready = map(ew.catalog.get, ew.catalog.names())
    typed = [model for model in ready if not model.structure.delays and not model.structure.conduct]
    for model in [*typed, ew.Adaptive(), example("example3", "gamma")]:
        html = exported(model)
        assert len(html.encode()) < 300_000
    assert "default-src 'none'" in html and "unsafe" not in html and "Leon Sorokin" in html
    assert not re.search(r"\beval\(|\bFunction\(|\bsrc=|@import", html)


def test_the_page_knows_every_operation():
    table = asset("solvers/program.js").partition("const OPERATIONS = {")[2].partition("\n};")[0]
    assert set(re.findall(r"^  (\w+):", table, re.MULTILINE)) == set(operation_table(np))


def test_keywords_choose_what_is_shown(exported):
    data = data_in(exported(ew.model(SEIR), title="A </script> b", sliders=["t", "beta"], series="lambda", log=True))
    assert (data["title"], data["shown"], data["log"]) == ("A </script> b", ["lambda"], True)
    assert slider_names(data) == ["t", "beta"]
    assert slider_names(data_in(exported(ew.model(SIR), sliders=[]))) == []


def test_a_map_from_axes_brings_its_sliders(exported):
    data = data_in(exported(ew.model(SIR), sliders=["t"], region=(("beta", np.linspace(0.01, 9, 5)), "gamma")))
    assert slider_names(data) == ["t", "beta", "gamma"] and data["controls"][1]["high"] == 9
    assert {cell["name"] for cell in data["map"]["cells"]} == {"disease-free", "outbreak"}


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (lambda: SIR, {}, "needs a model"),
        (lambda: ew.model(SIR), {"sliders": ["bta"]}, "Did you mean 'beta'"),
        (lambda: ew.model(SIR), {"series": 3}, "in a list"),
        (lambda: ew.model(SIR), {"title": 3}, "must be text"),
        (lambda: ew.model(SIR), {"region": "beta"}, "two axes"),
        (lambda: ew.model(SIR), {"region": ("beta", "t")}, "no parameter"),
        (lambda: ew.catalog.get("si"), {"region": True}, "two parameters"),
        (lambda: ew.catalog.get("fixed_latent"), {}, r"cannot run a model with a delay.*\(t - …\).*stages"),
        (lambda: ew.catalog.get("lockdown"), {"region": True}, "events, and line 9"),
        (lambda: ew.catalog.get("pulse_vaccination"), {"region": ("beta", "gamma")}, "'every'"),
        (lambda: ew.catalog.get("school_terms"), {"region": True}, "change with time"),
        (lambda: ew.catalog.get("towns"), {"sliders": ["size[hamlet]"]}, "no slider"),
        (lambda: ew.catalog.get("towns"), {"sliders": ["M"]}, "matrix with no range"),
        (lambda: ew.catalog.get("towns"), {"split": "twon"}, "Did you mean 'town'"),
        (lambda: ew.model(SIR), {"split": "age"}, "nothing to split"),
        (lambda: ew.Adaptive(others="previous"), {}, "default scheme.*others='previous'"),
        (lambda: ew.Adaptive(forecast="projected"), {}, "forecast='projected'"),
        (lambda: ew.Adaptive(utility=lambda c: c), {}, "utility function"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_old_file(tmp_path, model, options, words):
    (path := tmp_path / "page.html").write_text("mine")
    with pytest.raises(ew.ModelError, match=words):
        ew.export_html(model(), path, **options)
    assert path.read_text() == "mine"


def test_a_huge_page_is_written_with_a_warning(exported):
    model = ew.Renewal(1, ew.Kernel.from_delays(np.random.default_rng(0).random((1000, 4, 4)), np.arange(1, 1001)))
    with pytest.warns(ew.EpiWarning, match="most take under 300"):
        assert len(exported(model)) > 300_000


def test_an_explorer_is_exported_as_it_stands(explore, exported):
    explorer = explore(ew.model(SIR), sliders=["beta"], series=["I"], title="Mine", method="LSODA")
    explorer.set(beta=7)
    data = data_in(exported(explorer))
    assert (data["title"], data["shown"], slider_names(data)) == ("Mine", ["I"], ["beta"])
    assert data["model"]["values"][0] == data["controls"][0]["high"] == 7
    explorer.solver_options["step"] = 1
    with pytest.warns(ew.EpiWarning, match="not carried over"):
        exported(explorer)


def test_the_share_tab_offers_a_page_until_a_slider_moves(explore):
    explorer = explore(ew.model(SIR), title="a/b <i>", method="LSODA")
    tab = explorer.show("share")
    tab.with_map.value = True
    tab.make.click()
    explorer.wait()
    link = BeautifulSoup(tab.download.value, "html.parser").a
    data = data_in(base64.b64decode(link["href"].partition("base64,")[2]))
    assert link["download"] == "a_b _i.html" and data["map"]["x"]["name"] == "beta"
    explorer.set(beta=0.7)
    assert tab.download.value == ""


def test_the_share_tab_says_why_there_is_no_page(explore):
    explorer = explore(ew.model("x' = -k*x + m; k = 1; m = 1; x(0) = 1"), method="LSODA")
    tab = explorer.show("share")
    tab.with_map.value = True
    tab.make.click()
    explorer.wait()
    assert "No disease was found" in tab.message.value and tab.download.value == ""


def test_the_command_exports_a_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["export", "sir", "--set", "beta=1/4", "--end", "50", "--sliders", "beta, t", "--log"]) == 0
    data = data_in((tmp_path / capsys.readouterr().out.strip()).read_text("utf-8"))
    assert (data["model"]["values"][0], data["model"]["end"], slider_names(data)) == (0.25, 50, ["beta", "t"])
    (file := tmp_path / "mine.epi").write_text(SIR)
    assert cli.main(["export", str(file)]) == 0 and (tmp_path / "mine.html").exists()
    assert cli.main(["export", str(file), "-o", str(file)]) == 1 and file.read_text() == SIR
    assert cli.main(["export", "."]) == 1


def test_a_formula_that_is_not_found_in_time_gives_way_to_the_matrices(monkeypatch):
    from epiwidgets.compartments import page_r0
    from epiwidgets.export.page_data import page_data

    def endless(*_):
        while True:
            pass

    monkeypatch.setattr(page_r0, "general_formulas", endless)
    monkeypatch.setattr(page_r0, "SECONDS", 0.1)
    found = page_data(ew.catalog.get("sir"))["r0"]
    assert "formula" not in found and found["infected"] == [1]


def test_rt_is_refused_with_a_remedy(tmp_path):
    with pytest.raises(ew.ModelError, match="Leave it out"):
        ew.export_html(ew.catalog.get("sir"), tmp_path / "page.html", series=["Rt"])


def test_the_map_of_another_model_is_refused_where_there_are_events(exported):
    region = ew.stability_region(ew.model(SIR), ("beta", [0.1, 0.5, 1]), ("gamma", [0.1, 0.2, 0.3]))
    with pytest.raises(ew.ModelError, match="line 6 has a 'when'"):
        exported(ew.model(f"{SIR}when I > 100: beta = 0.1"), region=region)


def test_a_name_with_groups_counts_once_and_a_matrix_has_sliders_only_with_a_range(exported):
    text = """group age: 1 to 50; group sex: f, m
        x[age]' = -k[age]*x[age]*sum(A[i, j] + B[i, j] for i in sex, j in sex) + last
        k[age] = 1; last = 0; x[age](0) = 1
        A[sex, sex] = [[1, 2], [3, 4]]; B[sex, sex] = [[1, 2], [3, 0]] in [0, 3]"""
    data = data_in(exported(ew.model(text)))
    folds = Counter(control.get("fold", control["name"]) for control in data["controls"])
    assert folds == {"k": 50, "B": 4, "last": 1, "x(0)": 50, "t": 1}
    assert data["shown"] == [series["name"] for series in data["series"]] == ["x"]
    assert [matrix["name"] for matrix in data["matrices"]] == ["A", "B"]


def test_keywords_take_entries_in_any_spelling_and_whole_names(exported):
    options = {"sliders": ["N[age]", 'S["65+"](0)', "I(0)"], "series": ['I["65+"]', "R"], "split": "age"}
    data, ages = data_in(exported(ew.catalog.get("seir_ages"), **options)), ["0-4", "5-19", "20-64", "65+"]
    assert slider_names(data) == [*(f"N[{age}]" for age in ages), "S[65+](0)", *(f"I[{age}](0)" for age in ages)]
    assert data["shown"] == ["I[65+]", "R"] and data["split"] == "age"


def test_an_explorer_brings_its_split_and_the_sliders_of_its_shut_folds(explore, exported):
    explorer = explore(ew.catalog.get("towns"), series=["I"], split="town", method="LSODA")
    explorer.sliders["size[village]"].value = 3000
    data = data_in(exported(explorer))
    assert (data["shown"], data["split"]) == (["I"], "town")
    assert set(slider_names(data)) == set(slider_names(data_in(exported(explorer.model))))
    assert [name for name in slider_names(data) if "size" in name] == ["size[city]", "size[market]", "size[village]"]
    assert data["model"]["values"][data["model"]["names"].index("size[village]")] == 3000


def test_a_map_of_a_grouped_model_prefers_parameters_without_groups(exported, monkeypatch):
    monkeypatch.setattr("epiwidgets.export.page_map.CELLS_A_SIDE", 4)
    drawn = data_in(exported(ew.catalog.get("risk_groups"), region=True))["map"]
    assert (drawn["x"]["name"], drawn["y"]["name"]) == ("beta", "own")
