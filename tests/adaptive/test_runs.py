import pickle

import numpy as np
import pytest

import epiwidgets as ew
from benchmarks.adaptive import plain_run
from epiwidgets.solvers.compiling.runtime import jax, jnp
from tests.reference import each, reference
from tests.texts import compilations

REFERENCE = reference("adaptive")


def model_of(given):
    options = {k: v for k, v in given.items() if k not in ("state", "previous_contacts", "x0", "days")}
    return ew.Adaptive(**options, initial=given.get("x0", (0.999, 0.001, 0)))


@each(REFERENCE["trajectories"])
def test_trajectories(case):
    run, expected = ew.solve(model_of(case["input"]), case["input"]["days"]), case["output"]
    assert run.y[expected["t"], :3] == pytest.approx(np.array(expected["state"]), abs=1e-7)
    assert run.y[expected["t"], 3:] == pytest.approx(np.array(expected["contacts"]), abs=1e-7)
    assert run.y[-1, :3] == pytest.approx(expected["final_state"], abs=1e-7)
    assert run.y[-2, 3:] == pytest.approx(expected["last_contacts"], abs=1e-7)
    assert run.peak("i") == pytest.approx((expected["peak_day"], expected["peak_i_daily"]), abs=1e-7)
    assert (run["Cs"][:-1].min(), run["Cz"][:-1].min()) == pytest.approx(
        (expected["min_Cs"], expected["min_Cz"]), abs=1e-7
    )
    if expected.get("attack_rate"):
        assert ew.adaptive.attack_rate(run) == pytest.approx(expected["attack_rate"], abs=1e-7)


@each(REFERENCE["decisions"])
def test_decisions(case):
    given = case["input"]
    decision = ew.adaptive.decide(model_of(given), given["state"], given["previous_contacts"])
    assert decision.contacts == pytest.approx(case["output"]["contacts"], abs=1e-9)
    assert decision.values[0] == pytest.approx(case["output"]["V0"], abs=1e-9)
    assert decision.best >= decision.objective.max() - 1e-12


@each(REFERENCE["one_step"])
def test_choices_where_newton_alone_goes_wrong(case):
    given, expected = case["input"], case["output"]
    if "best" in expected:
        assert ew.adaptive.best_contacts(**given) == pytest.approx(expected["best"], abs=1e-9)
    else:
        found = ew.adaptive.nash_contacts(ew.Adaptive(), given["state"], given["D"])
        assert [found[0], *sorted(found)] == pytest.approx([expected["chosen"], *expected["equilibria"]], abs=1e-9)


def test_the_best_choice_against_a_fine_grid():
    random, c = np.random.default_rng(0), np.linspace(0, 10, 20001)
    for _ in range(300):
        lam, cost, nu = (
            10 ** random.uniform(-2, 0.7),
            10 ** random.uniform(-1, 2.5) - 2,
            min(random.uniform(0.05, 1.2), 1),
        )
        tried = np.append(c, ew.adaptive.best_contacts(lam, cost, 10, nu))
        objective = (tried * (10 - tried)) ** nu + cost * np.expm1(-lam * tried)
        assert objective[-1] >= objective.max() - 1e-10


def test_fenichels_published_figures():
    text, figure = REFERENCE["published"]["fenichel_2011_text"], REFERENCE["published"]["fenichel_2011_figure_2"]
    run, classic = ew.solve(ew.Adaptive()), ew.solve(ew.Adaptive(tau=0, b=(10, 10, 10)))
    found = run["Cs"].min(), ew.adaptive.attack_rate(run), ew.adaptive.attack_rate(classic)
    assert found == pytest.approx((text["min_Cs"], text["attack_rate"], text["attack_rate_classic"]), abs=0.005)
    equal_contacts = ew.Adaptive(b=(10, 10, 10), a=(0, 5**0.5, 0))
    assert ew.solve(equal_contacts)["Cs"].min() == pytest.approx(text["min_Cs_when_bi_10"], abs=0.03)
    effect = ew.adaptive.horizon_effect(ew.Adaptive(), figure["tau"])
    assert effect.least_contacts == pytest.approx(figure["min_Cs"], abs=0.04)


@pytest.mark.parametrize("values", [{"a_i": 40}, {"nu": 1, "a_i": 80}, {"beta": 300, "gamma": 400, "tau": 0, "mu": 50}])
def test_hard_runs_against_plain_scipy(values):
    model = ew.Adaptive(initial=(0.95, 0.05, 0)).set(values)
    assert ew.solve(model, 25).y[:, :4] == pytest.approx(plain_run(model, 25, "LSODA"), abs=1e-6)


def test_a_day_with_no_equilibrium_is_reported():
    model = ew.Adaptive(beta=1, a=(0, 3, 0), nu=0.5, tau=3)
    day = len(plain_run(model, 30))
    with pytest.raises(ew.SolveError, match=f"On day {day} there is no equilibrium") as caught:
        ew.solve(model, 30)
    assert np.isfinite(caught.value.partial.y).all() and np.isnan(ew.as_jax(model, 30)()).all()
    assert np.isfinite(ew.solve(model.set(others="previous"), 30).y).all()


def test_a_utility_of_ones_own():
    same = ew.Adaptive(utility=lambda c, b, a, nu: (c * (b - c)) ** nu - a)
    assert ew.solve(same, 50).y == pytest.approx(ew.solve(ew.Adaptive(), 50).y, abs=1e-10)
    peaked = ew.Adaptive(utility=lambda c, state: jnp.log1p(c) - c / {"s": 7, "i": 4, "z": 12}[state], tau=0)
    assert ew.adaptive.decide(peaked).contacts == pytest.approx((6, 3, 10))
    with pytest.raises(ew.ModelError, match="jax.numpy"):
        ew.solve(ew.Adaptive(utility=lambda c: np.sqrt(c)))


def test_stepped_choices_tie_to_the_smaller():
    run = ew.solve(ew.Adaptive(others="previous", contact_step=2), 80)
    assert set(run.y[:, 3:].ravel()) <= {2, 4} and (run["Cz"] == 4).all()


def test_no_value_recompiles_and_long_runs_join_up():
    model = ew.Adaptive(mu=0.01)
    ew.solve(model)
    events = compilations()
    long = ew.solve(model.set(tau=40, nu=0.5, b_s=12, phi=0.1), 1200)
    again = ew.solve(long.model.set(initial=long.y[400, :3]), np.arange(400, 1201, 100))
    assert not events and again.y == pytest.approx(long.y[400::100], abs=1e-8)


def test_gradients_of_the_peak_against_finite_differences():
    model, at = (
        ew.Adaptive(),
        {"beta": 0.0925, "nu": 0.25, "a_i": 1.826, "b_s": 10.0, "b_i": 6.67, "delta": 0.99, "i(0)": 1e-3},
    )
    f = ew.as_jax(model, 100)

    def by_differences(name):
        h = 1e-5 * at[name]
        up, down = (ew.solve(model.set(at | {name: at[name] + d}), 100, rtol=1e-10)["i"].max() for d in (h, -h))
        return (up - down) / (2 * h)

    gradient = jax.grad(lambda values: f(values)[:, 1].max())(at)
    assert {name: float(g) for name, g in gradient.items()} == pytest.approx(
        {n: by_differences(n) for n in at}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"nu": 1.5}, r"nu .*\(0, 1\]; got 1.5"),
        ({"nu": 0}, r"\(0, 1\]"),
        ({"tau": -1}, r"tau .*whole number in \[0, 1000\]"),
        ({"tau": 2.5}, "whole number"),
        ({"beta": -1}, r"beta .*\[0, ∞\)"),
        ({"b": (10, 0, 10)}, "b_i"),
        ({"b": 10}, "three numbers"),
        ({"span": (0, (1, 2))}, "end time"),
        ({"initial": (0.5, 0.1, 0)}, "population"),
        ({"initial": (1100, -100, 0)}, "population"),
        ({"initial": (0, 0, 0)}, "population"),
        ({"others": "Nash!"}, "nash"),
        ({"rho": 0.5}, 'others="previous"'),
        ({"v_infected": "eq55", "phi": 0.1}, "relapse"),
    ],
)
def test_impossible_values(values, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.Adaptive(**values)


def test_head_counts_and_round_trips():
    model = ew.Adaptive(initial=(9990, 10, 0))
    assert model == ew.Adaptive() == pickle.loads(pickle.dumps(model))
    changed = model.set({"i(0)": 0.1, "b_z": 12}, others="previous", rho=0.3)
    assert (changed.initial, changed.b) == ((0.9, 0.1, 0), (10, 6.67, 12))
    assert ew.Adaptive.from_dict(changed.to_dict()) == changed


@pytest.mark.parametrize("option", [{"method": "rk4"}, {"step": 0.1}, {"atol": 0}, {"max_steps": 2}], ids=str)
def test_an_option_that_is_ignored_is_named(option):
    with pytest.warns(ew.EpiWarning, match=f"{next(iter(option))}.* ignored"):
        assert (ew.solve(ew.Adaptive(), 20, **option).y == ew.solve(ew.Adaptive(), 20).y).all()


def planned(states="ab", **options):
    return ew.adaptive.bellman(states, (0, 1), lambda state, a: a, lambda state, a: [0.5, 0.5], 1, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ew.adaptive.decide(ew.catalog.get("adaptive_sir")), "see ew.behaviour"),
        (lambda: ew.adaptive.nash_contacts(ew.catalog.get("sir"), (0.8, 0.2, 0), 1), r"from ew.Adaptive\(\)"),
        (lambda: ew.adaptive.horizon_effect(3), r"from ew.Adaptive\(\)"),
        (lambda: ew.adaptive.horizon_effect(ew.Adaptive(), 5), "horizons lists"),
        (lambda: ew.adaptive.attack_rate(ew.Adaptive()), "needs a run"),
        (lambda: planned(2), "different names"),
        (lambda: planned([[1], [2]]), "different names"),
        (lambda: planned(terminal=["x", "y"]), "terminal must hold 2"),
    ],
)
def test_arguments_of_the_wrong_kind(call, words):
    with pytest.raises(ew.ModelError, match=words):
        call()
