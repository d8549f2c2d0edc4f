"""Models with groups on an exported page."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import epiwidgets as ew
from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from tests.browser.page_tab import moved
from tests.language.typed import read

AGES = ["0-4", "5-19", "20-64", "65+"]


def seir_by_age(count):
    random = np.random.default_rng(0)
    contacts = (10 * random.random((count, count)) / count + 3 * np.eye(count)).round(4)
    model = ew.model(f"""
        group age: 1 to {count}
        S[age] -> E[age] : beta*S[age]*sum(C[age, j]*I[j]/N[j] for j in age)
        E[age] -> I[age] : sigma*E[age]
        I[age] -> R[age] : gamma*I[age]
        C[age, age] = {contacts.tolist()}; N[age] = {random.integers(1000, 9000, count).tolist()}
        beta = 0.06; sigma = 0.33; gamma = 0.2
        S[age](0) = N[age] - I[age](0); I[first](0) = 5""")
    return model, abs(np.linalg.eigvals(contacts)).max()


@pytest.mark.filterwarnings("ignore:This page takes")
@pytest.mark.parametrize("count", [16, 85])
def test_many_ages_match_solve_and_have_an_r0(show, count):
    model, radius = seir_by_age(count)
    tab = show(model)
    model = moved(tab, model, {"beta": 0.1, "N[3]": 0.2, "I[7](0)": 0.001})
    tab.assert_matches(model, names=["S", "E", "I", "R[3]", "I[7]", "new cases"], method="DOP853", rtol=1e-8)
    assert tab.r0() == pytest.approx(model.parameters["beta"] * radius / 0.2, rel=1e-7)


def test_totals_split_by_a_group_and_a_link_keeps_that(show):
    model = ew.model("""group age: young, "65+"; group stage: 1 to 2
        S[age] -> I[age, first] : 0.001*S[age]*sum(I)
        I[age, stage] -> I[age, stage + 1] : I[age, stage]
        I[age, last] -> R : I[age, last]
        S[age](0) = [900, 300]; I[young, 1](0) = 1; t in [0, 8]""")
    tab = show(model)
    expect(tab.curves()).to_have_text(["S", "I", "R"])
    menu = tab.root.get_by_role("combobox", name="Split by a group")
    menu.select_option("age")
    expect(tab.curves()).to_have_text(["S[young]", "S[65+]", "I[young,*]", "I[65+,*]", "R"])
    menu.select_option("stage")
    tab.type("S[65+](0)", 500)
    tab.page.wait_for_url(re.compile(r"=500.*view.split=stage"))
    for fragment in (tab.page.url.partition("#")[2], "S[65+](0)=500&view.split=stage"):
        tab = show(model, f"#{fragment}")
        expect(tab.curves()).to_have_text(["S", "I[*,1]", "I[*,2]", "R"])
        final = ew.solve(model.set({"S[65+](0)": 500}), method="LSODA").final
        shown = tab.root.locator("tbody tr").nth(2).locator("td").last.inner_text()
        assert float(shown) == pytest.approx(final["I[young,2]"] + final["I[65+,2]"], rel=1e-3)


def test_sliders_are_made_when_their_fold_opens(show):
    tab = show(ew.catalog.get("seir_ages"), "#N[5-19]=100&view.series=I[0-4]", series=["I[0-4]", "R"])
    expect(tab.curves()).to_have_text(["I[0-4]"])
    expect(tab.root.locator(".epi-fold summary b")).to_have_text(["N", "S(0)", "E(0)", "I(0)", "R(0)"])
    expect(tab.root.locator(".epi-slider b")).to_have_text(["beta", "sigma", "gamma", "t"])
    assert tab.box("N[5-19]").input_value() == tab.box("S[5-19](0)").input_value() == "100"
    tab.type("I[5-19](0)", 30)
    assert tab.box("S[5-19](0)").input_value() == "70"
    tab.root.get_by_role("button", name="Reset").click()
    assert tab.box("S[5-19](0)").input_value() == "18000"


def test_a_heat_map_has_the_first_index_as_its_row_and_follows_the_sliders(show):
    model = ew.model("""group row: a, b; group column: 1 to 3
        x[row]' = -x[row]*sum(D[row, j] for j in column)
        C[row, column] = [[1, 2, 3], [4, 5, 8]] in [0, 10]; D[row, column] = k*C[row, column]; k = 2; x[row](0) = 1""")
    tab = show(model)
    given, defined = (tab.root.locator(f'[data-matrix="{name}"]') for name in "CD")
    tab.type("C[a,3]", 6)
    expect(given.locator(".epi-cells span")).to_have_text(list("126458"))
    expect(defined.locator(".epi-cells span")).to_have_text(["2", "4", "12", "8", "10", "16"])
    pixels = given.locator("canvas").evaluate("(c) => [...c.getContext('2d').getImageData(0, 0, 3, 2).data]")
    assert pixels[3::4] == pytest.approx(255 / 8 * np.array([1, 2, 6, 4, 5, 8]), abs=1)
    tab.root.locator(".epi-matrix[open] .epi-cells span").nth(3).hover()
    expect(given).to_contain_text("C[b,1] = 4")


def test_odd_labels_stay_text_on_the_page_and_in_the_table(show):
    labels = ["<b>", "</script>", "a,b", "=1+1", "$_%", "65+", "x&y#z", "__proto__"]
    model = ew.model(f"""group g: {", ".join(f'"{label}"' for label in labels)}
        x[g]' = -x[g]*sum(C[g, j] for j in g)*k[g]; C[g, j] = 0.01 for j in g; k[g] = 1; x[g](0) = g
        at 3: k["<b>"] = 2""")
    tab = show(model, "#view.split=g")
    expect(tab.curves()).to_have_text([f"x[{label}]" for label in labels])
    expect(tab.root.locator(".epi-down > span")).to_have_text(labels)
    tab.type("k[x&y#z]", 3)
    tab.page.wait_for_url("**/*=3*")
    assert tab.root.locator("img, script, b b, code *").count() == 0
    tab = show(model, "#" + tab.page.url.partition("#")[2])
    tab.assert_matches(model := model.set({"k[x&y#z]": 3}))
    with tab.page.expect_download() as download:
        tab.root.get_by_role("button", name="Download CSV").click()
    table = pd.read_csv(download.value.path())
    assert list(table) == ["t", *model.series]
    assert table["x[a,b]"].to_numpy() == pytest.approx(3 * np.exp(-0.08 * table["t"]), rel=1e-5)


BY_AGE = """group age: young, old
S[age] -> I[age] : beta*S[age]*sum(C[age, j]*I[j] for j in age)/1000
I[age] -> R[age] : gamma[age]*I[age]
C[age, age] = [[3, 1], [2, 4]] in [0, 5]; beta = 0.1; gamma[age] = [0.2, 0.3]
S[age](0) = [600, 390]; I[old](0) = 10; t in [0, 20]
"""
BIRTHS = "-> S[first] : b; S[age] -> S[age + 1] : a*S[age]; S[age] -> : mu*S[age]; R[age] -> S[age] : w*R[age]"
LEAKY = "V[age] -> I[age] : (1 - e)*beta*V[age]*sum(I)/1000; V[age](0) = 100; e = 0.6"
R0_CASES = {
    "apart": ("", [{"C[young,old]": 0}, {"C[old,young]": 0}, {"C[old,old]": 0}, {"beta": 0}], [{"gamma[old]": 0}]),
    "in turns": ("", [{"C[young,young]": 0, "C[old,old]": 0}, {"C[old,young]": 0}], [{"C[old,young]": -1}]),
    "ageing": (
        f"{BIRTHS}; b = 1; a = 0.002; mu = 1e-4; w = 0",
        [{"b": 3}, {"w": 0.1, "R[old](0)": 50}, {"mu": 1e-6}],
        [{"mu": 0}, {"b": 0}, {"mu": 0.01}],
    ),
    "vaccination": ("S[age] -> V[age] : v[age]*S[age]; v[age] = 0", [{"v[old]": 0.1}, {"v[young]": 1}], []),
    "waning": ("S[age] -> V[age] : v*S[age]; V[age] -> S[age] : w*V[age]; v = 0; w = 0.01", [{"v": 0.1}, {"w": 0}], []),
    "leaky": (LEAKY, [{"e": 0.1}, {"e": 1}, {"V[old](0)": 900}, {"e": -0.1}], [{"e": 1.5}]),
    "again": (
        "R[age] -> I[age] : r*R[age]*sum(I)/1000; I[age] -> I[age + 1] : 0.01*I[age]; r = 0.01",
        [{"R[old](0)": 50}, {"r": 2}, {"R[old](0)": 5000}, {"I[young](0)": 20}, {"r": 0}],
        [],
    ),
    "a power": ("S[age] -> I[age] : k*S[age]*I[age]^p; k = 1e-4; p = 1", [{"k": 1e-3}], [{"p": 0.5}, {"p": 2}]),
}


@pytest.mark.parametrize("name", R0_CASES)
def test_r0_by_matrices_follows_the_sliders_and_is_never_wrong(show, name):
    lines, known, other = R0_CASES[name]
    model = read(BY_AGE + lines)[0]
    tab = show(model)
    for values in [{}, *known, *other]:
        for control, value in values.items():
            tab.type(control, value)
        model = model.set(values)
        shown = tab.r0()
        assert shown == pytest.approx(r0_or_nan(model), rel=1e-6) or (shown is None and values in other), values
