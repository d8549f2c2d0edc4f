CODE = """import epiwidgets as ew
explorer = ew.explore(ew.catalog.get("hiv").set(alpha=1), tabs=["curves", "symmetry"])
explorer"""


def test_symmetry_tab(lab):
    with lab.notebook([CODE]) as notebook:
        notebook.run_all()
        notebook.open_tab("Symmetry")
        explorer = notebook.explorer()

        def open_view(title):
            explorer.get_by_role("button", name=title).click()
            notebook.settle()

        explorer.get_by_text("no closed second-order equation").wait_for()
        explorer.get_by_role("checkbox").check()
        explorer.get_by_text("has dimension 8").wait_for()
        notebook.settle()
        assert explorer.locator("mjx-container").count() >= 10
        assert explorer.locator("mjx-merror").count() == 0

        open_view("Exact solution")
        explorer.get_by_text("gives the general solution").wait_for()
        before = notebook.curves(".epi-symmetry-exact")
        notebook.drag_slider("beta", 30, steps=3)
        notebook.settle()
        assert len(before) == 6 and notebook.curves(".epi-symmetry-exact") != before
        gap = "p = explorer.model.parameters; print(p['beta'] > 0.1, abs(p['alpha'] - p['mu'] - 5*p['beta']) < 1e-12)"
        assert notebook.python(gap) == "True True"

        open_view("Along a generator")
        before = notebook.curves(".epi-symmetry-carry")
        notebook.drag(explorer.locator(".epi-symmetry-amount .noUi-handle"), -90, steps=3)
        notebook.settle()
        assert len(before) == 2 and notebook.curves(".epi-symmetry-carry")[1] != before[1]

        explorer.locator("select").first.select_option(label="SIRI, never periodic")
        explorer.get_by_text("no start in the feasible triangle is periodic").wait_for()
        assert notebook.cell_errors() == [] and notebook.errors == []
