"""Expected values are the textbook formulas of Kermack and McKendrick's model, and SciPy's roots and runs."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import epiwidgets as ew
from tests.symmetry.cases import case_named, catalog_model

S, I = sp.symbols("S I")
AS_EQUATIONS = "I' = I*(0.0005*S - 0.1); S' = -S*I/2000; S(0) = 999; I(0) = 1"
WITH_DEATHS = "S -> I : S*I/2000; I -> R : 0.07*I; I -> D : 0.03*I; S(0) = 999; I(0) = 1"


@pytest.mark.parametrize("model", [ew.catalog.get("sir"), ew.model(AS_EQUATIONS), ew.model(WITH_DEATHS)])
def test_sir_has_its_curve_peak_and_final_size(model):
    exact = ew.exact_solution(model)
    found, left = exact.first_integral, brentq(lambda s: 1000 - s + 200 * np.log(s / 999), 1, 200, xtol=1e-14)
    assert exact.formulas == {} and exact.stats["method"] == "numerical"
    assert found.variable == "S" and sp.expand(found.curves["I"] - (1000 - S + 200 * sp.log(S / 999))) == 0
    assert found.peak["S"] == 200 and float(found.peak["I"]) == pytest.approx(800 + 200 * np.log(200 / 999))
    assert float(found.final["S"]) == pytest.approx(left, rel=1e-12) and found.final["I"] == 0
    assert abs(found.final_size.lhs.subs(sp.Symbol("S(∞)"), left)) < 1e-9
    assert float(found.time.subs(S, exact["S"][40]).evalf()) == pytest.approx(exact.t[40], rel=1e-8)
    assert r"\infty" in exact.summary_html() and [layer.label for layer in exact.charts()[-1].layers][1:] == [
        "peak",
        "end",
    ]


def test_in_symbols():
    model = ew.model("S -> I : b*S*I; I -> R : g*I; b = 0.003; g = 0.5; S(0) = 762; I(0) = 1")
    found, (b, g, s, i) = (
        ew.exact_solution(model, symbolic=True).first_integral,
        map(sp.Symbol, ("b", "g", "S(0)", "I(0)")),
    )
    assert sp.expand(found.curves["I"] - (i + s - S + g / b * sp.log(S / s))) == 0
    assert found.peak["S"] == g / b and found.final["S"].has(sp.LambertW)


@pytest.mark.parametrize("beta", [0.05, 8])
def test_below_the_threshold_there_is_no_peak_and_far_above_it_few_escape(beta):
    found = ew.exact_solution(ew.catalog.get("sir").set(beta=beta)).first_integral
    left = np.exp(brentq(lambda x: 1000 - np.exp(x) + 100 / beta * (x - np.log(999)), -200, np.log(999), xtol=1e-14))
    assert bool(found.peak) == (beta > 0.1) and float(found.final["S"]) == pytest.approx(left, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "x' = x - x*y/2; y' = x*y/4 - 0.75*y; x(0) = 2; y(0) = 1; t in [0, 20]",
        "x' = v; v' = -sin(x); x(0) = 1; t in [0, 20]",
        "y' = v; v' = -y*v + y^3; y(0) = -1; v(0) = 0.2; t in [0, 0.8]",
        "x' = x*(1 - x)*(x - 0.23); x(0) = 0.3; t in [0, 15]",
        "X -> Y : X*Y; Y -> Z : Y*(Y + Z); X(0) = 0.99; Y(0) = 0.01; t in [0, 20]",
    ],
)
def test_other_first_integrals_hold_along_a_run(text):
    model = ew.model(text)
    relations, run = ew.exact_solution(model).first_integral.equations, ew.solve(model, None, "DOP853", 1e-12, 1e-14)
    assert len(relations) == max(len(model.states) - 1, 1)
    for relation in relations:
        gap = sp.lambdify(sp.symbols(["t", *model.states]), relation.lhs - relation.rhs)(run.t, *run.y.T)
        assert abs(gap).max() < 1e-8


def test_one_of_the_papers_models_is_also_told_of_its_condition():
    with pytest.warns(ew.EpiWarning, match=r"phi = 2\*epsilon - psi fails by 0.8.*Only a first integral"):
        assert ew.exact_solution(ew.catalog.get("siri_special").set(phi=0.9)).first_integral.variable == "s"
    with pytest.warns(ew.EpiWarning, match="beta_t = 0 fails"):
        found = ew.exact_solution(catalog_model(case_named("core_extended_case5"))).first_integral
    assert found.equations[-1].has(sp.Symbol("t"))  # from the second symmetry


def test_seir_has_too_few_but_is_given_its_final_size():
    with pytest.raises(ew.ModelError, match=r"final-size equation is log\(S\(∞\)/999\) \+ 5 - S\(∞\)/200 = 0"):
        ew.exact_solution(ew.catalog.get("seir"))
