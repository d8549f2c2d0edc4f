"""`adapt`, against an independent recursion, against `Adaptive`, and against differences."""

import random

import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from tests.reference import each, reference
from tests.texts import compilations, mutants

PEOPLE = ew.catalog.get("adaptive_sir")
MASKS = """S -> I : (1 - m)*beta*S*I
I -> R : gamma*I
beta = 0.5; gamma = 0.2; m = 0 in [0, 0.3]
S(0) = 0.99; I(0) = 0.01
"""
WORTH = {"S": "-0.3*m^2", "I": -1}


@each(reference("behaviour")["cases"])
def test_against_a_plain_recursion(case):
    with collect_warnings():
        run = ew.solve(ew.adapt(ew.model("\n".join(case["model"])), **case["adapt"]), case["days"])
    for name, figures in case["expected"].items():
        for key, expected in figures.items():
            found = getattr(run[name], key)() if key in ("min", "max") else run[name][int(key)]
            assert found == pytest.approx(expected, rel=1e-6), (name, key)


@pytest.mark.parametrize("others", ["nash", "previous"])
def test_it_agrees_with_adaptive(others):
    ours, theirs = (ew.solve(model.set(others=others), rtol=1e-9) for model in (PEOPLE, ew.Adaptive()))
    np.testing.assert_allclose(ours["Cs"], theirs["Cs"], atol=1e-9)
    np.testing.assert_allclose(ours["Rt"], theirs["Rt"], rtol=1e-8)
    assert ew.r0(PEOPLE) == pytest.approx(ew.r0(ew.Adaptive()))


def test_text_and_arguments_make_the_same_model_and_the_words_stay_free():
    typed = ew.model(MASKS + "S chooses m; utility S : -0.3*m^2; utility I : -1.0; horizon = 10")
    np.testing.assert_array_equal(ew.solve(typed).y, ew.solve(ew.adapt(ew.model(MASKS), {"m": "S"}, WORTH, 10)).y)
    assert list(typed.parameters) == ["beta", "gamma", "horizon", "discount"]
    plain = ew.model("x' = own*chooses*utility; own = 1; chooses = 2; utility = 3")
    assert type(plain) is ew.Model and ew.solve(plain, 1)["x"][-1] == pytest.approx(6)


def test_groups_are_their_text_written_out():
    def lines(s, i, c, harm):
        return f"{s} -> {i} : own({c})*risk*{s}; {i} -> : 0.2*{i}; {s} chooses {c}; {c} = 1 in [0, 2]\n" + (
            f"utility {s} : {c}*(2 - {c}); utility {i} : -{harm}; {s}(0) = 0.5; {i}(0) = 0.01\n"
        )

    grouped = "group g: 1 to 2\n" + lines("S[g]", "I[g]", "c[g]", "g") + "risk = 0.3*sum(I)*sum(c[j]*S[j] for j in g)"
    flat = "".join(lines(f"S{k}", f"I{k}", f"c{k}", k) for k in (1, 2)) + "risk = 0.3*(I1 + I2)*(c1*S1 + c2*S2)"
    ours, theirs = (ew.solve(ew.model(text), 40) for text in (grouped, flat))
    np.testing.assert_allclose([ours["c[1]"], ours["c[2]"]], [theirs["c1"], theirs["c2"]], rtol=1e-9)
    assert (ours["c[2]"] < ours["c[1]"]).all()


def test_gradients_against_differences_and_zero_on_a_bound():
    people = ew.adapt(ew.model(MASKS), {"m": "S"}, WORTH, 10, 0.99)
    found = ew.sensitivity(people, 60, ["beta", "discount"], rtol=1e-9)
    for name, value in (("beta", 0.5), ("discount", 0.99)):
        up, down = (ew.solve(people.set({name: value + h}), 60, rtol=1e-9) for h in (1e-6, -1e-6))
        for series in ("I", "m", "value S"):
            np.testing.assert_allclose(found.derivative(series, name), (up[series] - down[series]) / 2e-6, atol=1e-4)
    on_bound = ew.solve(people, 60)["m"] == 0.3
    assert on_bound.any() and not found.derivative("m", "beta")[on_bound].any()


def test_values_compile_nothing_and_fits_and_sweeps_work():
    truth = ew.solve(PEOPLE.set(harm=4), 80)
    seen = compilations()
    ew.solve(PEOPLE.set(horizon=30, discount=0.9, beta=0.1, step=0.5), 333)
    assert seen == []
    data = pd.DataFrame({"t": truth.t, "I": truth["I"]})
    assert ew.fit(PEOPLE, data, free=["harm"]).parameters["harm"] == pytest.approx(4, rel=1e-4)
    swept = ew.sweep(PEOPLE, {"horizon": [0, 12], "harm": [4]}, 80, outputs=["I"])
    assert swept["peak_I"][1] == pytest.approx(truth["I"].max(), rel=1e-5)


def test_max_steps_limits_each_day():
    assert ew.solve(PEOPLE, 40, max_steps=30).stats["steps"] > 30
    with pytest.raises(ew.SolveError, match="limit of steps") as failure:
        ew.solve(PEOPLE, 40, max_steps=2)
    assert failure.value.time < 1


def test_derivatives_warn_of_a_rate_that_jumps_with_a_state():
    people = ew.adapt(ew.model(MASKS + "I -> R : floor(10*I)*I"), {"m": "S"}, WORTH)
    with pytest.warns(ew.EpiWarning, match="floor, ceil, mod or stepwise of a state"):
        ew.as_jax(people, 10)


def test_a_day_keeps_its_pulses_and_may_have_any_length():
    model = ew.model(MASKS + "at 3.3: S -> R : 0.5*S")
    careless = ew.solve(ew.adapt(model, {"m": "S"}, WORTH, horizon=0, step=0.5), 20)
    np.testing.assert_allclose(careless["I"], ew.solve(model, np.arange(41) / 2)["I"], rtol=1e-5)
    assert [firing.time for firing in careless.events] == [3.3]


def test_r0_has_the_choices_made_without_disease():
    people = ew.adapt(ew.model(MASKS), {"m": "S"}, {"S": "-(m - 0.2)^2", "I": -1})
    assert ew.r0(people) == pytest.approx(0.8 * 0.5 / 0.2) and ew.r0(people.plain) == pytest.approx(2.5)


def test_a_decision_is_that_of_the_run_and_tops_its_objective():
    run = ew.solve(PEOPLE.set(others="previous"))
    day = ew.behaviour.decide(run, 40)
    assert day.chosen["Cs"] == pytest.approx(run["Cs"][40]) and day.values[0, 0] == pytest.approx(run["value S"][40])
    assert day.best["Cs"] >= day.objective["Cs"].max() > day.best["Cs"] - 1e-3


def test_horizons_are_those_of_adaptive():
    ours, theirs = ew.behaviour.horizon_effect(PEOPLE, [0, 7]), ew.adaptive.horizon_effect(ew.Adaptive(), [0, 7])
    expected = [theirs.attack_rate - 0.001, theirs.least_contacts]
    np.testing.assert_allclose([ours.infections, ours.farthest["Cs"]], expected, rtol=1e-6)


def test_a_scenario_keeps_the_options_and_text_refuses_to_lose_them(tmp_path):
    model = PEOPLE.set(others="previous", step=2, harm=3)
    run = ew.solve(model, 20)
    ew.save(run, tmp_path / "a.json")
    opened = ew.load(tmp_path / "a.json", full=True)
    assert opened.model == model and opened.results["value S"].tolist() == run["value S"].tolist()
    assert ew.load(ew.save(PEOPLE.set(harm=3), tmp_path / "a.epi")) == PEOPLE.set(harm=3)
    with pytest.raises(ew.DataError, match="others or step"):
        ew.save(model, tmp_path / "b.epi")


def test_a_day_with_no_equilibrium_is_named():
    """Each wants to do the opposite of the crowd, and all of it."""
    contrary = ew.model("S -> I : 0.01*own(c)*S; c = 0.5 in [0, 1]; crowd = c; S(0) = 1")
    people = ew.adapt(contrary, {"c": "S"}, {"S": "(c - crowd)^2"})
    with pytest.raises(ew.SolveError, match='On day 0 there is no equilibrium.*others="previous"'):
        ew.solve(people, 5)


@pytest.mark.parametrize(
    ("more", "arguments", "words"),
    [
        ("", {"choices": {"beta": "S"}}, "needs a range"),
        ("", {"choices": {"S": "m"}}, "from the parameter to the state"),
        ("", {"choices": {"m": "I"}}, r"Write own\(m\)"),
        ("", {"choices": {"m": "X"}}, "no state"),
        ("", {"utility": {"S": "m*price"}}, "price"),
        ("", {"utility": {"S": lambda m: m}}, "not a function"),
        ("", {"utility": {"S": "m; beta = 3"}}, "one formula"),
        ("", {"horizon": 2.5}, "whole number"),
        ("", {"horizon": 1001}, "1,000"),
        ("", {"discount": 1.1}, "from 0 to 1"),
        ("", {"others": "all"}, "others"),
        ("", {"step": 0}, "above 0"),
        ("I -> R : m*I", {}, r"more than once.*own\(m\)"),
        ("S -> R : v*S; v = 0 in [0, 1]", {"choices": {"m": "S", "v": "S"}}, "one choice"),
        ("R -> S : 0.1*I(t - 3)", {}, "delay"),
        ("at 3: m = 0.1", {}, "An event assigns m"),
    ],
)
def test_refusals(more, arguments, words):
    with pytest.raises(ew.ModelError, match=f"(?s){words}"):
        ew.adapt(ew.model(MASKS + more), **{"choices": {"m": "S"}, "utility": WORTH, **arguments})


@pytest.mark.parametrize(
    "name", ["next_generation", "phase_plane", "stiffness", "compare_methods", "symmetries", "exact_solution"]
)
def test_other_analyses_refuse(name):
    with pytest.raises(ew.ModelError, match="model.plain"):
        getattr(ew, name)(PEOPLE)


def test_a_page_and_setting_a_choice_are_refused(tmp_path):
    with pytest.raises(ew.ModelError, match="page cannot run"):
        ew.export_html(PEOPLE, tmp_path / "a.html")
    with pytest.raises(ew.ModelError, match="chosen by S"):
        PEOPLE.set(Cs=3)


@pytest.mark.parametrize("name", ["adaptive_sir", "relapse_patches"])
def test_mutants_are_a_model_or_a_model_error(name):
    outcomes = set()
    for text in mutants(ew.catalog.get(name).text, 150, random.Random(2), [" chooses ", "utility ", "own("]):
        try:
            with collect_warnings():
                outcomes.add(bool(ew.model(text)._repr_latex_()))
        except ew.ModelError:
            outcomes.add(False)
    assert outcomes == {True, False}
