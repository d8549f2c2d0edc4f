"""Files of models that have groups, events or files of their own."""

import csv
import json
import os

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell

import epiwidgets as ew
from epiwidgets import cli
from epiwidgets.basics.name_lists import split_names

TEXT = """group g: "a,b", "=1+1"
X[g] -> : sum(C[g, j] for j in g)*X[g]
C[g, g] = table("data/rates.csv")
X[g](0) = 1; t in [0, 2]
when t > 1: half = 1
every 0.75: X[g] -> : half*X[g]/2
half = 0
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    """A model beside its data, away from the working folder."""
    (tmp_path / "study/data").mkdir(parents=True)
    (tmp_path / "study/data/rates.csv").write_text(',"a,b",=1+1\n"a,b",0.1,0.2\n=1+1,0.3,0.4\n')
    (tmp_path / "study/m.epi").write_text(TEXT)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "study/m.epi"


@pytest.mark.parametrize("name", ["saved.json", "saved.epi"])
def test_a_saved_model_needs_its_files_no_more(file, name):
    model = ew.load(file).set({'C["a,b", "=1+1"]': 0.25, 'X["=1+1"](0)': 3})
    (file.parent / "data/rates.csv").unlink()
    assert ew.load(ew.save(model, name)) == model


def test_a_scenario_opens_no_file_that_its_text_names(file, monkeypatch):
    content = {"format": "epiwidgets scenario", "version": 1, "kind": "compartments"}
    monkeypatch.chdir(file.parent)
    for text in (TEXT, """x' = interpolate(t, "data/rates.csv", "a,b")"""):
        file.with_name("made.json").write_text(json.dumps(content | {"model": {"text": text.split("\n")}}))
        with pytest.raises(ew.DataError, match="opens no file"):
            ew.load("made.json")


def test_saved_results_keep_their_events_on_the_lines_of_the_saved_text(file):
    run = ew.solve(ew.load(file), method="LSODA")
    scenario = ew.load(ew.save(run, "run.json"), full=True)
    kept, lines = scenario.results, scenario.model.text.split("\n")
    assert [time for time, _ in kept.events] == pytest.approx([0.75, 1, 1.5])
    assert [lines[line - 1].split()[0] for _, line in kept.events] == ["every", "when", "every"]
    assert kept.events == scenario.solve().events
    for name in ("half", "X"):
        np.testing.assert_array_equal(kept[name], run[name])


@pytest.mark.parametrize("events", [{"t": [1], "event": [0]}, {"t": [1], "event": [3]}, {"t": [1, 2], "event": [1]}, 4])
def test_damaged_events_are_refused(file, events):
    path = ew.save(ew.solve(ew.load(file), method="LSODA"), "run.json")
    content = json.loads(path.read_text())
    content["results"]["events"] = events
    path.write_text(json.dumps(content))
    with pytest.raises(ew.DataError, match="wrong form"):
        ew.load(path)


def test_values_that_outgrow_the_text_go_beside_it(tmp_path):
    typed = ew.model(
        f"group g: 1 to 30; X[g] -> : sum(C[g, j]*X[j] for j in g); C[g, g] = {[[1] * 30] * 30}; X[g](0) = 1\n"
        + f"# {'notes ' * 200}\n" * 820
    )
    model = typed.set(C=np.random.default_rng(0).random((30, 30))).set({"X[2](0)": 0}).with_span(0, 7)
    assert len(typed.text) < 1_000_000 < len(model.text)
    assert ew.load(ew.save(model, tmp_path / "m.json")) == model
    (old := tmp_path / "m.epi").write_text("mine")
    with pytest.raises(ew.DataError, match="limit of 1 MB"):
        ew.save(model, old)
    assert old.read_text() == "mine"


@pytest.mark.parametrize("name", ["m.json", "m.epi"])
def test_what_could_not_be_opened_is_not_saved(tmp_path, name):
    with pytest.raises(ew.DataError, match="period after 'every'"):
        ew.save(ew.catalog.get("pulse_vaccination").set(period=0), tmp_path / name)
    assert not os.listdir(tmp_path)


def test_members_stay_text_in_a_table(file):
    saved = ew.save(ew.solve(ew.load(file), method="LSODA"), "run.csv").read_text("utf-8-sig")
    assert next(csv.reader(saved.splitlines())) == ["t", "X[a,b]", "X[=1+1]"]


@pytest.mark.parametrize(
    ("settings", "rates"),
    [
        ([], [0.3, 0.7]),
        (['C["a,b", "=1+1"]=1/2'], [0.6, 0.7]),
        (["C[=1+1,=1+1] = 1", "C=0.25"], [0.5, 1.25]),
        (["C=[[0, 1], [1/2, 0]]", "X(0)=[1, 1]"], [1, 0.5]),
    ],
)
def test_the_command_reads_files_beside_the_model_and_sets_entries(file, capsys, settings, rates):
    assert cli.main(["run", str(file), "--method", "LSODA", *(f"--set={setting}" for setting in settings)]) == 0
    *_, last = csv.reader(capsys.readouterr().out.splitlines())
    np.testing.assert_allclose(np.array(last[1:], float), np.exp(-2 * np.array(rates)) / 2, rtol=1e-4)


@pytest.mark.parametrize(("setting", "says"), [("C=[1, 2]", "2 (g) by 2 (g)"), ("C=[[1, x]]", "not a number")])
def test_the_command_refuses_a_wrong_list(file, capsys, setting, says):
    assert cli.main(["run", str(file), "--set", setting]) == 1
    assert says in capsys.readouterr().err


def test_a_list_of_names_is_not_split_inside_an_index():
    assert split_names('beta, C[a,b],I["x],y"](0),,t') == ["beta", "C[a,b]", 'I["x],y"](0)', "t"]


def test_the_magic_reads_files_from_the_working_folder(file, monkeypatch):
    shell = InteractiveShell.instance()
    ew.load_ipython_extension(shell)
    monkeypatch.chdir(file.parent)
    shell.run_cell_magic("epimodel", "from_cell --quiet", TEXT)
    assert shell.user_ns["from_cell"] == ew.load(file)
