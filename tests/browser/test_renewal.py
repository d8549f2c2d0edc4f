import pytest

CELL = 'import epiwidgets as ew\nview = ew.explore(ew.renewal.example("example3"))\nview'


def test_bars_presets_and_the_map(lab):
    with lab.notebook([CELL], height=1200) as notebook:
        notebook.run_all()
        explorer, before = notebook.explorer(), notebook.curves(".epi-beside")
        notebook.drag(explorer.locator(".epi-bars .dot").nth(6), 0, -100, steps=8)
        notebook.settle()
        assert float(notebook.python("print(view.model.kernel.frequencies[6])")) > 0.08
        assert len(before) == 2 and notebook.curves(".epi-beside") != before

        notebook.open_tab("Regions")
        image = explorer.locator(".epi-map image")
        box = image.bounding_box()
        image.click(position={"x": 0.75 * box["width"], "y": 0.25 * box["height"]})
        notebook.settle()
        entries = notebook.python("print(*view.model.R.ravel())").split()
        assert list(map(float, entries)) == pytest.approx([0.54, 1.5, 1.5, 0.15], abs=0.05)

        explorer.get_by_label("preset").select_option(label="R = -7: a pass that is no proof")
        notebook.settle()
        assert "passes, yet unstable" in explorer.locator(".epi-map").inner_text()
        notebook.open_tab("Lyapunov matrix")
        assert "The pass at order 1 is no proof" in explorer.inner_text()
        assert len(notebook.curves(".epi-lyapunov")) == 2
        assert not notebook.cell_errors() and not notebook.errors
