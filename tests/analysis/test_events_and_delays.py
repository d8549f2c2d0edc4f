"""What each analysis makes of events and delays."""

import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.fits.box import make_box
from epiwidgets.analysis.observables import choices, infected_states, observables
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.models.epidemic_series import epidemic_series

VALUES = "\nbeta = 0.5; gamma = 0.2; tau = 3; S(0) = 0.99; I(0) = 0.01; t in [0, 40]\n"
SIR = "S -> I : beta*S*I; I -> R : gamma*I; R -> S : R/tau" + VALUES
EVENTFUL = {
    "when": SIR + "when I > 0.05: beta = 0.1",
    "when, moving": SIR + "when I > 0.05: S -> R : 0.5*S",
    "every": SIR + "every 10: S -> R : 0.3*S",
    "at, assigning": SIR + "at 10: beta = 0.1",
    "at, assigning a state": SIR + "at 10: I = 0",
}
DELAYED = SIR.replace("R/tau", "gamma*I(t - tau)") + "I(t < 0) = 0"
LONG_RUN = {
    "equilibria": ew.equilibria,
    "bifurcation": lambda m: ew.bifurcation(m, "gamma", (0.1, 1)),
    "region": lambda m: ew.stability_region(m, ("beta", [0.1, 1]), ("gamma", [0.2, 0.3])),
    "phase plane": ew.phase_plane,
    "symmetries": ew.symmetries,
    "conditions": ew.symmetry_conditions,
    "exact": ew.exact_solution,
}


@pytest.mark.parametrize("ask", LONG_RUN.values(), ids=LONG_RUN)
def test_the_long_run_and_algebra_refuse_events_and_delays(ask):
    for text in EVENTFUL.values():
        with pytest.raises(NotApplicable, match="with events, and line 3 has"):
            ask(ew.model(text))
    with pytest.raises(NotApplicable, match=r"with a delay.*I\(t - "):
        ask(ew.model(DELAYED))


@pytest.mark.parametrize("text", [*EVENTFUL.values(), SIR + "at 10: S -> R : 0.3*S"])
def test_r0_is_that_of_the_starting_values_and_says_so(text):
    with pytest.warns(ew.EpiWarning, match="has events"):
        assert ew.r0(ew.model(text)) == pytest.approx(2.5)


@pytest.mark.parametrize("ask", [ew.r0, ew.next_generation, lambda m: ew.effective_r(ew.solve(m, method="LSODA"))])
def test_reproduction_numbers_refuse_delays(ask):
    with pytest.raises(NotApplicable, match="with a delay"):
        ask(ew.model(DELAYED))


def test_rt_and_new_cases_follow_an_assigned_parameter():
    run = ew.solve(ew.model(EVENTFUL["at, assigning"]), method="LSODA")
    beta = np.where(run.t < 10, 0.5, 0.1)
    np.testing.assert_allclose(run["Rt"], beta * run["S"] / 0.2, rtol=1e-9)
    np.testing.assert_allclose(run["new cases"], beta * run["S"] * run["I"], rtol=1e-12)


NOW, THEN = "beta*S*I", "beta*S(t - tau)*I(t - tau)"


@pytest.mark.parametrize(
    ("rates", "infected", "new_cases"),
    [
        (f"new = {NOW}; S -> E : new; E -> I : new(t - tau); I -> R : gamma*I; I(t < 0) = 0", "EI", NOW),
        (f"S' = -{NOW}; E' = {NOW} - {THEN}; I' = {THEN} - gamma*I; I(t < 0) = 0", "EI", NOW),
        (f"f = {NOW}; S' = -f; E' = f - f(t - 1); I' = f(t - 1) - f(t - tau); I(t < 0) = 0", "EI", NOW),
        (f"f = {NOW}/(S + E + I); S' = -f; E' = f - f(t - 1); I' = f(t - 1) - gamma*I; I(t < 0) = 0", "EI", "f"),
        (f"S -> I : {NOW}; I -> R : {THEN}; I(t < 0) = 0", "I", NOW),
        (f"S' = -{NOW}; I' = {NOW} - {THEN}; I(t < 0) = 0", "I", NOW),
        (f"S' = -{NOW}; I' = {THEN} - gamma*I", "I", THEN),
        (f"S -> I : {THEN}/2; I -> R : gamma*I", "I", THEN + "/2"),
        ("S -> I : beta*S*I(t - tau); I -> S : gamma*I", "I", "beta*S*I(t - tau)"),
        ("I' = beta*(S - I)*I(t - tau) - gamma*I; S' = 0", "I", "beta*(S - I)*I(t - tau)"),
        (f"S -> I : {NOW}; I -> R : gamma*I; R -> S : gamma*I(t - tau); I(t < 0) = 0", "I", NOW),
    ],
)
def test_the_disease_is_found_through_delays(rates, infected, new_cases):
    model = ew.model(f"{rates}{VALUES}expected = {new_cases}; stay = 1/gamma")
    assert infected_states(model) == list(infected)
    assert epidemic_series(model) == ("new cases",)
    run = ew.solve(model, 12, method="LSODA", rtol=1e-3)
    np.testing.assert_allclose(run["new cases"], run["expected"], rtol=1e-9)


def test_a_fit_leaves_flags_alone_unless_they_are_named():
    lockdown = ew.catalog.get("lockdown")
    assert set(lockdown.parameters) - set(make_box(lockdown, None, None).names) == {"lockdown"}
    assert make_box(lockdown, ["lockdown"], None).names == ["lockdown"]


def growth(t, level=3.0, rate=0.5):
    """x grows from 1 until it reaches `level`, and then falls at the rate 0.2."""
    reached = np.log(level) / rate
    return np.where(t < reached, np.exp(rate * t), level * np.exp(-0.2 * (t - reached)))


def doses(t, period=2.3, first=1.1):
    """x decays from 1, and gains 1 at each dose."""
    given = first + period * np.arange(10)
    return np.exp(-0.3 * t) + (np.exp(-0.3 * (t[:, None] - given)) * (t[:, None] >= given)).sum(axis=1)


def lagging(t, tau=1.3):
    """x' = -x(t - tau)/2 from a past of 1, by the method of steps."""
    return sum((-0.5) ** k * np.maximum(t - (k - 1) * tau, 0) ** k / math.factorial(k) for k in range(12))


GROWTH = "x' = rate*x; when x > level: rate = -0.2; rate = 0.5; level = 3; x(0) = 1; t in [0, 10]"
DOSES = "x -> : 0.3*x; every period from begin: -> x : 1; period = 2.3; begin = 1.1; x(0) = 1; t in [0, 10]"
LAGGING = "x' = -x(t - tau)/2; tau = 1.3; x(0) = 1; t in [0, 10]"
# No dose passes one of these as the values move, which would make the cost of a fit jump.
DAYS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 10.0])


@pytest.mark.parametrize(
    ("text", "curve", "truth"),
    [
        (GROWTH, growth, {"level": 3.6, "rate": 0.55}),
        (DOSES, doses, {"period": 2.25, "begin": 1.15}),
        (LAGGING, lagging, {"tau": 1.6}),
    ],
)
def test_thresholds_times_periods_and_delays_are_fitted_and_swept(text, curve, truth):
    model, data = ew.model(text), curve(DAYS, *truth.values())
    found = ew.fit(model, {"t": DAYS, "x": data}, free=list(truth))
    assert found.parameters == pytest.approx(truth, rel=1e-5)
    runs = ew.sweep(model, {name: [value] for name, value in truth.items()}, DAYS, curves=True, rtol=1e-8)
    np.testing.assert_allclose(runs.curves["x"][0], data, rtol=1e-5, atol=1e-7)


def test_a_peak_at_a_threshold_moves_with_it():
    study = ew.sensitivity(ew.model(GROWTH), DAYS)
    assert (study.values["peak"], study.values["peak time"]) == pytest.approx((3, 2 * np.log(3)))
    assert [study.derivative("peak", name) for name in ("level", "rate")] == pytest.approx([1, 0], abs=1e-5)
    in_time = [study.derivative("peak time", name) for name in ("level", "rate")]
    assert in_time == pytest.approx([2 / 3, -4 * np.log(3)], rel=1e-5)
    np.testing.assert_allclose(study.derivative("rate", "rate"), np.less(DAYS, 2 * np.log(3)), atol=1e-12)


def test_the_highest_of_many_teeth_is_the_peak():
    """The teeth rise ever more slowly, so on a grid an earlier one can look the highest."""

    def tip(period, begin=1.1):
        given = begin + period * np.arange(17)
        return np.exp(-0.3 * given[-1]) + np.exp(-0.3 * (given[-1] - given)).sum()

    study = ew.sensitivity(ew.model(DOSES), 39)
    assert (study.values["peak"], study.values["peak time"]) == pytest.approx((tip(2.3), 1.1 + 16 * 2.3))
    assert study.derivative("peak", "period") == pytest.approx((tip(2.3001) - tip(2.2999)) / 2e-4, rel=1e-4)
    assert [study.derivative("peak time", name) for name in ("period", "begin")] == pytest.approx([16, 1])


def test_a_peak_that_a_when_cuts_off():
    text = "x' = rate*x; when x > level: x = 1; rate = 0.5; level = 3; x(0) = 1; t in [0, 4]"
    study = ew.sensitivity(ew.model(text))
    assert (study.values["peak"], study.derivative("peak", "level")) == pytest.approx((3, 1), rel=1e-5)
    assert study.derivative("peak time", "level") == pytest.approx(2 / 3)


def test_r0_in_other_results_says_that_it_leaves_events_out():
    model = ew.model(EVENTFUL["at, assigning"])
    runs = ew.sweep(model, {"gamma": [0.1, 0.25]}, outputs=["beta"])
    assert runs["final_beta"].tolist() == [0.1, 0.1]
    with pytest.warns(ew.EpiWarning, match="has events"):
        assert runs.to_frame(r0=True)["R0"].tolist() == pytest.approx([5, 2])


def test_a_latent_period_is_fitted_to_new_cases():
    model, weeks = ew.catalog.get("fixed_latent"), np.arange(0.0, 71, 7)
    run = ew.solve(model.set(tau=4.2), weeks, method="DOP853", rtol=1e-5)
    data = {"t": weeks[1:], "infected": -np.diff(run["S"]), "onsets": np.diff(run["I"] + run["R"])}
    found = ew.fit(model, data, {"infected": "new cases", "onsets": "E -> I"}, ["tau"])
    assert found.parameters["tau"] == pytest.approx(4.2, rel=1e-4)


def test_counts_take_in_what_events_move():
    model = ew.model(SIR + "every 10: S -> V : 0.3*S; when t > 15: S -> I : 0.01")
    assert "new V" in choices(model)
    counting, _ = observables(model, ["new V", "S -> V", "new cases", "I -> R"])
    end = ew.solve(counting, method="LSODA", rtol=1e-9).final
    assert end["new V"] == end["S -> V"] == pytest.approx(end["V"])
    assert end["new cases"] == pytest.approx(end["I"] - 0.01 + end["I -> R"])


def test_stiffness_follows_assigned_parameters_and_holds_delays():
    model = ew.model("x -> y : 2*x; y -> : k*y; k = 0; at 1: k = 50; x(0) = 1")
    found = ew.stiffness(model, [0, 0.5, 2])
    np.testing.assert_allclose(found.eigenvalues, [[0, -2], [0, -2], [-2, -50]], atol=1e-12)
    with pytest.warns(ew.EpiWarning, match="held fixed"):
        found = ew.stiffness(ew.model("x' = -x*x(t - 1); x(0) = 2"), [0, 0.5, 1.5])
    np.testing.assert_allclose(found.eigenvalues[:, 0], [-2, -2, -2 * np.exp(-1)], rtol=1e-8)


def test_small_steps_keep_enough_of_the_past():
    model = ew.model("x' = -k*x(t - 1); k = 0.2; x(0) = 1; t in [0, 3]")
    assert ew.feasible_steps(model, ("k", [0.2]), [1e-4, 0.1]).feasible.all()


SWITCHED = {
    "beta*stepwise(t, [0, 10], [0, 1])": 0,
    "beta*interpolate(t, [5, 10], [0, 1])": 0,
    "beta*mod(floor(t/7), 2)": 0,
    "beta*interpolate(t, [-10, 10], [0, 1])": 1.25,
    "beta*interpolate(I, [0, 0.5], [1, 0.2])": 2.5,
    "interpolate(beta, [0, 2], [0, 3])": 3.75,
    "beta/(1 + floor(5*I))": 2.5,
    "beta*acos(I)*cosh(I)": 2.5 * np.pi / 2,
}


@pytest.mark.parametrize(("rate", "r0"), SWITCHED.items())
@pytest.mark.filterwarnings("ignore:The rates change with time")
def test_r0_through_tables_and_new_functions(rate, r0):
    model = ew.model(SIR.replace("beta*S*I", f"{rate}*S*I"))
    assert infected_states(model) == ["I"]
    assert ew.r0(model) == pytest.approx(r0)
    assert float(ew.r0(model, symbolic=True).subs({"beta": 0.5, "gamma": 0.2})) == pytest.approx(r0)


def test_formulas_follow_a_short_table_and_refuse_endless_switches():
    exact = ew.exact_solution(ew.model("x' = -x*interpolate(t, [1, 3], [0, 2]); x(0) = 1"), [0, 1, 3, 4])
    np.testing.assert_allclose(exact["x"], np.exp([0, 0, -2, -4]))
    for rate in ("mod(t, 7)", "floor(x)", f"stepwise(t, {list(range(9))}, {[1, 2, 3] * 3})"):
        with pytest.raises(NotApplicable, match="can follow only"):
            ew.exact_solution(ew.model(f"x' = -x*{rate}; x(0) = 1"))


def test_derivatives_warn_of_steps_in_a_state():
    with pytest.warns(ew.EpiWarning, match="stepwise of a state"):
        ew.as_jax(ew.model("x' = 1 + floor(x); t in [0, 1]"))
