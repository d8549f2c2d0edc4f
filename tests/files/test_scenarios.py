import csv
import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.files.scenario_folder import scenario_files
from tests.reference import DATA

SIR = ew.catalog.get("sir")
FIXTURES = {
    "compartments": lambda: SIR.set(beta=0.4),
    "adaptive": lambda: ew.Adaptive(beta=0.1, tau=8),
    "renewal": lambda: ew.Renewal(
        [[1.2, 0.3], [0.1, 0.8]], ew.Kernel.histogram([0.2, 0.5, 0.3]), population=[1e4, 2e4]
    ),
}
CRYSTAL = "k = 0.5; model decay(x) { return 0 - k*x; } rows = decay.solve('RK45', 0, 5, 1);"
TEXT = (DATA / "scenarios" / "compartments-v1.json").read_text("utf-8")


@pytest.mark.parametrize("kind", FIXTURES)
def test_version_1_opens_and_its_results_are_reproduced(kind, tmp_path):
    scenario = ew.load(DATA / "scenarios" / f"{kind}-v1.json", full=True)
    assert scenario.model == FIXTURES[kind]()
    again = scenario.solve()
    for name in scenario.model.series:
        np.testing.assert_allclose(again[name], scenario.results[name], rtol=1e-5)
    assert ew.load(ew.save(again, tmp_path / "again.json")) == scenario.model


@pytest.mark.parametrize("name", ew.catalog.names())
def test_every_digit_of_a_typed_model_comes_back(name, tmp_path):
    model = ew.catalog.get(name)
    changed = {n: c.value * 1.1 + 1 / 3 for n, c in model.controls.items()}
    changed |= {"horizon": 7, "discount": 2 / 3} if model.structure.conduct else {}
    model = model.set(changed).with_span(1 / 7, 33)
    assert ew.load(ew.save(model, tmp_path / "m.scenario")) == model
    from_text = ew.load(ew.save(model, tmp_path / "m.epi"))
    assert (from_text.parameters, from_text.initial, from_text.span) == (model.parameters, model.initial, model.span)


def test_settings_results_and_notes(tmp_path):
    path = ew.save(SIR, tmp_path / "s.json", results=True, notes='"Δ" </script>\nline', method="rk45", rtol=1e-4)
    scenario = ew.load(path, full=True)
    assert scenario.solver == {"method": "RK45", "rtol": 1e-4}
    assert scenario.notes == '"Δ" </script>\nline'
    assert np.array_equal(scenario.results.y, ew.solve(SIR, method="RK45", rtol=1e-4).y)
    assert json.loads(path.read_text("utf-8"))["version"] == 1
    assert ew.load(ew.save(SIR, path), full=True).results is None


def test_results_that_are_not_finite_stay_valid_json(tmp_path):
    model = ew.model("x' = 1; inverse = 1/x; t in [0, 1]")
    path = ew.save(ew.solve(model, [0, 1], "RK45"), tmp_path / "s.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert ew.load(path, full=True).results["inverse"].tolist() == [np.inf, pytest.approx(1)]


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for length in range(0, len(TEXT) - 1, 7):
        (tmp_path / "cut.json").write_text(TEXT[:length])
        with pytest.raises(ew.DataError, match="cut short"):
            ew.load(tmp_path / "cut.json")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer epiwidgets"),
        ('"version": 1', '"version": true', "its version"),
        ('"version": 1,', '"version": 1', "line 4"),
        ('"version": 1', '"version": 1, "version": 1', "twice"),
        ("epiwidgets scenario", "other", "not an epiwidgets scenario"),
        ('"compartments"', '"os.system"', "kind of model"),
        ('"model"', '"mode"', "'model' is missing"),
        ("beta*S*I/N", "bta*S*I/N", "bta"),
        ('"t": [0.0, ', '"t": [', "one value for each time"),
        ('"t": [0.0', '"t": [{}', "wrong form"),
        ('"tsit5"', '"best"', "no method"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(old, new, cause, tmp_path):
    (tmp_path / "s.json").write_text(TEXT.replace(old, new))
    with pytest.raises(ew.DataError, match=cause):
        ew.load(tmp_path / "s.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_or_a_later_release_opens(encoding, tmp_path):
    (tmp_path / "s.txt").write_bytes(
        TEXT.replace("\n", "\r\n").replace('"notes"', '"later": 1, "notes"').encode(encoding)
    )
    assert ew.load(tmp_path / "s.txt") == SIR.set(beta=0.4)


def test_the_order_of_fields_does_not_matter(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(json.loads(TEXT), sort_keys=True))
    assert ew.load(tmp_path / "s.json", full=True).results.y[0].tolist() == [999, 1, 0]


def test_load_opens_a_crystal_program_as_its_model(tmp_path):
    (tmp_path / "m.txt").write_text(CRYSTAL)
    assert ew.load(ew.save(ew.load(tmp_path / "m.txt"), tmp_path / "m.json")).parameters == {"k": 0.5}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = ew.save(SIR, tmp_path / "s.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ew.DataError, match="No space"):
        ew.save(SIR.set(beta=1), path)
    assert ew.load(path) == SIR
    assert list(tmp_path.iterdir()) == [path]


def test_what_cannot_be_kept_is_refused(tmp_path):
    for arguments, cause in [
        ((SIR, tmp_path / "m.epi", True), "no room"),
        ((FIXTURES["adaptive"](), tmp_path / "m.epi"), "typed model"),
        ((SIR, tmp_path / "m.json", ew.solve(SIR.set(beta=1), method="RK45")), "other values"),
        ((SIR, tmp_path / "m.csv"), "holds a table"),
        (("m.json", SIR), "then a file name"),
    ]:
        with pytest.raises(ew.DataError, match=cause):
            ew.save(*arguments)
    assert not list(tmp_path.iterdir())


def test_a_saved_table_holds_no_formula(tmp_path):
    path = ew.save(ew.read_table(b"day,=cmd(),note\n1,-2.5,@SUM(A1)\n2,,x"), tmp_path / "t.csv")
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert rows == [["day", "'=cmd()", "note"], ["1", "-2.5", "'@SUM(A1)"], ["2", "", "x"]]


def test_a_folder_lists_its_scenarios_alone(tmp_path):
    (tmp_path / "package.json").write_text("{}")
    (tmp_path / "folder.json").mkdir()
    assert [ew.save(SIR, tmp_path / "a.json")] == scenario_files(tmp_path)
    assert scenario_files(tmp_path / "absent") == []


def test_a_tilde_is_the_home_folder_or_else_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    assert ew.save(SIR, "~/m.json") == home / "m.json"
    for name in ("~backup.json", "~backup.epi"):
        assert ew.load(ew.save(SIR, name)) == SIR and (tmp_path / name).exists()
    with pytest.raises(ew.DataError, match="Check the name"):
        ew.read_table("~$cases.xlsx")


def test_a_saved_table_keeps_the_names_or_dates_of_its_rows(tmp_path):
    methods = ew.read_table(ew.save(ew.compare_methods(SIR, 5, methods=["euler", "rk4"]), tmp_path / "m.csv"))
    assert methods["method"].tolist() == ["euler", "rk4"]
    dated = pd.DataFrame({"cases": [3, 4, 5]}, index=pd.date_range("2020-03-01", periods=3))
    assert ew.read_table(ew.save(dated, tmp_path / "d.csv")).iloc[:, 0].tolist() == dated.index.tolist()
    some = dated.reset_index(drop=True).query("cases > 3")
    assert ew.save(some, tmp_path / "s.csv").read_text("utf-8-sig").split() == ["cases", "4", "5"]


@pytest.mark.parametrize(
    ("write", "name"), [(ew.save, "a.ipynb"), (ew.save, "a.XLSX"), (ew.save, "a.html"), (ew.export_html, "a.epi")]
)
def test_a_file_of_another_format_is_not_written_over(write, name, tmp_path):
    (path := tmp_path / name).write_text("my work")
    with pytest.raises(ew.DataError, match="End the name in"):
        write(SIR, path)
    assert path.read_text() == "my work"


def test_an_exact_solution_is_kept_with_its_curves(tmp_path):
    exact = ew.exact_solution(ew.catalog.get("hiv"))
    scenario = ew.load(ew.save(exact, tmp_path / "exact.json"), full=True)
    assert (pickle.loads(pickle.dumps(scenario.results)).y == exact.y).all()
    np.testing.assert_allclose(scenario.solve().y, exact.y, atol=1e-5 * exact.y.max())
    with pytest.raises(ew.DataError, match=r"End the name in \.csv"):
        ew.save(ew.effective_r(SIR), tmp_path / "rt.json")
