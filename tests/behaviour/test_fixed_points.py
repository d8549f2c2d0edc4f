"""The long run of adapted models: against long runs, `Adaptive`, and differences of one day."""

import numpy as np
import pytest

import epiwidgets as ew

PATCHES = ew.catalog.get("relapse_patches")
# Births and deaths cancel, and are no risk that anyone plans for: a newborn takes over the life that ends.
RELAPSE = ew.model("""
S -> I : own(c)*beta*S*3.335*I/(c*S + 3.335*I + 5*Z)
I -> Z : 0.1823*I; Z -> I : phi*Z*I
S chooses c; c = 5 in [0, 10]
utility S : (c*(10 - c))^0.25; utility I : (3.335^2)^0.25 - 1.826; utility Z : 25^0.25
beta = 0.0925; phi = 0.3; discount = 0.99986; S(0) = 0.999; I(0) = 0.001
""")
SIS = """S -> I : (1 - m)*beta*S*I; I -> S : I
S chooses m; utility S : -price*(m - alarm*I)^2; utility I : -1
m = 0 in [0, 1]; beta = 3; price = 0.5; alarm = 0; S(0) = 0.9; I(0) = 0.1
"""


@pytest.mark.parametrize("others", ["nash", "previous"])
def test_a_long_run_ends_at_the_stable_state(others):
    model = PATCHES.set(others=others)
    free, saddle, endemic = ew.equilibria(model)
    assert (free.stable, saddle.stable, endemic.stable) == (True, False, True)
    expected = [*endemic.state.values(), *endemic.details.values()]
    np.testing.assert_allclose(ew.solve(model, [0, 4000]).y[-1], expected, rtol=1e-7)


def test_equilibria_are_those_of_adaptive():
    """Without births, where the two plan alike, relapse alone keeps the disease going."""
    ours, theirs = ew.equilibria(RELAPSE)[-1], ew.equilibria(ew.Adaptive(phi=0.3))[-1]
    np.testing.assert_allclose([ours.state[x] for x in "SIZ"], list(theirs.state.values()), atol=1e-9)
    np.testing.assert_allclose(ours.eigenvalues, theirs.eigenvalues, rtol=1e-7)
    assert ours.details["c"] == pytest.approx(theirs.details["Cs"])


def test_the_multiplier_is_the_slope_of_one_day():
    model = ew.model(SIS)
    endemic = ew.equilibria(model)[-1]
    starts = endemic.state["I"] + np.array([1e-5, -1e-5])
    up, down = (ew.solve(model.set({"I(0)": i, "S(0)": 1 - i}), 1, rtol=1e-9)["I"][-1] for i in starts)
    assert endemic.discrete and endemic.eigenvalues == pytest.approx([(up - down) / 2e-5], rel=1e-5)


def test_people_who_overreact_swing_from_day_to_day():
    """The choice follows the infected steeply, and a day is long."""
    model = ew.model(SIS).set(horizon=0, step=3, price=1, alarm=8)
    endemic, run = ew.equilibria(model)[-1], ew.solve(model, 600)
    assert endemic.eigenvalues[0].real < -1 and not endemic.stable and np.ptp(run["I"][-20:]) > 0.01
    region = ew.stability_region(model, ("alarm", [0.1, 8]), ("beta", [0.5, 3]))
    assert region.regime.tolist() == [["disease-free"] * 2, ["endemic", "oscillating"]]


def test_the_fold_and_the_map_agree_with_runs():
    fold, branch = ew.bifurcation(PATCHES, "beta").points
    assert branch.value == pytest.approx(0.1923 / 3.335) and branch.direction == "backward"
    assert fold.value > ew.bifurcation(PATCHES.plain, "beta").points[0].value
    heavy = PATCHES.set({"I[town](0)": 0.2, "Z[town](0)": 0.25})
    below, above = (ew.solve(heavy.set(beta=fold.value * k), [0, 8000])["I"][-1] for k in (0.98, 1.02))
    assert below < 1e-9 and above > fold.state["I"]
    region = ew.stability_region(PATCHES, ("beta", [0.98 * fold.value, 1.02 * fold.value, 0.07]), ("horizon", [0, 12]))
    assert region.regime.tolist() == [["bistable", "bistable", "endemic"], ["disease-free", "bistable", "endemic"]]


def test_a_choice_can_move_the_disease_free_state():
    """The more are unprotected, the faster they seek the vaccine: v = S at rest, so 0.1*(1 - S) = S^2."""
    model = ew.model("""S -> I : 4*S*I; I -> S : I; S -> V : v*S; V -> S : 0.1*V
        S chooses v; utility S : -(v - S)^2; v = 0.3 in [0, 1]; horizon = 0; S(0) = 0.99; I(0) = 0.01""")
    at_rest = (-0.1 + np.sqrt(0.41)) / 2
    assert ew.r0(model) == pytest.approx(4 * at_rest) and ew.equilibria(model)[0].state["S"] == pytest.approx(at_rest)


def test_adaptive_with_relapse_by_contact():
    model = ew.Adaptive(mu=0.01, rho=3, others="previous")
    endemic = ew.equilibria(model)[-1]
    expected = [*endemic.state.values(), *endemic.details.values()]
    np.testing.assert_allclose(ew.solve(model, [0, 5000]).y[-1], expected, rtol=1e-7)
    assert endemic.stable and endemic.details["Cz"] < 5
    diagram = ew.bifurcation(model, "beta")
    fold = diagram.points[0].value
    region = ew.stability_region(model, ("beta", [0.95 * fold, 1.05 * fold]), ("rho", [0, 3]))
    assert diagram.direction == "backward"
    assert region.regime.tolist() == [["disease-free"] * 2, ["disease-free", "bistable"]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIS.replace("beta*S", "beta*(1 + 0.1*sin(t))*S"), "change with time"),
        (SIS.replace("I : -1", "I : -1 - t"), "utility changes with time"),
        (SIS.replace("I : -1", "I : -C") + "C' = I", "only counts"),
        (SIS + "when I > 0.5: beta = 2", "'when'"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.equilibria(ew.model(text))
