"""What each analysis makes of events and delays."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.observables import infected_states
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.models.epidemic_series import epidemic_series

VALUES = "\nbeta = 0.5; gamma = 0.2; tau = 3; S(0) = 0.99; I(0) = 0.01; t in [0, 40]\n"
SIR = "S -> I : beta*S*I; I -> R : gamma*I; R -> S : R/tau" + VALUES
EVENTFUL = {
    "when": SIR + "when I > 0.05: beta = 0.1",
    "when, moving": SIR + "when I > 0.05: S -> R : 0.5*S",
    "every": SIR + "every 10: S -> R : 0.3*S",
    "at, assigning": SIR + "at 10: beta = 0.1",
    "at, assigning a state": SIR + "at 10: I = 0",
}
DELAYED = SIR.replace("R/tau", "gamma*I(t - tau)") + "I(t < 0) = 0"
LONG_RUN = {
    "equilibria": ew.equilibria,
    "bifurcation": lambda m: ew.bifurcation(m, "gamma", (0.1, 1)),
    "region": lambda m: ew.stability_region(m, ("beta", [0.1, 1]), ("gamma", [0.2, 0.3])),
    "phase plane": ew.phase_plane,
    "symmetries": ew.symmetries,
    "conditions": ew.symmetry_conditions,
    "exact": ew.exact_solution,
}


@pytest.mark.parametrize("ask", LONG_RUN.values(), ids=LONG_RUN)
def test_the_long_run_and_algebra_refuse_events_and_delays(ask):
    for text in EVENTFUL.values():
        with pytest.raises(NotApplicable, match="with events, and line 3 has"):
            ask(ew.model(text))
    with pytest.raises(NotApplicable, match=r"with a delay.*I\(t - "):
        ask(ew.model(DELAYED))


@pytest.mark.parametrize("text", [*EVENTFUL.values(), SIR + "at 10: S -> R : 0.3*S"])
def test_r0_is_that_of_the_starting_values_and_says_so(text):
    with pytest.warns(ew.EpiWarning, match="has events"):
        assert ew.r0(ew.model(text)) == pytest.approx(2.5)


@pytest.mark.parametrize("ask", [ew.r0, ew.next_generation, lambda m: ew.effective_r(ew.solve(m, method="LSODA"))])
def test_reproduction_numbers_refuse_delays(ask):
    with pytest.raises(NotApplicable, match="with a delay"):
        ask(ew.model(DELAYED))


def test_rt_and_new_cases_follow_an_assigned_parameter():
    run = ew.solve(ew.model(EVENTFUL["at, assigning"]), method="LSODA")
    beta = np.where(run.t < 10, 0.5, 0.1)
    np.testing.assert_allclose(run["Rt"], beta * run["S"] / 0.2, rtol=1e-9)
    np.testing.assert_allclose(run["new cases"], beta * run["S"] * run["I"], rtol=1e-12)


NOW, THEN = "beta*S*I", "beta*S(t - tau)*I(t - tau)"


@pytest.mark.parametrize(
    ("rates", "infected", "new_cases"),
    [
        (f"new = {NOW}; S -> E : new; E -> I : new(t - tau); I -> R : gamma*I; I(t < 0) = 0", "EI", NOW),
        (f"S' = -{NOW}; E' = {NOW} - {THEN}; I' = {THEN} - gamma*I; I(t < 0) = 0", "EI", NOW),
        (f"S -> I : {NOW}; I -> R : {THEN}; I(t < 0) = 0", "I", NOW),
        (f"S' = -{NOW}; I' = {NOW} - {THEN}; I(t < 0) = 0", "I", NOW),
        (f"S' = -{NOW}; I' = {THEN} - gamma*I", "I", THEN),
        (f"S -> I : {THEN}/2; I -> R : gamma*I", "I", THEN + "/2"),
        ("S -> I : beta*S*I(t - tau); I -> S : gamma*I", "I", "beta*S*I(t - tau)"),
        ("I' = beta*(S - I)*I(t - tau) - gamma*I; S' = 0", "I", "beta*(S - I)*I(t - tau)"),
        (f"S -> I : {NOW}; I -> R : gamma*I; R -> S : gamma*I(t - tau); I(t < 0) = 0", "I", NOW),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(never used|not used|nothing uses)")
def test_the_disease_is_found_through_delays(rates, infected, new_cases):
    model = ew.model(f"{rates}{VALUES}expected = {new_cases}")
    assert infected_states(model) == list(infected)
    assert epidemic_series(model) == ("new cases",)
    run = ew.solve(model, 12, method="LSODA", rtol=1e-3)
    np.testing.assert_allclose(run["new cases"], run["expected"], rtol=1e-9)
