import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiwidgets as ew
from epiwidgets.analysis.probes import jacobians
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.compiling.runtime import jax
from epiwidgets.solvers.linear.sparse import sparse_plan
from epiwidgets.solvers.methods.protocol import RateInputs

GROUPS = range(24)
CONTACTS = np.random.default_rng(0).uniform(0.005, 0.04, (len(GROUPS), len(GROUPS))).round(4)


def groups(force, *definitions):
    """SIRS in each group, with the force of infection on group j, and immunity that wanes within minutes."""
    lines = [
        f"S{j} -> I{j} : {force(j)}; I{j} -> R{j} : gamma*I{j}; R{j} -> S{j} : 500*R{j}; S{j}(0) = 100" for j in GROUPS
    ]
    return ew.model("\n".join([*lines, *definitions, "gamma = 0.2; I0(0) = 1; t in [0, 40]"]))


def total(term):
    return " + ".join(map(term, GROUPS))


EVERYONE = f"N = {total(lambda k: f'S{k} + I{k} + R{k}')}"
SHARES = [f"x{k} = I{k}/(S{k} + I{k} + R{k})" for k in GROUPS]
MODELS = {
    "a ring": lambda: groups(lambda j: f"S{j}*(I{j} + I{(j + 1) % len(GROUPS)})/400"),
    "two totals": lambda: groups(lambda j: f"S{j}*cases/N", EVERYONE, f"cases = {total(lambda k: f'I{k}')}"),
    "a total in a total": lambda: groups(lambda j: f"S{j}*sqrt(x)", EVERYONE, f"x = {total(lambda k: f'I{k}/N')}"),
    "a matrix": lambda: groups(lambda j: f"S{j}*({total(lambda k: f'{CONTACTS[j, k]}*x{k}')})", *SHARES),
    "multiplied out": lambda: groups(lambda j: total(lambda k: f"{CONTACTS[j, k]}*S{j}*I{k}/100")),
    "an idle branch": lambda: groups(lambda j: f"S{j}*if(N > 0, I0, x)/N", EVERYONE, "x = log(-I0 - I1 - 1)"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_plan_solves_what_a_dense_matrix_does(name):
    model = MODELS[name]()
    rates, size = rates_program(model.structure), len(model.states)
    plan, (y, b) = sparse_plan(rates), np.random.default_rng(1).uniform(1, 50, (2, size))
    solve = jax.jit(lambda shift: plan.solver(0.0, y, RateInputs(model.values, 0.0, 0.0, 0.0), shift)(b))
    slopes = jacobians(rates, 0.0, y[None], model.values[None], range(size))[0]
    for shift in (0.03, 3.0, 3000.0):
        np.testing.assert_allclose(solve(shift), np.linalg.solve(shift * np.eye(size) - slopes, b), rtol=1e-7)
    assert len(plan.updates) < size**3 / 50 and plan.core <= len(GROUPS)


def test_a_stiff_contact_matrix_and_its_gradient_match_scipy():
    def final_cases(gamma):
        def rates(t, y):
            s, i, r = y.reshape(3, -1)
            new = s * (CONTACTS @ (i / (s + i + r)))
            return np.concatenate([500 * r - new, new - gamma * i, gamma * i - 500 * r])

        start = np.concatenate([np.full(len(GROUPS), 100.0), np.eye(2 * len(GROUPS))[0]])
        return solve_ivp(rates, (0, 40), start, "LSODA", rtol=1e-11, atol=1e-12).y[len(GROUPS) + 5, -1]

    run = ew.as_jax(MODELS["a matrix"](), [0, 40], ["I5"], method="rosenbrock")
    value, slope = jax.jvp(lambda gamma: run({"gamma": gamma})[-1, 0], (0.2,), (1.0,))
    assert value == pytest.approx(final_cases(0.2), rel=1e-7)
    assert slope == pytest.approx((final_cases(0.2001) - final_cases(0.1999)) / 2e-4, rel=1e-5)
