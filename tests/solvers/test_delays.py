import math

import jax
import numpy as np
import pytest

import epiwidgets as ew
from tests.language.typed import read

BOTH = pytest.mark.parametrize("method", ["auto", "DOP853"])
FEEDBACK = "x' = -x(t - tau); x(0) = 1; tau = 1"


def feedback(t, tau=1.0):
    """Its exact solution, a polynomial on each stretch of one lag."""
    terms = range(int(t / tau) + 2)
    return sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in terms)


def test_a_fixed_infectious_period_is_a_renewal_equation():
    delayed = ew.model("""
        S -> I : new
        I -> R : new(t - tau)
        new = if(t < 0, before, beta*S*I/N)
        beta = 0.4; tau = 5; before = 2; N = 10000
        I(0) = before*tau; S(0) = N - I(0)
    """)
    renewal = ew.Renewal(0.4 * 5, ew.Kernel.histogram([1], width=5), history=2, population=10000)
    times = np.arange(0, 81.0)
    ours, theirs = ew.solve(delayed, times), ew.solve(renewal, times)
    assert ours["new"] == pytest.approx(theirs["incidence"], abs=1e-5 * theirs["incidence"].max())
    assert ours["S"] == pytest.approx(theirs["S"], rel=1e-5)


@pytest.mark.parametrize("method", ["rosenbrock", "tsit5", "RK45", "Radau", "BDF", "LSODA"])
def test_every_method_keeps_a_past(method):
    times = [0, 0.4, 1.3, 2.9, 6]
    found = ew.solve(ew.model(FEEDBACK).set(tau=0.7), times, method=method)["x"]
    assert found == pytest.approx([feedback(t, 0.7) for t in times], abs=1e-7)


def test_a_fixed_step_keeps_its_order_and_may_be_longer_than_the_lag():
    model = ew.model(FEEDBACK)
    coarse, fine = (abs(ew.solve(model, 6, "rk4", step=step)["x"][-1] - feedback(6)) for step in (0.25, 0.125))
    assert 12 < coarse / fine < 20
    assert ew.solve(model, 6, "rk4", step=3)["x"][-1] == pytest.approx(feedback(6), abs=1e-2)


def test_more_steps_in_a_lag_than_there_was_room_for():
    assert ew.solve(ew.model(FEEDBACK), [0, 3], "rk4", step=2e-4)["x"][-1] == pytest.approx(feedback(3), abs=1e-10)


@BOTH
def test_a_lag_of_zero_is_the_present(method):
    assert ew.solve(ew.model(FEEDBACK).set(tau=0), 2, method)["x"][-1] == pytest.approx(math.exp(-2), rel=1e-6)


def test_a_long_run_of_many_lags():
    # x = sin(t) is a solution, and the others do not grow.
    model = ew.model("x' = -x(t - pi/2); x(t < 0) = sin(t); lagged = x(t - 1)")
    solution = ew.solve(model, np.linspace(0, 500, 1200))
    assert solution.stats["steps"] > 4096
    assert solution["x"] == pytest.approx(np.sin(solution.t), abs=1e-5)
    assert solution["lagged"] == pytest.approx(np.sin(solution.t - 1), abs=1e-5)


@BOTH
def test_jumps_come_round_after_each_sum_of_lags(method):
    text = """
        x' = 0; y' = x(t - 1); z' = y(t - 2.5); w' = k(t - 1) + open(t - 2.5)
        at 3: x = 1; at 3.001: x = 0; at 2: k = 5
        k = 1; open = 4 < t < 4.001
    """
    solution = ew.solve(ew.model(text), [0, 10], method)
    assert solution.y[-1, 1:] == pytest.approx([1e-3, 1e-3 * (3.5 - 5e-4), 3 + 35 + 1e-3], rel=1e-8)


@BOTH
def test_the_past_is_before_the_start_of_the_span(method):
    model = ew.model("x' = 0; x(0) = 5; x(t < 0) = t; y' = x(t - 2); was = x(t - 2); t in [10, 14]")
    solution = ew.solve(model, [10, 11, 12, 14], method)
    assert solution["y"] == pytest.approx([0, 8.5, 18, 28]) and solution["was"] == pytest.approx([8, 9, 5, 5])


def test_each_member_has_its_own_lag():
    model = ew.model("group g: 1 to 20; x[g]' = -x[g](t - tau[g]); x[g](0) = 1; tau[g] = 0.5 + g/20")
    assert ew.solve(model, 4).y[-1] == pytest.approx([feedback(4, 0.5 + k / 20) for k in range(1, 21)], abs=1e-7)


def test_a_delayed_definition_is_followed_where_the_states_are_smooth():
    model = ew.model("x' = 1; y' = wave(t - 5); wave = if(x > 2, sin(20*x), 0)")
    assert ew.solve(model, 10)["y"][-1] == pytest.approx((math.cos(40) - math.cos(100)) / 20, abs=1e-6)


def test_the_lag_has_a_gradient():
    curve, nudge = ew.as_jax(ew.model(FEEDBACK), [0, 3.3]), 1e-6
    slope = jax.grad(lambda tau: curve({"tau": tau})[-1, 0])(0.7)
    assert slope == pytest.approx((feedback(3.3, 0.7 + nudge) - feedback(3.3, 0.7 - nudge)) / (2 * nudge), rel=1e-6)
    assert np.isnan(curve({"tau": -1.0})).all()


def test_the_usual_slip_is_seen():
    text = ew.catalog.get("fixed_latent").text.replace("I(t < 0) = 0", "")
    with pytest.warns(ew.EpiWarning, match=r"E turns negative.*I\(t < 0\) = 0"):
        ew.solve(read(text)[0], method="DOP853")


def test_lags_out_of_range():
    model = ew.model(FEEDBACK)
    with pytest.raises(ew.ModelError, match="The delay of x is -1, but it must be zero or more"):
        ew.solve(model.set(tau=-1))
    with pytest.raises(ew.SolveError, match="No step can be longer than the shortest delay, 1e-09"):
        ew.solve(model.set(tau=1e-9), max_steps=1000)
