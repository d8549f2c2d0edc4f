import random

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.language.numbers import read_number
from tests.language.typed import EQUATIONS, FORMS, PLAIN, START, VALUES, assert_same_curves, cases, read, refusal
from tests.texts import mutants

OWN = """# Saturating
hill(x, k) = x/(k + x)
force(x) = beta(t)*hill(x, N(t))
S --> I : force(I(t))*S(t)
I -> ∅ : gamma*I  # recovery
    + 0.01*log2(2 + t)*I
N(t) = S(t) + I(t) "Everyone"
beta(t) = b*(1 + 0.2*sign(10 - t))
b <- 0.6 in [0, 1] "Rate", gamma := 0.1,
S(t = 0) = 1_000, I(0) <- 1
"""
WRITTEN_OUT = """S -> I : b*if(t < 10, 1.2, 0.8)*I/(S + 2*I)*S; I -> : gamma*I + 0.01*log(2 + t)/log(2)*I
b = 0.6; gamma = 0.1; S(0) = 1000; I(0) = 1"""


@pytest.mark.parametrize(("name", "text"), cases("read"))
def test_each_form_gives_the_same_epidemic(name, text):
    model, said = read(text)
    assert not said
    assert_same_curves(model, PLAIN)


@pytest.mark.parametrize(
    "left",
    ["S(t)'", "S′(t)", "d/dt(S)", "d/dt (S(t))", "d/dt[S]", "d/dt S(t)", "(d/dt) S", "d S/d t", "d(S)/dt", "d(S)/d(t)"]
    + ["(dS)/(dt)", "d(S(t))/dt", "dS/dt(t)", "∂S/∂t", "𝑑𝑆(𝑡)/𝑑𝑡", "ⅆS/ⅆt", "𝑑/𝑑𝑡 𝑆"],
)
@pytest.mark.parametrize("equals", ["=", "<-", ":="])
def test_spellings_of_a_derivative(left, equals):
    assert ew.model(PLAIN.replace("S' =", f"{left} {equals}")) == ew.model(PLAIN)


@pytest.mark.parametrize(
    "rate",
    ["beta*S*I # in\n  # out\n\n - gamma*I", "beta*S\n *I\n - gamma*I", "-gamma*I\n + beta*S*I"]
    + ["beta*S*I \\\n - gamma*I", "beta* ...\n S*I - gamma*I", "beta*S(t)*I( t ) - gamma*I,"],
)
def test_a_formula_over_several_lines(rate):
    assert ew.model(f"S' = -beta*S*I, I' = {rate}\n{VALUES}{START}") == ew.model(PLAIN)


@pytest.mark.parametrize("outside", ["∅", "0"])
def test_the_outside_at_either_end(outside):
    typed = "{0} -> S : 1, S → {0} : S\nat 0: {0} --> S : 2"
    assert ew.model(typed.format(outside)) == ew.model(typed.format(""))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("ln({})", np.log),
        ("log10({})", np.log10),
        ("log2({})", np.log2),
        ("pow({}, 1.5)", lambda x: x**1.5),
        ("sign({} - 2)", lambda x: np.sign(x - 2)),
        ("heaviside({} - 2)", lambda x: np.heaviside(x - 2, 1)),
        ("ifelse({} > 2, 3, 4)", lambda x: 3 if x > 2 else 4),
        ("𝑒𝑥𝑝({})", np.exp),
    ],
)
def test_functions_of_numbers_and_of_names(call, expected):
    for x in (0.5, 2, 8):
        model = ew.model(f"a' = 0; b' = 0; x = {x}; a(0) = {call.format(x)}; b(0) = {call.format('x')}")
        assert model.start == pytest.approx([expected(x)] * 2)


def test_own_functions_with_labels_ranges_and_definitions():
    model, said = read(OWN)
    assert not said
    assert_same_curves(model, WRITTEN_OUT)
    assert (set(model.definitions), model.label("N"), model.controls["b"].high) == ({"N", "beta"}, "Everyone", 1)
    assert r"\frac{dS}{dt}" in model._repr_latex_()


def test_new_forms_follow_the_sliders_and_survive_a_scenario(tmp_path):
    changed = ew.model(OWN).set({"b": 2, "gamma": -0.25, "S(0)": 5, "I(0)": 2}).with_span(0, 7)
    assert ew.model(changed.text) == changed
    assert 'b <- 2 in [0, 2] "Rate", gamma := -0.25,' in changed.text
    assert ew.load(ew.save(changed, tmp_path / "own.json")) == changed


def test_arguments_hide_names_only_in_their_own_function():
    model = ew.model("f(a, x) = a - x + g(x); g(y) = a*y; a = 2; x' = f(x, 3); k = h(3); h(u) = u^2; y' = k")
    x, a = sp.symbols("x a")
    assert (model.equations["x"], model.parameters) == (x - 3 + 3 * a, {"a": 2, "k": 9})


def test_a_formula_of_time_can_be_read_at_another_time():
    model = ew.model("x' = f(t - 1) + f(0); f(t) = k(t)*g(t); g(t) = t + 1; k(t) = 2 in [0, 5]")
    assert ew.solve(model.set(k=3), 2, method="RK45")["x"][-1] == pytest.approx(3 * 2 + 3 * 2)


def test_a_models_own_names_come_first():
    model = ew.model("sign' = ln*pow*d*dt + a; ln = 1; pow = 2; d = 3; dt = 4; a = d<-1\n-> q : sign(t); sign(0) = 5")
    assert (model.initial, model.definitions["a"].args) == ({"sign": 5, "q": 0}, (sp.Symbol("d"), -1))
    assert ew.model("heaviside(x) = x > 0; x' = 0; x(0) = heaviside(0)").initial == {"x": 0}
    assert "hides the function" in refusal("x' = sign(x - 1); sign = -1")


def test_italic_names_answer_to_plain_letters():
    assert ew.model(FORMS["read"][0]["text"] + "\n𝑡 in [0, 5]").states == ("S", "I")
    solution = ew.solve(ew.model("𝑆' = 2*𝑡"), 3, method="RK45")
    assert solution.columns == ("𝑆",)
    assert "S" in solution and solution["S"][-1] == solution["𝑆"][-1] == pytest.approx(9)


def chain(step, count):
    return (
        "x' = f0(x); x(0) = 1\n"
        + "".join(f"f{k}(x) = {step.format(k + 1)}\n" for k in range(count))
        + f"f{count}(x) = x"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = f(x); f(x) = g(x); g(y) = f(y - 1)", "cannot call itself"),
        (chain("f{0}(x + 1)*f{0}(2*x)", 60), "limit of 5,000 parts"),
        (chain("f{0}(x)", 3000), "100 levels"),
        (chain("f{0}(x + 1)*f{0}(2*x)", 8) + "\ny' = " + " + ".join(["f0(y)"] * 50), "limit of 100,000 parts"),
        ("x' = f(x, 1); f(u) = u", r"got 2 arguments, but its form is f(u)"),
        ("x' = f; f(u) = u", "needs its arguments"),
        ("x' = 1; f(u, u) = u", "same name"),
        ("x' = 1; exp(u) = u", "built-in"),
        ("x' = f(x); f(u) = u in [0, 1]", "no slider"),
        ("x' = f(x); f(u) = u; f = 2", "already defined"),
        (EQUATIONS + VALUES + "S(t) = 1", "is a state"),
    ],
    ids=lambda text: text[:24],
)
def test_functions_that_are_refused(text, cause):
    assert cause in refusal(text)


def test_large_models_may_nest_and_share_functions():
    wide = " + ".join(f"sin({k}*u)" for k in range(1, 30))
    nested = ew.model(f"f(u) = {wide}; x' = {'f(' * 40}x{')' * 40}")
    assert sum(len(str(formula)) for formula in nested.structure.formulas.values()) < 50_000
    total = "N(t) = " + " + ".join(f"x{k}" for k in range(400))
    assert len(ew.model(f"{total}; f(u) = u/N(t)\n" + "".join(f"x{k}' = f(x{k})\n" for k in range(400))).states) == 400


@pytest.mark.parametrize("text", ["1,", "1, a = 2", "0,5"])
def test_a_box_for_a_number_takes_no_second_statement(text):
    assert read_number("min(1_000, ln(1))") == 0
    with pytest.raises(ew.ModelError, match="not a number"):
        read_number(text)


def test_mutated_forms_give_a_model_or_a_model_error():
    outcomes, chance = set(), random.Random(0)
    for typed in [OWN] * 20 + [case["text"] for kind in FORMS.values() for case in kind]:
        for text in mutants(typed, 15, chance):
            try:
                outcomes.add(type(read(text)[0]))
            except ew.ModelError:
                outcomes.add(ew.ModelError)
    assert outcomes == {ew.Model, ew.ModelError}
