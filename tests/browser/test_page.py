"""Exported pages in Chromium, opened from a file with every request blocked."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import epiwidgets as ew
from epiwidgets import cli
from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from epiwidgets.compartments import page_r0
from epiwidgets.renewal.examples import FREQUENCIES, example
from tests.browser.page_tab import moved, new_tab
from tests.texts import SEIR, SIR

HOSTILE = "</script><img src=x onerror=alert(1)><!-- $body & é"


def runs_on_a_page(name):
    structure = ew.catalog.get(name).structure
    return not structure.delays and not structure.conduct


@pytest.mark.parametrize("name", filter(runs_on_a_page, ew.catalog.names()))
def test_catalog_model_matches_solve_after_slider_moves(show, name):
    model = ew.catalog.get(name)
    tab = show(model)
    tab.assert_matches(model)
    with_sliders = [name for name, control in model.controls.items() if control.declared or "," not in name]
    first, *_, last = [name for name in with_sliders if name in model.parameters] * 2
    changed = moved(tab, model, {first: 0.1, last: 0.05, f"{model.states[1]}(0)": 0.02, "t": -0.05})
    assert changed != model
    tab.assert_matches(changed)


@pytest.fixture
def unhurried(monkeypatch):
    """A loaded machine must not decide whether a formula is found."""
    monkeypatch.setattr(page_r0, "SECONDS", 300)


LOGISTIC = """S' = r*S*(1 - S/K) - mu*S - beta*S*I
I' = beta*S*I - (gamma + mu)*I
r = 0.5; K = 100; mu = 0.1; beta = 0.01; gamma = 0.2; S(0) = 50; I(0) = 1"""
MASS_ACTION = "S -> I : β*S*I\nI -> R : γ*I\nβ = 0; γ = 0.1; N = 1000; S(0) = N - I(0); I(0) = 1"


@pytest.mark.parametrize(
    ("model", "known", "other"),
    [
        (ew.model(MASS_ACTION), [{"β": 0.001}, {"N": 500}, {"S(0)": 200}, {"I(0)": 7}], []),
        (ew.model(LOGISTIC), [{"K": 200}, {"mu": 0.3}], [{"mu": 0.6}, {"mu": 0.1, "r": 0}, {"r": 0.5, "S(0)": 0}]),
        (ew.catalog.get("seir_vaccination"), [{"beta": 0.7}], [{"mu": 0}]),
        (ew.catalog.get("sir_nonlinear"), [{}], [{"p": 1}, {"p": 0.5}, {"p": 2}]),
        (ew.Adaptive(), [{"beta": 0.1}, {"mu": 0, "z(0)": 0.3, "phi": 0.1, "b_z": 20}], []),
        (example("example3"), [{"R12": 1.5}, {"R11": 0, "R22": 0}, {"R21": -1}, {"R12": 0}], []),
    ],
)
def test_r0_follows_the_sliders_and_is_never_wrong(show, unhurried, model, known, other):
    tab = show(model)
    for values in known + other:
        for name, value in values.items():
            tab.type(name, value)
        model = model.set(values)
        right, shown = pytest.approx(r0_or_nan(model), rel=1e-6), tab.r0()
        assert shown == right or (shown is None and values in other)
        expect(tab.root.locator(".epi-r0")).to_contain_text("no R₀" if shown is None else f"R₀ = {shown:.4g}")


def test_pinned_runs_come_from_the_explorer_and_from_the_reader(show, explore):
    app = explore(ew.catalog.get("sir"), series=["I", "new cases", "Rt"], method="LSODA")
    app.show("curves").pin.click()
    app.set(beta=0.3, t=80)
    with pytest.warns(ew.EpiWarning, match="Rt"):
        tab = show(app)
    tab.assert_matches(app.model)
    captions, plot = tab.root.locator(".epi-pins div"), tab.root.locator("canvas")
    expect(captions).to_have_text([re.compile(r"pinned: beta = 0.5, t = \d+$")])
    expect(tab.root.locator("tbody th")).to_have_text(["I", "new cases"])
    tab.root.get_by_role("button", name="Pin run").click()
    tab.type("gamma", 0.2)
    expect(captions.last).to_have_text("┈┈ pinned: gamma = 0.1")
    tab.assert_matches(app.model.set(gamma=0.2))
    with_pins = plot.evaluate("canvas => canvas.toDataURL()")
    tab.root.get_by_role("button", name="Clear pins").click()
    expect(captions).to_have_count(0)
    assert plot.evaluate("canvas => canvas.toDataURL()") != with_pins


def test_a_link_can_name_the_new_cases(show):
    tab = show(ew.catalog.get("sir"), "#view.series=new-cases")
    tab.root.get_by_role("button", name="I", exact=True).click()
    expect(tab.root.locator("tbody th")).to_have_text(["I", "new cases"])
    expect(tab.page).to_have_url(re.compile(r"view.series=I\+new-cases$"))


def test_adaptive_matches_solve(show):
    model = ew.Adaptive()
    tab = show(model)
    tab.assert_matches(model)
    for shares in ({"beta": 0.2, "tau": 0.3, "t": 0.1}, {"phi": 0.3, "mu": 0.2, "b_z": 0.4, "i(0)": 0.1}, {"nu": 0.6}):
        model = moved(tab, model, shares)
        tab.assert_matches(model)


@pytest.mark.parametrize(
    "values", [{"tau": 0}, {"nu": 1, "a_i": 10}, {"beta": 0.2, "tau": 60, "a_i": 10}, {"i(0)": 0}, {"b_z": 30}]
)
def test_adaptive_at_the_edges_of_its_sliders(show, values):
    model = ew.Adaptive().set(values)
    show(model).assert_matches(model)


def test_adaptive_fails_where_solve_does(show):
    model = ew.Adaptive(beta=1, a=(0, 3, 0), nu=0.5, tau=3)
    with pytest.raises(ew.SolveError, match="no equilibrium") as failure:
        ew.solve(model)
    tab = show(model)
    assert f"On day {failure.value.time:g} there is no equilibrium" in tab.message() and tab.run(["s"]) is None
    tab.type("nu", 2)
    assert "nu must be at most 1" in tab.message()


RENEWALS = {
    "histogram": lambda: example("unstable"),
    "two groups": lambda: example("example3", "gamma"),
    "negative": lambda: example("negative"),
    "population": lambda: ew.Renewal([[1.5, 0.4], [0.3, 2]], ew.Kernel.gamma(2.5, 1.3, 15), population=[1e4, 1e6]),
    "history in rows": lambda: ew.Renewal(1.2, ew.Kernel.histogram(FREQUENCIES), history=[0, 1, 5], span=(3, 40)),
    "matrices": lambda: ew.Renewal(
        1,
        ew.Kernel.from_delays([[[0.1, 0.3], [0, 0.2]], [[0.2, -0.1], [0.3, 0.1]]], [1, np.e]),
        history=lambda t: [np.cos(t), 1],
    ),
}


@pytest.mark.parametrize("name", RENEWALS)
def test_renewal_matches_solve(show, name):
    model = RENEWALS[name]()
    tab = show(model)
    tab.assert_matches(moved(tab, model, {"R11": 0.1, model.value_names[-1]: 0.1, "t": 0.05}))


CHAIN = (
    "\n".join(f"X{k} -> X{k + 1} : RATE*X{k}; X{k + 1}(0) = 0" for k in range(40)) + "\nX0(0) = 1; k = 2; t in [0, 30]"
)
HARD = {
    "lockdown and pulse": (SEIR, {"start": 0.2}),
    "Robertson": (
        "a -> b : k*a; b -> a : 1e4*b*c; b -> c : 3e7*b^2; k = 0.04; a(0) = 1; b(0) = 0; c(0) = 0; t in [0, 1e5]",
        {"k": 0.2},
    ),
    "school terms": (SIR.replace("beta*S", "if(sin(t/k) > 0.3, beta, 0.1)*S") + "k = 1.5", {"k": 0.1}),
    "narrow window": ("x' = if((t - k)^2 < 1e-8, 1000, 0) - 0.01*x; k = 30.3; x(0) = 1", {"k": 0.1}),
    "pulses at both ends": (
        "x' = -k*x; k = 0.1; x(0) = 1; at 0: -> x : 2; at 10: x -> : x/2; t in [0, 10]",
        {"k": 0.2},
    ),
    "sliding on a switch": (SIR.replace("beta*S", "if(I > cap, 0.02, beta)*S") + "cap = 50", {"cap": 0.1}),
    "emptied under a root": ("x -> y : k*sqrt(x); k = 1; x(0) = 4; y(0) = 0; t in [0, 10]", {"k": 0.1}),
    "every function": (
        "x' = tanh(y) - abs(x - 1)*min(y, k, 2) + max(cos(t), 0) - log(1 + x^2)\n"
        "y' = exp(-x) - k^y + (2 + sin(x))^k/3 + if(not x <= y or k == 9, 0.1, 0)\n"
        "k = 1.5; x(0) = 0.3; y(0) = 2; t in [0, 12]",
        {"k": 0.05},
    ),
    "large": (CHAIN.replace("RATE", "k"), {"k": 0.1}),
    "large and stiff": (CHAIN.replace("RATE*X7", "1e6*X7").replace("RATE", "k"), {"k": 0.1}),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_models_match_solve(show, name):
    model = ew.model(HARD[name][0])
    tab = show(model)
    options = {"method": "auto"} if name == "sliding on a switch" else {}  # SciPy cannot slide
    # On a switch, rounding decides which side's rate the new cases have.
    names = model.series if name == "sliding on a switch" else None
    tab.assert_matches(moved(tab, model, HARD[name][1]), names=names, **options)


def test_a_failed_run_shows_a_message_and_no_curve(show):
    tab = show(ew.model("y' = k*y^2; k = 0 in [0, 1]; y(0) = 1; t in [0, 5]"))
    tab.type("k", "1/2")
    assert "y grows without bound near t = 2" in tab.message() and tab.run(["y"]) is None
    expect(tab.root.get_by_role("img")).to_have_accessible_name("No curves")
    expect(tab.root.get_by_role("button", name="Download CSV")).to_be_disabled()
    assert tab.root.locator("td").count() == 0
    tab.type("k", "0,5")
    assert "is not a number" in tab.message() and tab.box("k").input_value() == "0.5"
    tab.root.get_by_role("button", name="Reset").click()
    assert tab.message() == "" and tab.run(["y"])
    tab.type("t", -1)
    assert "must come after the start" in tab.message()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = log(x - 2); x(0) = 1", "undefined"),
        ("x' = if(sin(1000*t) > 0, 1, 0); x(0) = 0", "more than 2,048 times"),
        ("x -> : 1; x(0) = 3", "x turns negative at t = 3"),
    ],
)
def test_trouble_is_named(show, text, words):
    assert words in show(ew.model(text)).message()


def test_the_keyboard_moves_a_labelled_slider_and_the_address_shares_it(show):
    model = ew.catalog.get("sir")
    tab = show(model)
    tab.page.get_by_role("slider", name="beta Transmission rate").focus()
    for _ in range(4):
        tab.page.keyboard.press("ArrowRight")
    tab.type("I(0)", 250)
    assert tab.box("S(0)").input_value() == "750"
    tab.root.get_by_role("button", name="S", exact=True).press("Enter")
    tab.root.get_by_role("button", name="Log scale").press("Space")
    tab.page.wait_for_url("**/*view.log=1")
    tab = show(model, "#" + tab.page.url.partition("#")[2])
    tab.assert_matches(model.set({"beta": 0.52, "I(0)": 250}))
    expect(tab.root.get_by_role("img")).to_have_accessible_name("I, R over time")
    tab = show(model, "#beta=NaN&__proto__=1&gamma=0.2")
    assert "no number for beta" in tab.message()
    tab.assert_matches(model.set(gamma=0.2))


def test_the_table_downloads(show):
    model = ew.catalog.get("sir")
    tab = show(model)
    with tab.page.expect_download() as download:
        tab.root.get_by_role("button", name="Download CSV").click()
    table = pd.read_csv(download.value.path())
    assert list(table) == ["t", "S", "I", "R", "N"]
    assert table["I"].to_numpy() == pytest.approx(ew.solve(model, table["t"])["I"], rel=1e-4)


def test_a_click_on_the_map_sets_the_sliders(show):
    model = ew.catalog.get("sir_births")
    region = ew.stability_region(model, ("beta", np.linspace(1, 0.05, 20)), ("mu", np.geomspace(1e-4, 1e-1, 13)))
    tab = show(model, region=region, sliders=["gamma"])
    field = tab.root.get_by_role("application")
    size = field.bounding_box()
    field.click(position={"x": 0.025 * size["width"], "y": size["height"] / 2})
    beta, mu = (float(tab.box(name).input_value()) for name in ("beta", "mu"))
    assert beta == pytest.approx(0.05, abs=0.005) and mu == pytest.approx(10**-2.5, rel=0.05)
    tab.assert_matches(model.set(beta=beta, mu=mu))
    corner = field.bounding_box()
    under = "([x, y]) => document.elementFromPoint(x, y).getAttribute('fill')"
    fills = [
        tab.page.evaluate(under, [corner["x"] + x, corner["y"] + 9]) for x in (0.125 * size["width"], size["width"] - 5)
    ]
    assert fills == [region.colors["disease-free"], region.colors["endemic"]]
    field.press("ArrowRight")
    assert float(tab.box("beta").input_value()) == pytest.approx(beta + 0.02)
    tab.slide("gamma", 0.1)
    expect(tab.root).to_contain_text("computed before gamma changed")


def test_text_stays_text(show):
    model = ew.model(f'constructor\' = -length*constructor; length = 1 "{HOSTILE}"; constructor(0) = 1')
    tab = show(model, title=HOSTILE)
    assert tab.page.title() == tab.page.locator("h1").inner_text() == HOSTILE
    assert HOSTILE in tab.root.locator("label").first.inner_text() and tab.page.locator("img").count() == 0
    tab.assert_matches(model)


def test_a_phone_in_the_dark_and_a_sandboxed_frame(browser, tmp_path):
    path = ew.export_html(ew.catalog.get("seir"), tmp_path / "seir.html")
    ground = "getComputedStyle(document.body).backgroundColor"
    with new_tab(browser, viewport={"width": 340, "height": 700}, color_scheme="dark") as tab:
        assert tab.open(path).page.evaluate("document.documentElement.scrollWidth") <= 340
        assert tab.page.evaluate(ground) == "rgb(21, 24, 27)"
        assert tab.open(path, "#view.theme=light").page.evaluate(ground) == "rgb(255, 255, 255)"
        (site := tmp_path / "site.html").write_text('<iframe sandbox="allow-scripts" src="seir.html#beta=1"></iframe>')
        tab.open(site).root = tab.page.frame_locator("iframe").locator(".epi-page")
        tab.assert_matches(moved(tab, ew.catalog.get("seir").set(beta=1), {"gamma": 0.1}))
        assert tab.errors == []


def test_a_notebook_becomes_one_offline_page(browser, tmp_path, capsys):
    markdown, code = nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell
    cells = [
        markdown("# Herd immunity\nIt needs $1 - \\frac{1}{R_0}$. ![far](https://example.invalid/a.png)"),
        code("%load_ext epiwidgets\nimport epiwidgets as ew"),
        code(f"%%epimodel sir\n{SIR}"),
        code("sir"),
        code("ew.solve(sir)"),
        code("ew.explore(sir, tabs=['regions', 'curves'])"),
        code("ew.explore(sir, tabs=['phase'])"),
        code("ew.explore(sir, method='euler', step=2)"),
        code("ew.explore(ew.Adaptive(others='previous'))"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), source := tmp_path / "lesson.ipynb")
    assert cli.main(["export", str(source)]) == 0
    assert "Explorer 5 is shown as a picture" in capsys.readouterr().err
    with new_tab(browser) as tab:
        page = tab.open(tmp_path / "lesson.html").page
        assert page.title() == "Herd immunity" and page.locator("mfrac").first.bounding_box()["height"] > 12
        assert page.locator(".epi-page canvas").count() == 3 and page.locator("mtable mtr").count() == 4
        assert page.locator("img").evaluate_all("all => all.map(img => img.naturalWidth > 0)") == [True] * 4
        tab.assert_matches(moved(tab, ew.model(SIR), {"beta": 0.2}))
        page.get_by_role("application").click()
        page.wait_for_url("**/*#1.beta=*&2.beta=*")
        assert tab.requests == [] and tab.errors == []


def test_the_share_tab_downloads_a_working_page(lab, shared_tab, tmp_path):
    with lab.notebook(
        ["import epiwidgets as ew\nx = ew.explore(ew.catalog.get('sir')); x.set(beta=0.8); x"]
    ) as notebook:
        notebook.run_all()
        notebook.open_tab("Share")
        notebook.page.get_by_role("button", name="Make the page").click()
        with notebook.page.expect_download() as download:
            notebook.page.locator("a.epi-download").click()
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
        assert notebook.errors == []
    shared_tab.open(path).assert_matches(ew.catalog.get("sir").set(beta=0.8))
