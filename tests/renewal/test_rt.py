import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epiwidgets as ew
from tests.outbreaks import ASHBY, DATES, TWO_TOWNS

CASES, WEIGHTS = [3, 1, 4, 6, 5, 9, 14, 12, 19, 23.5, 21, 30], [0.1, 0.2, 0.4, 0.3]
KERNEL = ew.Kernel.histogram([0.08, 0.21, 0.29, 0.17, 0.14, 0.06, 0.01, 0.03, 0.01])


def test_each_window_has_its_gamma_law():
    imported = np.arange(12) % 3
    rt = ew.estimate_rt(CASES, 5 * np.array(WEIGHTS), 3, (2, 4), imported, 0.8)
    pressure = [sum(w * (CASES[t - k] + imported[t - k]) for k, w in enumerate(WEIGHTS) if k <= t) for t in range(12)]
    assert rt.t.tolist() == list(range(3, 12))
    for k, end in enumerate(rt.t.astype(int)):
        law = stats.gamma(0.25 + sum(CASES[end - 2 : end + 1]), scale=1 / (0.125 + sum(pressure[end - 2 : end + 1])))
        assert [rt.mean[k], rt.sd[k], rt.low[k], rt.high[k]] == pytest.approx(
            [law.mean(), law.std(), *law.interval(0.8)]
        )
    assert ew.estimate_rt([1, 10, 11], WEIGHTS, 1).reliable.tolist() == [False, True]


@pytest.mark.parametrize("step", [1, 0.4, 7])
def test_daily_weights_follow_the_triangle_rule(step):
    weights, law = ew.Kernel.gamma(2.5, 1.5, 60, shift=1).daily(step), stats.gamma(2.5, 1, 1.5)
    for k in range(4):
        ends = step * (k - 1), step * (k + 1)
        area = integrate.quad(lambda a, k=k: law.pdf(a) * (1 - abs(a / step - k)), *ends, points=[step * k, 1])[0]
        assert weights[k] == pytest.approx(area, abs=1e-8)
    assert step * weights @ np.arange(len(weights)) == pytest.approx(law.mean())


def test_counts_to_rt_and_back():
    truth = ew.Renewal(1.67, KERNEL, history=100, changes={40: 0.5})
    cases = np.diff(ew.solve(truth, np.arange(81.0))["cumulative"])
    rt = ew.estimate_rt(cases[:60], KERNEL)
    assert rt.mean[[25, -1]] == pytest.approx([1.67, 0.835], rel=0.005)
    ahead = np.diff(ew.solve(rt.projection(20), np.arange(59.0, 80))["cumulative"])
    np.testing.assert_allclose(ahead, cases[60:], rtol=0.02)
    followed = ew.effective_r(ew.Renewal(1, KERNEL, changes=rt), [0, 30, 58])["Rt"]
    assert followed[1:] == pytest.approx([1.67, 0.835], rel=0.005)


def test_intervals_cover_the_truth():
    random, held = np.random.default_rng(3), []
    for _ in range(300):
        truth, cases = random.gamma(16, 1.4 / 16), [20, 0, 0]
        for t in range(1, 12):
            cases.insert(t, random.poisson(truth * (0.6 * cases[t - 1] + 0.4 * (t > 1) * cases[t - 2])))
        rt = ew.estimate_rt(cases[:12], [0, 0.6, 0.4], 11, (1.4, 0.35), level=0.9)
        held.append(rt.low[0] < truth < rt.high[0])
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


def test_tables_series_and_weeks(tmp_path):
    (file := tmp_path / "towns.csv").write_text(TWO_TOWNS)
    plain, table = ew.estimate_rt(ASHBY, KERNEL), ew.time_series(file, where={"town": "Ashby"})
    for given in (table, table[::-1], pd.Series(ASHBY, DATES), {"day": range(40), "n": ASHBY}):
        np.testing.assert_allclose(ew.estimate_rt(given, KERNEL).mean, plain.mean)
    assert ew.estimate_rt(table, KERNEL).t[0] == DATES[7] and ew.estimate_rt(table, KERNEL).plot().axes
    assert ew.estimate_rt(CASES, KERNEL, 1, step=7).t[:2].tolist() == [7, 14]
    with pytest.raises(ew.DataError, match="town"):
        ew.estimate_rt(file, KERNEL)


def test_a_known_rise_in_reporting_is_no_growth():
    share = np.where(np.arange(30) < 20, 0.2, 0.8)
    assert ew.estimate_rt(1e5 * share, WEIGHTS).mean.max() > 1.2
    assert ew.estimate_rt(1e5 * share, WEIGHTS, reported=share).mean[5:] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("cases", "options", "words"),
    [
        ([*CASES, None], {}, "Row 13"),
        ([1, -2, *CASES], {}, "ow 2"),
        ({"day": [*range(11), 12], "n": CASES}, {}, "Row 12 comes 2 after row 11"),
        ({"day": range(0, 84, 7), "n": CASES}, {}, "step=7"),
        ({"day": range(12), "a": CASES, "b": CASES}, {}, "column="),
        (CASES[:7], {}, "needs 8 rows"),
        (CASES, {"imported": [1, 2]}, "one for each"),
        (CASES, {"reported": 40}, "share"),
        (CASES, {"prior": (5, 0)}, "prior"),
        (CASES, {"window": 2.5}, "window"),
        (CASES, {"kernel": [1]}, "weights"),
        (CASES, {"kernel": ew.Kernel.from_delays([[[1, 0], [0, 1]]], [1])}, "single numbers"),
    ],
)
def test_refusals(cases, options, words):
    with pytest.raises(ew.EpiError, match=words):
        ew.estimate_rt(cases, **{"kernel": WEIGHTS} | options)


def test_the_band_is_named_by_its_level_and_a_projection_takes_a_number():
    rt = ew.estimate_rt([100 * 2**day for day in range(12)], [0, 0, 1], level=0.999)
    assert rt.chart().layers[0].label == "99.9% interval"
    with pytest.raises(ew.ModelError, match="R must be a finite number"):
        rt.projection(R="2")
