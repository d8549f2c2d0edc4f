"""Events, break points and tables on an exported page."""

import math

import pytest
from playwright.sync_api import expect

import epiwidgets as ew
from tests.browser.page_tab import moved
from tests.language.typed import read, reference_model
from tests.reference import each, reference
from tests.texts import SIR

CASES = reference("language")


@each([case for case in CASES["groups"] + CASES["events"] if "(t - " not in case["text"]])
def test_reference_cases(show, case, tmp_path):
    model = reference_model(case, tmp_path).with_span(0, case["times"][-1])
    for name in case.get("files", ()):  # a page holds the numbers
        (tmp_path / name).unlink()
    tab = show(model)
    if "r0" in case:
        assert tab.r0() == pytest.approx(case["r0"], rel=1e-7)
    if "switch_times" in case:
        found, wanted = ([t for t in times if t > 0] for times in (dict(tab.events()), case["switch_times"]))
        assert found == pytest.approx(wanted, rel=1e-5)
    for k, time in enumerate(case["times"][1:], 1):
        tab.type("t", time)
        for name, ends in tab.ends(case["values"]).items():
            wanted = [case["values"][name][0], case["values"][name][k]]
            assert ends == pytest.approx(wanted, rel=case["rtol"], abs=case["atol"]), (name, time)
    # An end at which no output falls on the time of a `when`, where rounding would choose its side.
    tab.type("t", end := round(0.1 * math.pi * case["times"][-1], 3))
    tab.assert_matches(moved(tab, model.with_span(0, end), {[*model.controls][-1]: 0.1}))


MODELS = {
    "nested conditions": "x' = if(if(t > k, t - k, 0) > 2, 1, 0) + (mod(floor(t/k), 2) == 1) - 0.1*x",
    "a wave within a year": "x' = if(sin(k*mod(t, 9.5)) > 0.5, 1, 0) + ceil(sqrt(t + k)) - 0.1*x",
    "tables of time": "x' = interpolate(mod(t, 7), [0, 2, 5], [0, k, 1]) - stepwise(t - k, [1, 4.3], [0.1, k])*x",
    "tables of a state": "x' = interpolate(x, [0, 2, 5], [k, 1, 0.2]) + 0.1*stepwise(x, [0, 3], [1, k]) + floor(x/9)",
    "new functions": "x' = tan(0.3*sin(t)) + asin(x/(k + x)) - acos(1/(2 + x))*atan(x) + sinh(1/k)/cosh(x) + 1",
    "a period and an end": "x' = -0.1*x; every k from 0 to 5*k: x = x + 1, -> x : x/2",
    "an assigned time": "x' = if(t > due, 1, -0.1*x); due = 100; when x < 0.5: due = t + k",
    "an assigned wave": "x' = (sin(k*t) > 0.2) - 0.1*x; at 9.1: k = k/3",
    "a schedule keeps its start": "x' = -0.1*x; every k: k = 2*k, x = x + 1",
    "a start keeps its value": "x' = -x*y(0)/k; y' = -y; y(0) = k; z = y(0) + k; at 1.1: k = 10",
    "the later line wins": "x' = a; a = 0; at k: a = 1, -> x : a + 5\nat k: a = -0.01, x = 3",
    "conditions of both kinds": "x' = 0.3; when x > k and mod(t, 2.1) > 1.3 or floor(x) > 7: x = 0.1",
    "new cases follow": f"{SIR}x' = 0; when I > 10*k: beta = beta/2\nevery 7.7: S -> I : 3",
    "stiff": "x' = -1e4*(x - u); u = 1; every k: u = 3 - u\nwhen x > 1.5: n = n + 1; n = 0",
    "many states": "group g: 1 to 30; y[g]' = 1/g; y[g](0) = 0; x' = sum(n); n[g] = 0\n"
    "when y[g] > k + g/977: y[g] = 0, n[g] = n[g] + 1",
}


@pytest.mark.parametrize("name", MODELS)
def test_curves_and_firings_match_solve(show, name):
    model = read(f"{MODELS[name]}\nk = 1.7 in [1, 3]; x(0) = 1; t in [0, 23.456]")[0]
    tab = show(model)
    tab.assert_matches(model)
    tab.assert_matches(moved(tab, model, {"k": 0.235}))


@pytest.mark.parametrize(
    ("text", "final", "firings"),
    [
        ("x' = mod(t + 2, 7) >= 5; x(0) = 0; t in [0, 18200]", 5200, 0),
        ("x' = exp(-mod(t, 7)) > 0.99; x(0) = 0; t in [0, 365]", -53 * math.log(0.99), 0),
        ("x' = 0; x(0) = 0; every 7 from -14: x = x + 1; t in [0, 21]", 4, 4),
        ("x' = 0; x(0) = 0; every 0.1 to 0.7: x = x + 1; t in [0.3, 1]", 5, 5),
        ("x' = 0; y' = cos(t); x(0) = 0; y(0) = 0; when y > 0.999999: x = x + 1; t in [0, 200]", 32, 32),
        ("x' = 0; x(0) = 0; last = 0; when t - last >= 0.1: last = t, x = x + 1; t in [0, 30.05]", 300, 300),
    ],
    ids=["fifty years of weekends", "beside a jump", "from before the start", "rounded ends", "a brief peak", "timer"],
)
def test_counts_that_are_known(show, text, final, firings):
    tab = show(read(text)[0])
    assert tab.ends(["x"])["x"][1] == pytest.approx(final, rel=1e-9) and len(tab.events()) == firings


@pytest.mark.parametrize(
    ("events", "value", "words"),
    [
        ("every k: x = 0", 0, ["Line 2 (“every k: x ← 0”)", "must be above zero, but it is 0"]),
        ("every k: x = 0", -1, ["but it is -1"]),
        ("every k: x = 0", 1e-6, ["Line 2", "the limit is 100,000"]),
        ("when x > k/1000: x = 0", 1, ["Line 2", "fired 10,000 times by t = 10", "two thresholds"]),
        ("when x > k and a < 1: a = 1\nwhen a > 0: a = 0", 1, ["Lines 2 and 3", "at t = 1, for over 100 rounds"]),
        ("at 3: a = 1/k", 0, ["Line 2", "at t = 3 is not a finite number"]),
    ],
)
def test_a_slider_that_breaks_an_event_names_its_line(show, events, value, words):
    tab = show(read(f"x' = 1 + a\n{events}\nx(0) = 0; a = 0; k = 100; t in [0, 20]")[0])
    assert tab.message() == ""
    tab.type("k", value)
    assert all(word in tab.message() for word in words), tab.message()
    assert tab.run(["x"]) is None and tab.root.locator(".epi-events div").count() == 0


def test_events_are_marked_and_what_they_assign_can_be_drawn(show):
    model = ew.catalog.get("lockdown")
    lines = [line for _, line in ew.solve(model, method="LSODA").events]
    tab = show(model, "#view.series=lockdown")
    expect(tab.root.locator(".epi-events div")).to_have_text(
        [
            f"▼ when H > full: lockdown ← 1 ({lines.count(9)} times)",
            f"△ when H < eased: lockdown ← 0 ({lines.count(10)} times)",
        ]
    )
    expect(tab.curves()).to_have_text(["lockdown"])
    expect(tab.root.locator(".epi-r0")).to_have_text("R₀ = 2 at the starting values, without the events")
    tab.type("lockdown", 1)
    assert tab.r0() == pytest.approx(0.6)


def test_the_marks_are_drawn_where_the_events_fire(show):
    tab = show(read("x' = 0; x(0) = 1; k = 25; at k: x = 1; t in [0, 100]")[0])
    # The middle of the ink just above the plot, as a share of its width.
    place = """(root) => {
        const canvas = root.querySelector("canvas");
        const [whole, plot] = [canvas, root.querySelector(".u-over")].map((each) => each.getBoundingClientRect());
        const [left, top] = [plot.left - whole.left, plot.top - whole.top];
        const row = canvas.getContext("2d").getImageData(left, top - 6, plot.width, 1);
        const inked = [...Array(row.width).keys()].filter((x) => row.data[4 * x + 3]);
        return (inked[0] + inked.at(-1)) / 2 / row.width;
    }"""
    for time in (25, 70):
        tab.type("k", time)
        tab.settle()
        assert tab.root.evaluate(place) == pytest.approx(time / 100, abs=0.005)
