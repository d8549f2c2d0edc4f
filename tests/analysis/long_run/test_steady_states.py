import numpy as np
import pytest
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.analysis.long_run import diagram as diagrams
from epiwidgets.basics.errors import collect_warnings
from tests.reference import each, reference

CASES, TEXTS = reference("constant_contacts"), reference("thresholds")
# Rosenzweig and MacArthur's predator: it invades at K = 0.5, and cycles are born at K = (e + d)/(e - d) = 2.
PREDATOR = "x' = x*(1 - x/K) - x*y/(1 + x); y' = e*x*y/(1 + x) - d*y; K = 1; e = 0.6; d = 0.2; x(0) = 1; y(0) = 1"


def relapse_model(given):
    values = {name: value for name, value in given.items() if name not in ("incidence", "C")}
    contacts = dict(zip(("Cs", "Ci", "Cz"), given.get("C", ()), strict=False))
    return ew.catalog.get(f"relapse_{given['incidence']}").set(values | contacts)


def endemic_count(beta, phi, gamma=0.0027, mu=0.00015, kappa=0.8, theta=1.7):
    """Roots of the cubic for relapse_mixing, with its default contacts."""
    i = np.polynomial.Polynomial([0, 1])
    below, z = phi * i + mu, gamma * i
    s = (1 - i) * below - z
    cubic = (below - phi / (gamma + mu) * z) * (s + kappa * i * below + theta * z) - 3 * beta / (gamma + mu) * s * below
    return sum(root.imag == 0 and root.real > 0 and s(root.real) > 0 for root in cubic.roots())


@each(CASES)
def test_equilibria_of_the_relapse_models(case):
    model, expected = relapse_model(case["input"]), case["output"]
    free, *endemic = ew.equilibria(model)
    assert ew.r0(model) == pytest.approx(expected["R0"], abs=1e-9)
    assert (free.disease_free, free.stable) == (True, expected["disease_free_stable"])
    assert len(endemic) == expected["n_endemic"]
    for found, wanted in zip(endemic, expected["endemic"], strict=True):
        assert list(found.state.values()) == pytest.approx(wanted["state"], abs=1e-9)
        assert found.stable == wanted["stable"]
        # The reference leaves out -mu, the rate at which the total returns to 1.
        rates = [complex(*pair) for pair in wanted["eigenvalues_re_im"]] + [-case["input"]["mu"]]
        assert np.sort(found.eigenvalues) == pytest.approx(np.sort(rates), abs=1e-9)


def test_the_three_published_endemic_states():
    found = [e.state["i"] for e in ew.equilibria(ew.catalog.get("relapse_mixing"))[1:]]
    assert found == pytest.approx([0.004914, 0.010455, 0.238099], abs=1e-6)


@each(CASES)
def test_folds_and_direction(case):
    model, expected = relapse_model(case["input"]), case["output"]
    at_threshold = case["input"]["beta"] / expected["R0"]
    diagram = ew.bifurcation(model, "beta", (0.5 * at_threshold, 1.3 * at_threshold))
    folds = [(p.value, p.r0, p.state["i"]) for p in diagram.points if p.kind == "fold"]
    assert np.array(folds) == pytest.approx(
        np.array(sorted((f["beta"], f["R0"], f["i"]) for f in expected["folds"])), abs=1e-9
    )
    assert [p.value for p in diagram.points if p.kind != "fold"] == pytest.approx([at_threshold], rel=1e-10)
    assert diagram.direction == expected["bifurcation"]
    assert len(diagram.branches) == 2


def test_a_branch_that_never_meets_the_disease_free_one():
    # With incidence kappa*S*I^2, I solves kappa*I*(1 - 11 I) = 0.11, so the fold is at kappa = 4.84.
    diagram = ew.bifurcation(ew.catalog.get("sir_nonlinear").set(p=2, nu=0), "kappa", (1, 10))
    assert [p.value for p in diagram.points if p.kind == "fold"] == pytest.approx([4.84], rel=1e-10)
    assert all(p.kind != "branch" for p in diagram.points)
    # Its Hopf point is at (gamma + mu)^4/(mu^2*gamma).
    wider = ew.bifurcation(ew.catalog.get("sir_nonlinear").set(p=2, nu=0), "kappa", (1, 20))
    assert [p.value for p in wider.points if p.kind == "hopf"] == pytest.approx([14.641], rel=1e-9)
    assert all(p.kind != "branch" for p in ew.bifurcation(ew.catalog.get("sir_nonlinear"), "p").points)


def test_hopf_points_against_their_formulas():
    diagram = ew.bifurcation(ew.model(PREDATOR), "K", (0.1, 4))
    assert [(p.kind, p.value) for p in diagram.points] == [
        ("branch", pytest.approx(0.5)),
        ("hopf", pytest.approx(2, abs=1e-9)),
    ]
    brusselator = ew.model("x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y; a = 1.5; b = 1; x(0) = 1; y(0) = 1")
    assert [(p.kind, p.value) for p in ew.bifurcation(brusselator, "b", (1, 5)).points] == [
        ("hopf", pytest.approx(3.25, abs=1e-9))
    ]


def test_closed_sir_is_one_continuum():
    constant = ew.model("S -> I : beta*S*I/N; I -> R : 0.1*I; N = 1000; beta = 0.5; S(0) = 990; I(0) = 10")
    for model in (ew.catalog.get("sir"), constant):
        (only,) = ew.equilibria(model)
        assert (only.continuum, only.stable, dict(only.state)) == (True, False, {"S": 1000, "I": 0, "R": 0})
        assert only.eigenvalues == pytest.approx([0.4, 0])
        assert ew.equilibria(model.set(beta=0.05))[0].stable


def test_stability_is_judged_within_the_total_and_counters_are_left_out():
    free, endemic = ew.equilibria(ew.model(ew.catalog.get("sirs").text + "\nC' = beta*S*I/N"))
    assert dict(endemic.state) == pytest.approx({"S": 200, "I": 800 / 11, "R": 8000 / 11})
    assert (free.stable, endemic.stable, len(endemic.eigenvalues)) == (False, True, 2)


def test_a_model_in_proportions_has_no_states_off_its_total():
    model = ew.catalog.get("siri_proportions")
    _, endemic = ew.equilibria(model)
    assert list(endemic.state.values()) == pytest.approx(ew.solve(model, 400).y[-1], abs=1e-5)
    assert len(ew.bifurcation(model, "b").branches) == 2


def test_each_strain_has_its_own_equilibrium():
    text = "S -> I : 3*S*I; S -> J : 2*S*J; I -> S : I; J -> S : J; S(0) = 0.8; I(0) = 0.1; J(0) = 0.1"
    found = [(*e.state.values(), e.stable) for e in ew.equilibria(ew.model(text))]
    assert np.array(found) == pytest.approx(np.array([(1, 0, 0, 0), (1 / 2, 0, 1 / 2, 0), (1 / 3, 2 / 3, 0, 1)]))


def test_a_seasonal_model_is_told_why_until_its_seasons_are_off():
    measles = ew.catalog.get("measles")
    for ask in (ew.equilibria, lambda m: ew.bifurcation(m, "beta0", (100, 2000))):
        with pytest.raises(ew.ModelError, match="change with time"):
            ask(measles)
    steady = measles.set(amplitude=0)
    assert ew.equilibria(steady)[1].state["S"] == pytest.approx(1 / ew.r0(steady))


def test_map_of_the_relapse_model_against_its_cubic():
    betas, phis = np.linspace(0.0006, 0.0012, 41), np.linspace(0.0001, 0.008, 37)
    region = ew.stability_region(ew.catalog.get("relapse_mixing"), x=("beta", betas), y=("phi", phis))
    counts = np.array([[endemic_count(beta, phi) for beta in betas] for phi in phis])
    assert (region.regime == np.array(["disease-free", "endemic", "bistable", "bistable"])[counts]).all()
    assert (region.stable == (3 * betas / 0.00285 < 1)).all()
    assert set(counts.ravel()) == {0, 1, 2, 3}


def test_oscillating_outbreak_and_undetermined_cells():
    region = ew.stability_region(ew.model(PREDATOR), x=("K", [0.3, 1, 3]), y=("d", [0.2]))
    assert region.regime.tolist() == [["disease-free", "endemic", "oscillating"]]
    region = ew.stability_region(ew.catalog.get("sirs"), x=("beta", [0.05, 0.5]), y=("omega", [0, 0.01]))
    assert region.regime.tolist() == [["disease-free", "outbreak"], ["disease-free", "endemic"]]
    broken = ew.model("S -> I : sqrt(a)*S*I; I -> S : g*I; a = 1; g = 0.5; S(0) = 1")
    region = ew.stability_region(broken, x=("a", [-1, 1]), y=("g", [0.5]))
    assert (region.regime.tolist(), region.stable.tolist()) == ([["undetermined", "endemic"]], [[False, False]])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (("bta", [1, 2]), "Did you mean 'beta'"),
        (("gamma", [1]), "Both axes"),
        ("beta", "name and its values"),
        (("beta", np.ones(10**6)), "limit"),
    ],
)
def test_bad_axes(x, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.stability_region(ew.catalog.get("sir"), x=x, y=("gamma", [0.1, 0.2]))


def reactor_damkohler(x):
    """The value of Da at which x is steady, since then y = B*x/(1 + b)."""
    return x / (1 - x) * np.exp(-7.06 * x / 1.74)


def test_a_small_newton_step_is_no_steady_state():
    reactor = ew.model(TEXTS["reactor-equilibria"])
    x = brentq(lambda x: reactor_damkohler(x) - 0.15, 0.01, 0.99)
    assert [list(e.state.values()) for e in ew.equilibria(reactor)] == [pytest.approx([x, 7.06 * x / 1.74])]
    turns = np.roots([1, -1, 1.74 / 7.06])
    folds = [p.value for p in ew.bifurcation(reactor, "Da", (0.13, 0.16)).points if p.kind == "fold"]
    assert folds == pytest.approx(sorted(reactor_damkohler(turns)), rel=1e-9)


def test_a_steady_state_has_the_totals_of_the_start():
    (only,) = ew.equilibria(ew.model(TEXTS["binding"]))
    x, c, i = only.state.values()
    assert (i + c, x + c, 0.05 * x * i) == pytest.approx((200, 30, 0.0003 * c))


def test_a_population_far_larger_than_its_first_cases():
    _, endemic = ew.equilibria(ew.model("I' = 0.5*(N - I)*I/N - 0.25*I; N = 8e9; I(0) = 1"))
    assert endemic.state["I"] == pytest.approx(4e9)


def test_the_branch_point_does_not_depend_on_the_start():
    diagram = ew.bifurcation(ew.model(TEXTS["siri-remainder-big-start"]), "b", (0.1, 1))
    assert [(p.kind, p.value) for p in diagram.points] == [("branch", pytest.approx(0.25))]


def test_a_second_strain_has_its_own_branch_point():
    diagram = ew.bifurcation(ew.model(TEXTS["two-strain-dfe-branch"]), "b", (0.2, 4))
    assert sorted({round(p.value, 6) for p in diagram.points}) == [1, 2]
    first = diagram.points[0]
    assert (first.description, first.state["S"]) == ("forward branch point", pytest.approx(1))
    assert not diagram.branches[0].stable.any()


def test_a_branch_ends_where_it_meets_one_along_the_edge():
    text = """S' = g*I + h*J - S*(b*(I + D) + c*(J + D)); I' = b*S*(I + D) - c*I*(J + D) - g*I + h*D
    J' = c*S*(J + D) - b*J*(I + D) - h*J + g*D; D' = c*I*(J + D) + b*J*(I + D) - (g + h)*D
    b = 0.9; c = 0.55; g = 0.2; h = 0.35; S(0) = 0.9; I(0) = 0.1"""
    points = ew.bifurcation(ew.model(text), "b", (0.018, 1.35)).points
    assert [(p.kind, p.value) for p in points] == [("branch", pytest.approx(0.2))] * 2


@pytest.mark.parametrize("treated", ["min(I, I0)", "if(I < I0, I, I0)", "(I + I0 - abs(I - I0))/2"])
def test_a_branch_is_followed_round_a_corner(treated):
    diagram = ew.bifurcation(ew.model(TEXTS["wang-corner"].replace("min(I, I0)", treated)), "l", (0.001, 0.015))
    # Below I0, l = 2*d/(A - 2*I). Above it, l = d*(I/2 + 12)/(I*(48 - I/2)), which is least at this I.
    turn = 2 * (720**0.5 - 12)
    expected = [
        ("fold", 0.2 * (turn / 2 + 12) / (turn * (48 - turn / 2))),
        ("forward branch point", 0.4 / 60),
        ("fold at a corner", 0.4 / 44),
    ]
    found = [(p.description, pytest.approx(p.value, rel=1e-7)) for p in diagram.points if p.kind != "hopf"]
    assert (expected, diagram.direction, len(diagram.branches), diagram.notes) == (found, "forward-backward", 2, ())
    assert diagram.points[-1].state["I"] == pytest.approx(8)


def test_a_corner_with_no_turn_is_no_special_point():
    model = ew.model("I' = b*(1 - I)*I - 0.2*I - max(0, I - 0.3); b = 0.5; I(0) = 0.1")
    diagram = ew.bifurcation(model, "b", (0.1, 2))
    assert ([p.kind for p in diagram.points], len(diagram.branches), diagram.notes) == (["branch"], 2, ())
    assert diagram.branches[1]["I"].max() == pytest.approx(max(np.roots([-2, 0.8, 0.3])))


@pytest.mark.parametrize(
    "text", [TEXTS["lv-agree"], "x' = 0.7*x - 0.013*x*y; y' = 0.0031*x*y - d*y; d = 1; x(0) = 200; y(0) = 9"]
)
def test_a_centre_is_neutral_everywhere(text):
    with collect_warnings():
        centre, diagram = ew.equilibria(ew.model(text))[-1], ew.bifurcation(ew.model(text), "d", (0.5, 2))
    branch = diagram.branches[-1]
    assert (centre.stable, centre.verdict, diagram.points) == (False, "neutral", ())
    assert not branch.stable.any() and branch.neutral.all()
    assert [layer.label for layer in diagram.chart().layers] == ["neutral"]


def test_a_diagram_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(diagrams, "MAX_EVALUATIONS", 60)
    with pytest.warns(ew.EpiWarning) as caught:
        diagram = ew.bifurcation(ew.catalog.get("relapse_mixing"), "beta", (0.0006, 0.0012))
    assert "may be missing" in diagram.notes[-1] and len(caught) == len(diagram.notes)
    assert sum(len(branch.values) for branch in diagram.branches[1:]) < 30
