"""Runs a notebook, and writes it as one offline page with live explorers in place of the widgets."""

import os
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import nbformat
from bs4 import BeautifulSoup
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbconvert.filters import strip_ansi
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from epiwidgets.basics.decoding import decode, read_bytes, user_path
from epiwidgets.basics.errors import DataError, warn
from epiwidgets.basics.types import Json
from epiwidgets.export.document import EXPORTING, MEDIA_TYPE, asset, document, explorer_html
from epiwidgets.export.markup import data_address, latex_html, markdown_html, output_html
from epiwidgets.export.page_format import LessonOutput
from epiwidgets.files.writing import write_atomically

MAX_NOTEBOOK_BYTES = 200_000_000
_WIDGET = "application/vnd.jupyter.widget-view+json"
_ABOUT_TABS = (
    '<p class="epi-soft">On this page the sliders and curves are live. For the other tabs, open the notebook in '
    "Jupyter.</p>"
)
_PICTURES = ("image/svg+xml", "image/png", "image/jpeg", "image/gif")


def export_notebook(source: Path, path: Path, title: str | None = None, hide_code: bool = False) -> Path:
    """The notebook's own file is left as it is. If a cell fails, nothing is written."""
    notebook, folder = _read(source), user_path(source).resolve().parent
    _execute(notebook, folder)
    return write_atomically(path, notebook_html(notebook, folder, title, hide_code, source.stem))


def notebook_html(
    notebook: NotebookNode, folder: Path, title: str | None = None, hide_code: bool = False, name: str = "Notebook"
) -> str:
    """The page for a notebook that has been run. Without a title it takes its first heading, or else `name`."""
    writer = _Writer(folder, hide_code)
    body = "\n".join(part for cell in notebook.cells for part in writer.cell(cell))
    return document(title or writer.heading or name, body, writer.kinds, asset("notebook.css"))


def _read(source: Path) -> NotebookNode:
    text = decode(read_bytes(source, MAX_NOTEBOOK_BYTES))
    try:
        notebook = nbformat.reads(text, as_version=4, capture_validation_error={})
        for cell in notebook.cells:
            cell.source, cell.cell_type, cell.metadata  # noqa: B018 (a damaged cell lacks one of them)
    except Exception:  # nbformat raises many kinds for a file that is not its own
        raise DataError(f"{source.name} is not a notebook, or is damaged. Save it again from JupyterLab.") from None
    return notebook


def _execute(notebook: NotebookNode, folder: Path) -> None:
    # With no folders to look in, the kernel is this Python, which has epiwidgets, whatever the notebook last ran on.
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    started: list[int] = []
    client = NotebookClient(notebook, kernel, store_widget_state=False, extra_arguments=["--log-level=ERROR"])
    client.on_cell_execute = lambda cell, cell_index: started.append(cell_index + 1)
    try:
        client.execute(cwd=str(folder), env=os.environ | {EXPORTING: "1", "TQDM_DISABLE": "1"}, cleanup_kc=True)
    except CellExecutionError as error:
        reason = f"{error.ename}: {strip_ansi(error.evalue)[:2000]}"
        raise DataError(f"Cell {started[-1]} failed, so no page was written. Mend it first.\n{reason}") from None
    except DeadKernelError:
        raise DataError(f"The kernel died in cell {started[-1]}, so no page was written. Is memory short?") from None


class _Writer:
    def __init__(self, folder: Path, hide_code: bool) -> None:
        self.folder, self.hide_code = folder, hide_code
        self.heading, self.kinds, self.explorers = "", set[str](), 0

    def cell(self, cell: NotebookNode) -> Iterator[str]:
        tags = {tag.replace("_", "-") for tag in cell.metadata.get("tags", ())}
        if "remove-cell" in tags or not cell.source.strip():
            return
        if cell.cell_type == "markdown":
            html = markdown_html(cell.source, self.folder, cell.get("attachments"))
            if not self.heading and (first := BeautifulSoup(html, "html.parser").h1):
                self.heading = first.get_text().strip()
            yield f'<div class="epi-text">{html}</div>'
        elif cell.cell_type == "code":
            if not self.hide_code and "remove-input" not in tags:
                language = "text" if cell.source.lstrip().startswith("%%") else "ipython3"
                yield highlight(cell.source, get_lexer_by_name(language), HtmlFormatter())
            if "remove-output" not in tags:
                yield from map(self._output, _joined_streams(cell.outputs))

    def _output(self, output: NotebookNode) -> str:
        if output.output_type == "stream":
            return _printed(output.text, "epi-warning" if output.name == "stderr" else "")
        if output.output_type == "error":
            return _printed(f"{output.ename}: {output.evalue}", "epi-error")
        if MEDIA_TYPE in output.data:
            return self._explorer(output.data[MEDIA_TYPE], _image(output.data, {}))
        return f'<div class="epi-output">{self._result(output.data, output.get("metadata", {}))}</div>'

    def _result(self, data: Mapping[str, str], metadata: Mapping[str, Mapping[str, Json]]) -> str:
        """The form that JupyterLab would show; and under a table, its picture."""
        picture = _image(data, metadata)
        if _WIDGET in data and not picture:
            warn("A widget that is not an explorer on its own needs a kernel, so a note stands in its place.")
            return '<p class="epi-soft">The notebook has a widget here, which needs Jupyter.</p>'
        if "text/html" in data:
            html = output_html(data["text/html"], self.folder)
            return html + ("" if "<img" in html or "<svg" in html else picture)
        if "text/markdown" in data:
            return markdown_html(data["text/markdown"], self.folder)
        if "text/latex" in data:
            return latex_html(data["text/latex"])
        return picture or _printed(data.get("text/plain", ""))

    def _explorer(self, found: LessonOutput, picture: str) -> str:
        self.explorers += 1
        for warning in found.get("warnings", ()):
            warn(f"Explorer {self.explorers}: {warning}")
        if "page" in found:
            html = explorer_html(found["page"], picture) + ("" if self.kinds else _ABOUT_TABS)
            self.kinds.add(str(found["page"]["model"]["kind"]))
        else:
            warn(f"Explorer {self.explorers} is shown as a picture. {found['reason']}")
            html = _figure(picture, "In Jupyter, this has sliders.")
        if tab := found.get("tab"):
            html += _figure(_image({"image/png": tab["png"]}, {}), f"{tab['title']}, at the first values.")
        return html


def _joined_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == joined[-1].output_type == "stream" and output.name == joined[-1].name:
            joined[-1] = nbformat.from_dict({**output, "text": joined[-1].text + output.text})
        else:
            joined.append(output)
    return joined


def _printed(text: str, css: str = "") -> str:
    # A progress bar redraws its line after a carriage return.
    lines = (line.rstrip("\r").rpartition("\r")[2] for line in strip_ansi(text).split("\n"))
    return f'<pre class="epi-printed {css}">' + escape("\n".join(lines)) + "</pre>"


def _image(data: Mapping[str, str], metadata: Mapping[str, Mapping[str, Json]]) -> str:
    kind = next((kind for kind in _PICTURES if kind in data), None)
    if kind is None:
        return ""
    width = metadata.get(kind, {}).get("width")
    size, words = f' width="{escape(str(width))}"' if width else "", escape(data.get("text/plain", "A figure")[:200])
    return f'<img src="{escape(data_address(kind, data[kind]))}" alt="{words}"{size}>'


def _figure(image: str, caption: str) -> str:
    return f'<figure class="epi-output">{image}<figcaption class="epi-soft">{escape(caption)}</figcaption></figure>'
