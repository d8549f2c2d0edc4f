"""Posteriors against quadrature and closed forms, and the panels that show them. They share two compiled samplers."""

import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiwidgets as ew
from epiwidgets.analysis.bayes import sampling
from epiwidgets.analysis.bayes.density import _log_priors
from epiwidgets.analysis.bayes.priors import read_prior
from epiwidgets.charts.chart import Line
from tests.outbreaks import ASHBY, DATES, TOWN, new_cases
from tests.widgets.test_python_lines import check

MODEL, DAYS = ew.model(TOWN), 12
TABLE = pd.DataFrame({"date": DATES[:DAYS], "cases": ASHBY[:DAYS]})
PRIORS = {"beta": "lognormal(0.5, 0.5)", "gamma": "gamma(0.2, 0.05)"}
DECAY = 100 * np.exp(-0.1 * np.arange(1, 21))
SEEN = 0.4 * DECAY + np.random.default_rng(2).normal(0, 2, 20)


def drawn(priors=PRIORS, **options):
    return ew.posterior(MODEL, TABLE, {"cases": "new cases"}, priors, "poisson", **options)


def of_the_share(**options):
    """A posterior that is quick to draw from, for checks that any will serve."""
    model, priors = ew.model("x' = -0.1*x; x(0) = 100"), {"reported": "beta(1, 1)", "noise": "normal(2, 0.001)"}
    return ew.posterior(model, {"t": range(1, 21), "y": SEEN}, {"y": "x"}, priors, **options)


@pytest.fixture(scope="module")
def post():
    return drawn()


@pytest.fixture(scope="module")
def share():
    return of_the_share()


def test_the_posterior_agrees_with_quadrature(post):
    growth, gamma = np.meshgrid(np.linspace(0.3, 0.5, 41), np.linspace(0.02, 0.5, 41))
    beta = growth + gamma
    curves = np.array([new_cases(*pair, DAYS + 3) for pair in zip(beta.flat, gamma.flat, strict=True)])
    weights = stats.poisson.pmf(ASHBY[:DAYS], curves[:, :DAYS]).prod(axis=1)
    weights *= (stats.lognorm.pdf(beta, 0.5, scale=0.5) * stats.gamma.pdf(gamma, 16, scale=0.0125)).ravel()
    for found, grid in ((post.samples["beta"], beta), (post.samples["gamma"], gamma), (post.r0, beta / gamma)):
        mean = np.average(grid.ravel(), weights=weights)
        sd = np.sqrt(np.average((grid.ravel() - mean) ** 2, weights=weights))
        assert found.shape == (4, 1000) and found.mean() == pytest.approx(mean, abs=0.1 * sd)
        assert found.std() == pytest.approx(sd, rel=0.1)
    last, order = post.predict(DATES[DAYS + 2]).to_frame().iloc[-1], curves[:, -1].argsort()
    ends = np.interp([0.025, 0.975], weights[order].cumsum() / weights.sum(), curves[order, -1])
    assert [last.curve_low, last.curve_high] == pytest.approx(ends, abs=0.08 * np.ptp(ends))
    assert last.low < last.curve_low and last.date == DATES[DAYS + 2]
    assert post.converged and len(post.plot().axes) == 2


def test_a_seed_fixes_the_draws(share):
    np.testing.assert_array_equal(of_the_share().samples["reported"], share.samples["reported"])
    assert of_the_share(seed=1).parameters != share.parameters


def test_the_draws_go_to_arviz(post):
    pytest.importorskip("arviz")
    np.testing.assert_array_equal(post.to_arviz().posterior["beta"], post.samples["beta"])


def test_a_short_run_never_looks_converged():
    with pytest.warns(ew.EpiWarning) as said:
        short = of_the_share(draws=20)
    assert not short.converged and any("effective sample size" in str(each.message) for each in said)
    bands = short.predict()
    shown = repr(short), short._repr_html_(), short.charts()[0].title, bands.chart().title, bands.to_frame().caution[0]
    assert all("not converged" in text.lower() for text in shown)


def test_leaning_on_a_bound_is_said():
    with pytest.warns(ew.EpiWarning, match="beta leans on its bound, 0.4"):
        assert drawn(bounds={"beta": (0, 0.4)}, chains=1).samples["beta"].max() < 0.4


def test_a_share_and_normal_noise_against_their_closed_form(share):
    """With a flat prior on a factor and a known noise, the posterior is that of least squares."""
    sd = 2 / np.linalg.norm(DECAY)
    assert share.parameters["reported"] == pytest.approx(DECAY @ SEEN / (DECAY @ DECAY), abs=0.1 * sd)
    assert share.standard_errors["reported"] == pytest.approx(sd, rel=0.1)
    last = share.predict(40).to_frame().iloc[-1]
    assert last.high - last.low == pytest.approx(2 * 1.96 * 2, rel=0.08) and list(share.samples)[1] == "noise y"


@pytest.mark.parametrize(
    "text", ["normal(-1, 2)", "Log-normal(0.3, .7)", "gamma(2, 1e0)", " beta(2,5) ", "exponential(3)", "uniform(0, 4)"]
)
def test_a_prior_s_terms_give_scipy_s_density(text):
    prior, x = read_prior("a", text), np.array([0.1, 0.4, 0.9])
    np.testing.assert_allclose(np.diff(_log_priors(x, np.array(prior.terms))), np.diff(prior.law.logpdf(x)), atol=1e-5)


@pytest.mark.parametrize(
    "text",
    ["cauchy(0, 1)", "normal(1)", "normal(1, -1)", "uniform(2, 1)", "gamma(-1, -1)", "normal(a, 1)", 3, "", None],
)
def test_a_bad_prior_lists_the_forms(text):
    with pytest.raises(ew.ModelError, match=r"prior of beta .* lognormal\(median"):
        drawn({"beta": text})


@pytest.mark.parametrize(
    ("priors", "options", "words"),
    [
        (None, {}, "priors names each value"),
        ({"bta": "normal(1, 1)"}, {}, "beta"),
        ({"beta": "uniform(-5, -4)"}, {}, "outside its bounds"),
        (PRIORS | {"noise": "normal(0, 1)"}, {}, "Leave it out"),
        (PRIORS, {"draws": 10**9}, "draws"),
        (PRIORS, {"level": 95}, "level"),
    ],
)
def test_refusals(priors, options, words):
    with pytest.raises(ew.ModelError, match=words):
        drawn(priors, **options)


def test_the_sampler_is_loaded_only_when_used():
    code = "import sys, epiwidgets as ew; ew.posterior, ew.fit, ew.estimate_rt; print('blackjax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.fixture
def tab(explore, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("town.csv", index=False)
    tab = explore(MODEL.set(beta=0.6, gamma=0.2), tabs=["fit"]).tab
    tab.picker.files.value, tab.loss.value = "town.csv", "poisson"
    return tab


def test_the_rt_panel_uses_the_model_s_interval_or_a_typed_one(tab):
    def curves():
        tab.explorer.wait()
        return {layer.label: layer.y for layer in panel.plot.chart.layers if isinstance(layer, Line)}

    tab.rt.value = True
    (panel,) = tab.subtabs
    expected = ew.estimate_rt(TABLE, ew.Kernel.gamma(1, 5, 65)).mean
    np.testing.assert_allclose(curves()["from the counts"], expected, rtol=1e-6)
    assert curves()["the model's"][0] == pytest.approx(3 * 1995 / 2000) and "5 on average" in panel.caption.value
    check(panel.plot, tab.explorer)
    panel.mean.value, panel.sd.value = "2", "1"
    assert (curves()["from the counts"] < expected).all()
    panel.sd.value = "<b>wide"
    assert not curves() and "epi-error" in panel.message.value and "<b>" not in panel.message.value


def test_the_generation_interval_of_seir():
    from epiwidgets.analysis.thresholds.generation_interval import interval_moments

    seir = ew.model("S -> E : S*I/100; E -> I : E/3; I -> R : I/4; S(0) = 99; I(0) = 1")
    assert interval_moments(seir) == pytest.approx((3 + 4, np.hypot(3, 4)))
    assert interval_moments(ew.model("x' = -x; x(0) = 1")) is None


def test_the_uncertainty_panel_samples_and_forecasts(tab, post):
    tab.uncertainty.value = True
    (panel,), app = tab.subtabs, tab.explorer
    app.set(beta=0.5, gamma=0.1)
    assert [box.value for box in panel.priors.values()] == ["lognormal(0.5, 1)", "lognormal(0.1, 1)"]
    panel.priors["beta"].value = "wide"
    panel.sample.click()
    assert app.wait() and "The forms are" in panel.message.value and not panel.sample.disabled
    for name, text in PRIORS.items():
        panel.priors[name].value = text
    panel.sample.click()
    assert app.wait() and panel.result.parameters == post.parameters and panel.progress.value == 1
    assert panel.plot.chart.layers[2].x[-1] == 1.5 * DAYS and "R-hat" in panel.summary.value
    check(panel.plot, app)
    app.set(beta=0.7)
    assert not panel.status.value
    panel.until.value = "never"
    assert app.wait() and "epi-error" in panel.message.value and panel.result is not None
    panel.until.value = "2031-03-30"
    assert app.wait() and panel.plot.chart.layers[2].x[-1] == 30
    app.set({"I(0)": 9})
    assert "Press Sample again" in panel.status.value


def test_stop_leaves_no_result(tab, post, monkeypatch):
    begun, stopped, shares = threading.Event(), threading.Event(), []
    monkeypatch.setattr(sampling, "report", lambda _, share: (shares.append(share), begun.set(), stopped.wait(60)))
    tab.uncertainty.value = True
    (panel,) = tab.subtabs
    panel.sample.click()
    assert begun.wait(120) and panel.sample.disabled
    panel.stop.click()
    stopped.set()
    assert tab.explorer.wait() and panel.result is None and max(shares) < 0.1
    assert "stopped" in panel.status.value and not panel.plot.chart.layers and not panel.sample.disabled
