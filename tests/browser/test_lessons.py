"""Every lesson, run from top to bottom in JupyterLab."""

import nbformat
import pytest

from epiwidgets.files.lessons import lessons_folder

LESSONS = sorted(lessons_folder().glob("*.ipynb"))


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_draws_its_figures_without_an_error(lab, lesson):
    cells = nbformat.read(lesson, as_version=4).cells
    assert not any(cell.get("outputs") for cell in cells) and "<details>" in "".join(cell.source for cell in cells)
    with lab.notebook(lesson) as notebook:
        notebook.run_all()
        page = notebook.page
        assert notebook.cell_errors() == [] and notebook.errors == []
        assert page.locator(".epi-error").all_inner_texts() == []
        has_content = "explorers => explorers.map(e => e.querySelector('path.line[d], mjx-math') !== null)"
        drawn = page.locator(".epi-explorer").evaluate_all(has_content)
        assert drawn and all(drawn)
        assert notebook.peak_megabytes() < 1000
