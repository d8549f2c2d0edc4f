"""Models whose R0 needs a decision: what is found, what is said about it, and that the line which is named works."""

import math
import re

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.thresholds import threshold_checks
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.language.model_text import read_model
from tests.analysis.thresholds.textbook import VALUES, a, b, d, e, g, g2, mu, p, v, w
from tests.reference import reference

TEXTS = reference("thresholds")
START = "; S(0) = 0.9; I(0) = 0.1"
AWARE = "S -> I: b*S*I; I -> R: g*I; S -> A: a*S*A; A -> S: w*A; A -> I: e*b*A*I; A(0) = 0.01" + START


def model(text):
    return read_model("; ".join(f"{name} = {value}" for name, value in VALUES.items()) + "\n" + text)


def r0_and_notes(given):
    with collect_warnings() as notes:
        return ew.r0(given), notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("S -> I: b*S*I - g*I" + START, b / g),
        ("S -> : b*S*I; -> I : b*S*I; I -> : g*I" + START, b / g),
        ("-> I : 0.5*(1 - I)*I; I -> : 0.25*I; I(0) = 0.1", 2),
        ("S -> I : b*S*I; I -> R : g*I; -> I : p*g*I" + START, (b + p * g) / g),
        ("S -> I : b*(1 - I - R)*I; I -> R : g*I" + START, b / g),
        ("I' = b*(1 - C)*I - g*I; C' = b*(1 - C)*I; I(0) = 0.001", b / g),
        ("I' = b*max(0, 1 - I - R)*I - g*I; R' = g*I; I(0) = 0.1", b / g),
        ("I' = b*exp(-a*R)*I - g*I; R' = g*I; I(0) = 0.001", b / g),
        ("I' = b*(1 - I)^a*I - g*I; I(0) = 0.1", b / g),
        ("I' = b*(1 - I - R)*I - g*I; R' = g*I - w*R; I(0) = 0.1; R(0) = 0.5", b / g),
        ("I' = b*I*(1 - 1/a - I); I(0) = 0.1", a),
        ("I' = b*(1 - p - I)*I - g*I; I(0) = 0.01", b * (1 - p) / g),
        ("I' = b*(N - I - R)*I/N - g*I; R' = g*I; N = 990 + I(0); I(0) = 10", b / g),
        ("I' = b*(N - I)*I - (g + mu + d)*I; N' = a - mu*N - d*I; I(0) = 1; N(0) = 50", b * a / mu / (g + mu + d)),
        ("E' = b*(N - E - I)*I/N - s*E; I' = s*E - g*I; N' = a - mu*N - d*I; I(0) = 1; N(0) = 50", b / g),
        ("S' = -B*S*I; I' = B*S*I - g*I; B' = w*(b - B) - a*I*B; B(0) = 0.1" + START, b / g),
        ("I' = b*(1 - x)*(1 - I)*I - g*I; x' = (v + a*I)*(1 - x) - w*x; I(0) = 0.1", b / g * w / (v + w)),
        ("S' = -b*S*I; I' = b*S*I - g*I - d*(1 - 1/(1 + a*I))" + START, b / (g + d * a)),
        ("S' = -S*I; I' = a*S*I - I; R' = I; S(0) = 0.9; I(0) = 0.17", a),
        ("S' = -b*S*I/1000; I' = b*S*I - g*I; R' = g*I; S(0) = 0.9; I(0) = 100", b / g),
        ("T' = -b*T*V; I' = b*T*V - g*I; V' = 100*a*g*I - g2*V; T(0) = 0.01; V(0) = 5", b * a / g2),
        ("S' = -b*S*I; E' = b*S*I - s*E; I' = p*s*E - g*I" + START, b * p / g),
        ("S -> I : b*S*I; I -> R : g*I; S -> R : v*S; R -> S: w*R" + START, b / g * w / (v + w)),
        ("S -> I : b*S*I; I -> R : g*I; -> R : mu; S -> : mu*S; I -> : mu*I; R -> : mu*R" + START, 0),
        ("I' = g*(a - 1)*I; infected I; I(0) = 0.1", a),
        ("I' = (1 - e)*b*I - g*I; infected I; I(0) = 0.1", (1 - e) * b / g),
        ("E' = 0.1*I - 0.3*E; I' = 0.3*E - 0.2*I; infected E, I; I(0) = 1", 0.5),
    ],
)
def test_one_reading_and_no_warning(text, expected):
    assert r0_and_notes(model(text)) == (pytest.approx(expected, rel=1e-9), [])


@pytest.mark.parametrize(
    "vaccination",
    [
        "S -> V : v*S",
        "S -> R : v*S",
        "S -> V : 0.01",
        "S -> V : min(0.01, S)",
        "S -> V : v*(S + I + R + V)",
        "S -> V : v*S; V -> I : e*b*V*I",
        "S -> V : v*S; R -> S : w*R",
        "S -> V : v*S; V -> W : w*V; V -> I : p*b*V*I; W -> I : e*b*W*I",
    ],
)
def test_any_vaccination_in_a_closed_population_gives_r0_at_the_start(vaccination):
    with pytest.warns(ew.EpiWarning, match="vaccinat.* at the start"):
        assert ew.r0(model(f"S -> I : b*S*I; I -> R : g*I; {vaccination}{START}")) == pytest.approx(b / g)


def test_a_campaign_that_is_outrun_is_an_outbreak_on_the_map():
    campaign = ew.model(TEXTS["vacc-closed"])
    with pytest.warns(ew.EpiWarning, match="vaccination"):
        assert ew.r0(campaign) == pytest.approx(2)
    region = ew.stability_region(campaign, x=("b", [0.1, 1.0]), y=("v", [0, 1e-6, 0.005]))
    assert region.regime.tolist() == [["disease-free", "outbreak"]] * 3
    assert ew.solve(campaign.set(b=1, v=1e-6))["I"].max() == pytest.approx(0.4, abs=0.01)
    # The start is no steady state, so the list of those has where the campaign ends.
    assert [(each.state["S"], each.state["I"]) for each in ew.equilibria(campaign)] == [(0, 0)]


def test_a_predator_is_not_infected_and_both_lines_work():
    value, (note,) = r0_and_notes(ew.model(TEXTS["predator"]))
    assert value == pytest.approx(0.05 * 20 / (1 + 0.02 * 40)) and "P for a predator" in note
    lines = re.findall(r"'(infected [^']+)'", note)
    assert [r0_and_notes(ew.model(f"{TEXTS['predator']}; {line}")) for line in lines] == [
        (pytest.approx(value), []),
        (pytest.approx(5), []),
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (AWARE, b / g * (w / a + e * (1.01 - w / a))),
        ("S -> I: b*S*I; I -> S: g*I; I -> R: e*I*S; R -> S: w*R" + START, b / (g + e)),
        (
            "S' = S*(1 - S) - b*S*I - b2*S*P; I' = a*S*I - g*I; P' = p*S*P - g2*P; P(0) = 0.1" + START,
            a * (g2 / p) / g,
        ),
    ],
)
def test_where_it_cannot_be_told_the_error_names_the_line(text, expected):
    with pytest.raises(ew.ModelError, match="'infected I'"):
        ew.r0(model(text))
    assert r0_and_notes(model(text + "; infected I")) == (pytest.approx(expected), [])


def test_strains_that_differ_in_kind_are_said_to_have_two_readings():
    text = "S' = mu - b*S*I - b2*S*J - mu*S; I' = p*b*S*I - g*I; J' = b2*S*J - g2*J" + START
    with pytest.warns(ew.EpiWarning, match="two readings.*'infected I, J'"):
        assert ew.r0(model(text)) == pytest.approx(p * b / g)
    assert r0_and_notes(model(text + "; infected I, J")) == (pytest.approx(p * b / g), [])


def test_a_line_that_leaves_out_the_exposed_is_completed():
    with pytest.warns(ew.EpiWarning, match="infected E, I"):
        assert ew.r0(model("S -> E: b*S*I; E -> I: s*E; I -> R: g*I; infected I" + START)) == pytest.approx(b / g)


def test_a_linear_model_says_where_infections_arrive():
    text = "I' = b*W - g*I; W' = e*I - d*W; I(0) = 1; infected "
    for line, arrival in (("I, W", 0), ("W, I", 1)):
        with pytest.warns(ew.EpiWarning, match="name it first"):
            found = ew.next_generation(model(text + line))
        assert (found.r0, found.F.any(axis=1).argmax()) == (pytest.approx(b * e / (g * d)), arrival)


def test_a_gain_and_a_loss_in_one_number():
    with pytest.warns(ew.EpiWarning, match="one number.*population to be 1\\."):
        assert ew.r0(model("I' = 0.25*I - 0.5*I^2 - 0.5*I*R; R' = 0.2*I - 0.05*R; I(0) = 0.1")) == pytest.approx(2)
    with pytest.raises(ew.ModelError, match=r"term of its own, in the form I' = beta\*\(N - I\)\*I - gamma\*I"):
        ew.r0(model("I' = 0.25*I - 0.5*I^2; I(0) = 0.1"))


def test_bacteria_that_grow_by_themselves():
    with pytest.warns(ew.EpiWarning, match="no new infections"):
        assert ew.r0(model("S' = -b*S*W; I' = b*S*W - g*I; W' = e*I + (g2 - d)*W" + START)) == math.inf


def test_prey_and_predators_that_cycle():
    text = "S' = S*(1 - S/3) - S*P/(1 + S) - b*S*I; P' = 0.6*S*P/(1 + S) - 0.2*P; I' = b*S*I - g*I; infected I"
    with pytest.warns(ew.EpiWarning, match="cycles"):
        assert ew.r0(model(text + "; S(0) = 0.5; P(0) = 1.25")) == pytest.approx(0.5 * b / g)


@pytest.mark.parametrize(
    "text", [TEXTS["binding"], "x' = b*x*(1 - x) - a*x*y; y' = b2*y*(1 - y) - e*x*y; x(0) = 0.1; y(0) = 0.1"]
)
def test_binding_and_competition_are_no_disease(text):
    with pytest.raises(ew.ModelError, match="No disease"):
        ew.r0(model(text))


@pytest.mark.parametrize(("name", "fault"), [("sirs", "not the population"), ("sir_births", "not steady")])
def test_a_wrong_disease_free_state_is_caught(name, fault, monkeypatch):
    given = ew.catalog.get(name)
    found = threshold_checks.threshold(given, given.values[None])
    wrong = found.state / 2 + [0, 0, 0.1 * ("steady" in fault)]
    monkeypatch.setattr(threshold_checks, "threshold", lambda *_: found._replace(state=wrong))
    with pytest.raises(ew.ModelError, match=fault):
        ew.r0(given)


def test_flows_that_do_not_add_up_are_caught(monkeypatch):
    sir, other = (model(f"S -> I : b*S*I; I -> R : {rate}*I" + START) for rate in ("g", "g2"))
    monkeypatch.setattr(threshold_checks, "infection_of", lambda _: infection_of(other))
    with pytest.raises(ew.ModelError, match="do not add up"):
        ew.r0(sir)


def test_rt_of_a_model_without_its_susceptibles():
    whole = model("S -> I : b*S*I; R -> I : e*b*R*I; I -> R : g*I" + START)
    short = model("I' = b*I - b*I^2 - (1 - e)*b*R*I - g*I; R' = g*I - e*b*R*I; I(0) = 0.1")
    times = np.linspace(0, 30, 7)
    run = ew.solve(whole, times)
    assert ew.effective_r(short, times)["Rt"] == pytest.approx(b * (run["S"] + e * run["R"]) / g, rel=1e-4)
