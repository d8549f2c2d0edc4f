"""Figures that have no formula are from Newton shooting with the variational equations, by SciPy's DOP853 at 1e-11."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import epiwidgets as ew
from epiwidgets.analysis.long_run.cycles import following
from tests.texts import BOOSTING, QUADRATIC

MEASLES = ew.catalog.get("measles")
ROSSLER = "x' = -y - z; y' = x + 0.1*y; z' = 0.1 + z*(x - c); c = 6; x(0) = 1"
# Its cycles are circles with r^2 = 1/2 ± sqrt(1/4 + a), and have period 2 pi.
BAUTIN = "x' = g*x - y; y' = x + g*y; g = a + b*r2 - r2^2; r2 = x^2 + y^2; a = 0; b = 1; x(0) = 0.1"


def test_a_circle_has_its_closed_form():
    text = "x' = (a - r2)*(x - 3) - (1 + r2)*(y - 3); y' = (a - r2)*(y - 3) + (1 + r2)*(x - 3)"
    orbit = ew.cycle(ew.model(f"{text}; r2 = (x - 3)^2 + (y - 3)^2; a = 0.25; x(0) = 3.1; y(0) = 3; t in [5, 9]"))
    period = 2 * np.pi / 1.25
    assert (orbit.period, orbit.low["x"], orbit.high["x"]) == approx((period, 2.5, 3.5), rel=1e-8)
    assert orbit.stable and orbit.multipliers == approx([np.exp(-0.5 * period)], abs=1e-6)
    assert orbit.run.t[[0, -1]] == approx([5, 5 + period]) and orbit.run["r2"] == approx(0.25)
    assert len(orbit.to_frame()) == 401 and [chart.title for chart in orbit.charts()] == [
        "Stable cycle of period 5.02655"
    ]


@pytest.mark.parametrize(("mu", "period"), [(1, 6.6632868593), (1000, 1614.4011)])
def test_van_der_pol_has_its_published_period_however_stiff(mu, period):
    orbit = ew.cycle(ew.model("x' = y; y' = mu*(1 - x^2)*y - x; mu = 1; x(0) = 1").set(mu=mu))
    assert orbit.period == approx(period, rel=1e-7) and orbit.low["x"] == approx(-orbit.high["x"])


@pytest.mark.parametrize(("c", "loops"), [(4, 1), (6, 2), (8.5, 4), (12, 3)])
def test_an_orbit_of_several_loops_is_closed_once(c, loops):
    orbit = ew.cycle(ew.model(ROSSLER).set(c=c))
    x = orbit.run["x"]
    assert ((x[:-1] < 0) & (x[1:] >= 0)).sum() == loops and orbit.run.y[-1] == approx(orbit.run.y[0], rel=1e-6)


def test_a_conserved_quantity_makes_a_neutral_cycle():
    orbit = ew.cycle(ew.model("x' = x - x*y; y' = x*y - y; x(0) = 2; y(0) = 1"))
    assert not orbit.stable and orbit.description == "neutral cycle" and orbit.high["x"] == approx(2, rel=1e-5)


def test_lockdowns_that_come_and_go_make_a_cycle_between_their_triggers():
    text = "S -> I : beta*S*I; I -> R : 0.1*I; R -> S : 0.01*R; -> C : beta*S*I; beta = 0.4; S(0) = 0.99; I(0) = 0.01"
    model = ew.model(f"{text}\nwhen I > 0.05 : beta = 0.05\nwhen I < 0.01 : beta = 0.4")
    orbit, firings = ew.cycle(model), ew.solve(model, 5000).events
    assert orbit.period == approx(firings[-1].time - firings[-3].time, rel=1e-4) and len(orbit.run.events) == 2
    assert (orbit.low["I"], orbit.high["I"]) == approx((0.01, 0.05)) and "C" not in orbit.low
    assert len(orbit.multipliers) == 1 and orbit.run["C"][0] == 0 < orbit.run["C"][-1]


def test_a_total_has_its_own_extremes():
    text = "group g: a, b\n-> S[g] : 1 + cos(2*pi*t + phase[g])\nS[g] -> : S[g]\nphase[g] = [0, 1.5]; S[g](0) = 1"
    orbit, swing = ew.cycle(ew.model(text), period=1), 1 / np.hypot(1, 2 * np.pi)
    assert (orbit.high["S[a]"], orbit.high["S"]) == approx((1 + swing, 2 + 2 * np.cos(0.75) * swing))


def test_the_annual_and_the_biennial_measles():
    orbit = ew.cycle(MEASLES.set(amplitude=0.01), period=1)
    found = orbit.period, orbit.low["I"], orbit.high["I"], orbit.run["S"][0]
    assert found == approx((1, 0.000243112999706, 0.000272892994085, 0.0586134602791), rel=1e-7)
    assert orbit.stable and abs(orbit.multipliers[:2]) == approx([np.exp(-0.02), 0.8755389033], abs=1e-6)
    assert ew.cycle(MEASLES, "auto").period == ew.cycle(MEASLES, 2).period == 2


def test_each_curve_of_an_orbit_can_be_seen():
    orbit = ew.cycle(MEASLES, period=1)
    charts = orbit.charts()
    assert charts[0].y_label == "I" and charts[0].title == "Stable cycle of period 2"
    assert sorted(line.label for chart in charts for line in chart.layers) == sorted(MEASLES.states)
    for chart in charts:
        curves = np.array([orbit.run[line.label] for line in chart.layers])
        assert (np.ptp(curves, axis=1) > 0.03 * np.ptp(curves)).all()


@pytest.mark.parametrize(
    ("model", "period", "error", "words"),
    [
        (ew.catalog.get("sirs"), None, ew.SolveError, "comes to rest"),
        (MEASLES.set(amplitude=0), 1, ew.SolveError, "comes to rest"),
        (MEASLES.set(beta0=50), 1, ew.SolveError, "comes to rest"),
        (ew.model(ROSSLER).set(c=18), None, ew.SolveError, "never repeats"),
        (MEASLES.set(amplitude=0.28, beta0=1800), 1, ew.SolveError, "never repeats"),
        (MEASLES, None, ew.ModelError, "needs a period. Its text shows period=1,"),
        (MEASLES, 0.7, ew.ModelError, "do not repeat with period=0.7"),
        (MEASLES, -1, ew.ModelError, "above zero"),
        (MEASLES, "a year", ew.ModelError, "above zero"),
        (ew.catalog.get("fixed_latent"), None, ew.ModelError, "delay"),
        (ew.model("x' = cos(t); x(0) = 1"), 1, ew.ModelError, "No rate"),
        (ew.Adaptive(), None, ew.ModelError, "typed model"),
    ],
)
def test_what_has_no_cycle_says_why(model, period, error, words):
    with pytest.raises(error, match=words):
        ew.cycle(model, period)


def test_a_branch_that_joins_two_hopf_points_and_folds():
    diagram = ew.bifurcation(ew.model(BOOSTING), "nu", (1, 20), cycles=True)
    assert [(p.kind, p.onset) for p in diagram.points] == [
        ("hopf", "supercritical"),
        ("hopf", "subcritical"),
        ("cycle fold", ""),
    ]
    expected = [[2.06362385, 1.96481289], [13.61692961, 2.43644434], [14.93683077, 2.490421]]
    assert np.array([(p.value, p.period) for p in diagram.points]) == approx(np.array(expected), rel=1e-5)
    (branch,) = diagram.cycles
    assert branch.end == "hopf" and branch.values[[0, -1]] == approx([2.06362385, 13.61692961])
    assert (branch.stable == (np.arange(len(branch.values)) <= branch.values.argmax())).all()
    inner, outer = diagram.cycles_at(14.3)
    (lone,) = diagram.cycles_at(5)
    for orbit, stable, figures, multipliers in [
        (inner, False, (2.45783962, 0.000410339019, 0.00275638601), [1.01520863, 0.96974416]),
        (outer, True, (2.50545862, 0.000102176755, 0.00605042223), [0.96916710, 0.95532200]),
        (lone, True, (2.41505006, 5.19765492e-05, 0.0102271337), [0.97026298, 0.78292218]),
    ]:
        assert (orbit.period, orbit.low["I"], orbit.high["I"]) == approx(figures, rel=1e-6) and orbit.stable == stable
        assert abs(orbit.multipliers[:2]) == approx(multipliers, abs=1e-5)
    assert diagram.cycles_at(1.5) == [] and len(branch.to_frame()) == len(branch.values)
    dashes = {layer.dash for layer in diagram.chart().layers if layer.label == "unstable cycles"}
    assert dashes == {"dashed"}


def test_cycles_that_run_into_a_saddle_end_with_a_long_period():
    diagram = ew.bifurcation(ew.model(QUADRATIC).set(w=0.2), "k", (5, 80), cycles=True)
    hopf, (branch,), (orbit,) = diagram.points[-1], diagram.cycles, diagram.cycles_at(41.9)
    assert (hopf.value, hopf.period) == approx((42.05, 7.20730784)) and hopf.onset == "supercritical"
    assert (orbit.period, orbit.low["I"], orbit.high["I"]) == approx((7.34800869, 0.111226926, 0.171974358))
    assert branch.end == "long period" and branch.periods[-1] / branch.periods[0] == approx(20, rel=0.01)
    assert [point.kind for point in diagram.points] == ["fold", "cycle fold", "hopf"]
    # The saddle repels faster than it attracts, so the last cycles are unstable.
    stable, unstable = diagram.cycles_at(40.402)
    assert stable.stable and not unstable.stable and not branch.stable[-1]

    def rates(t, y):
        return [0.2 * (1 - y[0] - y[1]) - 40.402 * y[0] * y[1] ** 2, 40.402 * y[0] * y[1] ** 2 - y[1]]

    start = unstable.run.y[0, :2]
    assert solve_ivp(rates, (0, unstable.period), start, "DOP853", rtol=1e-12, atol=0).y[:, -1] == approx(start, 1e-4)


def test_cycles_round_the_origin_have_their_closed_form():
    diagram = ew.bifurcation(ew.model(BAUTIN), "a", (-1, 1), cycles=True)
    (branch,), (fold, hopf) = diagram.cycles, diagram.points
    r2 = branch.high["x"] ** 2
    assert r2**2 - r2 == approx(branch.values, abs=1e-6) and branch.periods == approx(2 * np.pi)
    assert (branch.stable == (r2 > 0.4999)).all() and (branch.end, branch.values[-1]) == ("bound", approx(1))
    assert (fold.kind, fold.value, hopf.onset) == ("cycle fold", approx(-0.25), "subcritical")
    assert [orbit.high["x"] for orbit in diagram.cycles_at(1)] == approx([((1 + 5**0.5) / 2) ** 0.5])
    assert ew.bifurcation(ew.model(BAUTIN).set(b=0), "a", (-1, 1)).points[0].onset == ""


def test_a_torus_and_a_doubling_are_told_apart():
    # On the circle r2 = a, the pair (u, v) grows at the rate a - 1/2. It turns by 0.3 or a half in one period.
    circle = "x' = (a - r2)*x - y; y' = x + (a - r2)*y; r2 = x^2 + y^2; a = 0; x(0) = 0.1"
    torus = "u' = (r2 - 0.5)*u - 0.3*v; v' = 0.3*u + (r2 - 0.5)*v"
    doubling = "u' = (x - 0.5)*u + (y - 0.5)*v; v' = (y + 0.5)*u - (x + 0.5)*v"
    for text, kind, value in [(torus, "torus", 0.5), (doubling, "doubling", 0.25)]:
        diagram = ew.bifurcation(ew.model(f"{circle}; {text}"), "a", (-0.2, 0.8), cycles=True)
        assert [(p.kind, p.value) for p in diagram.points[1:]] == [(kind, approx(value, rel=1e-5))]


def test_a_branch_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(following, "MAX_WORK", 1e7)
    with pytest.warns(ew.EpiWarning, match="not complete"):
        diagram = ew.bifurcation(ew.model(BAUTIN), "a", (-1, 1), cycles=True)
    assert diagram.cycles[0].end == "lost" and "could not be followed past" in diagram.notes[0]
    assert any("not complete" in layer.label for layer in diagram.chart().layers)


def test_refusals_of_a_diagram():
    sirs = ew.catalog.get("sirs")
    with pytest.raises(ew.ModelError, match="cycles=True"):
        ew.bifurcation(sirs, "beta").cycles_at(0.3)
    with pytest.raises(ew.ModelError, match="Widen it"):
        ew.bifurcation(sirs, "beta", (0.1, 1), cycles=True).cycles_at(3)
    with pytest.raises(ew.ModelError, match="model.plain"):
        ew.bifurcation(ew.catalog.get("adaptive_sir"), "beta", cycles=True)
    with pytest.raises(ew.ModelError, match="orbit_diagram"):
        ew.bifurcation(MEASLES, "beta0", cycles=True)
