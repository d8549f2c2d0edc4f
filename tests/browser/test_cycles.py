"""Cycles, curves and seasons, as they are drawn."""

from tests.texts import QUADRATIC


def words(explorer):
    return explorer.inner_text().replace("\xa0", " ")


def test_cycles_curves_and_seasons_are_drawn_and_follow_the_sliders(lab):
    start = "{'w': 0.2, 'k': 41.5, 'S(0)': 0.17, 'I(0)': 0.14, 'R(0)': 0.69}"
    cells = [
        f"import epiwidgets as ew\nmodel = ew.model({QUADRATIC!r}).set({start})",
        "ew.explore(model, tabs=['bifurcation', 'phase', 'regions'])",
        "ew.explore(ew.catalog.get('pulse_vaccination'), tabs=['regions', 'bifurcation'])",
    ]
    with lab.notebook(cells, height=1600) as notebook:
        notebook.run_all()
        cycles, pulses = notebook.explorer(0), notebook.explorer(1)
        notebook.open_tab("Bifurcation")
        assert all(part in words(cycles) for part in ("unstable cycles", "supercritical Hopf point", "fold of cycles"))
        notebook.open_tab("Phase plane")
        assert "stable cycle" in words(cycles)
        notebook.drag_slider("k", 30)
        notebook.settle()
        assert "stable cycle" not in words(cycles)
        notebook.open_tab("Regions")
        assert "Bogdanov–Takens: the cycles run into a fold" in words(cycles) and len(notebook.curves(".epi-map")) == 2
        assert "over a period of 4" in words(pulses) and "invades" in words(pulses)
        notebook.open_tab("Bifurcation", 1)
        assert "every period" in words(pulses) and pulses.locator(".epi-bifurcation .dot").count() > 20
        assert notebook.errors == notebook.cell_errors() == [] and not notebook.page.locator(".epi-error").count()
