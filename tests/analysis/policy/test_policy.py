"""`optimal_policy`, against IPOPT, closed forms and differences."""

import operator
from functools import reduce

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.policy.planner import Planner
from epiwidgets.analysis.policy.problem import posed
from tests.reference import each, reference
from tests.texts import compilations

TEXT = """S -> I : (1 - u)*beta*S*I
I -> R : gamma*I
beta = 0.5; gamma = 0.25; u = 0 in [0, 0.8]
S(0) = 1 - I(0); I(0) = 0.01
"""
SIR = ew.model(TEXT)


@each(reference("policy")["cases"])
def test_against_ipopt(case):
    model = ew.model("\n".join(case["model"]))
    if case["fails"]:
        with pytest.raises(ew.SolveError, match="limit of 0.05 on I: the least peak reached was 0.087") as raised:
            ew.optimal_policy(model, "u", **case["options"])
        policy = raised.value.partial
    else:
        policy = ew.optimal_policy(model, "u", **case["options"])
        assert policy.converged and len(policy.run.t) == 401 and policy.to_frame().shape == (100, 3)
    for check in case["expected"]:
        name, *keys = check["of"]
        found = reduce(operator.getitem, keys, getattr(policy, name))
        assert found == pytest.approx(check["is"], rel=check.get("rel"), abs=check.get("abs")), check["of"]


def test_gradients_against_differences():
    model = ew.model(TEXT + "at 12.3: S -> R : 0.2*u*S; every 30: gamma = 1.1*gamma")
    costs = "exp(-0.01*t)*(I + u^2)*if(t < 41.7, 1, 2)", "R^2"
    objective = Planner(posed(model, "u", costs, {"I": 0.1}, {"u*S": 3}, None, 7)).objective
    x, entries = np.random.default_rng(1).uniform(0.1, 0.6, (7, 1)), np.array([0, 150, 390])

    def scores(x):
        return np.append(objective(x).cost, objective(x).excess[entries])

    steps = 1e-6 * np.eye(7)[..., None]
    differences = np.array([(scores(x + step) - scores(x - step)) / 2e-6 for step in steps]).T
    np.testing.assert_allclose(objective.slopes(x, entries)[..., 0], differences, rtol=1e-6, atol=1e-8)


def test_a_stiff_problem_costs_what_its_slow_part_does():
    """v follows u within a millionth, so the least cost is tanh(2), but for the pieces."""
    model = ew.model("x' = v; v' = 1e6*(u - v); u = 0 in [-5, 5]; x(0) = 1; t in [0, 2]")
    policy = ew.optimal_policy(model, "u", cost="x^2 + u^2")
    assert policy.converged and policy.stats["method"] != "rk4"
    assert policy.cost == pytest.approx(0.9640460, rel=2e-5)


def test_pulses_and_switches_fall_between_the_edges():
    """A unit of x costs 1 from t = 0.35 on, so u = -(the time for which it will count)/2."""
    model = ew.model("x' = u; at 0.55: -> x : 2; u = 0 in [-5, 5]; t in [0, 1]")
    policy = ew.optimal_policy(model, "u", cost="u^2 + if(t > 0.35, x, 0)", pieces=[0.2, 0.5])
    assert policy.baseline_cost == pytest.approx(0.9)
    np.testing.assert_allclose(policy.values["u"], -np.array([0.65, (0.65 + 0.575) / 2, 0.25]) / 2, atol=1e-4)


def test_groups_share_a_course_or_have_one_each():
    model = ew.model("group g: a, b\nx[g]' = u[g]; u[g] = 0 in [-5, 5]; x[g](0) = [1, 3]; t in [0, 2]")
    cost = "sum(x[j]^2 + u[j]^2 for j in g)"
    apart, together = (ew.optimal_policy(model, name, cost) for name in ("u[g]", "u"))
    assert apart.cost == pytest.approx(10 * np.tanh(2), rel=1e-4) and list(apart.values) == ["u[a]", "u[b]"]
    assert together.cost == pytest.approx(8 * np.tanh(2) + 4, rel=1e-4)


def test_a_limit_holds_between_the_edges_and_other_numbers_compile_nothing():
    ew.optimal_policy(SIR, "u", cost="u", limits={"I": 0.1}, pieces=12)
    seen = compilations()
    policies = [ew.optimal_policy(SIR.set(beta=0.6), "u", "u", limits={"I": 0.12}, pieces=12) for _ in range(2)]
    assert seen == [] and policies[0].cost == policies[1].cost
    steps = f"u = stepwise(t, {policies[0].t[:-1].tolist()}, {policies[0].values['u'].tolist()})"
    again = ew.model(TEXT.replace("u = 0 in [0, 0.8]", steps)).set(beta=0.6)
    assert ew.solve(again, np.linspace(0, 100, 5001), "LSODA", 1e-9)["I"].max() == pytest.approx(0.12, rel=1e-3)


def test_further_starts_leave_a_local_optimum():
    model = ew.model("x' = end; end = 1 in [-2, 2]; t in [0, 1]")
    cost = {"final_cost": "(x^2 - 1)^2 + 0.3*x", "pieces": 2}
    near = ew.optimal_policy(model, "end", **cost)
    assert near.cost > 0.29 and list(near.to_frame()) == ["start", "end_", "end"]
    assert ew.optimal_policy(model, "end", starts=8, **cost).cost < -0.3


def test_a_budget_that_is_not_used_up_has_no_price_and_a_policy_of_ones_own_is_run_as_given():
    best = ew.optimal_policy(SIR, "u", cost="I + u^2", budgets={"u": 1000})
    own = best.with_values({"u": 0.2})
    assert best.prices == {"u": 0} and own.spent["u"] == pytest.approx(20) and own.cost > best.cost
    np.testing.assert_allclose(own.run["I"], ew.solve(SIR.set(u=0.2))["I"], atol=1e-6)
    assert "<img" in best._repr_html_() and len(best.plot().axes) == 2


def test_a_switch_or_a_jump_on_a_state_is_warned_of():
    with pytest.warns(ew.EpiWarning) as said:
        ew.optimal_policy(SIR, "u", cost="u^2 + if(I > 0.5, 1, I) + floor(I)", pieces=3)
    for words in ("switches on a state", "floor, ceil, mod or stepwise of a state"):
        assert any(words in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("more", "arguments", "words"),
    [
        ("", {"controls": "v"}, "no parameter"),
        ("", {"controls": []}, "at least one"),
        ("", {"controls": "beta"}, "no bounds"),
        ("", {"controls": "I(0)", "bounds": {"I(0)": (0, 1)}}, "initial value"),
        ("", {"cost": 0}, "no cost"),
        ("", {"cost": "J"}, "In the cost, 'J'"),
        ("", {"cost": "I); x = (1"}, "In the cost"),
        ("", {"cost": "__import__('os')"}, "In the cost"),
        ("", {"limits": {"I": "low"}}, "The most for 'I'"),
        ("", {"limits": 0.1}, "limits gives formulas"),
        ("", {"bounds": {"beta": (0, 1)}}, "no control"),
        ("", {"pieces": 10**6}, "past the limit"),
        ("", {"pieces": [50, 20]}, "rising times"),
        ("", {"pieces": [[0, 1], [2]]}, "rising times"),
        ("", {"starts": 0}, "starts must be"),
        ("v = 0 in [0, 1]; idle = v", {"controls": "v"}, "no effect"),
        ("R(0) = u", {}, "sets an initial value"),
        ("S -> R : if(t > 10*u, 0.1, 0)*S", {}, "time of a switch"),
        ("when I > 0.1: gamma = 1", {}, "'when'"),
        ("R -> S : 0.1*I(t - 20)", {}, "delays"),
        ("S chooses u; utility I : -1", {}, "model.plain"),
    ],
)
def test_refusals(more, arguments, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.optimal_policy(ew.model(TEXT + more), **{"controls": "u", "cost": "I + u^2", **arguments})
