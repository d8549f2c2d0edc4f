import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import epiwidgets as ew
from epiwidgets.analysis.runner import Runner
from epiwidgets.analysis.thresholds.exact_slopes import exact_r0_slope

SIR = ew.catalog.get("sir").with_span(0, 400)
NAMES = ["beta", "gamma", "I(0)", "S(0)"]

pytestmark = pytest.mark.filterwarnings("error")


def difference(function, model, name, share=1e-4):
    value = model.controls[name].value
    return (function(model.set({name: value * (1 + share)})) - function(model.set({name: value * (1 - share)}))) / (
        2 * share * value
    )


def closed_forms(model):
    """Kermack and McKendrick's peak and final size."""
    (s, i, _), ratio = model.start, model.parameters["gamma"] / model.parameters["beta"] * model.start.sum()
    left = optimize.brentq(lambda x: x - ratio * np.log(x / s) - s - i, 1e-9, ratio, xtol=1e-14)
    return np.array([i + s - ratio * (1 + np.log(s / ratio)), s + i - left, model.start.sum() / ratio])


def test_peak_final_size_and_r0_match_their_formulas():
    found, quantities = ew.sensitivity(SIR, parameters=NAMES), ["peak", "final size", "R0"]
    assert [found.values[q] for q in quantities] == pytest.approx(closed_forms(SIR), rel=1e-7)
    for name in NAMES:
        expected = difference(closed_forms, SIR, name)
        assert [found.derivative(q, name) for q in quantities] == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert [found.elasticity("R0", name) for name in NAMES] == pytest.approx([1, -1, 0, 0], abs=1e-12)
    # Scaling both rates only changes the unit of time.
    assert found.elasticity("peak time", "beta") + found.elasticity("peak time", "gamma") == pytest.approx(-1, abs=1e-4)
    assert found.ranking("peak time")[0] == "beta"


def test_curves_match_differences_at_the_times_asked_for():
    times = [0, 10, 25, 60]
    found = ew.sensitivity(SIR, times)
    expected = difference(lambda m: ew.solve(m, times, "DOP853", 1e-12)["I"], SIR, "beta")
    assert found.derivative("I", "beta") == pytest.approx(expected, rel=1e-5)
    assert found.values["peak"] == pytest.approx(closed_forms(SIR)[0], rel=1e-7)
    assert np.isnan(found.elasticity("R", "beta")[0])
    assert len(found.to_frame(curves=True)) == 4 * 2 * 4


@pytest.mark.parametrize("text", ["x' = x*if(t < stop, r, -1)", "-> x : r*x; at stop: x -> : 0.99*x"])
def test_a_peak_at_a_kink_or_a_pulse_moves_with_it(text):
    model = ew.model(f"{text}; r = 0.3; stop = 7.03; x(0) = 1; t in [0, 20]")
    found, height = ew.sensitivity(model), np.exp(0.3 * 7.03)
    assert [found.derivative("peak", name) for name in ("r", "stop")] == pytest.approx(
        [7.03 * height, 0.3 * height], rel=1e-3
    )
    assert [found.derivative("peak time", name) for name in ("r", "stop")] == pytest.approx([0, 1], abs=1e-3)
    assert found.values["peak"] == pytest.approx(height, rel=1e-6)


@pytest.mark.parametrize("name", ["seir_vaccination", "sir_births", "relapse_mixing"])
def test_r0_slopes_match_the_symbolic_formula(name):
    model = ew.catalog.get(name)
    formula = ew.r0(model, symbolic=True)
    values = {sp.Symbol(n): control.value for n, control in model.controls.items()}
    for parameter in model.parameters:
        expected = float(formula.diff(sp.Symbol(parameter)).subs(values))
        assert exact_r0_slope(model, model.controls[parameter]) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_r0_slopes_follow_where_people_end_up():
    model = ew.model(
        """U -> S : a*U; U -> V : b*U; S -> I : beta*S*I; I -> R : I
        a = 1; b = 3; beta = 0.1; U(0) = 100; I(0) = 1"""
    )
    # R0 = beta*(100*a/(a + b) + 1)
    assert [exact_r0_slope(model, model.controls[n]) for n in ("a", "b", "U(0)")] == pytest.approx(
        [30 / 16, -10 / 16, 0.025]
    )


def test_sobol_indices_of_a_product_match_their_formula():
    found = ew.sensitivity(SIR).sobol({"beta": (0.2, 1), "gamma": (0.1, 0.2)}, samples=500)
    first, second = np.array([0.6, np.log(2) / 0.1]), np.array([0.6**2 + 0.8**2 / 12, 1 / 0.02])
    alone = (second - first**2) * first[::-1] ** 2 / (second.prod() - first.prod() ** 2)
    assert list(found.first_order["R0"].values()) == pytest.approx(alone, abs=0.01)
    assert list(found.total["R0"].values()) == pytest.approx(1 - alone[::-1], abs=0.01)
    assert (found.runs, len(found.to_frame()), len(found.charts())) == (2048, 8, 4)


def test_the_other_kinds():
    adaptive = ew.Adaptive(span=(0, 80))
    found = ew.sensitivity(adaptive, parameters=["beta", "nu"])
    expected = difference(lambda m: ew.solve(m, rtol=1e-8)["i"].max(), adaptive, "nu")
    assert found.derivative("peak", "nu") == pytest.approx(expected, rel=1e-3)
    assert found.values["final size"] == pytest.approx(1 - ew.solve(adaptive)["s"][-1])
    renewal = ew.Renewal(1.5, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1e4)
    found = ew.sensitivity(renewal)
    expected = difference(lambda m: ew.solve(m)["cumulative"][-1], renewal, "R11")
    assert (found.derivative("final size", "R11"), found.elasticity("R0", "R11")) == pytest.approx(
        (expected, 1), rel=1e-3
    )


def test_a_failed_run_is_an_error():
    with pytest.raises(ew.SolveError, match="limit of steps"):
        ew.sensitivity(SIR, max_steps=3)
    with pytest.raises(ew.ModelError, match="Did you mean 'peak'"):
        ew.sensitivity(SIR).derivative("peek", "beta")


def test_an_undefined_elasticity_does_not_pass_for_zero():
    found = ew.sensitivity(ew.catalog.get("sir").set({"I(0)": 0}))
    assert found.bars("peak").title == "peak of I (undefined)"
    assert found.bars("R0").title == "R₀"
    assert "<td>undefined</td>" in found._repr_html_()


def test_slopes_that_are_carried_as_states_match_the_formula():
    """With a start that follows a parameter, a rate that follows the time, and an output that is a definition."""
    model, t = ew.model("x' = -2*k*t*x; flow = k*x; k = 0.3; c = 2; x(0) = 3*c"), np.linspace(0, 3, 7)
    found = Runner(model, t, ["x", "flow"], ["k", "c"], {"rtol": 1e-9}).slopes(np.array([0.3, 2.0]))
    x = 6 * np.exp(-0.3 * t**2)
    expected = [[x, 0.3 * x], [-(t**2) * x, (1 - 0.3 * t**2) * x], [x / 2, 0.15 * x]]
    np.testing.assert_allclose(found.swapaxes(1, 2), expected, rtol=1e-6, atol=1e-9)


def test_many_times_make_the_compiler_complain_of_nothing(capfd):
    model, t = ew.model("x' = -k*x; y' = k*x; k = 0.01; x(0) = 1"), np.linspace(0, 100, 20_000)
    slopes = Runner(model, t, model.states, ["k"], {}).slopes(np.array([0.01]))
    np.testing.assert_allclose(slopes[1, :, 0], -t * np.exp(-0.01 * t), rtol=1e-4, atol=1e-6)
    assert "RET_CHECK" not in capfd.readouterr().err
