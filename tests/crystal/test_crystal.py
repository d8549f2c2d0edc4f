import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiwidgets as ew
from epiwidgets import cli
from epiwidgets.crystal.syntax import looks_like_crystal
from epiwidgets.files.loading import model_from_text
from tests.texts import PROGRAM, SEIR, mutants


def test_the_rows_of_figure_4_digit_for_digit():
    run = ew.run_crystal(PROGRAM)
    printed = run.output.replace("[", " ").replace("]", " ").split()
    assert printed[:4] == ["5.00000000e+00", "2.40894756e+00", "8.86441204e-01", "4.19538412e-01"]
    assert printed[19:22] == ["1.52359642e-01", "1.00000000e+00", "2.35457235e+00"] and printed[31] == "9.13218617e-03"
    assert run.variables["rows"].shape == (3, 20)
    assert ew.run_crystal(PROGRAM.replace("RK45", "auto")).variables["rows"][0, -1] == pytest.approx(0.155397, abs=1e-6)


@pytest.mark.parametrize("method", ["RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"])
def test_scipys_methods_keep_scipys_numbers(method):
    program = f"k = 0.3; model m(x, y) {{ return -k*x*y, k*x*y - y; }} r = m.solve('{method}', 2, 11.5, 9, 1);"
    expected = solve_ivp(
        lambda t, u: [-0.3 * u[0] * u[1], 0.3 * u[0] * u[1] - u[1]], (2, 11.5), [9, 1], method, np.arange(2, 11.5)
    )
    assert ew.run_crystal(program).variables["r"] == pytest.approx(expected.y, rel=1e-7)


def test_values_and_operators():
    run = ew.run_crystal(
        """a = 5; b = 0 - a; c = -a*2 + 1/4; s = 'it'; yes = a > = 5 and not False;
        print a; print(c); print (a + 1)*2; print s, "works"; print yes; print a = 4 or b < -9; print s == 'it';
        model twice(x) { return 2*x; } model both(x, y) { print 'in'; z = twice(x); return z, y + a; }
        d = both(1, 2); print d; both(0, 0); a = a + 1;"""
    )
    assert run.output.splitlines() == ["5", "-9.75", "12", "it works", "True", "False", "True", "in", "[2, 7]", "in"]
    assert run.variables == {"a": 6, "b": -5, "c": -9.75, "s": "it", "yes": True, "d": (2, 7)}


def test_outer_variables_become_parameters_with_their_values_at_the_solve():
    run = ew.run_crystal(
        """t = 1; x = 7; unused = 0;
        model m(x) { half = 0.5; t = t*half; t = t*x; return 0 - t; }
        t = 4; r = m.solve('auto', 0, 3, 1); t = 9;"""
    )
    assert list(run.models["m"].parameters.values()) == [4]
    assert run.variables["r"][0] == pytest.approx(np.exp(-2 * np.arange(3)), rel=1e-5)


def test_a_programs_models_are_ordinary_models():
    run = ew.run_crystal(PROGRAM)
    assert run.plots[0].model.states == ("S", "I", "R") and run.models["flu"].states == ("s", "i", "r")
    assert ew.solve(run.models["flu"]).y == pytest.approx(ew.solve(ew.catalog.get("sir_deaths")).y, abs=1e-5)
    with pytest.warns(ew.EpiWarning, match="dies out"):
        assert ew.r0(run.models["flu"]) == pytest.approx(0.42 * 6 / 0.71)
    assert ew.model(run.models["flu"].text) == run.models["flu"] == model_from_text(PROGRAM)
    assert not looks_like_crystal(SEIR + 'print = 1 "model x("; plot(0) = 1 # print it')


@pytest.mark.parametrize(
    ("old", "new", "line", "remedy"),
    [
        ("cure = 0.7;", "cure = 0.7", 1, "semicolon is missing"),
        ("contact*s*i;", "contact*s*i", 3, "semicolon is missing"),
        ("deaths*r;", "deaths*r", 4, "semicolon is missing"),
        ("'R');", "'R')", 8, "semicolon is missing"),
        ("0.42;", "0.42", 1, "semicolon is missing"),
        ("contact*s", "contakt*s", 3, "Did you mean 'contact'"),
        ("5, 1, 0)", "5, 1)", 6, "2 initial values.*3 states"),
        (", 'R'", "", 8, "2 labels.*3 states"),
        (", cure*i - deaths*r", "", 2, "2 returned values"),
        ("RK45", "RK54", 6, "Did you mean 'RK45'"),
        ("contact*s*i", "flu(s, i, r)", 3, "calls itself"),
        ("0, 20, 5", "0, 1e9, 5", 6, "at most"),
        ("'RK45', ", "", 6, "does not belong here"),
        ("print(rows)", "print rows + 1", 7, "A number is wanted"),
        ("print(rows)", "return 1", 7, "only inside a model"),
        ("contact*s*i", "0 - s*s", 6, "without bound"),
    ],
)
def test_an_error_has_the_line_a_caret_and_a_remedy(old, new, line, remedy):
    with pytest.raises(ew.ModelError, match=f"Line {line}: .*{remedy}") as caught:
        ew.run_crystal(PROGRAM.replace(old, new))
    assert str(caught.value).endswith("^")


def test_calls_that_multiply_are_refused():
    doubling = "".join(f"model m{k + 1}(x) {{ return m{k}(x) + m{k}(x); }}" for k in range(18))
    with pytest.raises(ew.ModelError, match="limit of 2,000 calls"):
        ew.run_crystal("model m0(x) { return x; }" + doubling + "print m18(1);")


def test_mutated_programs_run_or_give_a_model_error():
    outcomes = set()
    for text in mutants(PROGRAM, 500, random.Random(1)):
        try:
            outcomes.add(bool(ew.run_crystal(text)))
        except ew.ModelError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_plot_is_written_in_the_output_folder_and_nowhere_else(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = ["../x", str(tmp_path / "y"), "..\\x", "$a$"]
    (tmp_path / "p.crystal").write_text(
        PROGRAM + "".join(f"plot('{name}', rows, 0, 9, '$', '_', '<');" for name in names)
    )
    ew.run_crystal((tmp_path / "p.crystal").read_text())
    assert cli.main(["run", "p.crystal", "-o", "out"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"p.crystal", "out"}
    assert len(list(tmp_path.glob("out/*.png"))) == 5 and (tmp_path / "out/flu.png").exists()
    assert "2.40894756e+00" in capsys.readouterr().out


def test_the_words_of_groups_and_events_are_plain_names():
    run = ew.run_crystal("""
        when = 0.5; group = 2; every = 3;
        model m(sum) { at = floor(when*group*every + 0.5); return 0 - atan(when)*mod(at, 2)*sum; }
        rows = m.solve('RK45', 0, 3, 1);
    """)
    assert run.variables["rows"][0] == pytest.approx(np.exp(-np.arctan(0.5) * np.arange(3)), rel=1e-3)


def test_a_local_may_have_the_name_of_a_function_that_the_model_calls():
    run = ew.run_crystal("model m(s) { floor = s/s + 1.5; return floor(floor)*floor; } r = m.solve('RK45', 0, 3, 1);")
    assert run.variables["r"][0] == pytest.approx([1, 6, 11])


@pytest.mark.parametrize(("label", "state"), [("atan", "atan_1"), ("col·lectiu", "s"), ("ติดเชื้อ", "s"), ("Sí", "Sí")])
def test_any_label_can_be_plotted(label, state):
    run = ew.run_crystal(f"model m(s) {{ return atan(s); }} plot('p', m.solve('RK45', 0, 3, 1), 0, 3, '{label}');")
    assert run.plots[0].labels == (label,) and run.plots[0].model.states == (state,)
