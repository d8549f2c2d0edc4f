from dataclasses import replace

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.methods.absolute_stability import growth_factor
from epiwidgets.solvers.settings import COMPILED
from tests.reference import each, reference

REFERENCE = reference("stiffness")
SIR = ew.catalog.get("sir_stiff")


@each(REFERENCE["stiffness_ratio"])
def test_table_i(case):
    found = ew.stiffness(SIR.set(beta=case["beta"], mu=case["mu"]), np.linspace(0, 20, 2001))
    assert found.max_ratio == pytest.approx(case["computed"], abs=6e-4)


@each(REFERENCE["fixed_step"])
def test_tables_ii_and_iii(case):
    found = ew.compare_methods(SIR.set(beta=case["beta"]), np.linspace(0, 20, 201), step=0.1)
    apart = found.difference("euler", "rk4")._asdict()
    assert apart == pytest.approx(case["euler_minus_rk4"]["computed"], rel=1e-9)
    assert apart == pytest.approx(case["euler_minus_rk4"]["published"], rel=3e-3)
    for method, norms in case["error_against_exact"].items():
        assert found.error(method)._asdict() == pytest.approx(norms, rel=1e-6, abs=5e-12)
    extremes = found.series("euler", "S").min(), found.series("euler").max()
    assert extremes == pytest.approx((case["euler_min_S"], case["euler_max_I"]), abs=1e-10)
    assert found.reference.y[-1] == pytest.approx(case["exact_state_at_20"], abs=1e-10)
    assert (found.trials["euler"].leaves_feasible is not None) == (case["beta"] >= 12)
    assert found.trials["rosenbrock"].leaves_feasible is None
    assert (found.error("ros4").max > 0.1) == (case["beta"] >= 18)
    assert found.to_frame().loc["rk4", "evaluations"] == 800


def test_totals_and_counters_leave_no_zero_eigenvalue():
    found = ew.stiffness(ew.model("A -> B : 100*A; B -> D : 2*B; C' = A; D -> A : 0*D + 1e-3*D^2; A(0) = 1e-9"), 1)
    assert found.eigenvalues.shape[1] == 2 and found.max_ratio == pytest.approx(50)
    closed = ew.stiffness(ew.catalog.get("sir"))
    assert np.isnan(closed.ratio[0]) and np.isfinite(closed.ratio[-1])
    assert np.isnan(ew.stiffness(ew.model("x' = 1")).max_ratio)


def test_the_adaptive_step_dips_near_the_peak_and_euler_is_close_with_it():
    model = SIR.set(beta=12)
    steps, peak = ew.step_sizes(model), ew.solve(model).peak("I")
    assert steps.h.sum() == pytest.approx(20) and steps.smallest < 0.05 < steps.h.max() / 5
    assert abs(steps.t[steps.h == steps.smallest][0] - peak.time) < 0.6
    euler = ew.compare_methods(model, step=steps.recommended, methods=["euler"])
    assert euler.trials["euler"].leaves_feasible is None and euler.error("euler").max < 0.03


def test_a_breakdown_is_reported_as_one():
    found = ew.compare_methods(ew.model("y' = -1000*y; y(0) = 1"), [0, 50], step=0.1, methods=["euler", "LSODA"])
    euler = found.trials["euler"]
    assert found.error("euler").max == np.inf and euler.leaves_feasible == 0.1 and "breaks down" in euler.failure
    assert found.trials["LSODA"].leaves_feasible is None


@pytest.mark.parametrize("method", COMPILED)
def test_growth_factors_are_those_of_a_step(method):
    # x + iy obeys w' = lambda*w, with lambda = -1.5 + i.
    x, y = ew.solve(ew.model("x' = -1.5*x - y; y' = x - 1.5*y; x(0) = 1"), [0, 1], method=method, step=1).y[-1]
    assert growth_factor(method, -1.5 + 1j) == pytest.approx(x + 1j * y, rel=1e-10)


def test_the_map_of_feasible_steps_against_plain_euler():
    betas, steps = np.linspace(2, 30, 8), np.array([0.002, 0.02, 0.05, 0.1, 0.25])

    def stays_feasible(beta, h):
        s, i = 0.9, 0.1
        for _ in range(round(20 / h)):
            s, i = s + h * (0.001 * (1 - s) - beta * s * i), i + h * (beta * s - 0.351) * i
            if min(s, i) < 0:
                return False
        return True

    found = ew.feasible_steps(SIR, ("beta", betas), steps)
    assert found.feasible.tolist() == [[stays_feasible(beta, h) for beta in betas] for h in steps]
    assert found.feasible[np.outer(steps, betas) < 0.1].all() and not found.feasible.all()
    # A parameter may have the name of a column.
    frame = replace(found, parameter="h").to_frame()
    assert frame["h"].unique().tolist() == betas.tolist() and frame["h_"].unique().tolist() == steps.tolist()
