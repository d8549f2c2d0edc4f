import pickle

import numpy as np
import pytest
from scipy import integrate, optimize

import epiwidgets as ew
from epiwidgets.renewal.runs.stepping import compiled_march, grid_of
from epiwidgets.solvers.compiling.runtime import jax

HISTOGRAM = ew.renewal.example("stable").kernel
UNEVEN = ew.Kernel.histogram([0.2, 0.5, 0.3], edges=[0.3, 2**0.5, np.pi, 7.1234])
GAMMA = ew.Kernel.gamma(3, 1, 9)


def exponential_run(kernel):
    """With the history exp(rt), the run is exp(rt) too."""
    return ew.Renewal(1 / kernel.laplace(0.2), kernel, history=lambda t: np.exp(0.2 * t), span=30)


@pytest.mark.parametrize("kernel", [HISTOGRAM, UNEVEN, GAMMA])
def test_an_exponential_history_carries_on(kernel):
    run = ew.solve(exponential_run(kernel))
    assert run["incidence"] == pytest.approx(np.exp(0.2 * run.t), rel=2e-6)
    assert run["cumulative"] == pytest.approx(np.expm1(0.2 * run.t) / 0.2, rel=1e-5)


def test_observed_orders():
    model, t = exponential_run(HISTOGRAM), np.array([0, 30.0])
    plain = [compiled_march(model.values, grid_of(model, t, step))[-1, 0] - np.exp(6) for step in (0.25, 0.125)]
    better = [ew.solve(model, t, step=step).y[-1, 0] - np.exp(6) for step in (0.25, 0.125)]
    assert np.log2([plain[0] / plain[1], better[0] / better[1]]) == pytest.approx([2, 4], abs=0.1)


def test_the_first_stretch_of_a_flat_kernel():
    """x = R ∫ x over the last 2 units, halved: x' = R (x - 1) / 2 until t = 2, with a jump at 0."""
    run = ew.solve(ew.Renewal(3, ew.Kernel.histogram([1], width=2)), np.linspace(10, 12, 14))
    assert run["incidence"] == pytest.approx(1 + 2 * np.exp(1.5 * (run.t - 10)), rel=1e-6)


def test_rows_of_a_history_are_oldest_first():
    cases = [0, 0, 1, 1, 2, 3, 5, 8, 13]
    run = ew.solve(ew.Renewal(2, HISTOGRAM, history=cases))
    assert run.y[0, 0] == pytest.approx(2 * HISTOGRAM.frequencies @ cases[::-1])


@pytest.mark.parametrize("stages", [1, 3])
def test_erlang_stages_match_sir_and_seir(stages):
    """All stages are left at one rate, and only the last is infectious. A flat history fills each alike."""
    rate, R, level, N, cutoff = 0.5, 2.5, 0.5, 1e4, 60
    run = ew.solve(ew.Renewal(R, ew.Kernel.gamma(stages, 1 / rate, cutoff), level, N), 100)

    def rates(t, y):
        new = R * rate * y[0] * y[-1] / N
        return [-new, *(np.append(new, rate * y[1:-1]) - rate * y[1:])]

    start = [N - level * cutoff] + [level / rate] * stages
    ode = integrate.solve_ivp(rates, (0, 100), start, "DOP853", run.t, rtol=1e-11, atol=1e-11).y
    assert run["S"] == pytest.approx(ode[0], rel=1e-6)
    assert run["incidence"] == pytest.approx(R * rate * ode[0] * ode[-1] / N, rel=1e-5, abs=1e-7)


def test_groups_reach_their_final_sizes():
    R, N = np.array([[1.2, 0.9], [0.3, 1.1]]), np.array([6e7, 2e7])
    run = ew.solve(ew.Renewal(R, HISTOGRAM, history=[1, 0], population=N), 300)
    final = optimize.fixed_point(lambda z: N * (1 - np.exp(-R @ z / N)), N, method="iteration")
    assert [run["cumulative1"][-1], run["cumulative2"][-1]] == pytest.approx(final, rel=1e-5)
    effective = ew.effective_r(run)["Rt"]
    assert effective[[0, -1]] == pytest.approx([max(np.linalg.eigvals(R.T * s)) for s in (1, 1 - final / N)], rel=1e-5)
    assert pickle.loads(pickle.dumps(run))["S2"] + run["cumulative2"] == pytest.approx(2e7)


def test_several_matrix_delays_follow_their_delay_differential_equation():
    A = np.array([[[0.3, -0.4], [0.1, 0.2]], [[0, 0.2], [-0.1, 0.1]]])
    run = ew.solve(ew.Renewal(1, ew.Kernel.from_delays(A, [1, 2.5]), history=[1, 2]), np.linspace(0, 1, 9))
    start = (A[0] + 2.5 * A[1]) @ [1, 2]
    ode = integrate.solve_ivp(lambda t, x: A.sum(axis=0) @ (x - [1, 2]), (0, 1), start, t_eval=run.t, rtol=1e-10)
    assert run.y == pytest.approx(ode.y.T, abs=1e-5)


def test_the_fundamental_matrix_jumps_by_the_identity_and_decays():
    model = ew.renewal.example("example3")
    before, at, late = ew.renewal.fundamental_matrix(model, [-1, 0, 400])
    assert before == pytest.approx(np.linalg.inv(model.R - np.eye(2)))
    assert at - before == pytest.approx(np.eye(2))
    assert late == pytest.approx(0 * late, abs=1e-5)
    with pytest.raises(ew.ModelError, match="root at zero"):
        ew.renewal.fundamental_matrix(ew.Renewal(1, HISTOGRAM), 1)


def test_as_jax_matches_solve_and_its_differences():
    model, times = ew.Renewal(1.67, HISTOGRAM, population=1e4), np.linspace(0, 40, 11)
    f = ew.as_jax(model, times, outputs=["incidence", "S"])
    runs = [ew.solve(model.set(R11=R), times, step=1 / 16) for R in (1.8 - 1e-5, 1.8 + 1e-5)]
    batch = jax.vmap(lambda R: f({"R11": R}))(np.array([1.8 - 1e-5, -1]))
    assert batch[0, :, 1] == pytest.approx(runs[0]["S"], rel=1e-6)
    assert np.isnan(batch[1]).all()
    slope = jax.grad(lambda R: f({"R11": R})[5, 0])(1.8)
    assert slope == pytest.approx((runs[1].y[5, 0] - runs[0].y[5, 0]) / 2e-5, rel=1e-4)


def test_values_that_outrun_the_step_give_nan():
    f = ew.as_jax(ew.Renewal(1.67, HISTOGRAM))
    assert np.isfinite(f({"R11": 3.0})).all() and np.isnan(f({"R11": 60.0})).all()


def test_failures_are_errors():
    with pytest.raises(ew.SolveError, match="largest number") as caught:
        ew.solve(ew.Renewal(15, HISTOGRAM), 600)
    assert np.isfinite(caught.value.partial.y).all() and 400 < caught.value.time < 450
    with pytest.raises(ew.SolveError, match="past the limit"):
        ew.solve(ew.Renewal(1, HISTOGRAM), 1e9)
    with pytest.warns(ew.EpiWarning, match="ignored"):
        ew.solve(ew.Renewal(1, HISTOGRAM), method="rk4")
