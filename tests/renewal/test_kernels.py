import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epiwidgets as ew
from tests.reference import reference

REFERENCE = reference("renewal")
FREQUENCIES = REFERENCE["histogram"]
HISTOGRAM = ew.Kernel.histogram(FREQUENCIES)


def test_several_delay_coefficients_are_the_papers_and_convert_back():
    coefficients, delays = HISTOGRAM.to_delays()
    assert coefficients == pytest.approx(REFERENCE["multi_delay_coefficients"])
    assert delays.tolist() == list(range(1, 10))
    assert ew.Kernel.from_delays(coefficients, delays).to_histogram().frequencies == pytest.approx(FREQUENCIES)


def test_uneven_bins_that_start_late():
    kernel = ew.Kernel.histogram([0.2, 0.8], edges=[1, 2, 6])
    assert kernel([0.5, 1.5, 3, 7]) == pytest.approx([0, 0.2, 0.2, 0])
    assert (kernel.mass, kernel.mean) == pytest.approx((1, 0.2 * 1.5 + 0.8 * 4))
    coefficients, delays = kernel.to_delays()
    assert coefficients @ delays == pytest.approx(1)
    assert kernel.to_frame()["coefficient"].tolist() == pytest.approx([0, 0.2])


def test_counts_are_scaled_with_a_note():
    with pytest.warns(ew.EpiWarning, match="sums to 100"):
        assert ew.Kernel.histogram([8, 21, 29, 17, 14, 6, 1, 3, 1]).frequencies == pytest.approx(FREQUENCIES)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table",
    [
        np.array(FREQUENCIES),
        pd.Series(FREQUENCIES),
        pd.DataFrame({"share": FREQUENCIES}),
        pd.DataFrame({"middle": np.arange(9) + 0.5, "share": FREQUENCIES})[::-1],
        pd.DataFrame({"days": [f"{k}–{k + 1} days" for k in range(9)], "share": FREQUENCIES}),
        pd.Series(FREQUENCIES, pd.interval_range(0, 9)),
    ],
)
def test_tables_give_the_same_kernel(table):
    assert ew.Kernel.histogram(table) == HISTOGRAM


def test_bins_numbered_from_one_end_there_and_say_so():
    with pytest.warns(ew.EpiWarning, match="from 0 to 1"):
        assert ew.Kernel.histogram(pd.DataFrame({"j": range(1, 10), "b": FREQUENCIES})) == HISTOGRAM


@pytest.mark.filterwarnings("error")
def test_whole_days_are_centred_on_request_and_else_warned_of():
    table = ew.read_table(b"day,probability\n0,0\n1,0.25\n2,0.5\n3,0.25")
    for given in (table, table[1:], table.set_index("day")["probability"]):
        assert ew.Kernel.histogram(given, centred=True).mean == pytest.approx(2)
        with pytest.warns(ew.EpiWarning, match="centred=True"):
            assert ew.Kernel.histogram(given) == ew.Kernel.histogram(given, centred=False)
    assert ew.Kernel.histogram(table, centred=False).mean == pytest.approx(2.5)
    assert ew.Kernel.histogram([0, 0.25, 0.5, 0.25], centred=True).edges.tolist() == [0, 0.5, 1.5, 2.5, 3.5]
    assert ew.Kernel.histogram(pd.Series([0.5, 0.5], ["1-2", "3-4"]), centred=True).edges.tolist() == [0.5, 2.5, 4.5]


@pytest.mark.parametrize(("unit", "width"), [(1, 1), (1, 2), (0.5, 0.5), (2, 2)])
def test_centred_bins_keep_the_mean_of_rounded_intervals(unit, width):
    exact = np.random.default_rng(3).gamma(9, 1, 20_000)
    kernel = ew.Kernel.from_intervals(unit * (exact / unit).round(), width, centred=True)
    assert kernel.mean == pytest.approx(exact.mean(), abs=0.02)


def test_whole_intervals_point_to_centred():
    with pytest.warns(ew.EpiWarning, match="centred=True"):
        assert ew.Kernel.from_intervals([1, 2, 2, 3]).mean == pytest.approx(2.5)


def test_missing_rows_need_a_width():
    table = pd.Series([0.5, 0.25, 0.25], [0, 1, 3])
    assert ew.Kernel.histogram(table, width=1, centred=False).frequencies.tolist() == [0.5, 0.25, 0, 0.25]
    with pytest.raises(ew.DataError, match="unevenly"):
        ew.Kernel.histogram(table)


def test_raw_intervals():
    assert ew.Kernel.from_intervals([0.5, 1, 1.5, 3]).frequencies.tolist() == [0.25, 0.5, 0, 0.25]
    assert ew.Kernel.from_intervals([0.5, 1, 1.5, 3], edges=[0, 2, 3]).frequencies.tolist() == [0.75, 0.25]


@pytest.mark.parametrize("shape, scale, cutoff", [(3, 1, 9), (0.3, 4, 30), (2.6, 1.3, 12), (900, 0.01, 500)])
def test_gamma_is_cut_and_not_scaled(shape, scale, cutoff):
    kernel, exact = ew.Kernel.gamma(shape, scale, cutoff), stats.gamma(shape, scale=scale)
    ages = exact.ppf([0.1, 0.5, 0.9])
    assert kernel.mass == pytest.approx(exact.cdf(cutoff), rel=1e-10)
    assert kernel(ages) == pytest.approx(exact.pdf(ages), rel=1e-9)


@pytest.mark.parametrize("s", [0, 0.3, -0.4 + 2j, 1 - 40j, 900j])
def test_laplace_transforms(s):
    z = 9 * (s + 1)
    exact = (1 - np.exp(-z) * (1 + z + z**2 / 2)) / (s + 1) ** 3
    assert ew.Kernel.gamma(3, 1, 9).laplace(s) == pytest.approx(exact, abs=1e-13)
    bin_0 = integrate.quad(lambda a: np.exp(-s * a), 0, 1, complex_func=True, limit=500)[0]
    assert HISTOGRAM.laplace(s) == pytest.approx(bin_0 * np.exp(-s * np.arange(9)) @ FREQUENCIES)


def test_a_fit_recovers_the_gamma_behind_a_histogram():
    edges = np.array([0, 1, 2, 3, 5, 8, 12, 60])
    fitted = ew.Kernel.histogram(np.diff(stats.gamma.cdf(edges, 2.5, scale=1.6)), edges=edges).fit_gamma().to_dict()
    assert (fitted["shape"], fitted["scale"], fitted["cutoff"]) == pytest.approx((2.5, 1.6, 60), rel=1e-5)
    assert ew.Kernel.histogram([0, 1, 0, 0]).fit_gamma().mean == pytest.approx(1.5)


def test_a_function_with_a_jump_and_a_kink():
    kernel = ew.Kernel.from_function(lambda a: abs(a - 1) if a < math.e else 0.1, 4)
    assert kernel.mass == pytest.approx(0.5 + (math.e - 1) ** 2 / 2 + 0.1 * (4 - math.e), rel=1e-10)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: ew.Kernel.histogram([1, -1, 2]), "Bin 2 .* negative"),
        (lambda: ew.Kernel.histogram([]), "empty"),
        (lambda: ew.Kernel.histogram([0, 0]), "empty"),
        (lambda: ew.Kernel.histogram([1, np.nan]), "finite"),
        (lambda: ew.Kernel.histogram("12"), "finite"),
        (lambda: ew.Kernel.histogram([1], width=0), "above zero"),
        (lambda: ew.Kernel.histogram([1, 1], edges=[0, 1]), "3 edges"),
        (lambda: ew.Kernel.histogram([1, 1], edges=[0, 2, 1]), "increase"),
        (lambda: ew.Kernel.histogram(pd.Series([1, 1], ["0-2", "1-3"])), "overlap"),
        (lambda: ew.Kernel.from_intervals([2, -1]), "negative"),
        (lambda: ew.Kernel.from_intervals([1e12], centred=True), "limit"),
        (lambda: ew.Kernel.histogram([1], edges=[0, 1], centred=True), "one width"),
        (lambda: ew.Kernel.from_intervals([1], edges=[0, 2], centred=True), "one width"),
        (lambda: ew.Kernel.histogram([1], centred="yes"), "True or False"),
        (lambda: ew.Kernel.histogram(pd.Series([1, 1], ["0-1", "1-2"]), centred=True), "leave out centred"),
        (lambda: ew.Kernel.gamma(0, 1, 9), "shape"),
        (lambda: ew.Kernel.gamma(3, 1, math.inf), "cutoff"),
        (lambda: ew.Kernel.from_function(lambda a: math.sqrt(a - 1), 3), "failed"),
        (lambda: ew.Kernel.from_function(lambda a: [a, a], 3), "square"),
        (lambda: ew.Kernel.from_function(lambda a: 0, 3), "zero"),
        (lambda: ew.Kernel.from_delays([1, 2], [1]), "as many"),
        (lambda: ew.Kernel.gamma(3, 1, 9).to_delays(), "no bins"),
    ],
)
def test_bad_kernels(make, message):
    with pytest.raises(ew.EpiError, match=message):
        make()


@pytest.mark.parametrize("s", ["a", None])
def test_a_transform_takes_numbers(s):
    with pytest.raises(ew.ModelError, match="real or complex numbers"):
        ew.Kernel.histogram([0.5, 0.5]).laplace(s)
