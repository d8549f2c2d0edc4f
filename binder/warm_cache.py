"""Runs every lesson without saving it, so that what they compile lands in the cache."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from epiwidgets.files.lessons import copy_lessons

# Explorers compile in the background, and the kernel must not stop before they are done.
FINISH = """
from ipywidgets.widgets.widget import _instances
for widget in list(_instances.values()):
    if type(widget).__name__ == "Explorer":
        widget.wait()
"""

with tempfile.TemporaryDirectory() as folder:
    for lesson in copy_lessons(Path(folder)):
        print("running", lesson.name, flush=True)
        notebook = nbformat.read(lesson, as_version=4)
        notebook.cells.append(nbformat.v4.new_code_cell(FINISH))
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
