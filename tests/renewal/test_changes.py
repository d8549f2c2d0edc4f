"""Factors on R. With an exponential kernel the model is SIR, which SciPy solves from change to change."""

import json
import pickle

import jax
import numpy as np
import pytest
from scipy.integrate import odeint

import epiwidgets as ew

KERNEL, N, TIMES = ew.Kernel.gamma(1, 2, 60), 1e4, np.arange(41.0)
MODEL = ew.Renewal(2, KERNEL, history=1, population=N, span=40, changes={6.3: 0.3, 17.77: 1.2})


def sir(changes):
    """Incidence, and S. A flat history has put 60 people through infection, of whom 2 are still infectious."""

    def factor(t):
        return [1, *(value for time, value in sorted(changes.items()) if time <= t)][-1]

    def rates(y, t, now):
        return [-now * y[0] * y[1] / N, now * y[0] * y[1] / N - y[1] / 2]

    y, rows, stops = [N - 60, 2], {}, sorted({*TIMES, *(time for time in changes if 0 < time < 40)})
    for start, end in zip(stops, [*stops[1:], 41], strict=True):
        rows[start] = -rates(y, start, factor(start))[0], y[0]
        y = odeint(rates, y, [start, end], (factor(start),), rtol=1e-12, atol=1e-12)[-1]
    return np.array([rows[t] for t in TIMES]).T


@pytest.mark.parametrize("changes", [{6.3: 0.3, 17.77: 1.2}, {10: 0, -3: 0.8}, {99: 5, 20: 0.5}, {0: 1.5, 0.01: 0.7}])
def test_runs_agree_with_sir(changes):
    """Each has two, since another number of changes compiles again."""
    run, (incidence, left) = ew.solve(MODEL.set(changes=changes), TIMES), sir(changes)
    np.testing.assert_allclose(run["incidence"], incidence, atol=1e-5 * incidence.max())
    np.testing.assert_allclose(run["S"], left, rtol=1e-5)


def test_rt_follows_the_factor():
    run = ew.solve(MODEL, TIMES)
    np.testing.assert_allclose(ew.effective_r(run)["Rt"][[6, 7, 18]], [2, 0.6, 2.4] * run["S"][[6, 7, 18]] / N)


def test_groups_are_scaled_as_one():
    mixed = ew.Renewal(np.full((2, 2), 1.0), KERNEL, history=0.5, population=N / 2, changes=MODEL.changes)
    run, incidence = ew.solve(mixed, TIMES), sir(dict(MODEL.changes))[0]
    np.testing.assert_allclose(run["incidence1"], incidence / 2, atol=1e-5 * incidence.max())


def test_slopes_in_the_time_and_the_factor():
    function = ew.as_jax(MODEL, TIMES, outputs=["S"])
    with jax.enable_x64():
        slopes = jax.jacfwd(lambda values: function(values)[-1, 0])({"time1": 6.3, "factor1": 0.3})
    later, earlier = (sir({6.3 + nudge: 0.3, 17.77: 1.2})[1, -1] for nudge in (1e-4, -1e-4))
    more, less = (sir({6.3: 0.3 + nudge, 17.77: 1.2})[1, -1] for nudge in (1e-5, -1e-5))
    assert slopes["time1"] == pytest.approx((later - earlier) / 2e-4, rel=0.01)
    assert slopes["factor1"] == pytest.approx((more - less) / 2e-5, rel=0.001)


def test_a_fit_finds_the_intervention():
    data = {"day": TIMES[1:], "cases": -np.diff(sir(dict(MODEL.changes))[1])}
    found = ew.fit(MODEL.set(time1=8, factor1=0.5), data, {"cases": "new cases"}, ["time1", "factor1"], starts=1)
    assert found.parameters == pytest.approx({"time1": 6.3, "factor1": 0.3}, rel=1e-3)


@pytest.mark.parametrize(
    "ask",
    [ew.r0, ew.growth_rate, ew.renewal.doubling_time, ew.lyapunov_test, lambda model: ew.renewal.roots(model, 1)[0]],
)
def test_stability_is_of_the_starting_r_and_says_so(ask):
    plain = ew.renewal.example("stable")
    with pytest.warns(ew.EpiWarning, match="as it is at the start"):
        assert ask(plain.set(changes={5: 9})) == ask(plain)


def test_changes_and_a_shift_are_saved(tmp_path):
    model = MODEL.set(kernel=ew.Kernel.gamma(2, 1, 30, shift=1.5), time2=20)
    ew.save(model, path := tmp_path / "changed.json")
    assert ew.load(path) == model == pickle.loads(pickle.dumps(model)) != MODEL
    ew.save(model.set(changes=None), path)
    assert "changes" not in json.loads(path.read_text())["model"]


@pytest.mark.parametrize("changes", [{5: -1}, {5: np.nan}, [1, 2, 3], "soon", {"a": 1}, dict.fromkeys(range(1001), 1)])
def test_bad_changes_are_refused(changes):
    with pytest.raises(ew.ModelError, match="change"):
        MODEL.set(changes=changes)


def test_a_page_refuses_changes(tmp_path):
    with pytest.raises(ew.ModelError, match="whose R changes"):
        ew.export_html(MODEL, tmp_path / "page.html")
