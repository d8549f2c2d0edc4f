"""Small files of our own, built by libsbml's parser of formulas. Expected curves are formulas."""

import re
from datetime import UTC, datetime

import libsbml
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.cli import main

TIMES = np.arange(5.0)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sbml(level=3, root="", **lists):
    """A formula in {braces} becomes MathML."""

    def math(found):
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(found[1])).partition("?>")[2]

    body = re.sub("{(.*?)}", math, "".join(f"<listOf{name}>{items}</listOf{name}>" for name, items in lists.items()))
    space = "level3/version2/core" if level == 3 else "level2/version4"
    return f'<sbml xmlns="http://www.sbml.org/sbml/{space}" level="{level}" {root}><model>{body}</model></sbml>'


def opened(content):
    with open("model.xml", "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return ew.load("model.xml")


def values(**named):
    return "".join(f'<parameter id="{name}" value="{value}"/>' for name, value in named.items())


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{{{formula}}}</{kind}Rule>'


def event(trigger, name, formula, initial="true", more="", options=""):
    sets = f'<listOfEventAssignments><eventAssignment variable="{name}">{{{formula}}}</eventAssignment>'
    trigger = f'<trigger initialValue="{initial}">{{{trigger}}}</trigger>'
    return f"<event {options}>{trigger}{more}{sets}</listOfEventAssignments></event>"


def decay(level=3, end="", options="", **more):
    """Two of A, in a volume of 2, become one of B. The parameter k is hidden by a local one."""
    local = "LocalParameter" if level == 3 else "Parameter"
    law = f'{{cell*k*A}}<listOf{local}s><{local[0].lower()}{local[1:]} id="k" value="0.25"/></listOf{local}s>'
    return sbml(
        level,
        Compartments='<compartment id="cell" size="2"/>',
        Species='<species id="A" name="At risk" compartment="cell" initialConcentration="5"/>'
        '<species id="B" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true"/>'
        '<species id="C" compartment="cell" initialAmount="3" boundaryCondition="true"/>',
        Parameters=values(k=99, unused="INF", **more.pop("values", {})),
        Reactions=f'<reaction id="pair" {options}><listOfReactants><speciesReference species="A" stoichiometry="2"/>'
        f'<speciesReference species="C"/></listOfReactants><listOfProducts><speciesReference species="B" {end}/>'
        f"</listOfProducts><kineticLaw>{law}</kineticLaw></reaction>",
        **more,
    )


@pytest.mark.parametrize("level", [2, 3])
def test_a_reaction_is_a_flow_of_amounts(level):
    model = opened(decay(level))
    run, left = ew.solve(model, TIMES, rtol=1e-9), 10 * np.exp(-TIMES / 2)
    np.testing.assert_allclose(run.y.T, [left, (10 - left) / 2, 3 + 0 * left], rtol=1e-7)
    assert "2 A -> B : cell*pair_k*A/cell" in model.text and model.label("A") == "At risk"
    assert ew.model(model.text) == model


def test_a_computed_stoichiometry_and_a_rate_as_a_value():
    rules = rule("assignment", "n", "3") + rule("rate", "sum", "pair")
    run = ew.solve(opened(decay(end='id="n"', values={"sum": 0}, Rules=rules)), TIMES, rtol=1e-9)
    done = 5 - 5 * np.exp(-TIMES / 2)
    np.testing.assert_allclose([run["B"], run["sum"]], [3 * done, done], rtol=1e-7)


def test_a_concentration_in_a_growing_compartment():
    model = sbml(
        Compartments='<compartment id="V" size="1"/>',
        Species='<species id="X" compartment="V" initialConcentration="2"/>',
        Rules=rule("rate", "V", "1") + rule("rate", "X", "3"),
    )
    np.testing.assert_allclose(ew.solve(opened(model), TIMES)["X"], (2 + 3 * TIMES) * (1 + TIMES), rtol=1e-5)


def test_starts_stay_what_they_were_and_events_keep_their_moments():
    starts = {"kept": "2*t", "first": "later + x"}
    model = sbml(
        Parameters=values(t=1, kept=0, first=0, later=0, x=3, after=0, rearmed=0, at_once=0),
        InitialAssignments="".join(
            f'<initialAssignment symbol="{n}">{{{f}}}</initialAssignment>' for n, f in starts.items()
        ),
        Rules=rule("assignment", "later", "x + time") + rule("rate", "x", "-1"),
        Events=event("time >= 2", "t", "7", more="<delay>{0}</delay>")
        + event("time > 2", "after", "1")
        + event("abs(x - 1.5) > 0.75", "rearmed", "rearmed + 1")
        + event("x > 1", "at_once", "x", "false"),
    )
    run = ew.solve(model := opened(model), TIMES)
    found = [run[name].tolist() for name in ("t_", "after", "rearmed", "kept", "first", "at_once")]
    assert found == [[1, 1, 7, 7, 7], [0, 0, 0, 1, 1], [0, 0, 0, 1, 1], [2] * 5, [6] * 5, [3] * 5]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a - (b - a) - -b", 1),
        ("-a^2 + (-a)^2*2^-b^2/(a*b)", -0.25 + 0.25 * 2**-9 / -1.5),
        ("a^(b^2) + (a^b)^2", 0.5**9 + 64),
        ("a/(b/a)/b", 1 / 36),
        ("log(2, 8*a) + log(100) + root(3, 54*a)", 7),
        ("rem(-7, 2*b^2/9) + 10*quotient(7, b)", -21),
        ("xor(a, b, a > b) + 2*implies(a < b, false) + 4*(b < a < 1) + 8*not(a == b) + 16*and(b)", 31),
        ("piecewise(1, a > 1, 2, b < 0) + piecewise(10, a > 1, 20)", 22),
        ("arcsinh(b) + arccosh(-b) + arctanh(a)", np.arcsinh(-3) + np.arccosh(3) + np.arctanh(0.5)),
        ("arcsech(a) + arccsch(b) + arccoth(b)", np.arccosh(2) + np.arcsinh(-1 / 3) + np.arctanh(-1 / 3)),
        (
            "arcsec(b) + arccsc(b) + arccot(b) + cot(a)*sech(a)",
            np.pi / 2 - np.arctan(1 / 3) + 1 / np.tan(0.5) / np.cosh(0.5),
        ),
        ("max(a) + min(a, b, 1e-3) + ceil(a) + avogadro/1e23 + exponentiale", 4.52214179 + np.e),
        ("twice(twice(b, a), 1)", -12),
        ("+".join(["a"] * 300), 150),
    ],
    ids=lambda case: str(case)[:20],
)
def test_mathematics(formula, expected):
    twice = '<functionDefinition id="twice">{lambda(a, b, 2*a)}</functionDefinition>'
    start = f'<initialAssignment symbol="x">{{{formula}}}</initialAssignment>'
    lists = {"Parameters": values(a=0.5, b=-3, x=0), "InitialAssignments": start, "Rules": rule("rate", "x", "0")}
    assert opened(sbml(FunctionDefinitions=twice, **lists)).initial["x"] == pytest.approx(expected)


def with_rate(formula, **more):
    return sbml(Parameters=values(x=1, big="INF") + '<parameter id="none"/>', Rules=rule("rate", "x", formula), **more)


def functions(count, body):
    calls = (f'<functionDefinition id="f{k + 1}">{{lambda(x, {body.replace("f", f"f{k}")})}}' for k in range(count))
    return "</functionDefinition>".join(['<functionDefinition id="f0">{lambda(x, x + 1)}', *calls, ""])


PACKAGE = 'xmlns:p="http://www.sbml.org/sbml/level3/version1/{}/version1" p:required="{}"'
LATE = event("x > 2", "x", "x + 1", options='useValuesFromTriggerTime="false"')
REFUSED = {
    "algebraic rule": sbml(Parameters=values(x=1), Rules="<algebraicRule>{x - 2}</algebraicRule>"),
    "fast reaction, in the reaction pair": decay(options='fast="true"'),
    "stoichiometryMath": decay(2).replace('"C"/>', '"C"><stoichiometryMath/></speciesReference>'),
    "event delay": with_rate("1", Events=event("x > 2", "x", "0", more="<delay>{1}</delay>")),
    "event priority": with_rate("1", Events=event("x > 2", "x", "0", more="<priority>{1}</priority>")),
    "fire together": with_rate("1", Events=2 * LATE),
    "never fire": with_rate("1", Events=event("x == 2", "x", "0")),
    "uses delay, in the rate rule of x": with_rate("delay(x, 1)"),
    "rateOf": with_rate("rateOf(x)"),
    "factorial": with_rate("factorial(x)"),
    "INF or NaN, in the parameter big": with_rate("big"),
    "no value for the parameter none": with_rate("none"),
    "'y' is not defined": with_rate("y"),
    "no rate": re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", decay()),
    "concentration whose compartment": decay(Rules=rule("assignment", "cell", "time + 1") + rule("rate", "C", "1")),
    "submodels": sbml(root=PACKAGE.format("comp", "true")),
    "flux balance": sbml(root=PACKAGE.format("fbc", "false")),
    "call itself": with_rate(
        "1", FunctionDefinitions='<functionDefinition id="f">{lambda(x, f(x))}</functionDefinition>'
    ),
    "100,000 parts": with_rate("f24(x)", FunctionDefinitions=functions(24, "0*(f(1) > f(2))").replace("x + 1", "1")),
    "1 MB": with_rate("f24(x)", FunctionDefinitions=functions(24, "f(x*x*x)")),
    "nesting": with_rate("x")
    .replace("<ci>", 5000 * "<apply><sin/>" + "<ci>")
    .replace("</ci>", "</ci>" + 5000 * "</apply>"),
    "only letters": decay().replace('"unused"', '"a = 1; b"'),
    "used twice": decay().replace('"unused"', '"k"'),
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a "b">]>' + decay(),
    "cut short": decay()[:-30],
    "not well-formed": "",
    "not SBML": "<html/>",
    "Level 1": sbml(level=1),
    "zip": b"PK\3\4\0\0",
    "should be in UTF-8": decay().replace("At risk", "é").encode("latin-1"),
    "encoding rot13": '<?xml version="1.0" encoding="rot13"?>' + decay(),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_the_cause(words):
    with pytest.raises(ew.DataError, match=f"(?s)model.xml cannot be opened.*{words}"):
        opened(REFUSED[words])


@pytest.mark.parametrize(
    ("encoding", "name"), [("ISO-8859-1", "Guéri"), ("Shift_JIS", "感染者"), ("KOI8-R", "Больные"), ("UTF-16", "β")]
)
def test_the_declared_encoding_is_used(encoding, name):
    text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n{decay().replace("At risk", name)}'
    assert opened(text.encode(encoding)).label("A") == name


def test_r0_of_a_model_whose_phases_are_flags():
    """As COPASI's users write them. The formula of a later phase is negative at the start."""
    model = ew.model("""
        S -> C : phase*(t - 30)*S; C -> S : C
        S -> Q : 0.1*S*I; S -> I : 0.4*S*I; Q -> S : Q; Q -> I : Q; I -> R : 0.1*I
        at 30: phase = 1
        phase = 0; S(0) = 0.99; I(0) = 0.01
    """)
    with pytest.warns(ew.EpiWarning, match="has events"):
        assert ew.r0(model) == pytest.approx((0.4 + 0.1 / 2) / 0.1)


def test_names_and_notes_stay_text():
    name = "a&quot;; k = 1 ”&#10;z' = 1 &lt;b&gt;"
    notes = "<notes><p>It is described in the article: A title.\nk = 5 Abstract: more</p></notes>"
    model = opened(
        decay(options=f'name="{name}"').replace("At risk", name).replace("<model>", f'<model name="{name}">{notes}')
    )
    assert model == opened(decay()) and model.source.credit == "A title. k = 5"
    assert model.label("A") == model.title == "a'; k = 1 ' z' = 1 <b>"


def exported(model):
    """Its text, once libsbml has found no error in it."""
    text = ew.save(model, "out.sbml").read_text("utf-8")
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    return text


def assert_same_curves(model, times):
    """Without the text in its annotation, the SBML itself is read. SciPy spares the compiling."""
    text = exported(model)
    assert ew.load("out.sbml") == model
    again = opened(re.sub("(?s)<text>.*</text>", "", text))
    ids = dict(re.findall(r'<value id="(\w+)" name="(.*?)"', text))
    ours, theirs = (ew.solve(m, m.span[0] + times, method="LSODA", rtol=1e-10) for m in (model, again))
    for name in again.states:
        if (own := ids.get(name, name)) in model.states:
            np.testing.assert_allclose(theirs[name], ours[own], atol=1e-6 * abs(ours[own]).max(), err_msg=name)
    assert {ids.get(name, name) for name in again.states} >= set(model.states)
    return again


@pytest.mark.parametrize("name", [name for name in ew.catalog.names() if not ew.catalog.get(name).structure.delays])
def test_the_catalog_goes_out_and_comes_back(name):
    model = getattr(ew.catalog.get(name), "plain", None) or ew.catalog.get(name)
    assert_same_curves(model, np.linspace(0, 0.31 * np.ptp(model.span), 8))


def test_awkward_events_and_names_go_out():
    model = ew.model("""
        A -> B : β*A*interpolate(t, [3, 9], [1, 2])/A(0) + 0.01*stepwise(t, [0, 7], [1, beta])*(mod(t, 4) < 1)
        A + B -> 3 time : 1e-5*A*B
        at 6: A -> B : 0.1*A
        at 6: A -> time : 0.2*A
        at 1: A = 0
        every 2 from 0 to 12: A -> B : 0.05*A
        every gap: B -> A : 0.1*B, gap = 100
        when t > 8: A -> time : 1, β = 1
        when B > 30: B -> A : 5
        β = 2 in [0.1, 5] log; beta = 3; gap = 3; A(0) = 100 - B(0); B(0) = 1
        t in [1.5, 20]
    """)
    again = assert_same_curves(model, np.linspace(0, 18.3, 12))
    assert again.span == (0, 18.5) and again.controls["β"].log and again.parameters["beta"] == 3


def test_another_tool_s_change_wins_over_the_annotation():
    text = exported(ew.catalog.get("sir"))
    assert opened(text.replace('value="0.5"', 'value="70"')).parameters["beta"] == 70


@pytest.mark.parametrize(("name", "words"), [("fixed_latent", "delay"), ("adaptive_sir", "nobody chooses")])
def test_what_cannot_go_out(name, words, tmp_path):
    with pytest.raises(ew.DataError, match=words):
        ew.save(ew.catalog.get(name), "no.xml")
    assert not list(tmp_path.iterdir())


def test_other_files_with_such_a_name_still_open(tmp_path):
    sir = ew.catalog.get("sir")
    assert opened(ew.save(sir, "a.json").read_bytes()) == opened(sir.text) == sir


def test_the_command_line(capsys):
    opened(decay().encode("utf-16"))
    assert not main(["run", "model.xml", "--end", "2", "--method", "LSODA"])
    assert float(capsys.readouterr().out.split()[-1].split(",")[1]) == pytest.approx(10 / np.e, rel=1e-4)


def test_the_editor_opens_and_saves(explore):
    def upload(text):
        file = {"name": "paper.xml", "type": "", "size": len(text), "last_modified": datetime.now(UTC)}
        tab.upload.value = (file | {"content": memoryview(text.encode())},)

    app = explore(ew.catalog.get("sir"), tabs=["editor"])
    tab = app.tab
    upload(REFUSED["factorial"])
    assert "factorial" in tab.status.value and tab.text.value == app.model.text
    upload(decay())
    assert app.wait().model.states == ("A", "B", "C") and tab.text.value == app.model.text
    tab.save_sbml.click()
    assert ew.load("paper.xml") == app.model
    tab.text.value = decay(2).replace("0.25", "0.5")
    tab.run.click()
    assert app.wait().model.parameters["pair_k"] == 0.5 and "2 A -> B" in tab.text.value


def test_an_id_does_not_hide_the_function_of_its_name():
    text = sbml(
        Parameters=values(floor=2.5, exp=3, x=0),
        InitialAssignments='<initialAssignment symbol="x">{exp}</initialAssignment>',
        Rules=rule("rate", "exp", "0") + rule("rate", "x", "floor(floor)"),
    )
    model = opened(text)
    assert model.parameters == {"floor_": 2.5}
    np.testing.assert_allclose(ew.solve(model, TIMES)["x"], 3 + 2 * TIMES)


def test_a_range_keeps_a_value_that_lies_on_its_end():
    path = ew.save(ew.model("y' = -g*k*y; g = 1/3 in [0, 1/3]; k = 2; y(0) = 1"), "model.xml")
    model = opened(path.read_text("utf-8").replace('value="2.0"', 'value="3.0"'))
    assert model.parameters == {"g": 1 / 3, "k": 3, "everywhere": 1} and model.controls["g"].high == 1 / 3


def test_a_page_does_not_replace_an_sbml_file():
    path = ew.save(model := ew.catalog.get("sir"), "model.sbml")
    with pytest.raises(ew.DataError, match="nothing was written"):
        ew.export_html(model, path)
    assert ew.load(path) == model
