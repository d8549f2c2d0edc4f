"""Fits to tables that are not one tidy series of all cases. All values are invented."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.charts.chart import Line
from tests.outbreaks import ASHBY, BROOK, DATES, TOWN, TWO_TOWNS, WEEKLY, WIDE_TOTALS, lines, new_cases

MODEL = ew.model(TOWN)
DAYS = np.arange(1, 41)
EXACT = new_cases(0.6, 0.2)

pytestmark = pytest.mark.filterwarnings("error")


def table(text):
    return ew.read_table(text.encode())


def fitted(data, **options):
    return ew.fit(MODEL, data, {"cases": "new cases"}, **options)


def near(*values, rel=0.02):
    return pytest.approx(dict(zip(["beta", "gamma", "reported"], values, strict=False)), rel=rel)


def test_two_towns_are_not_fitted_as_one():
    with pytest.raises(ew.DataError, match=r"'town'.*ew.time_series\(data, where=\{'town': 'Ashby'\}\)"):
        fitted(table(TWO_TOWNS))
    for town, beta in (("Ashby", 0.6), ("Brook", 0.4)):
        assert fitted(ew.time_series(table(TWO_TOWNS), where={"town": town})).parameters == near(beta, 0.2)


@pytest.mark.parametrize("name", ["fips", "age", "x"])
def test_numbers_tell_rows_apart_too(name):
    with pytest.raises(ew.DataError, match=f"column '{name}'"):
        fitted({"day": np.tile(DAYS, 2), name: np.repeat([1, 2], 40), "cases": np.append(ASHBY, BROOK)})


def test_true_replicates_still_fit():
    rng = np.random.default_rng(2)
    twice = pd.DataFrame({"day": np.tile(DAYS, 2), "cases": np.append(1.1 * EXACT, 0.9 * EXACT), "town": "Ashby"})
    others = {"replicate": np.repeat(["a", "b"], 40), "id": range(80), "deaths": rng.poisson(0.5, 80)}
    fit = fitted(twice.assign(**others))
    assert fit.parameters == near(0.6, 0.2, rel=1e-4)
    assert "replicates" in repr(fit)


def test_other_shapes_are_sent_to_time_series():
    with pytest.raises(ew.DataError, match="are its times.*time_series"):
        ew.fit(MODEL, table(WIDE_TOTALS), "new cases")
    cases = pd.DataFrame({"id": range(6), "onset": DATES[[0, 2, 2, 3, 3, 3]]})
    with pytest.raises(ew.DataError, match="count='onset'"):
        ew.fit(MODEL, cases, "new cases")
    with collect_warnings():
        assert "single cases" in repr(ew.fit(MODEL, cases.assign(age=[30, 8, 61, 5, 44, 17]), "new cases", starts=1))


@pytest.mark.parametrize(("name", "rows"), [("total_cases", 16), ("total_cases", 5), ("cases", 16), ("new_cases", 40)])
def test_running_totals_are_warned_of(name, rows):
    data = pd.DataFrame({"date": DATES, name: ASHBY.cumsum()})[:rows]
    with collect_warnings() as said:
        fit = ew.fit(MODEL, data[::-1], "new cases", starts=1)
    assert "cumulative" in said[0] and "cumulative" in fit.warnings[0]


def test_their_new_counts_fit():
    data = ew.time_series({"date": DATES[:16], "total_cases": ASHBY[:16].cumsum()}, cumulative=True)
    assert ew.fit(MODEL, data, "new cases").parameters == near(0.6, 0.2)


def test_a_young_epidemic_and_a_state_that_only_rises_are_not():
    assert fitted({"day": DAYS[:10], "cases": EXACT[:10]}).warnings == ()
    run = ew.solve(MODEL.set(beta=0.6, gamma=0.2), DAYS)
    assert ew.fit(MODEL, {"day": DAYS, "total": run["R"][-40:]}, "R").warnings == ()


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("year,week", [f"2030,{week}" for week in range(47, 53)] + [f"2031,{week}" for week in range(1, 7)]),
        ("year_week", [f"2031-{week:02}" for week in range(1, 13)]),
        ("year_week", [f"2031-{week:02}" for week in range(1, 17)]),
        ("epi_week", [192801 + week for week in range(12)]),
    ],
)
def test_numbered_weeks_are_seven_days_apart(header, times):
    data = table(lines(f"{header},cases", zip(times, WEEKLY, strict=False)))
    for fit in (fitted(data), fitted(ew.time_series(data))):
        assert fit.residuals.t.tolist() == [7 * (k + 1) for k in range(len(times))]
        assert fit.parameters == near(0.3, 0.15)


def test_an_origin_with_numbered_weeks_is_warned_of():
    data = ew.time_series({"year": [2031] * 16, "week": range(2, 18), "cases": WEEKLY})
    with pytest.warns(ew.EpiWarning, match="six days before"):
        assert fitted(data, origin="2030-12-30").parameters == near(0.3, 0.15)


def test_summing_by_week_moves_neither_the_start_nor_the_answer():
    fit = fitted(ew.time_series({"date": DATES[:35], "cases": EXACT[:35]}, every=7))
    assert (fit.origin, fit.parameters) == (pd.Timestamp("2031-02-28"), near(0.6, 0.2, rel=1e-4))


def test_a_correction_is_named_with_its_row():
    data = table("day,cases\n1,2\n2,5\n3,9\n4,-3\n5,24\n6,31\n7,40")
    with pytest.raises(ew.DataError, match='-3 in row 4.*"skip".*"spread"'):
        fitted(data, loss="poisson")
    with collect_warnings():
        assert "-3 in row 4" in fitted(data).warnings[0]
        assert len(fitted(ew.time_series(data, corrections="skip"), loss="poisson").residuals) == 6


def test_correlated_residuals_are_told_and_independent_ones_seldom():
    def told(memory):
        noise = rng.normal(0, 5, 40)
        for k in range(1, 40):
            noise[k] += memory * noise[k - 1]
        fit = ew.fit(MODEL, {"day": DAYS, "I": ill + noise}, starts=1)
        residuals = fit.residuals.residual.to_numpy()
        notes = [note for note in fit.notes if "correlated" in note]
        assert all(f"by {residuals[1:] @ residuals[:-1] / (residuals @ residuals):.2f}" in note for note in notes)
        return len(notes)

    rng, ill = np.random.default_rng(4), ew.solve(MODEL, np.arange(41))["I"][1:]
    assert np.mean([told(0.8) for _ in range(40)]) > 0.9
    assert np.mean([told(0) for _ in range(100)]) <= 0.05
    assert "correlated" not in repr(fitted({"day": DAYS, "cases": EXACT}))


PARTLY = {"day": DAYS, "cases": 0.3 * EXACT}


def test_a_fixed_share_reported():
    fit = fitted(PARTLY, reported=0.3)
    assert (fit.parameters, fit.reported) == (near(0.6, 0.2, rel=1e-4), {"cases": 0.3})
    curve = next(layer for layer in fit.charts()[0].layers if isinstance(layer, Line))
    assert curve.y == pytest.approx(PARTLY["cases"], rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"reported": "fit"},
        {"reported": 0.9, "free": ["beta", "reported", "gamma"]},
        {"free": ["beta", "gamma", "reported"]},
        {"reported": "fit", "optimizer": "differential_evolution"},
    ],
)
def test_a_fitted_share_reported(options):
    fit = fitted(PARTLY, **options)
    assert fit.parameters == near(0.6, 0.2, 0.3, rel=1e-3)
    assert dict(fit.model.parameters) == near(0.6, 0.2, rel=1e-3)


def test_the_shares_errors_match_scipys():
    y = np.random.default_rng(6).normal(0.3 * EXACT, 0.1)
    found, covariance = optimize.curve_fit(lambda _, b, g, p: p * new_cases(b, g), DAYS, y, [0.6, 0.2, 0.3])
    fit = fitted({"day": DAYS, "cases": y}, reported="fit", profile=True)
    assert list(fit.parameters.values()) == pytest.approx(found, rel=1e-3)
    assert list(fit.standard_errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    assert fit.intervals["reported"][0] < found[2] < fit.intervals["reported"][1]


def test_the_share_alone_and_its_bounds():
    truth = MODEL.set(beta=0.6, gamma=0.2)
    assert ew.fit(truth, PARTLY, "new cases", ["reported"]).parameters == pytest.approx({"reported": 0.3}, rel=1e-4)
    with pytest.warns(ew.EpiWarning, match="reported stopped"):
        assert ew.fit(truth, PARTLY, "new cases", ["reported"], bounds={"reported": (0.4, 1)}).reported["cases"] == 0.4


def test_one_share_is_for_the_cases_and_others_go_by_column():
    ill = ew.solve(MODEL.set(beta=0.6, gamma=0.2), np.arange(41))["I"][1:]
    observe = {"cases": "new cases", "ill": "I"}
    assert ew.fit(MODEL, PARTLY | {"ill": ill}, observe, reported="fit").parameters == near(0.6, 0.2, 0.3, rel=1e-3)
    fit = ew.fit(MODEL, PARTLY | {"ill": 0.1 * ill}, observe, reported={"Cases": 0.3, "ill": "fit"})
    assert fit.parameters["reported ill"] == pytest.approx(0.1, rel=1e-3)
    with pytest.raises(ew.ModelError, match="which column"):
        ew.fit(MODEL, PARTLY | {"ill": ill}, {"cases": "new R", "ill": "I"}, reported=0.5)


def test_a_parameter_called_reported_keeps_its_name():
    model = ew.model(TOWN.replace("gamma", "reported"))
    fit = ew.fit(model, PARTLY, "new cases", ["beta", "reported"], reported="fit")
    assert fit.parameters == pytest.approx({"beta": 0.6, "reported": 0.2, "share reported": 0.3}, rel=1e-3)


def test_a_share_in_a_renewal_model():
    truth = ew.Renewal(2.2, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1e4)
    data = {"day": DAYS[:20], "n": 0.4 * np.diff(ew.solve(truth, np.arange(21))["cumulative"])}
    fit = ew.fit(truth.set(R11=1.8), data, "new cases", reported="fit")
    assert fit.parameters == pytest.approx({"R11": 2.2, "reported": 0.4}, rel=1e-3)


@pytest.mark.parametrize("share", [0, 40, -0.1, "all", True, float("nan"), [0.5]])
def test_a_share_that_is_none_is_refused(share):
    with pytest.raises(ew.ModelError, match="0.4 for 40%"):
        fitted(PARTLY, reported=share)


def test_the_picture_has_real_dates():
    axes = fitted({"date": DATES, "cases": ASHBY}).plot().axes[0]
    zero = pd.Timestamp("2031-02-28")
    dates = [zero + pd.Timedelta(days=tick) for tick in axes.get_xticks()]
    assert len(dates) > 2
    assert [label.get_text() for label in axes.get_xticklabels()] == [f"{day.day} {day:%b}" for day in dates]
