"""Derived formulas, turned into functions by SymPy and held against SciPy's solver on equations that it is given."""

import pickle
import time

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import epiwidgets as ew
from epiwidgets.equations.functions import standard_form
from epiwidgets.symmetry.derivation import first_order

pytestmark = pytest.mark.filterwarnings("ignore:Nobody is infected")

T = sp.Symbol("t")
HIV, CORE, SIRI = map(ew.catalog.get, ("hiv", "core_group", "siri_special"))
SIS = "S -> I : b*S*I; I -> S : g*I; b = 0.5; g = 0.1; S(0) = 0.99; I(0) = 0.01; t in [0, 40]"
BIRTHS = "; -> S : mu; S -> : mu*S; I -> : mu*I; mu = 0.02"


def second_order(rate, y, v, end):
    return f"y' = v; v' = {rate}; y(0) = {y}; v(0) = {v}; t in [0, {end}]"


# By the way that each should go.
MODELS = {
    "logistic": [
        "S -> I : b*S*I/N; N = S + I; b = 0.5; S(0) = 999; I(0) = 1; t in [0, 20]",
        SIS,
        SIS + BIRTHS,
        SIS + "; C' = b*S*I",
        SIS.replace("b*S*I", "b*if(t > 10, 0.3, 1)*S*I"),
        "S -> I : b*S*I/(S + I); I -> R : g*I; b = 0.5; g = 0.2; S(0) = 99; I(0) = 1; t in [0, 30]",
        "x' = x*(a - x - y); y' = y*(b - x - y); a = 1; b = 0.6; x(0) = 0.01; y(0) = 0.2; t in [0, 30]",
    ],
    "Bernoulli": [
        SIS.replace("0.99", "0.5") + BIRTHS,
        SIS.replace("b*S*I", "b*(1 + 0.3*cos(2*pi*t/10))*S*I"),
        "C' = r*C*(1 - (C/K)^a); r = 0.3; K = 1000; a = 0.637; C(0) = 2; t in [0, 50]",
        "x' = x - x^3; x(0) = -0.1; t in [0, 8]",
    ],
    "Riccati": [
        "F' = (p + q*F)*(1 - F); p = 0.03; q = 0.38; t in [0, 30]",
        "x' = r*x*(1 - x/K) - h; r = 0.5; K = 10; h = 0.7; x(0) = 4; t in [0, 30]",
        "x' = 1 + x^2; t in [0, 1.2]",
    ],
    "separable": [
        "x' = r*x*log(K/x); r = 0.3; K = 100; x(0) = 2; t in [0, 50]",
        "x' = -v*x/(K + x); v = 2; K = 3; x(0) = 10; t in [0, 15]",
        "x' = t*exp(-x); x(0) = 0.5; t in [0, 5]",
    ],
    "linear": [
        "A -> B : k*A; B -> C : k*B; C -> D : k*C; k = 0.4; A(0) = 1; t in [0, 30]",
        "E' = b*I - s*E; I' = s*E - g*I; b = 0.5; s = 0.2; g = 0.1; I(0) = 1; t in [0, 30]",
        "A -> B : a*A; B -> C : b*B; C -> A : c*C; a = 1; b = 1.2; c = 0.9; A(0) = 1; t in [0, 10]",
        "E' = 0.5*I + 0.3*P - 0.33*E; P' = 0.33*E - 0.5*P; I' = 0.5*P - 0.17*I; I(0) = 1; t in [0, 30]",
        "x' = v; v' = -2*x - 0.3*v + t*cos(1.1*t); x(0) = 1; t in [2, 20]",
        "x' = v; v' = -x + 1/(1 + t); x(0) = 1; t in [0, 6]",
        "A -> B : t*A; B -> A : 0.3*t*B; A(0) = 1; t in [0, 3]",
    ],
    "linearised": [
        second_order("-3*y*v - y^3", 1, 0.5, 10),
        second_order("-3*y*v - y^3", 0, 1, 10),
        second_order("-3*y*v - y^3 - 2*y", 0.5, 0.1, 10),
        second_order("-3*y*v - y^3 + y + 1", 0.5, 0.1, 5),
        second_order("v^2/y - v", 1, 2, 5),
    ],
    "reduction of order": [
        second_order("-y*v", 0, 2, 5),
        second_order("v^2/y + y*v", 1, -1, 3),
        second_order("-y + 1/y^3", 2, 0, 8),
    ],
}
CASES = [(way, text) for way, texts in MODELS.items() for text in texts]


def by_scipy(model, t):
    states, structure = sp.symbols(model.states), model.structure
    rates = [standard_form(structure.expand(rate)).subs(dict(model.parameters)) for rate in model.equations.values()]
    function = sp.lambdify([T, states], rates, "math", dummify=True)
    return solve_ivp(function, t[[0, -1]], model.start, "DOP853", t, rtol=1e-13, atol=1e-15).y.T


def values_of(model):
    return {sp.Symbol(name): control.value for name, control in model.controls.items()}


def assert_solves(formulas, model):
    t = np.linspace(*model.span, 7)
    functions = [sp.lambdify(T, formulas[name].xreplace(values_of(model)), "mpmath") for name in model.states]
    found, expected = np.array([[complex(f(time)) for f in functions] for time in t.tolist()]), by_scipy(model, t)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize(("way", "text"), CASES)
def test_formulas_and_curves_agree_with_scipy(way, text):
    model = ew.model(text)
    exact = ew.exact_solution(model)
    assert way in exact.stats["form"].split(", ") and exact.first_integral is None
    assert all(formula.free_symbols <= {T} for formula in exact.formulas.values())
    assert_solves(exact.formulas, model)
    expected = by_scipy(model, exact.t)
    np.testing.assert_allclose(exact.y, expected, rtol=1e-8, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize(
    ("model", "dimension", "has_integral"),
    [
        (HIV, 8, True),
        (HIV.set(nu=0.25), 8, False),  # beta*c = 2*nu, the paper's 2.18 to 2.20
        (HIV.set(nu=0.5), 8, True),
        (CORE, 2, False),
        (CORE.set(beta=6, beta_t=6), 8, False),
        (SIRI, 2, False),
        (SIRI.set({"s(0)": -0.2, "i(0)": 0.7}).with_span(0, 10), 2, False),
    ],
)
def test_the_papers_models_are_solved_by_their_symmetries(model, dimension, has_integral):
    exact = ew.exact_solution(model)
    assert f"dimension {dimension}" in repr(exact.steps)
    assert any(formula.has(sp.Integral) for formula in exact.formulas.values()) == has_integral
    assert_solves(exact.formulas, model)


def test_the_periodic_branch_is_the_papers_4_14():
    i = ew.exact_solution(SIRI.set({"s(0)": -0.2, "i(0)": 0.7}), 10).formulas["i"]
    assert sp.simplify((1 / i).diff(T, 2) * i) == -sp.Rational(2, 125)  # 1/i is a sine, of frequency 2*gamma*sqrt(-C)


@pytest.mark.parametrize(
    ("model", "other", "assumed"),
    [
        (ew.model(SIS), {"b": 0.3, "g": 0.45, "S(0)": 2, "I(0)": 0.4}, []),
        (ew.model(SIS + BIRTHS), {"b": 0.9, "mu": 0.3, "S(0)": 0.6, "I(0)": 0.4}, ["S(0)"]),
        (ew.model(SIS).set(b=0.1), {"b": 0.2, "g": 0.4, "S(0)": 1.5, "I(0)": 0.5}, ["g"]),
        (ew.model("E -> I : s*E; I -> : g*I; s = 0.2; g = 0.2; E(0) = 9"), {"s": 0.1, "g": 0.1, "I(0)": 2}, ["s"]),
        (ew.model(MODELS["linearised"][1]), {"y(0)": 2, "v(0)": -0.3}, []),
        (HIV.with_span(0, 10), {"beta": 0.07, "nu": 0.2, "alpha": 0.37, "u3(0)": 50}, ["alpha"]),
        (CORE, {"mu": 0.3, "beta": 5.2, "V(0)": 0.1}, ["S(0)", "beta", "beta_t", "psi"]),
        (SIRI, {"psi": 0.4, "phi": 0.2, "gamma": 0.1, "s(0)": 0.2}, ["b", "gamma", "phi"]),
    ],
)
def test_formulas_in_symbols_hold_at_other_values(model, other, assumed):
    exact = ew.exact_solution(model, symbolic=True, time_limit=120)
    assert sorted(relation.lhs.name for relation in exact.assumptions) == assumed
    for values in (model, model.set(other)):
        assert all(abs((e.lhs - e.rhs).xreplace(values_of(values))) < 1e-12 for e in exact.assumptions)
        assert_solves(exact.formulas, values)


def test_names_of_the_model_are_not_taken_for_new_ones():
    model = ew.model("T' = U; U' = -3*c1*T*U - c1^2*T^3; c1 = 2; T(0) = 1; U(0) = 1; t in [0, 3]")
    assert_solves(ew.exact_solution(model, symbolic=True).formulas, model)
    model = ew.model(
        "z -> N : b*z*N/(z + N); N -> : d*N; -> z : a*(z + N); a = 0.1; b = 0.5; d = 0.2; z(0) = 9; N(0) = 1"
    )
    assert_solves(ew.exact_solution(model, 10).formulas, model.with_span(0, 10))


def test_a_wrong_formula_is_never_shown(monkeypatch):
    monkeypatch.setattr(
        first_order, "_linear", lambda problem, growth, inflow, start: start * sp.exp(growth * T * 1.000001)
    )
    exact = ew.exact_solution(model := ew.model("x' = -x; x(0) = 1; t in [0, 3]"))
    assert exact.stats["form"] == "separable"
    assert_solves(exact.formulas, model)


def test_neither_cancellation_nor_overflow_spoils_the_curves():
    near = ew.exact_solution(ew.model(SIS).set(b=0.1 + 1e-13), [0, 1e-6, 1000])
    np.testing.assert_allclose(near["I"], 0.01 / (1 + 0.001 * near.t), rtol=1e-9)
    long = ew.exact_solution(ew.model(SIS), [0, 1e5])
    assert long.final == pytest.approx({"S": 0.2, "I": 0.8}, rel=1e-14)
    early = ew.exact_solution(ew.model(MODELS["linear"][0]), [0, 1e-8])
    assert early["D"][1] == pytest.approx((0.4e-8) ** 3 / 6, rel=1e-8, abs=0)


def test_an_unstable_solution_is_followed_where_a_solver_drifts():
    exact = ew.exact_solution(ew.model(second_order("y - 2*y^3", 1, 0, 60)))
    np.testing.assert_allclose(exact["y"], 1 / np.cosh(exact.t), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "why", "end"),
    [
        ("x' = x^2; x(0) = 1; t in [0, 2]", "becomes infinite", 1),
        ("x' = 1 + x^2; t in [0, 7]", "becomes infinite", np.pi / 2),
        ("x' = -sqrt(x); x(0) = 1; t in [0, 4]", "holds only until", 2),
    ],
)
def test_a_formula_is_not_used_past_its_end(text, why, end):
    with pytest.raises(ew.SolveError, match=why) as caught:
        ew.exact_solution(ew.model(text))
    assert caught.value.time == pytest.approx(end, rel=1e-6) and caught.value.partial.t[-1] <= end


@pytest.mark.parametrize(
    "text",
    [
        SIS.replace("I -> S", "I -> R") + BIRTHS + "; R -> : mu*R",
        SIS + BIRTHS + "; I -> R : 0.05*I; R -> : mu*R",
        SIS.replace("I -> S", "I -> R") + "; R -> I : p*R*I; R -> S : w*R; p = 0.2; w = 0.01",
        "S -> I : b*S*I/N; I -> R : g*I; S -> : d*S; I -> : d*I; R -> : 2*d*R; -> S : 3; N = S + I + R; b = 1; "
        "g = 0.1; d = 0.01; S(0) = 99; I(0) = 1",
    ],
)
def test_a_model_of_no_family_is_told_what_was_tried(text):
    with pytest.raises(ew.ModelError, match="What was tried") as caught:
        ew.exact_solution(ew.model(text))
    assert "condition for" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x' = if(x > 2, -1, 1)", {}, "switch on a state"),
        ("; ".join(f"x{k}' = -x{k}" for k in range(31)), {}, "limit of 30"),
        (SIS, {"keep": "R"}, "no state called 'R'"),
        ("x' = -x; y' = x; x(0) = 1", {"keep": "x"}, "Keeping x leads to no formula.*Leave out keep"),
        (SIS, {"time_limit": -1}, "positive number of seconds"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.exact_solution(ew.model(text), **options)


def test_the_search_ends_at_its_time_limit(monkeypatch):
    def endless(*_):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr(first_order, "by_powers", endless)
    monkeypatch.setattr("epiwidgets.symmetry.solutions.exact.candidates", lambda model: [])
    with pytest.raises(ew.ModelError, match="time limit of 0.5 s"):
        ew.exact_solution(ew.model("x' = t - x^2"), time_limit=0.5)


def test_the_result_is_typeset_saved_and_pickled(tmp_path):
    exact = ew.exact_solution(ew.model("β_1' = -β_1 + if(t < 1, 1, 0); β_1(0) = 2; t in [0, 3]"))
    assert r"\begin{cases}" in exact.summary_html() and "t < 1" not in exact.steps._repr_html_()
    assert pickle.loads(pickle.dumps(exact)).formulas == exact.formulas
    assert ew.load(ew.save(exact, tmp_path / "exact.json")) == exact.model
