"""R0 depends on the model, and not on how it was typed."""

import math
import random

import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.flows.routes import routes_of
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.equations.functions import standard_form
from epiwidgets.language.model_text import read_model
from tests.analysis.thresholds.textbook import ALGEBRA, MODELS, RELABELLINGS, Typing
from tests.reference import reference

TEXTS = reference("thresholds")
# With every value written into the equations, these lose what tells births or crowding from the terms beside them.
NEED_NAMES = {"vertical", "vertical into the exposed", "crowding"}


def r0_and_notes(text):
    with collect_warnings() as notes:
        return ew.r0(read_model(text)), notes


@pytest.mark.parametrize("name", MODELS)
def test_textbook_models_against_their_formulas(name):
    book = MODELS[name]
    with collect_warnings():
        found = ew.next_generation(book.model)
    assert found.r0 == pytest.approx(book.r0, rel=1e-9)
    assert found.infected == tuple(book.infected.split())


@pytest.mark.parametrize("name", MODELS)
def test_rearranging_a_model_leaves_r0_as_it_was(name):
    book, chance = MODELS[name], random.Random(name)
    whole = Typing.of(book.model)
    for typing in [whole, whole.eliminated(book.total)] if book.total else [whole]:
        ways = [[way] for way in ALGEBRA + RELABELLINGS]
        ways += [[*chance.sample(RELABELLINGS, 2), chance.choice(ALGEBRA)]]
        for steps in ways:
            changed = typing
            for step in steps:
                changed = step(changed, chance)
            assert r0_and_notes(changed.text)[0] == pytest.approx(book.r0, rel=1e-7), changed.text


@pytest.mark.parametrize("name", sorted(MODELS.keys() - NEED_NAMES))
def test_values_may_be_written_into_the_equations(name):
    book = MODELS[name]
    typing = Typing.of(book.model)
    numbers = {sp.Symbol(name): sp.Rational(repr(value)) for name, value in typing.values.items()}
    for form in [typing, typing.eliminated(book.total)] if book.total else [typing]:
        text = form.each(lambda rate: rate.xreplace(numbers)).text
        assert r0_and_notes(text)[0] == pytest.approx(book.r0, rel=1e-7), text


@pytest.mark.parametrize("name", MODELS)
def test_the_flows_that_are_found_add_up_to_the_equations(name):
    model, chance = MODELS[name].model, random.Random(1)
    structure = model.structure
    found = structure.net_change(route.flow for route in routes_of(model).listed)
    point = {sp.Symbol(name): chance.uniform(0.1, 0.9) for name in (*model.states, *model.parameters, "t")}
    for state, rate in model.equations.items():
        difference = standard_form(structure.expand(found[state] - rate))
        assert float(difference.xreplace(point)) == pytest.approx(0, abs=1e-11), state


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("siwr-bracket", (0.3 + 0.2) / 0.25),
        ("erlang-bracket", 0.5 / 0.25),
        ("seir-same-rate-bracket", 0.5 / 0.25),
        ("sir-scaled", 2),
        ("sir-scaled-declared", 2),
        ("sir-threshold-form", 1 / 0.5),
        ("siri-remainder-big-start", 0.5 / (0.2 + 0.05)),
        ("vaccine-remainder-counts", 0.5 / 0.25 * (0.1 + 0.2 * 0.1) / (0.1 + 0.1)),
        ("core-group-0.02", 0.1 / 0.2 * (0.98 + 100 * 0.02)),
        ("core-group-2pc", (0.49 + 2 + math.sqrt((2 - 0.49) ** 2 + 4 * 0.98 * 0.02)) / 2),
        ("small-total", 25 * 0.02 / 0.25),
        ("flow-multiplied-out", (1 - 0.5) / 0.25),
        ("media-flow", 0.5 / 0.25),
        ("ross-multiplied-out", math.sqrt(0.4 / (0.2 * 0.5))),
    ],
)
def test_brackets_subtractions_and_small_groups(name, expected):
    assert r0_and_notes(TEXTS[name]) == (pytest.approx(expected, rel=1e-12), [])


def test_the_order_of_questions_does_not_matter():
    text = "S' = -b*S*I; I' = b*S*I + k*I - g*I; b = 0.5; g = 0.25; k = {}; S(0) = 0.9; I(0) = 0.1"
    for k, expected in [(0.1, 0.6 / 0.25), (-0.1, 0.5 / 0.35), (0.1, 0.6 / 0.25), (0, 2)]:
        assert ew.r0(ew.model(text.format(k))) == pytest.approx(expected)


@pytest.mark.parametrize("groups", [3, 70])
def test_a_long_sum_is_one_force_of_infection(groups):
    force = " + ".join(f"I{k}/(S{k} + I{k})" for k in range(groups))
    for named in (True, False):
        lines = [f"L = {force}"] * named + ["b = 0.01; g = 0.1"]
        rate = "b*L" if named else f"b*({force})"
        for k in range(groups):
            lines += [f"S{k}' = g*I{k} - {rate}*S{k}; I{k}' = {rate}*S{k} - g*I{k}; S{k}(0) = 9; I{k}(0) = 1"]
        assert ew.r0(ew.model("\n".join(lines))) == pytest.approx(0.1 * groups)


def test_deep_definitions_are_not_multiplied_out():
    chain = "; ".join(f"a{k + 1} = (2*a{k}*a{k} + a{k})/(3*a{k} + 1)" for k in range(200))
    model = ew.model(f"S' = -S*a200; I' = S*a200 - 0.25*I; a0 = I; {chain}; S(0) = 0.9; I(0) = 0.1")
    assert ew.r0(model) == pytest.approx(4)
