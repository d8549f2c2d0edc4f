"""The other ways into a lesson: a tile in the Launcher, and Voila."""

import shutil
import subprocess
import sys

from epiwidgets.files.lessons import lessons_folder
from tests.browser.lab import free_port, listening


def test_a_launcher_tile_opens_a_new_model_that_runs(lab):
    with lab.notebook([""]) as notebook:
        notebook.command("launcher:create")
        tiles = notebook.page.locator(".jp-LauncherCard[data-category='Epidemic models']")
        tiles.filter(has_text="New model").click()
        notebook.page.get_by_text("my_model").first.wait_for()
        notebook.wait_for_kernel()
        notebook.run_all()
        assert len(notebook.curves()) == 3 and notebook.cell_errors() == []


def test_voila_shows_a_lesson_as_an_app_with_no_code(browser, tmp_path):
    lesson, port = shutil.copy(lessons_folder() / "01-start-here.ipynb", tmp_path), free_port()
    command = [sys.executable, "-m", "voila", lesson, "--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    server, page = subprocess.Popen(command, stderr=subprocess.DEVNULL), browser.new_page()
    try:
        assert listening(port)
        page.route(lambda url: "127.0.0.1" not in url, lambda route: route.abort())
        page.goto(f"http://127.0.0.1:{port}", timeout=120_000)
        line = page.locator(".epi-curves .curve path.line[d]").nth(1)
        before = line.get_attribute("d", timeout=120_000)
        box = page.get_by_role("textbox", name="beta", exact=True)
        box.fill("1")
        box.press("Enter")
        page.get_by_text("R₀ = 10").wait_for(timeout=120_000)
        assert line.get_attribute("d") != before and "load_ext" not in page.inner_text("body")
    finally:
        page.close()
        server.terminate()
        server.wait()
