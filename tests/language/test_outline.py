"""Equations and diagrams keep their indices."""

import random
import re
from xml.etree import ElementTree

import pytest

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.export.diagram import flow_diagram
from tests.texts import mutants


def picture(model):
    svg = ElementTree.fromstring(flow_diagram(model, {}))
    return [[part for part in svg if part.tag.endswith(tag)] for tag in ("rect", "text")]


def equations(model):
    """Without the braces and the fonts."""
    rows = model._repr_latex_().removeprefix(r"$$\begin{aligned}").split(r"\\[3pt]")
    return [re.sub(r"\\math..|\\text|\\,|\\frac|[{}& ]", "", row) for row in rows]


def test_sixteen_ages_are_one_row_of_boxes_and_one_equation_a_name():
    model = ew.model("""group age: 1 to 16
        S[age] -> I[age] : beta*S[age]*sum(C[age, j]*I[j] for j in age)
        I[age] -> R[age] : gamma*I[age]
        C[age, j] = 1 for j in age; beta = 0.1; gamma = 0.2; S[age](0) = 1; I[1](0) = 0.01""")
    boxes, texts = picture(model)
    assert len(boxes) == 3 and len({box.get("y") for box in boxes}) == 1
    assert {"S[age]", "I[age]", "R[age]", "γ·I[age]"} <= {text.text for text in texts}
    assert equations(model)[1] == r"dI_agedt=\betaS_age\sum_j\inageC_age,jI_j-\gammaI_age"


def test_travel_arrives_by_the_column_and_leaves_by_the_row():
    recovered = equations(ew.catalog.get("towns"))[2]
    assert recovered.endswith(r"+\sum_k\netowntravelM_k,townR_k-\sum_k\netowntravelM_town,kR_town")


def test_a_chain_says_at_which_ends_a_term_is_left_out():
    infected = equations(ew.catalog.get("stages"))[1]
    assert r"+\underbrace4\gammaI_stage-1_ifstage\ne1-\underbrace4\gammaI_stage_ifstage\ne4" in infected


@pytest.mark.parametrize(
    ("name", "words"),
    [("lockdown", "when H > full: lockdown ← 1"), ("fixed_latent", "A delay in E → I: infections(t - τ)")],
)
def test_the_diagram_lists_what_arrows_cannot_show(name, words):
    assert words in [text.text for text in picture(ew.catalog.get(name))[1]]


def test_members_stay_text():
    model = ew.model('group g: "</text>$$", "}\\href{a}{b"\nx[g]\' = -x[g]; x[g](0) = 1')
    assert any("</text>$$" in text.text for text in picture(model)[1])
    assert "$$" not in model._repr_latex_()[2:-2] and r"\href" not in model._repr_latex_()


@pytest.mark.parametrize("name", ["towns", "stages", "pulse_vaccination", "fixed_latent"])
def test_whatever_is_a_model_can_be_shown(name):
    shown = 0
    for text in mutants(ew.catalog.get(name).text, 80, random.Random(5)):
        try:
            with collect_warnings():
                model = ew.model(text)
        except ew.ModelError:
            continue
        shown += bool(equations(model) and picture(model)[0])
    assert shown


@pytest.mark.parametrize("line", ["f(z) = sqrt()", "f(z) = if(z)", "v[g] = abs(); v[a] = 1; v[b] = sum(x)"])
def test_a_formula_that_is_never_written_out_is_shown_as_typed(line):
    with collect_warnings():
        model = ew.model(f"group g: a, b\nx[g]' = -x[g]; x[g](0) = 1\n{line}")
    assert re.search("sqrt|if|abs", line)[0] + r"\left(" in "".join(equations(model))


def test_an_index_needs_a_group_even_in_a_function_that_nothing_calls():
    with pytest.raises(ew.ModelError, match="needs a group"):
        ew.model("x' = -x; x(0) = 1; f(z) = x[1]")
