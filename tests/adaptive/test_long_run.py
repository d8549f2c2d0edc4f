import itertools

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.solvers.compiling.runtime import jnp
from tests.reference import each, reference

RELAPSE = ew.Adaptive(mu=0.01, phi=0.3)


@each(reference("adaptive")["adaptive_equilibria"])
def test_equilibria(case):
    model = ew.Adaptive(**case["input"])
    free, *endemic = ew.equilibria(model)
    assert ew.r0(model) == pytest.approx(model.beta * 3.335 / (model.gamma + model.mu))
    assert free.stable == (ew.r0(model) < 1) and len(endemic) == len(case["output"])
    for found, expected in zip(endemic, case["output"], strict=True):
        numbers = [*found.state.values(), *found.details.values(), abs(found.eigenvalues[0])]
        assert numbers[:6] == pytest.approx(expected["state"] + expected["contacts"], abs=1e-9)
        assert (numbers[6], found.stable) == (pytest.approx(expected["spectral_radius"], abs=1e-6), expected["stable"])


def test_without_adaptation_the_folds_are_those_of_constant_contacts():
    case = reference("constant_contacts")[3]
    given = case["input"]
    model = ew.Adaptive(given["beta"], given["gamma"], given["mu"], given["phi"], 2 * np.array(given["C"]), tau=0)
    diagram = ew.bifurcation(model, "beta", (0.0006, 0.0012))
    expected = sorted(fold["R0"] for fold in case["output"]["folds"])
    assert [p.r0 for p in diagram.points if p.kind == "fold"] == pytest.approx(expected, abs=1e-9)
    assert diagram.direction == "forward-backward"


def test_adaptation_ends_an_epidemic_that_would_persist():
    model, betas = RELAPSE.set(a_i=4), np.linspace(0.02, 0.07, 26)
    folds = [
        next(p.value for p in ew.bifurcation(model.set(tau=t), "beta", (0.01, 0.1)).points if p.kind == "fold")
        for t in (0, 12)
    ]
    assert folds[0] < 0.04 < folds[1]
    region = ew.stability_region(model, x=("beta", betas), y=("tau", [0, 12]))
    for fold, row in zip(folds, region.regime, strict=True):
        expected = np.select([betas < fold, betas * 3.335 < 0.1923], ["disease-free", "bistable"], "endemic")
        assert row.tolist() == expected.tolist()


def test_without_births():
    (only,) = ew.equilibria(ew.Adaptive())
    assert only.continuum and not only.stable
    relapsing = ew.Adaptive(phi=0.5)
    assert list(ew.equilibria(relapsing)[1].state.values()) == pytest.approx(
        ew.solve(relapsing, 2000).y[-1, :3], abs=1e-9
    )
    (only,) = ew.equilibria(ew.Adaptive(others="previous"))
    assert only.continuum and not only.stable


def test_the_general_solver_against_every_policy():
    states, actions, stages = ("well", "ill"), (0.0, 1.0, 2.0), 3

    def utility(state, a, stage):
        return jnp.sin(2 * a + stage) - (1.5 + 0.3 * a if state == "ill" else 0)

    def transition(state, a):
        return {"ill": 0.3 * a, "well": 1 - 0.3 * a} if state == "well" else [0.1 + 0.4 * a, 0.9 - 0.4 * a]

    rewards = np.array([[[utility(s, a, k) for a in actions] for s in states] for k in range(stages)])
    ill = np.array([[0.3 * a for a in actions], [0.9 - 0.4 * a for a in actions]])
    worth = []
    for policy in np.reshape(list(itertools.product(range(3), repeat=2 * stages)), (-1, stages, 2)):
        chances, total = np.eye(2), np.zeros(2)
        for k, chosen in enumerate(policy):
            total += 0.9**k * chances @ rewards[k, [0, 1], chosen]
            chances = chances @ np.column_stack([1 - ill[[0, 1], chosen], ill[[0, 1], chosen]])
        worth.append(total)
    plan = ew.adaptive.bellman(states, (0, 2), utility, transition, stages - 1, 0.9, step=1)
    assert plan.values[0] == pytest.approx(np.max(worth, axis=0), abs=1e-12)
    free, fine = (ew.adaptive.bellman(states, (0, 2), utility, transition, 2, 0.9, step=step) for step in (None, 5e-4))
    assert free.values == pytest.approx(fine.values, abs=1e-6) and free.policy == pytest.approx(fine.policy, abs=1e-3)


def test_chances_must_sum_to_one():
    with pytest.raises(ew.ModelError, match="sum to 1"):
        ew.adaptive.bellman("ab", (0, 1), lambda s, a: a, lambda s, a: [a, a], 1)
