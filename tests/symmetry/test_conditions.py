import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.symmetry.conditions import condition_search
from tests.reference import each
from tests.symmetry.cases import CASES, case_named, catalog_model

# Far from every condition, so that only the equations can lead to one.
HIV = catalog_model(case_named("hiv_off_condition"))
CORE = catalog_model(case_named("core_generic"))
SIRI = ew.catalog.get("siri_special").set(b=0.03, phi=0.7, gamma=0.11)


def implies(relations, condition):
    values = {sp.Symbol(name): value for name, value in relations.items()}
    return all(sp.cancel((relation.lhs - relation.rhs).xreplace(values)) == 0 for relation in condition)


def test_hiv_closes_on_one_condition():
    found = ew.symmetry_conditions(HIV, keep="u1")
    beta, c, mu, alpha = sp.symbols("beta c mu alpha")
    assert [condition.substitutions for condition in found] == [{alpha: mu + beta * c}]
    assert found[0].linearisable and found.generic is None and not found[0].holds(HIV)
    assert found[0].apply(HIV).parameters["alpha"] == 0.52


def test_core_group_conditions():
    alpha, gamma, mu, psi, beta, beta_t = sp.symbols("alpha gamma mu psi beta beta_t")
    found, m = ew.symmetry_conditions(CORE, keep="S"), mu + psi
    case_5 = {"beta_t": 0, "psi": alpha * gamma, "beta": alpha * (1 - gamma) * (alpha * gamma + mu) / mu}
    wider = {"gamma": psi * (beta_t + m) / (alpha * m), "beta": (alpha * m - psi * (beta_t + m)) / mu}
    assert found.generic == 1
    for relations, dimension in [({"beta_t": beta}, 8), (case_5, 2), (wider, 2)]:
        assert [condition.dimension for condition in found if implies(relations, condition)] == [dimension]


def test_siri_conditions():
    psi, epsilon = sp.symbols("psi epsilon")
    for_i, for_s = ew.symmetry_conditions(SIRI, "i"), ew.symmetry_conditions(SIRI, "s")
    assert [c.dimension for c in for_i if implies({"b": 0, "gamma": psi - epsilon}, c)] == [2]
    assert not any(condition.linearisable for condition in for_i)
    assert [c.dimension for c in for_s if implies({"phi": psi}, c)] == [8]


@each([case for case in CASES if "algebra_dimension_by_kept_variable" in case])
def test_the_conditions_predict_the_reference_dimensions(case):
    model = catalog_model(case)
    for keep, dimension in case["algebra_dimension_by_kept_variable"].items():
        found = ew.symmetry_conditions(model, keep)
        if dimension is not None:
            assert max([found.generic or 0, *(c.dimension for c in found if c.holds(model))]) == dimension


def test_every_condition_brings_the_dimension_it_claims():
    for condition in ew.symmetry_conditions(CORE, "S"):
        found = ew.symmetries(condition.apply(CORE), "S")
        assert found.complete and found.dimension == condition.dimension


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("y'' + a*y*y' + b*y^3 = 0", ["b = a^2/9"]),
        ("y'' + c*y' + r*y = y^2", ["r = 6*c^2/25", "r = -6*c^2/25"]),
        ("y'' + k*y' + c0*y + y^3 = 0", ["c0 = 2*k^2/9"]),  # Duffing
        ("y'' = y + p*y'^4", ["p = 0"]),
        ("y'' = 6*y^2 + a*t", ["a = 0"]),
        ("y'' = 6*y^2", []),
    ],
)
def test_textbook_conditions(equation, expected):
    assert list(map(str, ew.symmetry_conditions(equation))) == expected


def test_a_model_that_is_not_in_the_paper():
    model = ew.model("x' = x*(a - y); y' = y*(x - k); a = 1; k = 2; x(0) = 1; y(0) = 1")
    (condition,) = ew.symmetry_conditions(model, "x")
    assert implies({"k": -sp.Symbol("a")}, condition) and not condition.feasible


def test_a_search_that_runs_out_of_time_keeps_what_it_has(monkeypatch):
    def endless(ring):
        while True:
            pass

    monkeypatch.setattr(condition_search, "_trial_forms", endless)
    with pytest.warns(ew.EpiWarning, match="stopped at its time limit"):
        found = ew.symmetry_conditions("y'' + a*y*y' + b*y^3 = 0", time_limit=1.5)
    assert list(map(str, found)) == ["b = a^2/9"]


def test_results_are_the_callers_own_and_show_as_tables():
    ew.symmetry_conditions(HIV, "u1").clear()
    found = ew.symmetry_conditions(HIV, "u1")
    assert found.to_frame().to_numpy().tolist() == [["alpha = beta*c + mu", 8, True]]
    assert r"{\alpha} = {\beta}\,c + {\mu}" in found._repr_latex_()


def test_a_condition_that_cannot_be_applied_says_why():
    family = next(c for c in ew.symmetry_conditions(CORE, "S") if c.holds(ew.catalog.get("core_group")))
    with pytest.raises(ew.ModelError, match="divides by zero"):
        family.apply(CORE.set(mu=0))
    with pytest.raises(ew.ModelError, match="no parameter"):
        family.holds(HIV)
