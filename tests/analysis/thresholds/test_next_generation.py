import math

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.thresholds import symbolic_r0
from tests.analysis.thresholds.textbook import MODELS

SEIR = """S -> E : beta*S*I/N; E -> I : sigma*E; I -> R : gamma*I; -> S : mu*N; B' = mu*N
S -> : mu*S; E -> : mu*E; I -> : mu*I; R -> : mu*R; N = S + E + I + R
beta = 0.5; sigma = 0.2; gamma = 0.1; mu = 0.01; S(0) = 700; I(0) = 10; R(0) = 290"""


def test_the_matrices_of_seir():
    found = ew.next_generation(ew.model(SEIR))
    assert found.infected == ("E", "I")
    assert dict(found.disease_free) == pytest.approx({"S": 1000, "E": 0, "I": 0, "R": 0, "B": 0})
    assert found.F.tolist() == [[0, pytest.approx(0.5)], [0, 0]]
    assert np.allclose(found.V, [[0.21, 0], [-0.2, 0.11]])
    assert np.allclose(found.K, [[0.5 * 0.2 / (0.21 * 0.11), 0.5 / 0.11], [0, 0]])
    assert found.r0 == ew.r0(found.model) == pytest.approx(found.K[0, 0])
    assert found.herd_immunity == pytest.approx(1 - 0.21 * 0.11 / 0.1)
    assert found.to_frame().loc["E", "I"] == found.K[0, 1]


def test_the_working_is_in_symbols_that_follow_the_values():
    beta, sigma, gamma, mu = sp.symbols("beta sigma gamma mu")
    for model in (ew.model(SEIR), ew.model(SEIR).set(beta=0.05)):
        found = ew.next_generation(model)
        assert found.formulas.other == sp.Matrix([[sigma + mu, 0], [-sigma, gamma + mu]])
        assert sp.simplify(found.formulas.r0 - beta * sigma / (sigma + mu) / (gamma + mu)) == 0
        assert r"{\beta}" in found._repr_latex_() and f"= {found.r0:.4g}" in found._repr_html_()
    assert found.herd_immunity == 0 and "cannot spread" in found._repr_html_()


def test_a_formula_is_not_kept_past_a_switch():
    model = ew.model("S -> I : min(b, 1)*S*I; I -> S : g*I; b = 0.5; g = 0.25; S(0) = 0.9; I(0) = 0.1")
    assert [ew.next_generation(model.set(b=b))._repr_html_().count(f"= {r0}$") for b, r0 in ((0.5, 2), (3, 4))] == [
        2,
        2,
    ]


def test_numbers_alone_where_symbols_are_slow(monkeypatch):
    def endless(self):
        while True:
            pass

    monkeypatch.setattr(symbolic_r0, "QUICK_SECONDS", 0.05)
    monkeypatch.setattr(symbolic_r0._Algebra, "_matrices", endless)
    found = ew.next_generation(ew.model(SEIR.replace("700", "701")))
    assert found.formulas is None and r"F = \begin{pmatrix}0 & 0.5" in found._repr_latex_()


def test_hosts_and_vectors_get_the_threshold_for_one_of_them():
    book = MODELS["Ross and Macdonald"]
    html = ew.next_generation(book.model)._repr_html_()
    assert f"{100 - 100 / book.r0:.1f}" in html and f"{100 - 100 / book.r0**2:.1f}" in html


def test_limits_are_zero_or_infinite():
    powers = ew.catalog.get("sir_nonlinear")
    assert [ew.next_generation(powers.set(p=p)).F.item() for p in (0.9, 1, 2)] == [math.inf, pytest.approx(0.5), 0]
    no_recovery = ew.next_generation(ew.catalog.get("si"))
    assert (no_recovery.V.item(), no_recovery.K.item(), no_recovery.herd_immunity) == (0, math.inf, 1)
    assert r"R_0 = \infty" in no_recovery._repr_latex_()


def test_a_large_model_shows_the_result_alone():
    stages = "; ".join(f"I{k} -> I{k + 1} : I{k}" for k in range(30))
    force = " + ".join(f"I{k}" for k in range(30))
    found = ew.next_generation(ew.model(f"S -> I0 : 0.1*S*({force}); {stages}; S(0) = 0.9; I0(0) = 0.1"))
    assert found.K.shape == (30, 30) and "R_0 = 3$" in found._repr_html_() and "pmatrix" not in found._repr_html_()


def test_names_stay_text():
    with pytest.warns(ew.EpiWarning, match="change with time"):
        found = ew.next_generation(
            ew.model("S -> in_bed : (t < 5)*S*in_bed; in_bed -> : in_bed; S(0) = 2; in_bed(0) = 1")
        )
    assert r"\mathrm{in\_bed}" in found._repr_html_() and "t &lt; 5" in found._repr_html_()


def test_other_kinds_of_model_are_refused():
    with pytest.raises(ew.ModelError, match="typed model"):
        ew.next_generation(ew.Adaptive())
