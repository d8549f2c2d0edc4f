import numpy as np
import pytest
from scipy import integrate, optimize

import epiwidgets as ew
from epiwidgets.renewal import example, fundamental_matrix
from epiwidgets.renewal.kernels.pieces import gauss
from tests.reference import each, reference

HISTOGRAM, GAMMA = example("stable").kernel, example("stable", "gamma").kernel
UNEVEN = ew.Kernel.histogram([0.2, 0.5, 0.3], edges=[0.3, 2**0.5, np.pi, 7.1234])
RANDOM = np.random.default_rng(5)
MATRIX = ew.Kernel.from_delays(RANDOM.normal(size=(3, 2, 2)) / 12, [1, 1.7, 4])
TURN = RANDOM.normal(size=(3, 3))
MODELS = {
    "random": ew.Renewal(RANDOM.normal(size=(3, 3)), UNEVEN),
    "unstable": ew.Renewal(RANDOM.uniform(size=(4, 4)), GAMMA),
    "complex": ew.Renewal([[0.3, -0.9], [0.8, 0.1]], HISTOGRAM),
    "defective": ew.Renewal(TURN @ (0.5 * np.eye(3) + np.eye(3, k=1)) @ np.linalg.inv(TURN), HISTOGRAM),
    "several delays": ew.Renewal(1, MATRIX),
    "function": ew.Renewal(1, ew.Kernel.from_function(lambda a: [[np.exp(-a), -0.1 * a], [0.2, np.cos(a) / 5]], 3)),
}


def weight(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    return root @ root.T + np.eye(n)


@each(reference("renewal")["lyapunov"])
def test_reference_values(case):
    model = ew.Renewal(case["R"], example("stable", case["kernel"]).kernel)
    U = ew.lyapunov_matrix(model)
    for tau, expected in case["U"].items():
        assert U(float(tau)) == pytest.approx(np.array(expected), rel=1e-5)
    for order in (1, 3):
        assert U.smallest_eigenvalue(order) == pytest.approx(case[f"smallest_eigenvalue_K{order}"], rel=1e-4)
        assert ew.lyapunov_test(model, order) is (case[f"smallest_eigenvalue_K{order}"] > 0)


@pytest.mark.parametrize("name", MODELS)
def test_both_properties(name):
    model = MODELS[name]
    h, W, edges = model.kernel.cutoff, weight(model.groups), model.kernel.pieces.edges
    U = ew.lyapunov_matrix(model, W)
    size = abs(U([-h, h])).max()

    def integral(function, kink=0.0):
        ages, weights = (a.ravel() for a in gauss(np.union1d(edges, [min(kink, h)]), 12))
        F = model.R * model.kernel(ages).reshape(len(ages), *(model.kernel.pieces.shape or (1, 1)))
        return np.tensordot(weights, function(ages, F), 1)

    K0 = np.linalg.inv(integral(lambda a, F: F) - np.eye(model.groups))
    S = K0 @ integral(lambda a, F: -a[:, None, None] * F) @ K0
    P = S.T @ W @ K0 - K0.T @ W @ S
    for tau in (0, 0.37 * h, h, 1.6 * h):
        assert U(tau) == pytest.approx(integral(lambda a, F, t=tau: U(t - a) @ F, tau), abs=3e-5 * size)
        assert U(-tau) == pytest.approx(U(tau).T + P - tau * K0.T @ W @ K0, abs=1e-5 * size)
    assert pytest.approx(P, abs=1e-9 * size) == U.P


@pytest.mark.parametrize("name", ["complex", "defective", "several delays"])
def test_the_defining_integral(name):
    model = MODELS[name]
    W, t = weight(model.groups), np.arange(0, 150, 0.05)
    U, K = ew.lyapunov_matrix(model, W), fundamental_matrix(model, t)
    for shift in (0, 50, 250):
        products = (K[: len(t) - shift] - fundamental_matrix(model, -1)).mT @ W @ K[shift:]
        assert U(t[shift]) == pytest.approx(integrate.simpson(products, dx=0.05, axis=0), abs=1e-4 * abs(U(0)).max())


def test_a_pass_at_low_order_is_no_proof():
    model = example("negative")
    for order in (1, 2):
        with pytest.warns(ew.EpiWarning, match="yet the system is unstable"):
            assert ew.lyapunov_test(model, order) is True
    assert ew.lyapunov_test(model, 3) is False
    assert ew.lyapunov_test(model.set(R11=-6.5), 40) is True


def test_roots_that_sum_to_zero_are_undetermined():
    frequency = optimize.brentq(lambda w: GAMMA.laplace(1j * w).imag, 1.5, 2, xtol=1e-15)
    mirrored = np.diag(1 / GAMMA.laplace([0.2, -0.2]))
    for R in (1 / GAMMA.mass, 1 / GAMMA.laplace(1j * frequency).real, mirrored):
        with pytest.raises(ew.SolveError, match="undetermined"):
            ew.lyapunov_test(ew.Renewal(R, GAMMA))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"W": [[1, 2], [2, 1]]}, "positive definite"),
        ({"W": 0}, "positive definite"),
        ({"W": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"W": np.eye(3)}, "2 × 2"),
        ({"order": 0}, "whole number"),
        ({"order": 1.5}, "whole number"),
        ({"order": 10**6}, "whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.lyapunov_test(example("example3"), **options)
