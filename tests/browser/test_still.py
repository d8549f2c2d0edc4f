"""What stands in for an explorer after a restart, in a notebook that is opened later, and in nbconvert's page."""

import shutil
import subprocess
import sys

import nbformat
import pytest
from playwright.sync_api import expect

CELLS = [
    "%load_ext epiwidgets\nimport epiwidgets as ew",
    "%%epimodel --tabs curves\nS -> I : beta*S*I/1000\nI -> R : gamma*I\nbeta = 0.5; gamma = 0.1\nS(0) = 999; I(0) = 1",
    "ew.explore(ew.catalog.get('sir'), tabs=['curves'])",
    "app = ew.explore(ew.catalog.get('sir'), tabs=['curves'])\ndisplay(app)",
    "app.set(beta=0.33)",
]
PATIENCE = 120_000


def shows_only_pictures(page, values):
    stills = page.locator(".epi-still:visible")
    expect(stills).to_have_count(len(values), timeout=PATIENCE)
    for still, value in zip(stills.all(), values, strict=True):
        expect(still.locator("b")).to_have_text([value], timeout=PATIENCE)
        expect(still).to_contain_text("To make it live again")
        expect(still.locator("img")).to_have_js_property("naturalWidth", 680, timeout=PATIENCE)
    expect(page.locator(".jupyter-widgets:visible")).to_have_count(0, timeout=PATIENCE)
    assert "<Explorer" not in page.inner_text("body")


@pytest.mark.parametrize("notebook_7", [False, True])
def test_the_last_values_outlive_the_kernel(lab, tmp_path, notebook_7):
    values = ["beta = 0.31", "beta = 0.32", "beta = 0.33"]
    with lab.notebook(CELLS, notebook_7=notebook_7) as notebook:
        page = notebook.page
        notebook.run_all()
        notebook.run_all()  # the magic now shows the explorer that it had
        for index, value in enumerate(["0.31", "0.32"]):
            box = notebook.explorer(index).get_by_role("textbox", name="beta", exact=True)
            box.fill(value)
            box.press("Enter")
        expect(page.locator(".epi-still b")).to_have_text(values, timeout=PATIENCE)
        expect(page.locator(".epi-explorer:visible")).to_have_count(3, timeout=PATIENCE)
        assert page.locator(".jp-OutputArea-child:has(.epi-still):visible").count() == 0
        notebook.settle()
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        name = page.evaluate("jupyterapp.shell.currentWidget.context.path")
        saved = shutil.copy(lab.root / name, tmp_path / f"saved-{name}")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        shows_only_pictures(page, values)

    with lab.notebook(saved, notebook_7=notebook_7) as notebook:
        notebook.page.get_by_text("model not found").first.wait_for(state="attached")
        shows_only_pictures(notebook.page, values)

    # Any change breaks the signature, as another computer does.
    handed_in = nbformat.read(saved, 4)
    handed_in.cells[0].source += "\n# handed in"
    nbformat.write(handed_in, saved)
    with lab.notebook(saved, notebook_7=notebook_7) as notebook:
        notebook.page.locator(".epi-stand-in").first.wait_for(state="attached")
        shows_only_pictures(notebook.page, values)


@pytest.mark.parametrize("widget_state", [False, True])
def test_nbconvert_shows_the_last_values(browser, tmp_path, widget_state):
    cells = [nbformat.v4.new_code_cell(cell) for cell in (CELLS[0], *CELLS[3:])]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), source := tmp_path / "plain.ipynb")
    options = ["--execute", "--to", "html", f"--ExecutePreprocessor.store_widget_state={widget_state}"]
    subprocess.run([sys.executable, "-m", "nbconvert", *options, str(source)], check=True, capture_output=True)
    with browser.new_page() as page:
        page.route(lambda url: not url.startswith("file:"), lambda route: route.abort())
        page.goto(source.with_suffix(".html").as_uri())
        assert page.locator("script[type$='widget-view+json']").count() == widget_state
        shows_only_pictures(page, ["beta = 0.33"])
