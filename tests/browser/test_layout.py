"""The explorer in a laptop's window."""

from playwright.sync_api import expect

CELL = 'import epiwidgets as ew\napp = ew.explore(ew.catalog.get("measles")); app'
MOST_HEIGHT = 580
LEAST_PLOT_HEIGHT = 125


def test_the_opening_view_fits_a_laptop(lab):
    with lab.notebook([CELL], width=1366, height=768) as notebook:
        notebook.run_all()
        notebook.page.evaluate("jupyterapp.shell.expandLeft()")
        explorer = notebook.explorer()
        expect(explorer.locator(".epi-curves")).to_have_count(4)
        # The most panels, sliders and series, and the longest title.
        for name in ("measles", "covid", "core_group_4", "relapse_saturating", "seir"):
            assert notebook.python(f'app.replace(ew.catalog.get("{name}"))') == ""
            notebook.settle()
            # Sliders of the same name get another range, and must not answer with another value.
            assert notebook.python(f'print(app.model == ew.catalog.get("{name}"))') == "True"
            whole, sliders, plot = (
                part.bounding_box()
                for part in (explorer, explorer.locator(".epi-sliders"), explorer.locator(".epi-figure").first)
            )
            assert whole["height"] <= MOST_HEIGHT and plot["height"] >= LEAST_PLOT_HEIGHT, name
            assert sliders["x"] + sliders["width"] <= plot["x"], name

        notebook.page.evaluate("jupyterapp.shell.collapseLeft()")
        notebook.page.set_viewport_size({"width": 700, "height": 768})
        notebook.open_tab("Diagram")
        expect(explorer.locator(".epi-diagram svg")).to_be_visible()
        groups = explorer.locator(".epi-groups button")
        shapes = groups.evaluate_all("all => all.map(b => [b.offsetTop, b.scrollWidth <= b.clientWidth])")
        assert len(shapes) == 6 and all(shape == [shapes[0][0], True] for shape in shapes)
        assert notebook.errors == []
