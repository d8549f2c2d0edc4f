"""Each lesson run from top to bottom in JupyterLab with the compilation cache off, and its kernel's peak memory."""

import os
import tempfile
from collections.abc import Iterator

from benchmarks.timing import Row, once
from epiwidgets.files.lessons import lessons_folder
from tests.browser.lab import Lab, chromium


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    with tempfile.TemporaryDirectory() as home, chromium() as browser, Lab(browser, home) as lab:
        for lesson in sorted(lessons_folder().glob("*.ipynb")):
            with lab.notebook(lesson) as notebook:
                yield Row(lesson.stem, once(notebook.run_all), remark=f"{notebook.peak_megabytes():.0f} MB")
