import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiwidgets as ew
from tests.reference import each
from tests.symmetry.cases import CASES, case_named, catalog_model, states_of, typed_model

HIV, CORE, SIRI = map(ew.catalog.get, ("hiv", "core_group", "siri_special"))


def columns(solution, case):
    return np.column_stack([solution[state] for state in states_of(case)])


def assert_solves(model, times=None, rtol=1e-8):
    exact = ew.exact_solution(model, times)
    numerical = ew.solve(model, exact.t, method="DOP853", rtol=1e-12, atol=1e-15)
    np.testing.assert_allclose(exact.y, numerical.y, rtol=rtol, atol=1e-11 * abs(model.start).sum())
    return exact


@each(CASES)
def test_catalog_models_follow_the_reference(case):
    solution = ew.solve(catalog_model(case), case["times"], method="DOP853", rtol=1e-12, atol=1e-20)
    np.testing.assert_allclose(columns(solution, case), case["states"], rtol=1e-9)


REFUSED = {"hiv_off_condition", "core_generic", "core4_prevalence_dependent", "siri_off_b"}
REFUSED |= {"siri_general_proportions", "siri_general_counts"}


@pytest.mark.filterwarnings("ignore::epiwidgets.EpiWarning")
@pytest.mark.parametrize("build", [catalog_model, typed_model])
@each(CASES)
def test_closed_forms_follow_the_reference_or_are_refused(case, build):
    if case["name"] in REFUSED:
        with pytest.raises(ew.ModelError, match="fails by|No closed form"):
            ew.exact_solution(build(case), case["times"])
    else:
        solution = ew.exact_solution(build(case), case["times"])
        rtol = 1e-10 if case["closed_form_applies"] else 1e-8
        np.testing.assert_allclose(columns(solution, case), case["states"], rtol=rtol)


@each([case for case in CASES if case["closed_form_applies"] and "infected_peak" in case])
def test_peaks(case):
    peak, infected = case["infected_peak"], {"hiv": "u2", "core3": "I", "siri_special": "i"}[case["model"]]
    times = np.unique(np.append(np.linspace(0, case["times"][-1], 200), peak["time"]))
    found = ew.exact_solution(catalog_model(case), times).peak(infected)
    assert found == pytest.approx((peak["time"], peak["height"]), rel=1e-9)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (HIV.set(alpha=1), r"alpha = mu \+ beta\*c fails by 0.48"),
        (HIV.set(alpha=0.52 + 1e-8), "fails by 1e-08"),
        (CORE.set(beta=6, psi=0.3), r"psi = alpha\*gamma fails by 0.2"),
        (CORE.set({"S(0)": 1}, psi=0.3), r"S \+ V \+ I = 1 .* off by 0.1"),
        (SIRI.set(b=0.02), "b = 0 fails by 0.02"),
        (HIV.set({"u3(0)": -5}), "not negative"),
        (ew.catalog.get("sirs"), "What was tried: linear.*algebra for S, I and R has dimension 1"),
        (ew.model(HIV.text + "at 5: u1 -> : 10"), "No closed form"),
        (ew.model(HIV.text + "u1 -> : if(t > 30, 1, 0)"), "No closed form"),
        (ew.model(HIV.text + " -> u1 : 0.001"), "No closed form"),
        ("hiv", "needs a model"),
    ],
)
def test_refusals_say_why(model, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.exact_solution(model)


RENAMED = """A -> : k*A; y -> A : p*y; X -> y : c0*X*y/(X + y + A); X -> : d*X; y -> : d*y
             k = 0.41; p = 0.2; c0 = 0.4; d = 0.01; X(0) = 500; y(0) = 3; A(0) = 7"""


@pytest.mark.parametrize(
    "text",
    [
        RENAMED,
        "a' = -0.5*a*b/(a+b+c) - 0.02*a; b' = 0.5*a*b/(a+b+c) - 0.145*b; c' = b/8 - 0.52*c; a(0) = 9; b(0) = 1",
        "x' = -g*x*(2*z + x); z' = g*x*z; g = 0.3; x(0) = 0.2; z(0) = 0.5",
        "S' = 0.2 - 5.85*S*I - 0.3*S + 3.9*I; I' = 5.85*S*I - 4.2*I; S(0) = 0.8; I(0) = 0.1",
        CORE.text.replace("*S*I", "*S*I/N").replace("S : mu", "S : mu*N").replace("1 - V(0)", "800 - V(0)")
        + "N = S + V + I",
        ew.catalog.get("siri_proportions").set(b=0, rho=0, delta=0, phi=0.1, epsilon=0.3, psi=0.5).text,
        HIV.text + " -> u1 : arrivals; arrivals = 0",
    ],
    ids=["renamed", "numbers", "merged", "two of three", "counts", "proportions", "idle process"],
)
def test_a_model_is_recognised_by_its_equations(text):
    assert_solves(ew.model(text), 12)


def test_a_failed_relation_is_given_in_the_users_names():
    with pytest.raises(ew.ModelError, match=r"k = c0 \+ d fails by 0.09"):
        ew.exact_solution(ew.model(RENAMED).set(k=0.5))


@pytest.mark.parametrize("seed", range(2))
def test_conditions_met_by_float_arithmetic(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.05, 0.9, 4)
    assert_solves(HIV.set(beta=a, c=3 * b, mu=c / 10, nu=d, alpha=c / 10 + a * (3 * b)), 20)
    assert_solves(CORE.set(alpha=4 * a, gamma=b, mu=c, psi=4 * a * b, beta=4 * a * (1 - b) * (4 * a * b + c) / c))
    assert_solves(CORE.set(alpha=a, gamma=b, mu=c, psi=d, beta=7 * a, beta_t=7 * a))
    assert_solves(SIRI.set(epsilon=a, psi=a + a * b, gamma=a + a * b - a, phi=2 * a - (a + a * b)))


@pytest.mark.parametrize("start", [(0, 50, 0), (0, 50, 9), (1e-7, 100, 0), (6e7, 1, 0), (10, 0, 0)])
def test_hiv_from_the_edges(start):
    assert_solves(HIV.set(dict(zip(("u1(0)", "u2(0)", "u3(0)"), start, strict=True))))


def test_long_spans_do_not_overflow():
    hiv = ew.exact_solution(HIV.set(mu=0, alpha=0.5, nu=0.001), [0, 3000, 4000])
    assert hiv["u2"][2] / hiv["u2"][1] == pytest.approx(np.exp(-1), rel=1e-9)
    assert ew.exact_solution(SIRI, [0, 1e5]).final == pytest.approx({"s": np.sqrt(0.54), "i": 0})
    assert ew.exact_solution(CORE.set(beta=6, beta_t=6), [0, 2000]).final["I"] == pytest.approx(0.3)
    with pytest.raises(ew.ModelError, match="limit"):
        ew.exact_solution(HIV, 1e12)


def test_times_may_start_anywhere_and_definitions_follow():
    solution = assert_solves(HIV, [5, 6, 30])
    np.testing.assert_allclose(solution["N"], solution.y.sum(axis=1))


def test_the_periodic_branch_ends_at_its_pole():
    with pytest.raises(ew.SolveError, match="trigonometric") as caught:
        ew.exact_solution(catalog_model(case_named("siri_trigonometric")), 30)
    assert caught.value.time == pytest.approx(15.9197545825, rel=1e-10)
    assert 15.8 < caught.value.partial.t[-1] < 15.92


@pytest.mark.parametrize("start", [(-0.5, -0.2), (0, -0.5), (0.3, -0.6), (-0.5, 0.2)])
def test_other_infeasible_starts_blow_up_when_a_solver_does(start):
    with pytest.raises(ew.SolveError) as caught:
        ew.exact_solution(SIRI.set({"s(0)": start[0], "i(0)": start[1]}), 200)
    run = solve_ivp(lambda t, z: [0.2 * z[0] * z[1], -0.2 * z[1] * (2 * z[0] + z[1])], (0, 200), start, rtol=1e-8)
    assert caught.value.time == pytest.approx(run.t[-1], rel=1e-4)
