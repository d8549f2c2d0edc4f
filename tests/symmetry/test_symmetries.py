import threading

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.symmetry import interface, is_symmetry
from epiwidgets.symmetry.search.dimension import taylor_bound
from tests.reference import each
from tests.symmetry.cases import CASES, catalog_model

HIV, CORE, SIRI = map(ew.catalog.get, ("hiv", "core_group", "siri_special"))
t, y = sp.symbols("t y")


def assert_independent(found):
    points = np.random.default_rng(0).uniform(1.1, 2, (6, 2))
    at = [dict(zip(found.variables, point, strict=False)) for point in points]
    values = np.array([[part.xreplace(p) for p in at for part in pair] for pair in found.generators], float)
    assert np.linalg.matrix_rank(values) == len(found.generators)


@each([case for case in CASES if "algebra_dimension_by_kept_variable" in case])
def test_reference_dimensions(case):
    for keep, dimension in case["algebra_dimension_by_kept_variable"].items():
        if dimension is None:
            with pytest.raises(ew.ModelError, match="no closed second-order|first-order"):
                ew.symmetries(catalog_model(case), keep)
        else:
            found = ew.symmetries(catalog_model(case), keep=keep)
            assert (found.dimension, len(found.generators), found.variable) == (dimension, dimension, keep)
            assert found.complete and found.linearisable == (dimension == 8)


def test_reduced_equations_are_the_papers():
    found = ew.symmetries(HIV, "u1")
    (_, u, p), big_k, mu = found.variables, sp.Rational("0.395"), sp.Rational("0.02")
    assert sp.cancel(found.equation.rhs - (2 * p**2 / u + (big_k + mu) * p + big_k * mu * u)) == 0
    found = ew.symmetries(SIRI, "i")
    _, i, p = found.variables
    assert sp.cancel(found.equation.rhs - (p**2 / i + i**3 / 25)) == 0
    assert found.generators == [(1, 0), (t, -i)]


@pytest.mark.parametrize(
    ("equation", "dimension"),
    [
        ("y'' = 0", 8),
        ("y'' = -y", 8),
        ("y'' = y + y'", 8),
        ("y'' = -3*y*y' - y^3", 8),  # modified Emden
        ("y'' = y'^3", 8),
        ("y'' = y'^2/y", 8),  # linear in log(y)
        ("y'' = y'^2", 8),  # in exp(-y)
        ("y'' = y'^2/(2*y)", 8),  # in sqrt(y)
        ("t^2*y'' = 2*y", 8),  # Euler
        ("y'' + y = 1/y^3", 3),  # Ermakov-Pinney
        ("y'' = y'^4", 3),
        ("t*y'' = y'^3 - y'/2", 3),
        ("y'' = 6*y^2", 2),
        ("y'' + 5*y' + 6*y = y^2", 2),  # Fisher's wave at the speed of Ablowitz and Zeppetella
        ("y'' + 4*y' + 6*y = y^2", 1),
        ("u'' + 2*u'/x + u^5 = 0", 1),  # Lane-Emden
        ("y'' = (1 - y^2)*y' - y", 1),  # van der Pol
        ("y'' = 6*y^2 + t", 0),  # Painlevé I
        ("y'' = 2*y^3 + t*y + 1", 0),  # Painlevé II
    ],
)
def test_textbook_equations(equation, dimension):
    found = ew.symmetries(equation)
    assert (found.dimension, len(found.generators), found.complete) == (dimension, dimension, True)
    # The count by Taylor series owes nothing to Lie's test.
    assert taylor_bound(found.ode) == dimension
    if dimension:
        assert_independent(found)


def test_an_incomplete_list_says_so():
    airy = ew.symmetries("y'' = t*y")
    assert (airy.dimension, airy.generators, airy.complete) == (8, [(0, y)], False)
    assert "incomplete" in repr(airy) and "complete" in airy._repr_latex_()
    with pytest.raises(ew.ModelError, match="beyond the generators"):
        airy.linearise()


def test_free_parameters_and_other_letters():
    found = ew.symmetries("p″ = -y*p*p′ - k*p³")
    assert found.variable == "p" and found.generators == [(1, 0), (t, -sp.Symbol("p"))]
    assert "general values" in found.summary
    assert ew.symmetries("p'' = -y*p*p' - k*p^3; y = 3\nk = 1").linearisable
    assert ew.symmetries("w''(z) = 6*w^2 + z").dimension == 0
    assert ew.symmetries("w'' = 6*w^2 + z", independent="z").dimension == 0
    assert ew.symmetries("w'' = 6*w^2 + z").dimension == 1


@pytest.mark.parametrize(
    ("model", "keep", "dimension"),
    [
        (ew.catalog.get("sir"), "R", 1),
        (ew.catalog.get("sir_births"), "I", 1),
        (ew.catalog.get("siri_proportions").set(psi=0.9, delta=0), "i", None),
        (ew.catalog.get("core_group_4").set({"kr": 0, "P": 5, "S(0)": 0.9, "I(0)": 0.1, "beta_t": 6}), "S", 8),
        (ew.model("x' = -a*x*y; y' = a*x*y; z' = exp(y); a = 2; x(0) = 1"), "x", None),
        (ew.model("p' = -p*y; y' = -y; k' = sqrt(y); p(0) = 1; y(0) = 1"), "p", 8),
        (ew.model("x' = x*(1 - y); y' = y*(1 + x); x(0) = 1; y(0) = 1"), "x", 2),
        (ew.model("x' = 2*z; z' = a; y' = -z - a; a = x*(1 - 2*y - 2*z); x(0) = 1"), "x", 2),
        (ew.model("x' = v; v' = -x^q*(1 + e*cos(t)); q = 3; e = 0"), None, 2),
    ],
    ids=["sir", "births", "alone", "core of 4", "si", "idle", "predator", "weighted total", "switched off"],
)
def test_models_that_are_not_in_the_paper(model, keep, dimension):
    if dimension is None:
        with pytest.raises(ew.ModelError, match="first-order"):
            ew.symmetries(model, keep)
        return
    found = ew.symmetries(model, keep)
    assert found.complete and found.dimension == dimension


@pytest.mark.parametrize(("name", "keep"), [("sirs", "I"), ("siri_proportions", "i"), ("hiv", "u1")])
def test_a_run_obeys_the_reduced_equation(name, keep):
    model, h = ew.catalog.get(name), 1e-2
    a, b, c = ew.solve(model, [0, 9 - h, 9, 9 + h], method="DOP853", rtol=1e-13, atol=1e-15)[keep][1:]
    found = ew.symmetries(model, keep)
    second = found.equation.rhs.xreplace(dict(zip(found.variables, (9, b, (c - a) / (2 * h)), strict=True)))
    assert float(second) == pytest.approx((a - 2 * b + c) / h**2, rel=1e-4)


def test_rounding_is_forgiven_and_a_small_miss_is_not():
    a, b, c = np.random.default_rng(1).uniform(0.1, 0.9, 3)
    assert ew.symmetries(HIV.set(beta=a, c=b, mu=c, alpha=c + a * b), "u1").complete
    assert ew.symmetries(HIV.set(beta=0.1, c=3, alpha=0.02 + 0.1 * 3), "u1").linearisable
    assert ew.symmetries(SIRI.set(epsilon=a, psi=a + b, gamma=a + b - a), "i").dimension == 2
    assert ew.symmetries(CORE.set(mu=0.7, beta=4 * 0.975 * 0.8 / 0.7), "S").dimension == 2
    assert ew.symmetries(SIRI.set(gamma=0.2 + 1e-9), "i").dimension == 1


def test_the_verifier_takes_the_papers_generators_but_not_x8_as_printed():
    k, big_k = "(beta*c - nu)", "(beta*c + mu - nu)"
    assert is_symmetry(HIV, (f"exp(-{big_k}*t)/u1", f"-mu*exp(-{big_k}*t)"))
    assert is_symmetry(HIV, (f"-exp({k}*t)", f"{big_k}*u1*exp({k}*t)"))
    assert is_symmetry(HIV, (f"-exp(-{k}*t)", f"mu*u1*exp(-{k}*t)"))
    assert not is_symmetry(HIV, (f"exp({k}*t)", f"-mu*u1*exp({k}*t)"))
    assert not is_symmetry(HIV.set(nu=0.5 - 1e-9), (f"exp({k}*t)", f"-mu*u1*exp({k}*t)"))
    assert is_symmetry(HIV.set(nu=0.5), ("t^2", "-t*(mu*t + 1)*u1"), keep="u1")


def test_the_verifier_is_not_limited_to_rational_equations():
    assert is_symmetry("y'' = exp(y)", (t, -2))
    assert not is_symmetry("y'' = exp(y)", (t, -1))
    assert is_symmetry("y'' = -y", (0, "y*(sin(t)^2 + cos(t)^2)"))
    assert is_symmetry("y'' = y^n", ("(1 - n)*t", "2*y"))
    assert is_symmetry(ew.symmetries("y'' = 1/y^3"), (sp.Symbol("t", positive=True), 0.5 * y))


@pytest.mark.parametrize(
    ("generator", "message"),
    [(("t",), "pair"), (("z", 0), "called 'z'"), ((0, "y'"), "point symmetry"), ((None, 1), "Each part")],
)
def test_bad_generators(generator, message):
    with pytest.raises(ew.ModelError, match=message):
        is_symmetry("y'' = y", generator)


@pytest.mark.parametrize(
    ("subject", "keep", "message"),
    [
        (HIV.set(alpha=1), "u1", r"no closed second-order.*alpha = beta\*c \+ mu"),
        (CORE.set({"S(0)": 1, "beta_t": 1}), "S", "started at 1, but starts at 1.1"),
        (ew.catalog.get("seir"), None, "does not reduce"),
        (ew.catalog.get("siri_counts"), "S", "does not reduce"),
        (ew.catalog.get("core_group_4"), "S", "not rational: it has exp"),
        (ew.model("x' = -x*y^2; y' = x - y"), "x", "roots"),
        (ew.model("x' = -x*y^0.7; y' = x"), "x", "not rational"),
        (ew.model("x' = if(t > 1, y, 0); y' = x"), "x", "switch"),
        (ew.model("x' = y; y' = x; at 1: x -> : 1"), "x", "pulses"),
        (ew.model("x' = y/a; y' = x; a = 1").set(a=0), "x", "divide by zero"),
        (ew.model(";".join(f"x{k}' = 1" for k in range(13))), None, "limit of 12"),
        (HIV, "U1", "Did you mean 'u1'"),
        (3, None, "needs a model"),
        ("y' = y", None, "no second derivative"),
        ("y''' = y''", None, "second order"),
        ("y'' = z'", None, "Only y can have primes"),
        ("y''^2 = y", None, "cannot be solved"),
        ("y'' + y", None, "needs an ="),
        ("y'' = 3y", None, r"\* is missing"),
        ("y'' = y; y'' = 1", None, "second equation"),
        ("y'' = y; y(0) = 1", None, "only a parameter's value"),
        ("y'' = sin(y)", None, "not rational"),
        ("y'' = y^n", None, "Give n a value"),
        ("y'' = y^1000000", None, "limit of 30"),
        ("y'' = a^1e9*y; a = 3", None, "not finite"),
        ("y'' = 1/(y*(y + 1) - y^2 - y)", None, "divide by zero"),
        ("y'' = __import__(os)", None, "no function"),
    ],
)
def test_what_is_out_of_reach_is_told_why(subject, keep, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.symmetries(subject, keep)


def test_a_rounded_constant_is_pointed_out():
    with pytest.warns(ew.EpiWarning, match="rounded"):
        ew.symmetries("y'' + 5/sqrt(6)*y' + y = y^2")


def test_a_step_stops_at_its_time_limit():
    before = set(threading.enumerate())
    with pytest.raises(ew.ModelError, match="stopped at its time limit of 0.2 s"):
        ew.symmetry_conditions("y'' = (a + b*y + c*y' + d*t + e)^30/(f + g*y + h*y')^9", time_limit=0.2)
    assert not [thread for thread in set(threading.enumerate()) - before if thread.name == "epiwidgets algebra"]
    assert ew.symmetries("y'' = 6*y^2").dimension == 2
    with pytest.raises(ew.ModelError, match="positive"):
        ew.symmetries("y'' = y", time_limit=0)


def test_a_search_that_runs_out_of_time_keeps_what_it_has(monkeypatch):
    def endless(equation, dimension):
        yield [(sp.S.One, sp.S.Zero)]
        while True:
            pass

    monkeypatch.setattr(interface, "growing_lists", endless)
    with pytest.warns(ew.EpiWarning, match="search for generators was stopped"):
        found = ew.symmetries("y'' = 6*y^2", time_limit=1)
    assert found.generators == [(1, 0)] and "at most 2" in found.summary


def test_names_stay_text_and_primes_survive():
    found = ew.symmetries("in_bed'' = PP*in_bed'^4")
    assert r"{\mathrm{in\_bed}''} = \mathrm{PP}\,{\mathrm{in\_bed}'}^{4}" in found._repr_latex_()
    assert found.to_frame().iloc[0].tolist() == ["X1", "1", "0"]
