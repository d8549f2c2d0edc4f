"""Figures that have no formula are from Brent's method on matrices and orbits by SciPy's DOP853, at 1e-11 or less."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.analysis.long_run.cycles import following
from epiwidgets.analysis.seasons.periods import found_period

MEASLES = ew.catalog.get("measles")
PULSES = ew.model("""-> S : mu; S -> I : beta*S*I; I -> R : gamma*I; S -> : mu*S; I -> : mu*I; R -> : mu*R
every T : S -> R : p*S
mu = 0.02; beta = 1800; gamma = 100; T = 2; p = 0.5; S(0) = 0.05; I(0) = 1e-4; R(0) = 1 - S(0) - I(0)""")


def sis(beta, more=""):
    return ew.model(f"S -> I : ({beta})*S*I; I -> S : gamma*I; gamma = 0.2; S(0) = 0.99; I(0) = 0.01\n{more}")


def with_pulses(period, p, mu=0.02):
    """Shulgin, Stone and Agur, Pulse vaccination strategy in the SIR epidemic model (1998): by the mean of S."""
    grown = np.expm1(mu * period)
    return 1800 / (100 + mu) * (1 - p * grown / (mu * period * (grown + p)))


def test_the_mean_rates_can_be_on_the_wrong_side_of_one():
    slow = MEASLES.set(beta0=6.3, amplitude=0.9, sigma=4, gamma=6, mu=0.1)
    assert (ew.r0(MEASLES, period=1), ew.r0(slow, period=1)) == approx((17.0981572735, 0.930064476125), rel=1e-7)
    assert ew.r0(MEASLES, period=3) == approx(17.0981572735) and ew.r0(slow.set(amplitude=0), period=1) > 1
    with pytest.warns(ew.EpiWarning, match="at the start.*period=1"):
        assert ew.r0(MEASLES) == approx(18.4799846409)


@pytest.mark.parametrize(
    ("model", "period", "expected"),
    [
        (sis("if(cos(2*pi*t) > 0.5, 0.9, 0.3)"), 1, 2.5),
        (sis("0.5*(1 + 0.9*cos(2*3.14159*t/365))"), 365, 2.5),
        (sis("4000*(1 + 0.9*cos(2*pi*t))").set(gamma=3000), 1, 4 / 3),
        (sis("b", "b = 0.5; every 7 from 5 : b = 0.1; every 7 from 7 : b = 0.5"), 7, 2.7 / 1.4),
        (sis("0.5", "every 10 from 95 : I -> S : I/2"), 10, 5 / (2 + np.log(2))),
        (sis("0.5 + 0.1*sin(t)").set(gamma=0), 2 * np.pi, np.inf),
        (sis("0.5"), 3, 2.5),
    ],
    ids=["terms", "rough pi", "underflow", "weekends", "culling", "no recovery", "constant"],
)
def test_one_infected_state_has_the_ratio_of_its_mean_rates(model, period, expected):
    assert ew.r0(model, period=period) == approx(expected, rel=1e-6)


def test_vectors_that_breed_in_a_season():
    model = ew.model("""Sh -> Ih : 0.1*Sh*Iv/1000; Ih -> Sh : Ih/20; Sv -> Iv : 0.06*Sv*Ih/1000
    -> Sv : 500*(1 + 0.8*sin(2*pi*t/365)); Sv -> : Sv/10; Iv -> : Iv/10; Sh(0) = 999; Ih(0) = 1; Sv(0) = 100""")
    omega = 2 * np.pi / 365

    def growth(number):
        def rates(t, w):
            vectors = 5000 + 400 * (np.exp(1j * omega * t) / (0.1 + 1j * omega)).imag
            return (np.array([[-0.05, 0.1 / number], [6e-5 * vectors / number, -0.1]]) @ w.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 365), [1, 0, 0, 1], "DOP853", rtol=1e-10, atol=1e-20).y[:, -1]
        return np.log(abs(np.linalg.eigvals(end.reshape(2, 2))).max())

    assert ew.r0(model, period="auto") == approx(brentq(growth, 2, 3), rel=1e-7)


def test_pulse_vaccination_against_its_closed_form():
    periods, shares = np.linspace(0, 4, 5), np.linspace(0, 1, 4)
    region = ew.stability_region(PULSES, ("T", periods), ("p", shares), period="auto")
    expected = with_pulses(periods[1:], shares[:, None])
    assert region.r0[:, 1:] == approx(expected, rel=1e-8) and (region.stable[:, 1:] == (expected < 1)).all()
    assert set(region.regime[:, 0]) == {"undetermined"} and set(region.regime[0, 1:]) == {"invades"}
    longest = brentq(lambda period: with_pulses(period, 0.5) - 1, 1, 3)
    assert ew.r0(PULSES.set(T=longest), period=2 * longest) == approx(1, rel=1e-8)
    orbit = ew.cycle(PULSES.set(p=0.7), period=2)
    before = np.expm1(0.04) / (np.exp(0.04) - 0.3)
    assert (orbit.low["S"], orbit.high["S"], orbit.high["I"]) == approx((0.3 * before, before, 0))


def test_pulses_that_leave_nobody_or_bring_cases_say_so():
    with pytest.warns(ew.EpiWarning, match="nobody is left"):
        assert ew.r0(sis("0.5", "every 10 : S -> V : S/2"), period=10) == 0
    with pytest.warns(ew.EpiWarning, match="from outside"):
        assert ew.r0(sis("0.5", "every 10 : S -> I : S/1000"), period=10) == approx(2.5, rel=1e-2)


@pytest.mark.parametrize(
    ("beta", "more", "period"),
    [
        ("1 + cos(2*pi*(t - 30)/year)/2", "year = 365.25", 365.25),
        ("sin(pi*t/52)^2", "", 52),
        ("if(mod(t, 7) < 5, 1, 0.5)*(2 + cos(w))", "w = 2*pi*t/365", 2555),
        ("1 + t - floor(t)", "", 1),
        ("1", "every 6 : S -> V : S/9; every 4 : V -> S : V/9", 12),
        ("exp(-t/900)*(2 + cos(t))", "", None),
        ("2 + cos(t) + cos(sqrt(2)*t)", "", None),
        ("if(t > 40 and t < 41, 0, 2 + cos(t))", "", None),
    ],
)
def test_the_period_that_a_text_shows(beta, more, period):
    assert found_period(sis(beta, more)) == (period and approx(period))


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (MEASLES, {"period": 1.5}, "do not repeat with period=1.5. Its text shows period=1,"),
        (MEASLES, {"period": 1, "symbolic": True}, "no formula"),
        (MEASLES, {"period": 0}, "above zero"),
        (PULSES, {"period": 1}, "rates and events do not repeat"),
        (sis("1/(1 + t)"), {"period": "auto"}, "shows no period"),
        (sis("1", "every 5 to 50 : S -> V : S/9"), {"period": 5}, "line 2 has an 'every' that ends"),
        (sis("2 + cos(2*pi*t)", "when I > 0.5 : gamma = 1"), {"period": 1}, "no 'when'"),
        (sis("1", "-> S : (1 + cos(2*pi*t))*S/50"), {"period": 1}, "does not settle"),
        (ew.Adaptive(), {"period": 1}, "typed model"),
    ],
)
def test_refusals_of_r0(model, options, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.r0(model, **options)


def test_measles_doubles_and_a_slow_transient_does_not():
    diagram = ew.orbit_diagram(MEASLES, "amplitude", [0.01, 0.08, 0.15, 0.0453, 0], period=1)
    assert diagram.doublings == approx([0.0454372595], rel=1e-6) and diagram.repeats.tolist() == [1, 2, 2, 1, 1]
    expected = [[0.00025753329] * 2, [9.6040719e-05, 0.00041701413], [5.0526877e-05, 0.00034853103]]
    assert np.sort(diagram.samples["I"][:3, -2:]) == approx(np.array(expected), rel=1e-4)
    assert np.ptp(np.log(diagram.samples["I"][3])) > 0.01
    assert diagram.chart().y_log and len(diagram.to_frame()) == 80
    assert list(replace(diagram, parameter="sample").to_frame()) == ["sample", "sample_", *MEASLES.states, "repeats"]


def test_doublings_are_found_from_either_end_and_past_extinction():
    falling = ew.orbit_diagram(MEASLES, "amplitude", [0.1, 0.02])
    assert falling.doublings == approx([0.0454372595], rel=1e-6)
    rising = ew.orbit_diagram(MEASLES, "beta0", [40, 1000, 1250])
    assert rising.repeats.tolist() == [1, 1, 2] and rising.samples["I"][0].max() < 1e-100
    orbit = ew.cycle(MEASLES.set(beta0=rising.doublings[0] - 0.5), period=1)
    assert orbit.multipliers[0].real == approx(-1, abs=0.02)


def test_samples_are_those_of_a_plain_run():
    diagram = ew.orbit_diagram(PULSES.set(beta=300, gamma=20, p=0.3), "T", [1.5, 2.5], "auto", skip=2, keep=3)
    for period, samples in zip(diagram.periods, diagram.samples["S"], strict=True):
        run = ew.solve(PULSES.set(beta=300, gamma=20, p=0.3, T=period), period * np.arange(6), rtol=1e-9)
        assert samples == approx(run["S"][3:], rel=1e-4)


def test_failed_runs_and_lost_orbits_are_named(monkeypatch):
    model = ew.model("x' = 1 + cos(2*pi*t) - x + a*x^2; a = 0; x(0) = 1")
    with pytest.warns(ew.EpiWarning, match="fails for 1 of the values, first at a = 2"):
        diagram = ew.orbit_diagram(model, "a", [0.1, 2])
    assert np.isnan(diagram.samples["x"][1]).all() and diagram.repeats.tolist() == [1, 0]
    with pytest.raises(ew.SolveError, match="every value"):
        ew.orbit_diagram(model, "a", [2])
    monkeypatch.setattr(following, "MAX_WORK", 1e6)
    with pytest.warns(ew.EpiWarning, match="doublings past it are missing"):
        ew.orbit_diagram(MEASLES, "amplitude", [0, 0.1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"values": []}, "finite numbers"),
        ({"values": range(10**9)}, "past the limit"),
        ({"skip": -1}, "from 0 to"),
        ({"keep": 0.5}, "whole number"),
        ({"skip": 4_000_000}, "periods are past the limit"),
        ({"period": 0.3}, "do not repeat"),
        ({"name": "beta"}, "definition"),
    ],
)
def test_refusals_of_an_orbit_diagram(options, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.orbit_diagram(MEASLES, **{"name": "amplitude", "values": [0.1, 0.2]} | options)
