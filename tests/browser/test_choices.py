"""The Policy tab and the tabs of an adapted model, under a real pointer."""

import epiwidgets as ew


def figures(explorer, label):
    return explorer.get_by_role("row", name=label).get_by_role("cell").all_inner_texts()[1:]


def test_a_dragged_policy_stands_beside_the_best(lab):
    text = "S -> I : (1 - u)*beta*S*I; I -> R : I/4; beta = 0.5; u = 0 in [0, 0.8]; S(0) = 0.99; I(0) = 0.01"
    with lab.notebook([f"import epiwidgets as ew\new.explore(ew.model({text!r}), tabs=['policy'])"]) as notebook:
        notebook.run_all()
        explorer = notebook.explorer()
        limit = explorer.get_by_placeholder("no limit")
        limit.fill("0.1")
        limit.press("Enter")
        notebook.settle()
        assert figures(explorer, "cost")[0] == "0" and "(over)" in figures(explorer, "peak of I")[0]
        notebook.drag(explorer.locator(".epi-policy .dot").nth(1), 0, -60, steps=6)
        notebook.settle()
        explorer.get_by_role("button", name="Show the best").click()
        notebook.settle()
        own, best, nothing, _ = figures(explorer, "cost")
        assert 2 < float(own) < 4 and best.startswith("2.339") and nothing == "0"
        notebook.drag_slider("beta", 15)
        notebook.settle()
        assert float(figures(explorer, "cost")[1]) > 2.5 and figures(explorer, "cost")[0] == own
        assert notebook.errors == notebook.cell_errors() == []


def test_the_tabs_of_an_adapted_model(lab):
    cell = f"%%epimodel people --series I\n{ew.catalog.get('adaptive_sir').text}"
    with lab.notebook(["%load_ext epiwidgets", cell]) as notebook:
        notebook.run_all()
        explorer = notebook.explorer()
        assert len(notebook.curves()) == 2 and figures(explorer, "people choose: peak") == ["0.08813"]
        notebook.open_tab("Choices")
        before = notebook.curves(".epi-choices")
        notebook.drag_slider("harm", 40)
        notebook.settle()
        assert len(before) == 1 and notebook.curves(".epi-choices") != before
        notebook.open_tab("Decision")
        assert len(notebook.curves(".epi-objective")) == 2 and "chosen:" in explorer.inner_text().replace("\xa0", " ")
        notebook.open_tab("Horizon")
        assert len(notebook.curves(".epi-horizon")) == 3
        assert notebook.errors == notebook.cell_errors() == [] and not explorer.locator(".epi-error").count()
