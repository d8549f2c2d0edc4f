import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import odeint

import epiwidgets as ew

# British Medical Journal, 4 March 1978, p. 587; read from its figure.
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
SCHOOL = pd.DataFrame({"day": range(1, 15), "in_bed": IN_BED})
PUBLISHED = {"least_squares": (1.66923, 0.44345), "poisson": (1.68943, 0.47612)}
TEXT = "S -> I : beta*S*I/N; I -> R : gamma*I; N = S + I + R; beta = 1; gamma = 0.5; S(0) = 763 - I(0); I(0) = 1"
SIR = ew.model(TEXT)

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:(matplotlib|pyparsing)")


def by_scipy(beta, gamma, size=763, seeds=1, days=np.arange(15)):  # noqa: B008
    def rates(y, t):
        return [-beta * y[0] * y[1] / size, beta * y[0] * y[1] / size - gamma * y[1], gamma * y[1]]

    return odeint(rates, [size - seeds, seeds, 0], days, rtol=1e-11, atol=1e-11).T


def school_fit(model=SIR, data=SCHOOL, **options):
    return ew.fit(model, data, {"In Bed": "I"}, **{"free": ["beta", "gamma"]} | options)


def estimates(fit):
    return list(fit.parameters.values())


@pytest.mark.parametrize("loss", PUBLISHED)
@pytest.mark.parametrize("start", [(1, 0.5), (0.5, 0.1), (0.1, 0.9), (20, 0.01), (0, 0)])
def test_the_boarding_school_from_any_start(loss, start):
    fit = school_fit(SIR.set(beta=start[0], gamma=start[1]), loss=loss)
    assert estimates(fit) == pytest.approx(PUBLISHED[loss], abs=1e-5)
    assert fit.converged
    assert fit.model == SIR.set(fit.parameters)


@pytest.mark.parametrize("optimizer", ["differential_evolution", "L-BFGS-B", "TNC", "SLSQP", "Nelder-Mead", "Powell"])
def test_every_optimizer_agrees(optimizer):
    assert estimates(school_fit(optimizer=optimizer)) == pytest.approx(PUBLISHED["least_squares"], abs=1e-4)


def test_a_search_escapes_the_dead_end_that_one_start_falls_into():
    swing = ew.model("x' = v; v' = -w^2*x; w = 1 in [0.5, 6]; x(0) = 1")
    data = {"t": np.arange(1, 15) * 0.45, "x": np.cos(4 * np.arange(1, 15) * 0.45)}
    assert abs(ew.fit(swing, data, starts=1).parameters["w"] - 4) > 1
    for options in ({}, {"starts": 4}, {"optimizer": "differential_evolution"}):
        assert ew.fit(swing, data, **options).parameters["w"] == pytest.approx(4, abs=1e-5)


def test_errors_and_residuals_match_scipys():
    found, covariance = optimize.curve_fit(lambda _, b, g: by_scipy(b, g)[1, 1:], SCHOOL.day, IN_BED, [1.6, 0.4])
    fit, errors = school_fit(), np.sqrt(np.diag(covariance))
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert fit.intervals["beta"] == pytest.approx(stats.t.interval(0.95, 12, found[0], errors[0]), rel=1e-4)
    assert fit.residuals.residual.to_numpy() == pytest.approx(IN_BED - by_scipy(*found)[1, 1:], abs=0.01)


def test_profile_intervals_end_where_the_likelihood_has_fallen_enough():
    def log_likelihood(beta, gamma):
        return stats.poisson.logpmf(IN_BED, by_scipy(beta, gamma)[1, 1:]).sum()

    fit = school_fit(loss="poisson", profile=True)
    assert fit.log_likelihood == pytest.approx(log_likelihood(*estimates(fit)), abs=1e-4)
    assert "too narrow" in fit.notes[-1]
    for end in fit.intervals["beta"]:
        best = optimize.minimize_scalar(lambda g, end=end: -log_likelihood(end, g), bounds=(0.3, 0.6))
        assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_the_negative_binomial_matches_a_direct_search():
    def cost(x):
        return -stats.nbinom.logpmf(IN_BED, x[2], x[2] / (x[2] + by_scipy(*x[:2])[1, 1:])).sum()

    best, fit = (
        optimize.minimize(cost, [1.7, 0.5, 10], method="Nelder-Mead", tol=1e-7),
        school_fit(loss="negative binomial"),
    )
    assert [*estimates(fit), fit.dispersion["in_bed"]] == pytest.approx(best.x, rel=1e-3)
    assert fit.aic == pytest.approx(6 + 2 * best.fun, abs=1e-3)


@pytest.mark.parametrize(
    ("loss", "profile"), [("least_squares", False), ("poisson", False), ("negative_binomial", False), ("poisson", True)]
)
def test_intervals_cover_the_truth_as_often_as_they_claim(loss, profile):
    rng, truth, trials = np.random.default_rng(8), {"beta": 1.7, "gamma": 0.45}, 60 if profile else 200
    mean = by_scipy(*truth.values())[1, 1:]
    draw = {
        "least_squares": lambda: rng.normal(mean, 10),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.negative_binomial(15, 15 / (15 + mean)),
    }[loss]
    options = {"loss": loss, "profile": profile, "level": 0.9, "starts": 1}
    fits = [school_fit(SIR.set(beta=1.5), SCHOOL.assign(in_bed=draw()), **options) for _ in range(trials)]
    for name, value in truth.items():
        covered = np.mean([fit.intervals[name][0] < value < fit.intervals[name][1] for fit in fits])
        assert covered == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / trials))
        assert np.mean([fit.parameters[name] for fit in fits]) == pytest.approx(value, rel=0.02)


def test_several_series_with_gaps_give_back_an_initial_value():
    s, i, r = by_scipy(1.3, 0.4, seeds=5)
    data = pd.DataFrame({"t": range(1, 15), "cases": -np.diff(s), "well": np.diff(r), "size": (s + i + r)[1:]})
    data.loc[[3, 4], "cases"] = np.nan
    for cases, well in (("new cases", "new R"), ("S->I", "I -> R")):
        observe = {"cases": cases, "well": well, "size": "N"}
        fit = ew.fit(SIR, data.sample(frac=1, random_state=0), observe, ["beta", "gamma", "I(0)"], weights={"well": 2})
        assert estimates(fit) == pytest.approx([1.3, 0.4, 5], rel=1e-4)
        assert "skipped: 2" in fit.notes[0]


def test_dates_become_days():
    dated = pd.DataFrame({"when": pd.date_range("1978-01-22", periods=14), "in_bed": IN_BED})
    fit = school_fit(data=dated, origin="1978-01-21")
    assert estimates(fit) == pytest.approx(PUBLISHED["least_squares"], abs=1e-5)
    assert "day 0 is 21 January 1978" in repr(fit)
    assert school_fit(data=dated.set_index("when")).origin == pd.Timestamp("1978-01-22")


def test_weekly_counts_start_a_week_before_the_first_date():
    counts = -np.diff(by_scipy(0.3, 0.1, days=7 * np.arange(15))[0])
    data = pd.DataFrame({"date": pd.date_range("2020-01-08", periods=14, freq="7D"), "new_cases": counts})
    fit = ew.fit(SIR, data)
    assert (fit.origin, estimates(fit)) == (pd.Timestamp("2020-01-01"), pytest.approx([0.3, 0.1], rel=1e-4))
    with pytest.warns(ew.EpiWarning, match="interval=7"):
        ew.fit(SIR, data.drop(5), starts=1)
    assert estimates(ew.fit(SIR, data.drop(5), interval=7)) == pytest.approx([0.3, 0.1], rel=1e-4)


def test_estimates_stay_within_a_typed_range():
    with pytest.warns(ew.EpiWarning, match="beta stopped at the end of its range"):
        fit = school_fit(ew.model(TEXT.replace("beta = 1", "beta = 1 in [0, 1.5]")))
    best = optimize.minimize_scalar(lambda g: ((by_scipy(1.5, g)[1, 1:] - IN_BED) ** 2).sum(), bounds=(0.1, 1))
    assert estimates(fit) == [1.5, pytest.approx(best.x, abs=1e-4)]
    assert fit.intervals["beta"][1] == 1.5


def test_values_that_the_data_cannot_separate_are_named():
    with pytest.warns(ew.EpiWarning, match="Nothing uses"):
        model = ew.model(TEXT.replace("beta = 1", "beta = c*p; c = 4; p = 0.3; unused = 2"))
    with pytest.warns(ew.EpiWarning) as caught:
        fit = school_fit(model, free=["c", "p", "gamma", "unused"])
    assert [str(w.message)[:33] for w in caught] == [
        "The data cannot determine unused,",
        "The data cannot separate c and p:",
    ]
    assert fit.parameters["c"] * fit.parameters["p"] == pytest.approx(1.66923, abs=1e-4)
    assert fit.intervals["c"] == (0, np.inf)
    assert fit.standard_errors["gamma"] < 0.02


def test_a_stiff_model():
    model = ew.model("A -> B : 1e6*A; B -> C : k*B; k = 1; A(0) = 100")
    t = np.arange(1.0, 9)
    assert ew.fit(model, {"t": t, "B": 100 * np.exp(-0.3 * t)}).parameters["k"] == pytest.approx(0.3, rel=1e-5)


def test_an_adaptive_model():
    truth = ew.Adaptive(beta=0.11, gamma=0.2)
    data = {"day": np.arange(1, 61), "n": np.diff(ew.solve(truth, 60)["cases"])}
    assert estimates(ew.fit(ew.Adaptive(), data, "new cases", ["beta", "gamma"])) == pytest.approx(
        [0.11, 0.2], rel=1e-4
    )
    with pytest.raises(ew.ModelError, match="whole number"):
        ew.fit(truth, data, "new cases", ["tau"])


def test_a_renewal_model():
    truth = ew.Renewal(2.2, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1e4)
    data = {"day": np.arange(1, 21), "n": np.diff(ew.solve(truth, np.arange(21))["cumulative"])}
    assert estimates(ew.fit(truth.set(R11=1.2), data, "new cases")) == pytest.approx([2.2], rel=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"observe": {"bed": "I"}}, "Did you mean 'in_bed'"),
        ({"observe": {"in_bed": "X"}}, "nothing called 'X'"),
        ({"observe": {"in_bed": "new S"}}, "No flow"),
        ({"observe": None}, "Say which column"),
        ({"free": ["N"]}, "definition"),
        ({"free": []}, "at least one"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"data": SCHOOL[:2]}, "2 points cannot determine 2"),
        ({"data": SCHOOL - 3}, "before the model starts"),
        ({"data": SCHOOL.assign(in_bed=-1), "loss": "poisson"}, "no count"),
        ({"data": SCHOOL.assign(in_bed="many")}, "finite numbers"),
        ({"data": SCHOOL.assign(in_bed=np.nan)}, "no values"),
        ({"data": SCHOOL.assign(day=[None, *range(2, 15)])}, "Row 1"),
        ({"data": [1, 2]}, "must be a table"),
        ({"origin": "1978-01-21"}, "holds numbers"),
        ({"bounds": {"beta": (2, 1)}}, "lower first"),
        ({"method": "differential_evolution"}, "optimizer="),
        ({"starts": 10**6}, "starts must"),
        ({"profil": True}, "no option"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(ew.EpiError, match=cause):
        ew.fit(SIR, **{"data": SCHOOL, "observe": {"in_bed": "I"}} | change)


def test_a_model_that_never_runs_gives_no_fit():
    with pytest.raises(ew.SolveError, match="nothing was fitted"):
        ew.fit(SIR, SCHOOL, "I", max_steps=2, method="tsit5")


def test_names_stay_text_in_the_result():
    fit = ew.fit(SIR, SCHOOL.rename(columns={"in_bed": "<b>$x^$"}), "I")
    assert "<b>" not in fit._repr_html_()
    assert fit.plot().encoded().startswith(b"\x89PNG")
