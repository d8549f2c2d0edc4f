import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

SOON = {"timeout": 120_000}
CELL = 'import epiwidgets as ew, numpy as np\napp = ew.explore(ew.catalog.get("sir"))\napp'


def point_at(notebook, share):
    overlay = notebook.explorer().locator(".epi-curves .selector .overlay")
    overlay.scroll_into_view_if_needed()
    box = overlay.bounding_box()
    notebook.page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def read_out(notebook):
    box = notebook.explorer().locator(".epi-readout")
    expect(box).to_be_visible(**SOON)
    time = float(box.locator("strong").inner_text().split()[1])
    values = [float(text.replace(",", "")) for text in box.locator("b").all_inner_texts()]
    return time, dict(zip(box.locator("span").all_inner_texts(), values, strict=True))


def test_the_read_out_the_zoom_and_the_downloads(lab):
    with lab.notebook([CELL]) as notebook:
        notebook.run_all()
        page, plot = notebook.page, notebook.explorer().locator(".epi-curves")
        end = float(notebook.python("print(app.model.span[1])"))

        def assert_read_out(share, near):
            point_at(notebook, share)
            time, values = read_out(notebook)
            true = notebook.python(f"print(*ew.solve(app.model, [0, {time}]).y[-1])").split()
            assert time == pytest.approx(near, abs=end / 100) and list(values) == ["S", "I", "R"]
            assert list(values.values()) == pytest.approx(list(map(float, true)), rel=1e-3)

        assert_read_out(0.1, 0.1 * end)
        height = plot.bounding_box()["height"]
        assert height == pytest.approx(plot.locator(".bqplot.figure").bounding_box()["height"], abs=1)

        page.mouse.down()
        point_at(notebook, 0.2)
        point_at(notebook, 0.3)
        page.mouse.up()
        back = plot.get_by_role("button", name="Zoom out")
        expect(back).to_be_visible(**SOON)
        expect(plot.locator(".selector .selection")).to_be_hidden(**SOON)
        notebook.drag_slider("beta", -15)
        notebook.settle()
        assert_read_out(0.75, 0.25 * end)
        assert plot.bounding_box()["height"] == height

        plot.get_by_role("button", name="Export").press("Enter")
        expect(page.get_by_role("link", name="Save PNG")).to_be_focused(**SOON)
        files = []
        for form in ("PNG", "SVG"):
            with page.expect_download() as download:
                page.get_by_role("link", name=f"Save {form}").click()
            assert re.fullmatch(rf"[\w ]+ Curves\.{form.lower()}", download.value.suggested_filename)
            files.append(download.value.path().read_bytes())
        assert files[0].startswith(b"\x89PNG") and ElementTree.fromstring(files[1]).tag.endswith("svg")
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.get_by_role("button", name="Copy Python").click()
        expect(page.get_by_role("button", name="Copied")).to_be_visible(**SOON)
        python = page.evaluate("navigator.clipboard.readText()")
        assert "zoom=(" in python and notebook.python(f"{python}print(model == app.model)") == "True"

        back.click()
        expect(back).to_be_hidden(**SOON)
        notebook.settle()
        assert_read_out(0.5, 0.5 * end)
        page.mouse.move(0, 0)
        expect(page.locator(".epi-readout")).to_have_count(0, **SOON)
        assert notebook.errors == []


@pytest.mark.parametrize("model", ['ew.catalog.get("sir")', "ew.Adaptive(tau=3)", 'ew.renewal.example("stable")'])
def test_no_tab_logs_an_error_in_the_console(lab, model):
    with lab.notebook([f"import epiwidgets as ew\napp = ew.explore({model}, log=True)\napp"]) as notebook:
        notebook.settle()
        logged = []
        notebook.page.on("console", lambda message: message.type == "error" and logged.append(message.text))
        notebook.run_all()
        for name in notebook.python("print(*app.tab_names)").split():
            notebook.python(f"app.show({name!r}); app.wait()")
            notebook.settle()
        assert logged == [] and notebook.errors == []
