"""The explorer's split, folds, heat map, marks and opening of a file, under a real pointer."""

from playwright.sync_api import expect

import epiwidgets as ew

CELLS = [
    "import epiwidgets as ew",
    'ages = ew.explore(ew.catalog.get("seir_ages"), series=["I"]); ages',
    'shut = ew.explore(ew.catalog.get("lockdown"), series=["H"]); shut',
]


def test_groups_and_events_in_jupyterlab(lab, tmp_path):
    with lab.notebook(CELLS) as notebook:
        notebook.run_all()
        ages, total = notebook.explorer(), notebook.curves()
        ages.locator(".epi-split select").select_option("By age")
        notebook.settle()
        members = notebook.curves()
        assert (len(total), len(members)) == (1, 4)

        ages.locator(".epi-fold", has_text="N[age]").click()
        box = ages.get_by_role("textbox", name="N[65+]", exact=True)
        box.fill("48000")
        box.press("Enter")
        notebook.settle()
        assert notebook.python("print(ages.solution['S[65+]'][0])") == "48000.0" and notebook.curves() != members

        notebook.open_tab("Matrices")
        image = ages.locator(".epi-matrix svg image")
        size = image.bounding_box()
        notebook.page.mouse.click(size["x"] + 0.6 * size["width"], size["y"] + 0.1 * size["height"])
        ages.get_by_text("C[0-4, 20-64] = 5").wait_for()

        notebook.open_tab("Equations")
        assert ages.locator("mjx-container").count() and not ages.locator("mjx-merror").count()

        marks = notebook.curves(index=1)[:2]
        fired = int(notebook.python("print(len(shut.solution.events))"))
        assert sum(path.count("M") for path in marks) == fired > 2
        assert "when H > full" in notebook.explorer(1).inner_text()

        notebook.open_tab("Editor", 1)
        with notebook.page.expect_file_chooser() as chooser:
            notebook.explorer(1).locator("button.widget-upload").click()
        chooser.value.set_files(ew.save(ew.catalog.get("sir"), tmp_path / "paper.xml"))
        expect(notebook.explorer(1).locator(".epi-legend")).to_have_text("SIR", timeout=120_000)
        assert notebook.page.locator("epi-sheet style").count() == 0  # the page holds the one copy
        assert notebook.errors == notebook.cell_errors() == []
