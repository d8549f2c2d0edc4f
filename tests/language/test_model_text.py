import pickle
import random
import re

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.models.grouped import is_matrix_entry
from tests.texts import SEIR, SIR, mutants


def value_of(expression):
    return ew.model(f"x' = 0; a = {expression}").parameters["a"]


def test_every_kind_of_statement():
    model = ew.model(SEIR)
    assert model.states == ("S", "E", "I", "R", "C")
    assert model.parameters == pytest.approx({"beta": 0.5, "sigma": 1 / 5.2, "gamma": 0.1, "start": 40, "mu": 1e-4})
    assert model.initial == {"S": 999, "E": 0, "I": 1, "R": 0, "C": 0}
    assert (model.span, model.title, set(model.definitions)) == ((0, 200), "SEIR with a lockdown", {"N", "lambda"})
    beta, mu = model.controls["beta"], model.controls["mu"]
    assert (beta.low, beta.high, beta.label, mu.log) == (0, 2, "Transmission rate", True)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("2^3^2", 512),
        ("12/3/2", 2),
        ("1 - 2 - 3", -4),
        ("3²·10⁻¹", 0.9),
        ("exp(log(3)) + sqrt(4) + abs(-1) + tanh(0) + sin(pi/2) + cos(0)", 8),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("if(1 < 2 and not 3 <= 2, 7, 8)", 7),
        ("if(0 or 1 != 1, 7, 8)", 8),
        ("1 < 2 < 2", 0),
        ("(1 +\n 2) *\n 3", 9),
        ("1e-999999999 + .5 + 5.", 5.5),
    ],
)
def test_arithmetic(expression, expected):
    assert value_of(expression) == pytest.approx(expected)


def test_decimals_are_exact_and_both_derivative_forms_agree():
    x = sp.Symbol("x")
    assert ew.model("dx/dt = 0.1*x + 0.2*x").equations == ew.model("x' = 0.3*x").equations == {"x": 3 * x / 10}


def test_no_name_is_taken():
    names = ["lambda", "gamma", "E", "N", "in_bed", "at", "infected", "log", "max", "pi", "β", "días", "__import__"]
    model = ew.model("; ".join(f"{name} = {k}" for k, name in enumerate(names)) + f"; x' = {' + '.join(names)}")
    assert ew.solve(model, 1)["x"][-1] == pytest.approx(sum(range(len(names))))
    assert ew.model("at -> infected : at; infected -> in : 1; infected infected").states == ("at", "infected", "in")
    assert ew.model("x' = µ; μ = 2").set(μ=3).parameters == {"µ": 3}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_text_pasted_from_a_paper_and_saved_on_windows(encoding, tmp_path):
    pasted = "S → I : β×S·I\r\nR′ = 1 − R\r\n\tβ\u00a0= 2 in [0, 3] “Rate – a day”\r\nS(0) = 1\r\n"
    (tmp_path / "m.epi").write_bytes(pasted.encode(encoding))
    model = ew.load(tmp_path / "m.epi")
    assert model == ew.model("S -> I : β*S*I; R' = 1 - R; β = 2; S(0) = 1")
    assert model.controls["β"].label == "Rate – a day"


def test_windows_1252(tmp_path):
    (tmp_path / "m.epi").write_bytes("año’ = –µ×año; µ = 2 “Año”".encode("cp1252"))
    assert ew.load(tmp_path / "m.epi") == ew.model("año' = -µ*año; µ = 2")


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_one_windows_byte_spoils_no_other_accent(mark, tmp_path):
    text = '# Año de prueba\nI\' = -k*I\nk = 0.1 "Recuperación"\nI(0) = 1\n'
    scenario = ew.save(ew.model(text), tmp_path / "m.json").read_text("utf-8")
    for name, content in (("m.epi", text), ("m.json", scenario)):
        assert "ó" in content
        (tmp_path / name).write_bytes(mark + content.encode().replace("ó".encode(), b"\xf3"))
        model = ew.load(tmp_path / name)
        assert (model.title, model.controls["k"].label) == ("Año de prueba", "Recuperación")


@pytest.mark.parametrize(
    ("line", "culprit", "remedy"),
    [
        ("I -> R : gama*I", "gama", "Did you mean 'gamma'"),
        ("I -> R : beta S I", "S", r"write beta\*S"),
        ("I -> R : 2I", "I", r"write 2\*I"),
        ("I -> R : betaSI", "betaSI", r"write beta\*S\*I"),
        ("I -> R : beta(S + I)", "beta", r"\* is missing"),
        ("I -> R : gamma(t)*I", "gamma", "Write gamma for its value"),
        ("I -> R : Exp(I)", "Exp", "Write exp"),
        ("I -> R : exp(I, 2)", "exp", r"exp\(x\)"),
        ("I -> R : gamma*(I", "(", "never closed"),
        ("I -> R : gamma*I)", ")", "closes nothing"),
        ("I -> R gamma*I", "gamma", "colon"),
        ("I -> I : gamma*I", "gamma", "to itself"),
        ("mu = 0,5", ",", r"0\.5"),
        ("mu = 5%", "%", "0.05"),
        ("mu = 1/0", "1", "divides by zero"),
        ("mu = sqrt(-1)", "sqrt", "no real root"),
        ("mu = 3 in [0, 2]", "3", "outside its range"),
        ("mu = 1 in [0, 2] log", "0", "above zero"),
        ("mu = 1 in [2, 0]", "[", "lower number"),
        ("a = b; b = 2*a", "a", "circular"),
        ("beta = 1", "beta", "already defined, on line 4"),
        ("S' = 1", "S", "both flows and an equation"),
        ("R = 1", "R", r"R\(0\)"),
        ("Q(0) = 1", "Q", "not a state"),
        ("R(0) = 0.1*S", "R", r"S\(0\)"),
        ("at I: S -> R : 1", "I", "changes during the run"),
        ("infected J", "J", "not a state"),
        ("t = 5", "t", r"t in \["),
        ("y'' = -y", "'", "first derivatives"),
        ("hello world", "world", "not a statement"),
        ("mu = __import__('os')", "__import__", "no function"),
    ],
)
def test_an_error_has_the_line_a_caret_and_a_remedy(line, culprit, remedy):
    with pytest.raises(ew.ModelError, match=remedy) as caught:
        ew.model(SIR + line)
    *_, shown, caret = str(caught.value).split("\n")
    assert str(caught.value).startswith(f"Line {SIR.count(chr(10)) + 1}:")
    assert shown.strip() == line
    assert culprit in shown[caret.index("^") :][: len(culprit) + 1]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * 1_000_001, "1 MB"),
        ("\n".join(f"x{k}' = 1" for k in range(1001)), "1,000 states"),
        ("x' = " + "(" * 101 + "x" + ")" * 101, "100 levels"),
        ("x' = " + "-" * 3000 + "x", "100 levels"),
        ("x' = " + "x^" * 3000 + "x", "100 levels"),
        ("x' = 9^9^9", "overflows"),
        ("x' = exp(1000)", "overflows"),
        ("x' = 1e999999999", "overflows"),
        ("x' = (1e300*x)^60", "overflows"),
        ("", "no states"),
    ],
    ids=lambda text: text[:20],
)
def test_limits_are_refused_by_name(text, limit):
    with pytest.raises(ew.ModelError, match=limit):
        ew.model(text)


def test_deep_and_chained_formulas_stay_small():
    nested = ew.model("x' = " + "tanh(1 + " * 99 + "x" + ")" * 99)
    fixed_point = 0.9611797513737146  # of tanh(1 + u)
    assert ew.solve(nested, 1, method="RK45")["x"][-1] == pytest.approx(fixed_point)
    chain = "; ".join(f"a{k + 1} = (a{k}*a{k} + a{k})/(a{k} + 1)" for k in range(600))
    assert ew.solve(ew.model(f"x' = -a600; a0 = x; x(0) = 1; {chain}"), 1)["x"][-1] == pytest.approx(
        np.exp(-1), rel=1e-5
    )


def test_set_gives_a_new_model():
    model = ew.model(SEIR)
    changed = model.set({"I(0)": 5}, beta=3)
    assert (changed.initial["S"], changed.parameters["beta"]) == (995, 3)
    assert (model.initial["S"], model.parameters["beta"]) == (999, 0.5)
    assert changed.set({"S(0)": 7}).initial["S"] == 7
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1
    assert pickle.loads(pickle.dumps(changed)) == changed


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": 1}, "'beta'"),
        ({"S": 1}, re.escape("S(0)")),
        ({"N": 1}, "definition"),
        ({"beta": "1"}, "number"),
        ({"beta": np.nan}, "finite"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.model(SEIR).set(values)


def test_text_keeps_comments_and_follows_values():
    changed = ew.model(SEIR).set({"beta": 1 / 3, "mu": 0, "R(0)": 2, "S(0)": 50, "start": -1}).with_span(5, 50)
    again = ew.model(changed.text)
    assert (again.parameters, again.initial, again.span) == (changed.parameters, changed.initial, changed.span)
    assert "# from outside" in changed.text and "1/5.2" in changed.text


def test_names_stay_text_in_latex():
    latex = ew.model("in_bed' = beta_1*__x__; beta_1 = 1; __x__ = 2")._repr_latex_()
    assert r"\mathrm{in\_bed}" in latex and r"{\beta}_{1}" in latex and r"\mathrm{\_\_x\_\_}" in latex


def test_mutated_text_gives_a_model_or_a_model_error():
    outcomes = set()
    for text in mutants(SEIR, 500, random.Random(0)):
        try:
            outcomes.add(type(ew.model(text)))
        except ew.ModelError:
            outcomes.add(ew.ModelError)
    assert outcomes == {ew.Model, ew.ModelError}


@pytest.mark.parametrize("name", ew.catalog.names())
def test_catalog_models_have_labels_ranges_and_a_source(name):
    model = ew.catalog.get(name)
    assert model.title and model.source.credit
    assert all(model.controls[p].label for p in model.parameters)
    # A matrix, and the sizes of groups, are data.
    data = [p for p in model.parameters if is_matrix_entry(model, p) or p.startswith(("N[", "size["))]
    assert all(model.controls[p].declared for p in model.parameters if p not in data)
    assert np.isfinite(ew.solve(model, method="LSODA").y).all()
