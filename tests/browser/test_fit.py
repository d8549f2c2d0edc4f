import pytest

from tests.outbreaks import ASHBY, DATES, TOWN, WIDE_TOTALS, lines

# British Medical Journal, 4 March 1978, p. 587; read from its figure.
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
CELL = """import epiwidgets as ew
m = ew.catalog.get("sir").set({"S(0)": 762})
app = ew.explore(m)
app"""


def uploaded(notebook, file):
    notebook.run_all()
    notebook.open_tab("Fit")
    with notebook.page.expect_file_chooser() as chooser:
        notebook.explorer().locator("button.widget-upload").click()
    chooser.value.set_files(file)
    return notebook.explorer()


def test_upload_and_fit(lab, tmp_path):
    rows = "".join(f"{day};{count}\r\n" for day, count in enumerate(IN_BED, 1))
    file = tmp_path / "flu.csv"
    file.write_bytes(f"Influenza;\r\nDay;<b>In bed</b>\r\n{rows}".encode("utf-16"))
    with lab.notebook([CELL]) as notebook:
        explorer = uploaded(notebook, file)
        explorer.locator(".epi-fit .dot_grp, .epi-fit .object_grp").nth(13).wait_for(state="attached")
        notebook.settle()
        assert "<b>in_bed</b>" in explorer.locator(".epi-fit .epi-legend").inner_text()
        curve, handle = notebook.curves(".epi-fit"), explorer.locator(".epi-slider-beta .noUi-handle")
        place = handle.bounding_box()["x"]

        explorer.locator("button.mod-primary", has_text="Fit").click()
        explorer.locator(".epi-fit-summary table").wait_for()
        notebook.settle()
        assert "1.6692" in explorer.locator(".epi-fit-summary").inner_text()
        assert float(notebook.python("print(app.model.parameters['gamma'])")) == pytest.approx(0.44345, abs=1e-5)
        assert handle.bounding_box()["x"] > place + 50
        assert notebook.curves(".epi-fit") != curve
        assert notebook.cell_errors() == []
        assert notebook.errors == []


def test_one_place_of_a_wide_cumulative_file_is_fitted(lab, tmp_path):
    (file := tmp_path / "confirmed.csv").write_text(WIDE_TOTALS)
    with lab.notebook([f"import epiwidgets as ew\napp = ew.explore(ew.model({TOWN!r}))\napp"]) as notebook:
        explorer = uploaded(notebook, file)
        explorer.get_by_label("country/region").select_option(label="Ashby")
        explorer.get_by_label("cumulative").select_option(label="yes: take the new counts")
        notebook.settle()
        assert not explorer.get_by_label("province/state").is_visible()
        assert "2031-03-01" in explorer.locator(".epi-preview").inner_text()
        assert "20 Mar" in explorer.locator(".epi-fit .tick text").all_text_contents()

        explorer.locator("button.mod-primary", has_text="Fit").click()
        explorer.locator(".epi-fit-summary table").wait_for()
        notebook.settle()
        fitted = map(float, notebook.python("print(*app.model.parameters.values())").split())
        assert list(fitted) == pytest.approx([0.6, 0.2], rel=0.01)
        assert explorer.locator(".epi-warning, .epi-error").all_inner_texts() == []
        assert notebook.cell_errors() == [] and notebook.errors == []


def test_rt_and_a_forecast_open_under_the_fit(lab, tmp_path):
    (file := tmp_path / "town.csv").write_text(lines("date,cases", zip(DATES.date[:20], ASHBY, strict=False)))
    with lab.notebook([f"import epiwidgets as ew\new.explore(ew.model({TOWN!r}))"]) as notebook:
        explorer = uploaded(notebook, file)
        explorer.get_by_role("button", name="Rt from the data").click()
        explorer.locator(".epi-rt .epi-legend", has_text="the model's").wait_for()
        notebook.settle()
        before = notebook.curves(".epi-rt")
        notebook.drag_slider("gamma", 20)
        notebook.settle()
        assert notebook.curves(".epi-rt") != before

        explorer.get_by_role("button", name="Uncertainty").click()
        explorer.locator(".epi-prior input").first.fill("uniform(0.1, 2)")
        explorer.get_by_role("button", name="Sample").click()
        explorer.get_by_role("button", name="Stop").click()
        explorer.get_by_text("Sampling was stopped").wait_for()
        explorer.get_by_role("button", name="Sample").click()
        explorer.locator(".epi-bands .epi-legend", has_text="95% of curves").wait_for(timeout=240_000)
        notebook.settle()
        assert "uniform(0.1, 2)" in explorer.locator(".epi-posterior").inner_text()
        assert notebook.cell_errors() == notebook.errors == [] and not explorer.locator(".epi-error").count()
