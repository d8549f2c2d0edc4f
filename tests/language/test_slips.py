import json
import warnings
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.cli import main
from epiwidgets.language.numbers import read_number
from epiwidgets.magics import EpiMagics
from tests.language.typed import EQUATIONS, PLAIN, START, VALUES, assert_same_curves, cases, followed, mended, read
from tests.texts import PROGRAM

FLOWS = "S -> E : b*S*I/N; E -> I : E/5; I -> R : I/7; N = S + E + I + R; b = 0.4\n"
MISNAMED = EQUATIONS + VALUES + "S0 = 0.99; I0 = 0.01"
NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(("name", "text"), cases("warn"))
def test_following_the_warning_gives_the_model_that_was_meant(name, text):
    with pytest.warns(ew.EpiWarning) as caught:
        ew.model(text)
    model, said = read(followed(text, "\n".join(str(warning.message) for warning in caught)))
    assert not said
    assert ("R" in model.states) == (name == "one dS among primes")
    assert_same_curves(model, PLAIN)


def test_the_meaning_stays():
    model = read(MISNAMED)[0]
    assert (model.initial, model.parameters["I0"]) == ({"S": 0, "I": 0}, 0.01)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (FLOWS + "S_0 = 990; E_0 = 0; I_0 = 10; R_0 = 0", [990, 0, 10, 0]),
        (FLOWS + "P = 100; I0 = 1; R0 = 9; S0 = P - I0 - R0", [90, 0, 1, 9]),
        (FLOWS + "S(0) = 50; I(0) = 1; initial_E = 3", [50, 3, 1, 0]),
        (FLOWS + "S(0) = 50; E0 = 3", [50, 3, 0, 0]),
        (FLOWS + "S(0) = 50; R(0) = 0", [50, 0, 1, 0]),
        (FLOWS + "I(0) = 1", [999, 0, 1, 0]),
        (FLOWS, [999, 0, 1, 0]),
        ("S -> I : S*I/N; N = S0 + I0; S0 = 7; I0 = 2", [7, 2]),
        ("X -> Y : X*Y; Y -> Z : Y; X(0) = 0.9", [0.9, 0.1, 0]),
        ("x' = -x*y; y' = x*y - y; x(0) = 500", [500, 1]),
        ("S' = -2*S*I; I' = (2*S - 1)*I", [0.99, 0.01]),
        ("I' = (2*(1 - I) - 1)*I", [0.01]),
        ("S -> I : S*(1 - exp(-I^0.7)) + m*S; m = 0; S(0) = 20; at 5: S -> I : I", [20, 1]),
    ],
)
def test_a_start_is_mended(text, start):
    assert mended(text).start == pytest.approx(start)


def test_a_reproduction_number_is_not_taken_for_a_start():
    said = read(FLOWS + "S0 = 9; I0 = 1; R0 = 2.5")[1]
    assert "Nothing uses R0" in said and "R(0) = 2.5" not in said


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (PLAIN + "mu = 0.1", "Nothing uses mu (line 5)"),
        (PLAIN + "f(x) = 2*x", "Nothing uses f (line 5)"),
        (PLAIN + "I0 = 5", "Nothing uses I0"),
        (PLAIN + "t0 = 10; t_end = 50", "t in [10, 50]"),
        (EQUATIONS + VALUES + "S(0) = 1; I(0) = 0", "in place of the 0 on line 4"),
    ],
)
def test_other_slips(text, says):
    assert says in read(text)[1]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "incidence = beta*S*I; R0 = beta/gamma; dI = beta*S*I - gamma*I; deaths = f*I; f = 0.01; dose = 2*I",
        PLAIN + "C' = beta*S*I; share = C/C0; C0 = 4",
        FLOWS + "S(0) = 99; E(0) = 1; I(0) = 0",
        FLOWS + "S(0) = 99; at 10: S -> E : 1",
        FLOWS + "S(0) = 99; -> I : if(50 < t < 50.1, 1, 0)",
        FLOWS + "S(0) = 99; S -> E : 1e-9*S",
        FLOWS + "S(0) = 99; -> I : -min(0, 10 - t)",
        FLOWS + "I(0) = 1; -> S : 5",
        FLOWS + "S(0) = 99; I(0) = 1; S -> V : v*S; V -> E : V*I/N; v = 0; S -> J : S*J/N",
        "S -> I1 : S*I1; S -> I2 : S*I2; S(0) = 9; I1(0) = 1",
        "S -> I : S*I; S -> J : S*J; S(0) = 9; J(0) = 1",
        "S -> E : S*I; E -> I : k*E; k = 0; S(0) = 9; E(0) = 1",
        "X -> Y : X*Y; X -> Z : X*Z; X(0) = 9; Y(0) = 1",
        "S -> I : S*W; I -> R : I; W' = I - W; S(0) = 9; W(0) = 1",
        "S -> E : S*I/(I0 + I); E -> I : E; I0 = 5; S(0) = 9; E(0) = 1",
        "x' = x - 0.1*x*y; y' = 0.02*x*y - y; x(0) = 5",
        "x' = v; v' = -x",
        "I' = (5 - 2*I)/3",
        "x' = 0*a; a = 1",
    ],
)
def test_no_false_alarm(text):
    assert read(text)[1] == ""


@pytest.mark.parametrize("name", ew.catalog.names())
def test_the_catalog_brings_no_warning(name):
    assert read(ew.catalog.get(name).text)[1] == ""


def test_the_lessons_bring_no_warning():
    cells = ["".join(cell["source"]) for path in NOTEBOOKS for cell in json.loads(path.read_text("utf-8"))["cells"]]
    texts = [cell.partition("\n")[2] for cell in cells if cell.startswith("%%epimodel")]
    assert {read(text)[1] for text in texts} == {""}


def test_a_long_chain_is_followed_to_its_end():
    chain = "".join(f"E{k} -> E{k + 1} : E{k}\n" for k in range(990)) + "E990 -> I : E990; S -> E0 : S*I; S(0) = 9"
    assert "Nobody is infected" in read(chain)[1]
    assert read(chain + "; E0(0) = 1")[1] == ""


def test_a_file_warns_and_what_only_reopens_text_does_not(tmp_path, capsys):
    (tmp_path / "m.epi").write_text(MISNAMED)
    with pytest.warns(ew.EpiWarning, match=r"I\(0\) = 0.01"):
        model = ew.load(tmp_path / "m.epi")
    assert main(["run", str(tmp_path / "m.epi"), "--method", "RK45"]) == 0
    assert "I(0) = 0.01" in capsys.readouterr().err
    with collect_warnings() as said:
        assert ew.load(ew.save(model, tmp_path / "m.json")) == model
        assert read_number("1/4") == 0.25
        assert ew.run_crystal(PROGRAM.partition("rows =")[0]).models
    assert said == []


def test_a_cell_warns_on_every_run():
    magics = EpiMagics(InteractiveShell())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            magics.epimodel("--quiet", MISNAMED)
    assert [warning.category for warning in caught] == [ew.EpiWarning] * 2


def test_the_editor_shows_the_warning_until_it_is_mended(explore):
    editor = explore(ew.model(PLAIN)).show("editor")
    editor.text.value = MISNAMED
    editor.run.click()
    assert "epi-warning" in editor.status.value and "I(0) = 0.01" in editor.status.value
    editor.text.value = EQUATIONS + VALUES + START
    editor.run.click()
    assert editor.status.value == ""
