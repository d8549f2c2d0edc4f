import re

import numpy as np
import pytest

from epiwidgets.files.lessons import lessons_folder
from tests.browser.lab import Lab
from tests.texts import PROGRAM, SIR, without_jax

SETUP = "%load_ext epiwidgets\nimport epiwidgets as ew"


def heights(path):
    return np.array(re.findall(r",(-?[\d.e-]+)", path), float)


def typed_value(notebook, name, index=0):
    return float(notebook.explorer(index).get_by_role("textbox", name=name, exact=True).input_value())


@pytest.mark.parametrize("notebook_7", [False, True], ids=["JupyterLab", "Notebook 7"])
def test_the_first_lesson_follows_a_drag_to_its_last_value(browser, tmp_path, notebook_7):
    # A server of its own, since Notebook 7 trips over the workspace that JupyterLab leaves.
    lesson = lessons_folder() / "01-start-here.ipynb"
    with Lab(browser, tmp_path) as lab, lab.notebook(lesson, notebook_7=notebook_7) as notebook:
        if notebook_7:
            notebook.errors.clear()  # it has one of its own on opening any notebook
        notebook.run_all()
        assert typed_value(notebook, "S(0)") == 999
        notebook.python("app = Out[2]; moves = []; app.sliders['beta'].observe(moves.append, 'value')")
        notebook.drag_slider("beta", 90, steps=80)
        # The kernel answers in order, so a backlog of moves would show as more of them arriving after this.
        notebook.page.wait_for_timeout(300)
        notebook.python("pass")
        handled = notebook.python("print(len(moves))")
        notebook.settle()
        assert int(notebook.python("print(len(moves))")) <= int(handled) + 1
        beta = typed_value(notebook, "beta")
        handle = float(notebook.explorer().locator(".epi-slider-beta .noUi-handle").get_attribute("aria-valuetext"))
        assert beta > 1 and beta == pytest.approx(handle, abs=0.005)
        expected = np.array(
            notebook.python(f"print(*ew.solve(sir.set(beta={beta}), app.solution.t)['I'])").split(), float
        )
        assert np.corrcoef(heights(notebook.curves()[1]), expected)[0, 1] < -0.999999

        notebook.open_tab("Editor")
        notebook.explorer().locator("textarea").fill("S -> I : gama*S; gamma = 1")
        notebook.explorer().get_by_role("button", name="Run", exact=True).click()
        assert "Did you mean 'gamma'" in notebook.explorer().locator(".epi-error").inner_text()
        assert len(notebook.curves("")) == 3 and notebook.errors == []

        notebook.run_all()
        assert typed_value(notebook, "beta") == 0.5 and len(notebook.curves("")) == 3
        assert notebook.python("print(sum(explorer is app for explorer in Out.values()))") == "2"


@pytest.fixture(scope="module")
def notebook(lab):
    cells = [
        SETUP,
        "ew.explore(ew.catalog.get('sirs'), tabs=['regions', 'phase'])",
        "ew.explore(ew.Adaptive())",
        "ew.explore(ew.catalog.get('sir_stiff'), tabs=['solvers'])",
        f"%%crystal\n{PROGRAM}",
    ]
    with lab.notebook(cells) as opened:
        opened.run_all()
        yield opened
        assert opened.errors == [] and opened.cell_errors() == []


def test_a_click_or_a_drag_on_the_map_moves_the_sliders_and_the_curves(notebook):
    picture, before = notebook.explorer().locator(".epi-map image"), notebook.curves(".epi-beside")
    picture.scroll_into_view_if_needed()
    box = picture.bounding_box()
    notebook.page.mouse.click(box["x"] + 0.75 * box["width"], box["y"] + 0.5 * box["height"])
    notebook.settle()
    assert (typed_value(notebook, "beta"), typed_value(notebook, "gamma")) == pytest.approx((1.5, 0.505), abs=0.02)
    assert notebook.curves(".epi-beside") != before
    notebook.drag(notebook.explorer().locator(".epi-map .object_grp path"), -0.5 * box["width"])
    notebook.settle()
    assert (typed_value(notebook, "beta"), typed_value(notebook, "gamma")) == pytest.approx((0.5, 0.505), abs=0.03)


def test_the_adaptive_explorer(notebook):
    before = notebook.curves(index=1)
    assert len(before) == 6 and "64.1%" in notebook.explorer(1).inner_text()
    notebook.drag_slider("tau", -200, index=1)
    notebook.settle()
    constant, adaptive = np.split(np.array(notebook.curves(index=1)), 2)
    assert typed_value(notebook, "tau", 1) == 0 and (constant == adaptive).all()
    notebook.open_tab("Decision", 1)
    assert "chosen: 5" in notebook.explorer(1).inner_text()


def test_the_solvers_tab(notebook):
    explorer = notebook.explorer(2)
    assert "until t =" in explorer.inner_text() and len(notebook.curves(".epi-methods", 2)) == 4
    notebook.drag(explorer.locator(".epi-step .noUi-handle"), -200)
    notebook.settle()
    assert "until t =" not in explorer.inner_text() and explorer.inner_text().count("throughout") == 3


def test_the_crystal_magic(notebook):
    assert "2.40894756e+00" in notebook.page.locator(".jp-RenderedText").last.inner_text()
    assert len(notebook.curves(index=3)) == 3 and typed_value(notebook, "contact", 3) == 0.42


def test_without_jax_the_curves_still_follow_a_drag(lab):
    with lab.notebook([without_jax(), SETUP, f"%%epimodel\n{SIR}"]) as notebook:
        notebook.run_all()
        before = notebook.curves()
        notebook.drag_slider("beta", 60)
        notebook.settle()
        assert len(before) == 3 and notebook.curves() != before
        assert "JAX could not be loaded" in notebook.explorer().inner_text()
        notebook.open_tab("Regions")
        assert "This view needs JAX" in notebook.explorer().inner_text()
        assert notebook.cell_errors() == notebook.errors == []
