import math
import time

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.thresholds import symbolic_r0

VALUES = "beta = 5; sigma = 0.3; gamma = 0.8\n"
SEIR = {
    "flows": "S -> E : beta*S*I/N; E -> I : sigma*E; I -> R : gamma*I; N = S + E + I + R; S(0) = 990; I(0) = 10",
    "equations": "S' = -beta*S*I/N; E' = beta*S*I/N - sigma*E; I' = sigma*E - gamma*I; R' = gamma*I\n"
    "N = S + E + I + R; S(0) = 990; I(0) = 10",
    "named force": "S' = -lambda*S; E' = lambda*S - sigma*E; I' = sigma*E - gamma*I; R' = gamma*I\n"
    "lambda = beta*I/N; N = S + E + I + R; S(0) = 990; E(0) = 10",
    "constant N": "S -> E : beta*S*I/N; E -> I : sigma*E; I -> R : gamma*I; N = 1000; S(0) = N - I(0); I(0) = 10",
    "meaningless names": "E -> q : sigma*E; I -> E : beta*I*q/(I + E + q + S); q -> S : gamma*q; I(0) = 99; q(0) = 1",
    "with a counter": "S -> E : beta*S*I; E -> I : sigma*E; I -> R : gamma*I; C' = sigma*E; S(0) = 0.9; I(0) = 0.1",
    "no susceptible state": "E' = beta*S*I/N - sigma*E; I' = sigma*E - gamma*I; R' = gamma*I\n"
    "S = N - E - I - R; N = 6e7; I(0) = 1",
    "declared": "S -> E : beta*S*I; E -> I : sigma*E; I -> R : gamma*I; S(0) = 0.9; I(0) = 0.1; infected E, I",
}
beta, gamma, mu, nu, sigma, p, eps, delta = sp.symbols("beta gamma mu nu sigma p eps delta")
OTHERS = "beta = 0.9; gamma = 0.2; mu = 0.01; nu = 0.03; sigma = 0.25; p = 0.4; eps = 0.3; delta = 0.05\n"
DEATHS = "; ".join(f"{state} -> : mu*{state}" for state in "SIR")
BY_HAND = {
    "SIRS": ("S -> I : beta*S*I; I -> R : gamma*I; R -> S : nu*R; S(0) = 0.5; I(0) = 0.1; R(0) = 0.4", beta / gamma),
    "SIS on one line": ("I' = beta*I*(1 - I) - gamma*I; I(0) = 0.2", beta / gamma),
    "factored": ("S' = mu - S*(beta*I + mu); I' = I*(beta*S - gamma - mu); S(0) = 0.3", beta / (gamma + mu)),
    "vaccination": (
        f"S -> I : beta*S*I; I -> R : gamma*I; S -> R : nu*S; -> S : mu; {DEATHS}; S(0) = 0.9; I(0) = 0.1",
        beta * mu / (mu + nu) / (gamma + mu),
    ),
    "leaky vaccine, as equations": (
        "S' = mu - beta*S*I - (mu + nu)*S; V' = nu*S - (1 - eps)*beta*V*I - mu*V\n"
        "I' = beta*(S + (1 - eps)*V)*I - (gamma + mu)*I; S(0) = 1",
        beta * (mu + (1 - eps) * nu) / (mu + nu) / (gamma + mu),
    ),
    "vaccinated remainder": (
        "V' = nu*(1 - V - I) - mu*V; I' = beta*(1 - V - I)*I - gamma*I; I(0) = 0.1",
        beta * mu / (mu + nu) / gamma,
    ),
    "asymptomatic": (
        "S' = -beta*S*(I + eps*A); E' = beta*S*(I + eps*A) - sigma*E; A' = (1 - p)*sigma*E - delta*A\n"
        "I' = p*sigma*E - gamma*I; S(0) = 0.99; E(0) = 0.01",
        beta * (p / gamma + eps * (1 - p) / delta),
    ),
    "host and vector": (
        "a -> b : beta*a*y/(a + b); b -> a : gamma*b; x -> y : p*x*b/(a + b); -> x : mu*(x + y); x -> : mu*x\n"
        "y -> : mu*y; a(0) = 99; b(0) = 1; x(0) = 490; y(0) = 10",
        sp.sqrt(5 * beta * p / (gamma * mu)),
    ),
    "Ross and Macdonald": (
        "x' = beta*y*(1 - x) - gamma*x; y' = p*x*(1 - y) - mu*y; x(0) = 0.1",
        sp.sqrt(beta * p / (gamma * mu)),
    ),
    "the vaccinated typed first": (
        "V -> I : eps*beta*V*I; S -> I : beta*S*I; I -> R : gamma*I; V(0) = 0.5; S(0) = 0.4; I(0) = 0.1",
        beta * (1 + eps) / (2 * gamma),
    ),
    "water-borne": (
        "S' = -beta*S*W; I' = beta*S*W - gamma*I; W' = eps*I - delta*W; S(0) = 0.9; I(0) = 0.1; W(0) = 3",
        beta * eps / (gamma * delta),
    ),
    "vertical": (
        "S' = mu - p*mu*I - beta*S*I - mu*S; I' = beta*S*I + p*mu*I - (gamma + mu)*I; S(0) = 1",
        (beta + p * mu) / (gamma + mu),
    ),
    "spontaneous relapse": (
        f"S -> I : beta*S*I; I -> R : gamma*I; R -> I : delta*R; -> S : mu; {DEATHS}; S(0) = 1",
        beta * (mu + delta) / (mu * (mu + delta + gamma)),
    ),
    "reinfection of the latent": (
        "S -> E : beta*S*I; E -> I : sigma*E + p*beta*E*I; I -> S : gamma*I; S(0) = 0.9; I(0) = 0.1",
        beta / gamma,
    ),
    "logistic host": (
        "S' = nu*S*(1 - (S + I)/50) - beta*S*I; I' = beta*S*I - gamma*I; S(0) = 2; I(0) = 1",
        50 * beta / gamma,
    ),
    "fear": (
        "S -> I : beta*S*I; S -> F : p*S*I; F -> S : nu*F; I -> Q : delta*I; Q -> R : mu*Q; I -> R : gamma*I\n"
        "S(0) = 0.9; I(0) = 0.1",
        beta / (gamma + delta),
    ),
    "powers": (
        "S' = mu - new - mu*S; I' = new - gamma*I; new = beta*S*I^a/(1 + nu*I^b); a = 1; b = 2; S(0) = 1",
        beta / gamma,
    ),
    "births switched off": ("S' = b*(1 - S) - beta*S*I; I' = beta*S*I - gamma*I; b = 0; S(0) = 0.5", beta / gamma / 2),
    "saturating": ("S' = -S*(1 - exp(-beta*I)); I' = S*(1 - exp(-beta*I)) - gamma*I; S(0) = 1", beta / gamma),
    "two strains": (
        "S -> I : beta*S*I; S -> J : p*S*J; I -> S : gamma*I; J -> S : delta*J; S(0) = 1",
        sp.Max(beta / gamma, p / delta),
    ),
}


def value_of(formula, model):
    return float(formula.subs(dict(model.parameters)))


@pytest.mark.parametrize("form", SEIR)
def test_seir_however_it_is_typed(form):
    model = ew.model(VALUES + SEIR[form])
    assert ew.r0(model) == pytest.approx(6.25, rel=1e-12)
    assert sp.simplify(ew.r0(model, symbolic=True) - beta / gamma) == 0


@pytest.mark.parametrize("name", BY_HAND)
def test_against_formulas_derived_by_hand(name):
    text, formula = BY_HAND[name]
    model = ew.model(OTHERS + text)
    found, moved = ew.r0(model, symbolic=True), model.set(beta=0.31, gamma=0.07, mu=0.02, p=0.11)
    assert ew.r0(model) == pytest.approx(value_of(formula, model), rel=1e-9)
    assert ew.r0(moved) == pytest.approx(value_of(formula, moved), rel=1e-9)
    assert value_of(found, moved) == pytest.approx(value_of(formula, moved), rel=1e-9)


def test_two_groups_with_an_asymmetric_contact_matrix():
    model = ew.model(
        """a -> x : a*(c11*x/(a + x) + c12*y/(b + y)); x -> a : 0.5*x
        b -> y : b*(c21*x/(a + x) + c22*y/(b + y)); y -> b : 0.25*y
        c11 = 0.6; c12 = 0.1; c21 = 0.45; c22 = 0.2; a(0) = 295; x(0) = 5; b(0) = 698; y(0) = 2"""
    )
    generation = np.array([[0.6, 0.1 * 300 / 700], [0.45 * 700 / 300, 0.2]]) / [0.5, 0.25]
    expected = max(abs(np.linalg.eigvals(generation)))
    assert ew.r0(model) == pytest.approx(expected, rel=1e-12)
    assert value_of(ew.r0(model, symbolic=True), model) == pytest.approx(expected, rel=1e-12)


def test_limits():
    assert ew.r0(ew.catalog.get("si")) == math.inf
    assert ew.r0(ew.catalog.get("sir").set(beta=0)) == 0
    powers = ew.catalog.get("sir_nonlinear")
    assert [ew.r0(powers.set(p=p)) for p in (0.98, 1, 2)] == [math.inf, pytest.approx(0.5 / 0.11), 0]


@pytest.mark.parametrize(
    ("text", "remark", "expected"),
    [
        ("S -> I : beta*(1 + 0.2*cos(t))*S*I; I -> R : gamma*I", "at the start", 5.4),
        ("S -> I : if(t < 9, beta, 0)*S*I; I -> R : gamma*I", "at the start", 4.5),
        (f"S -> I : beta*S*I; I -> R : gamma*I; {DEATHS}", "dies out", 0.9 / 0.21),
        ("S -> I : beta*S*I/(S + I); I -> S : gamma*I; -> S : mu*(S + I)", "grows", 4.5),
        ("S -> I : (beta*I + 1e-3)*S; I -> R : gamma*I", "from outside", 4.5),
        ("S' = -beta*S*I - eps*S; I' = beta*S*I + eps*S - gamma*I", "from outside", 4.5),
    ],
)
def test_says_what_it_assumed(text, remark, expected):
    with pytest.warns(ew.EpiWarning, match=remark):
        assert ew.r0(ew.model(f"{OTHERS}{text}; S(0) = 0.9; I(0) = 0.1")) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "A -> B : 0.1*A; A(0) = 1",
        "x' = y; y' = -x; x(0) = 1",
        "x' = 2*x*(1 - x/10); x(0) = 1",
        "-> S : 0.1*S; S -> : 0.2*S; S(0) = 1",
        "A -> B : 0.04*A; B -> A : 1e4*B*C; B -> C : 3e7*B^2; A(0) = 1",
    ],
)
def test_no_disease_names_the_line_that_settles_it(text):
    with pytest.raises(ew.ModelError, match="infected [A-Z]"):
        ew.r0(ew.model(text))


def test_a_linear_model_needs_the_line():
    text = "I' = (beta - gamma)*I; beta = 3; gamma = 2; I(0) = 1"
    with pytest.raises(ew.ModelError, match="infected"):
        ew.r0(ew.model(text))
    assert ew.r0(ew.model(text + "; infected I")) == pytest.approx(1.5)


def test_predator_and_unbounded_prey_have_no_disease_free_state():
    with pytest.raises(ew.ModelError, match="does not settle"):
        ew.r0(ew.model("x' = x - 0.5*x*y; y' = 0.2*x*y - 0.6*y; x(0) = 4; y(0) = 1"))


@pytest.mark.parametrize("form", ["flows", "no susceptible state"])
def test_effective_number_follows_the_susceptibles(form):
    run = ew.solve(ew.model(VALUES + SEIR[form]), 40)
    assert ew.effective_r(run)["Rt"] == pytest.approx(6.25 * run["S"] / (run["S"] + run["E"] + run["I"] + run["R"]))


def test_symbolic_work_ends_at_its_time_limit(monkeypatch):
    monkeypatch.setattr(symbolic_r0, "SECONDS", 0.3)
    groups = range(7)
    lines = [f"S{i} -> I{i} : S{i}*({' + '.join(f'c{i}{j}*I{j}' for j in groups)}); S{i}(0) = 1" for i in groups]
    lines += [f"I{i} -> S{i} : I{i}; " + "; ".join(f"c{i}{j} = {1 + i * j % 5}" for j in groups) for i in groups]
    model, started = ew.model("\n".join(lines)), time.monotonic()
    with pytest.raises(ew.ModelError, match="gives its value"):
        ew.r0(model, symbolic=True)
    assert time.monotonic() - started < 60
    assert ew.r0(model) > 1
