import math

import numpy as np
import pytest
from scipy import special

import epiwidgets as ew
from epiwidgets.renewal import doubling_time, example, r0_from_growth_rate, roots
from tests.reference import each, reference

HISTOGRAM = example("stable").kernel


@each(reference("renewal")["growth_rate"])
def test_table_3(case):
    model = example("stable", case["kernel"]).set(R11=case["R"])
    rate = ew.growth_rate(model)
    assert round(rate, 4) == case["published"]
    assert (rate, roots(model, 1)[0]) == pytest.approx((case["computed"],) * 2, abs=1e-10)
    assert r0_from_growth_rate(rate, model.kernel) == pytest.approx(case["R"])
    assert doubling_time(model) == pytest.approx(math.log(2) / case["computed"])


def flat_kernel_roots(eigenvalues):
    """s = λ (1 - exp(-s)) has the roots λ + W_k(-λ exp(-λ)), apart from the one at 0."""
    found = np.concatenate([v + special.lambertw(-v * np.exp(-v), np.arange(-40, 41)) for v in eigenvalues])
    return found[abs(found) > 1e-9]


@pytest.mark.parametrize("R", [[[2.5]], [[-30]], [[1, -4], [3, 0.5]], [[0.5, 1], [0, 0.5]]])
@pytest.mark.parametrize("general", [False, True])
def test_no_root_is_missed(R, general):
    model = ew.Renewal(1, ew.Kernel.from_delays([R], [1])) if general else ew.Renewal(R, ew.Kernel.histogram([1]))
    found, exact = roots(model, 12), flat_kernel_roots(np.linalg.eigvals(R).astype(complex))
    exact = exact[exact.real > found.right_of + 1e-6]
    assert len(found) == len(exact) >= 12
    assert abs(found.values[:, None] - exact).min(axis=0).max() < 1e-6
    assert ew.growth_rate(model) == pytest.approx(exact.real.max(), abs=1e-6)


def test_erlang_roots_with_a_distant_cutoff():
    """(1 + s)³ = R."""
    found = roots(ew.Renewal(-27, ew.Kernel.gamma(3, 1, 30)), 2)
    assert found.values == pytest.approx(3 * np.exp([1j * np.pi / 3, -1j * np.pi / 3]) - 1)


def test_a_narrow_gamma_far_to_the_left():
    """(1 + s/4)²⁰ = 2, until the cutoff's own roots take over."""
    with pytest.warns(ew.EpiWarning, match="7 here, not 15"):
        found = roots(ew.Renewal(2, ew.Kernel.gamma(20, 0.25, 40)), 15)
    assert found.values == pytest.approx(4 * 2**0.05 * np.exp(0.1j * np.pi * np.array([0, 1, -1, 2, -2, 3, -3])) - 4)


def test_the_lower_edge_of_stability():
    assert ew.growth_rate(ew.Renewal(-6.664062, HISTOGRAM)) < 0 < ew.growth_rate(ew.Renewal(-6.664064, HISTOGRAM))


@pytest.mark.parametrize("R", [0, [[0, 2], [0, 0]], [[0, -2], [0, 0]]])
def test_chains_that_end_have_no_root(R):
    model = ew.Renewal(R, HISTOGRAM)
    assert (ew.growth_rate(model), len(roots(model))) == (-math.inf, 0)


def test_r0_and_the_threshold():
    assert ew.r0(example("example3", "gamma")) == pytest.approx(0.993768 * (0.345 + math.sqrt(0.195**2 + 0.24)))
    assert doubling_time(ew.Renewal(1, HISTOGRAM)) == math.inf
    with pytest.warns(ew.EpiWarning, match="does not decide"):
        assert ew.r0(example("negative")) == pytest.approx(7)
